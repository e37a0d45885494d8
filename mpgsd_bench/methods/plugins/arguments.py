"""A method's keyword arguments, as in `mine.py:Anneal(start=5)`. They are read as literals, and never run."""

import ast
import re
from typing import Any

from mpgsd_bench.problem.errors import InputError, brief

Arguments = tuple[tuple[str, str], ...]
"""Each name with its value as text, in a spelling that is the same for equal arguments."""
_OPTIONS = {"time_limit": "--time-limit", "seed": "--seed"}
_NAME_AND_BRACKETS = re.compile(r"([\w-]+|.*?:[\w.]+)\s*(\(.*)", re.DOTALL)
_FILE_AND_BRACKETS = re.compile(r"(.*?\.py:[\w.]+)\s*(\(.*)", re.DOTALL)
_REST_OF_A_PATH = re.compile(r"[^'\"]*:[\w.]+(\(.*)?", re.DOTALL)


def split(given: str) -> tuple[str, Arguments]:
    """Split a text such as `mine.py:Anneal(start=5)` into the method's name and its arguments. Raises InputError."""
    match = _NAME_AND_BRACKETS.fullmatch(given.strip())
    # In `old(2)/mine.py:Anneal(start=5)` the first bracket is the path's, and the method's name is still to come.
    bracket_is_in_the_path = match and ".py:" in match[2] and _REST_OF_A_PATH.fullmatch(match[2])
    if not match or bracket_is_in_the_path:
        match = _FILE_AND_BRACKETS.fullmatch(given.strip())
    if not match:
        return given, ()
    name, brackets = match.groups()
    values = _keyword_values(brackets)
    for keyword in values:
        if keyword in _OPTIONS:
            raise InputError(f"{keyword} is given to the method by {_OPTIONS[keyword]}. Use that option.")
    return name, tuple(sorted(values.items()))


def _keyword_values(brackets: str) -> dict[str, str]:
    """Parse `(start=5)` as the arguments of a call. Each must be a literal, with a keyword of its own."""
    try:
        call = ast.parse(f"f{brackets}", mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            raise ValueError
        values = {word.arg: _spelled(ast.literal_eval(word.value)) for word in call.keywords if word.arg}
        if len(values) < len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"the arguments {brief(brackets)} can't be read. Name each once and give it a Python literal, "
            "as in Anneal(start=5, rule='best')."
        ) from None
    return values


def _spelled(value: Any) -> str:
    """Write a literal so that it can be read again, and with a set's members in one order."""
    if isinstance(value, set) and value:
        return "{" + ", ".join(sorted(map(_spelled, value))) + "}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_spelled(key)}: {_spelled(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_spelled, value)) + "]"
    if isinstance(value, tuple):
        items = ", ".join(map(_spelled, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    return ast.unparse(ast.Constant(value)) if isinstance(value, float) else repr(value)


def evaluate(arguments: Arguments) -> dict[str, Any]:
    """Return the arguments' values. They are new objects each time, so no solve sees what another did to them."""
    return {name: ast.literal_eval(text) for name, text in arguments}


def suffix(arguments: Arguments) -> str:
    """Return the arguments as they follow a method's name, such as `(start=5)`. Without any, it is empty."""
    if not arguments:
        return ""
    return "(" + ", ".join(f"{name}={text}" for name, text in arguments) + ")"
