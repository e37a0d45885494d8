"""The faults that can be planted in a file: a guard that is gone, a border that is off by one, a wrong sum."""

import ast
import copy
import gc
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType

_OTHER_BORDER = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
_OTHER_SIGN = {ast.Add: ast.Sub, ast.Sub: ast.Add}
_OPPOSITE = {"min": "max", "max": "min", "any": "all", "all": "any"}
_LONGEST_QUOTE = 90
_CACHED = type(cache(len))


@dataclass(frozen=True)
class Fault:
    """`old` is a node of the file's `tree`, and `lines` are those of the statement that holds it."""

    path: Path
    tree: ast.Module
    function: str
    name: str
    lines: range
    old: ast.AST
    new: ast.AST

    def plant(self) -> None:
        """Change the running program for good, and no file. Whoever has imported the function gets the fault."""
        tree = ast.fix_missing_locations(_Replacing(self.old, self.new).visit(self.tree))
        faulty = {_identity(code): code for code in _code_objects(compile(tree, self.path, "exec"))}
        for each in gc.get_objects():
            if type(each) is FunctionType and each.__code__.co_filename == str(self.path):
                if each.__code__.co_qualname == self.function:
                    each.__code__ = faulty[_identity(each.__code__)]
            elif type(each) is _CACHED and self.path.stem == str(each.__module__).rpartition(".")[2]:
                each.cache_clear()


def faults_in(path: Path) -> list[Fault]:
    """In every function and method. Constants outside them, and the wording of messages, are left alone."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    found = []
    seen: Counter[str] = Counter()
    for function, definition in _functions(tree):
        for node, statement in (pair for own in definition.body for pair in _nodes(own, own)):
            for old, new, change in _changes(node):
                name = f"{function}: {change}"
                seen[name] += 1
                numbered = name if seen[name] == 1 else f"{name} (#{seen[name]})"
                lines = range(statement.lineno, statement.end_lineno + 1)
                found.append(Fault(path, tree, function, numbered, lines, old, ast.copy_location(new, old)))
    return found


def _functions(holder: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[tuple[str, ast.FunctionDef]]:
    for node in holder.body:
        if isinstance(node, ast.FunctionDef):
            yield prefix + node.name, node
        elif isinstance(node, ast.ClassDef):
            yield from _functions(node, f"{prefix}{node.name}.")


def _nodes(node: ast.AST, statement: ast.stmt) -> Iterator[tuple[ast.AST, ast.stmt]]:
    statement = node if isinstance(node, ast.stmt) else statement
    if _is_wording(node):
        return
    yield node, statement
    if not isinstance(node, ast.Raise):
        for child in ast.iter_child_nodes(node):
            yield from _nodes(child, statement)


def _is_wording(node: ast.AST) -> bool:
    """Text with blanks filled in, or a choice that leads to such a text."""
    if isinstance(node, ast.IfExp):
        return _is_wording(node.body) or _is_wording(node.orelse)
    return isinstance(node, ast.JoinedStr)


def _changes(node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST, str]]:
    """What to replace, by what, and that in words."""
    match node:
        case ast.Expr(ast.Call()) | ast.Raise() | ast.AugAssign() | ast.Break() | ast.Continue():
            yield node, ast.Pass(), f"delete `{_quoted(node)}`"
        case ast.If(test) | ast.IfExp(test):
            yield test, ast.Constant(False), f"never `{_quoted(test)}`"
            yield test, ast.Constant(True), f"always `{_quoted(test)}`"
        case ast.comprehension(ifs=tests):
            for test in tests:
                yield test, ast.Constant(True), f"always `{_quoted(test)}`"
        case ast.BoolOp(operator, values):
            for value in values:
                rest = [other for other in values if other is not value]
                shorter = ast.BoolOp(operator, rest) if len(rest) > 1 else copy.copy(rest[0])
                yield node, shorter, f"drop `{_quoted(value)}`"
        case ast.Compare(left, operators, others):
            for at, operator in enumerate(operators):
                if border := _OTHER_BORDER.get(type(operator)):
                    yield _replaced(node, ast.Compare(left, [*operators[:at], border(), *operators[at + 1 :]], others))
        case ast.BinOp(left, operator, right) if type(operator) in _OTHER_SIGN:
            yield _replaced(node, ast.BinOp(left, _OTHER_SIGN[type(operator)](), right))
        case ast.Call(ast.Name(name)) if name in _OPPOSITE:
            yield node.func, ast.Name(_OPPOSITE[name], ast.Load()), f"{_OPPOSITE[name]} in `{_quoted(node)}`"
        case ast.Return(ast.Compare() | ast.UnaryOp(ast.Not()) | ast.Constant(False) as answer):
            yield answer, ast.Constant(True), f"always `{_quoted(answer)}`"
            if not isinstance(answer, ast.Constant):
                yield answer, ast.Constant(False), f"never `{_quoted(answer)}`"


def _replaced(old: ast.AST, new: ast.AST) -> tuple[ast.AST, ast.AST, str]:
    return old, new, f"`{_quoted(new)}` for `{_quoted(old)}`"


def _quoted(node: ast.AST) -> str:
    text = ast.unparse(node)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


class _Replacing(ast.NodeTransformer):
    def __init__(self, old: ast.AST, new: ast.AST) -> None:
        self._old = old
        self._new = new

    def visit(self, node: ast.AST) -> ast.AST:
        return self._new if node is self._old else self.generic_visit(node)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _code_objects(constant)


def _identity(code: CodeType) -> tuple[str, int]:
    return code.co_qualname, code.co_firstlineno
