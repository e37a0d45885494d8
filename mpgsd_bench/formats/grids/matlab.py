"""The little of MATLAB that case files use: statements, matrices, and arithmetic.

Nothing is handed to an interpreter.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mpgsd_bench.formats.limits import MAX_NESTING
from mpgsd_bench.problem.errors import InputError

LONGEST_EXPRESSION = 2000
_MOST_STATEMENTS = 100_000
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "acos": np.arccos,
    "asin": np.arcsin,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
# Text, a comment, or a line's continuation. A quote after a name or a bracket transposes.
_NOISE = re.compile(r"""(?<![\w\])}.'])'[^'\n]*(?:''[^'\n]*)*'|"[^"\n]*"|[%#].*|\.\.\..*\n""")
_JOINED = "\v"
"""Stands for a line's continuation, so that lines can still be counted."""
_NUMBERED_TEXT = re.compile(r"'@(\d+)'")


class NotUnderstood(ValueError):
    """Code whose effect can't be worked out here."""


def without_comments(text: str) -> tuple[str, list[str]]:
    """Split a file into its code and its quoted texts. In the code, the text at place 7 of that list reads '@7'."""
    texts: list[str] = []

    def replaced(found: re.Match[str]) -> str:
        first = found[0][0]
        if first in "%#":
            return ""
        if first == ".":
            return _JOINED
        texts.append(found[0][1:-1].replace(first * 2, first))
        return f"'@{len(texts) - 1}'"

    text = text.replace("\r\n", "\n").replace("\r", "\n").replace(_JOINED, " ")
    if "%{" in text or "#{" in text:
        text = _without_block_comments(text)
    return _NOISE.sub(replaced, text) + "\n", texts


def _without_block_comments(text: str) -> str:
    """MATLAB marks them with %, and Octave also with #."""
    lines = text.split("\n")
    depth = 0
    for at, line in enumerate(lines):
        if line.strip() in ("%{", "#{"):
            depth += 1
        if depth:
            lines[at] = ""
            if line.strip() in ("%}", "#}"):
                depth -= 1
    return "\n".join(lines)


def texts_in(code: str, texts: list[str]) -> list[str]:
    """List the quoted texts that a piece of code from `without_comments` refers to."""
    return [texts[int(place)] for place in _NUMBERED_TEXT.findall(code) if int(place) < len(texts)]


def as_written(code: str, texts: list[str]) -> str:
    """Put the quoted texts back into a piece of code from `without_comments`, for a message."""
    return _NUMBERED_TEXT.sub(lambda found: f"'{''.join(texts_in(found[0], texts))}'", code)


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement of code that has no comments, with the number of its line."""
    inside = re.compile(r"[\[\](){}]")
    outside = re.compile(r"[\[\](){};,\n]")
    start = 0
    at = 0
    depth = 0
    count = 0
    line = 1
    while mark := (inside if depth else outside).search(text, at):
        at = mark.end()
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
        if depth > MAX_NESTING:
            raise InputError(f"line {line} is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")
        if depth < 0:
            break
        if mark[0] in ";,\n":
            if statement := text[start : at - 1].strip():
                count += 1
                if count > _MOST_STATEMENTS:
                    raise InputError(
                        f"has more than the limit of {_MOST_STATEMENTS:,} statements. Save it with savecase."
                    )
                yield line, statement.replace(_JOINED, " ")
            line += text.count("\n", start, at) + text.count(_JOINED, start, at)
            start = at
    if depth:
        raise InputError(f"line {line}: its brackets don't match. The file may be cut off.")


def evaluate(expression: str, names: Mapping[str, Any]) -> Any:
    """Work out arithmetic on numbers and on `names`, element by element. Raises NotUnderstood for anything else."""

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant(int(number) | float(number)):
                return np.float64(number)
            case ast.Name(name) if names.get(name, _CONSTANTS.get(name)) is not None:
                return names.get(name, _CONSTANTS.get(name))
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            # Powers in a row go from the left in MATLAB, and from the right in Python.
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS and expression.count("^") < 2:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS and name not in names:
                return _FUNCTIONS[name](value(argument))
        raise NotUnderstood

    if len(expression) > LONGEST_EXPRESSION:
        raise NotUnderstood
    as_python = re.sub(r"\.(?=[*/^])", "", expression).replace("^", "**").strip()
    try:
        with np.errstate(all="ignore"):
            return value(ast.parse(as_python, mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
        raise NotUnderstood from None


def rows_of(body: str) -> Iterator[list[str]]:
    """Yield the cells of each row of a matrix, as text. `1 - 2` is one cell, and `1 -2` is two."""
    if re.search(r"[*/^(]|[-+]\s", body):
        body = re.sub(r"(?<![ \t])[ \t]*([*/^]|[-+](?=[ \t]))[ \t]*", r"\1", body)
        body = re.sub(r"\([^()\n]*\)", lambda found: "".join(found[0].split()), body)
    for row in re.finditer(r"[^;\n]+", body):
        if cells := row[0].replace(",", " ").split():
            yield cells


def number(cell: str, names: Mapping[str, Any]) -> float:
    """Read a cell as one number, also if it is an expression. Raises NotUnderstood for anything else."""
    try:
        return float(cell)
    except ValueError:
        found = evaluate(re.sub(r"(?<=\d)[dD](?=[-+]?\d)", "e", cell), names)
    if np.ndim(found):
        raise NotUnderstood
    return float(found)


def indices(text: str, names: Mapping[str, Any], end: int, most: int) -> list[int]:
    """List what an index such as 3, [PD QD], 2:end or : stands for, counted from 1 and up to `most`."""
    if text == ":":
        return list(range(1, end + 1))
    found: list[int] = []
    compact = re.sub(r"\s*:\s*", ":", text.strip("[]"))
    for row in rows_of(re.sub(r"\bend\b", str(end), compact)):
        for cell in row:
            parts = [number(part, names) for part in cell.split(":")]
            if len(parts) > 3 or not all(1 <= part <= most and part % 1 == 0 for part in parts):
                raise NotUnderstood
            step = parts[1] if len(parts) == 3 else 1
            found += range(int(parts[0]), int(parts[-1]) + 1, int(step))
            if len(found) > most:
                raise NotUnderstood
    if not found:
        raise NotUnderstood
    return found
