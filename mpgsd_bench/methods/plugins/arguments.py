"""A method's keyword arguments, as in `mine.py:Anneal(start=5)`. They are read as literals, and never run."""

import ast
import re
from typing import Any

from mpgsd_bench.problem.errors import InputError, brief

Arguments = tuple[tuple[str, str], ...]
"""Each name with its value as text, in a spelling that is the same for equal arguments."""
_OPTIONS = {"time_limit": "--time-limit", "seed": "--seed"}


def split(given: str) -> tuple[str, Arguments]:
    """A method's name and its arguments. A file's path may have brackets of its own."""
    match = re.fullmatch(r"([\w-]+|.*?:[\w.]+)\s*(\(.*)", given.strip(), re.DOTALL)
    if not match or (re.fullmatch(r"[^'\"]*:[\w.]+(\(.*)?", match[2], re.DOTALL) and ".py:" in match[2]):
        match = re.fullmatch(r"(.*?\.py:[\w.]+)\s*(\(.*)", given.strip(), re.DOTALL)
    if not match:
        return given, ()
    try:
        call = ast.parse(f"f{match[2]}", mode="eval").body
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name) or call.args:
            raise ValueError
        values = {word.arg: _spelled(ast.literal_eval(word.value)) for word in call.keywords if word.arg}
        if len(values) < len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"the arguments {brief(match[2])} can't be read. Name each once and give it a Python literal, "
            "as in Anneal(start=5, rule='best')."
        ) from None
    if reserved := [name for name in values if name in _OPTIONS]:
        raise InputError(f"{reserved[0]} is given to the method by {_OPTIONS[reserved[0]]}. Use that option.")
    return match[1], tuple(sorted(values.items()))


def _spelled(value: Any) -> str:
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
    """New objects each time, so that no solve sees what another did to them."""
    return {name: ast.literal_eval(text) for name, text in arguments}


def suffix(arguments: Arguments) -> str:
    return f"({', '.join(f'{name}={text}' for name, text in arguments)})" if arguments else ""
