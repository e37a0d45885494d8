"""Checking a number that a user gave, on the command line or in Python."""

from numbers import Integral, Real
from typing import Any

from mpgsd_bench.problem.errors import InputError, brief


def is_number(value: object, kind: type = Real) -> bool:
    """Return whether a value is a number of this kind. numpy's numbers are, and True and False are not."""
    return isinstance(value, kind) and not isinstance(value, bool)


def seconds(what: str, value: Any) -> float:
    """Return a time limit as a float, or raise InputError. `what` names the value in the message."""
    if not is_number(value) or not 0 < value <= 1e9:
        raise InputError(f"{what} is {brief(value)}. Give a number of seconds above 0 and up to 1e9.")
    return float(value)


def whole_number(what: str, value: Any, least: int, most: int) -> int:
    """Return an int from `least` to `most`, or raise InputError. `what` names the value in the message."""
    if not is_number(value, Integral) or not least <= value <= most:
        raise InputError(f"{what} is {brief(value)}. Give a whole number from {least} to {most:,}.")
    return int(value)
