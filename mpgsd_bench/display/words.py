"""Numbers and lists as they are written in tables and sentences."""

import math
import re
from collections.abc import Iterable

from mpgsd_bench.problem.errors import printable

UNKNOWN = "."


def number(value: float) -> str:
    """Write a whole number as the paper does, with decimals only where a time is too short for that."""
    if math.isnan(value):
        return UNKNOWN
    if value >= 9.95 or value == 0:
        return f"{value:.0f}"
    return f"{value:.1f}" if value >= 0.995 else f"{value:.2f}"


def percent(value: float) -> str:
    """Write a percentage with two decimals and no sign. One that is small but not zero never shows as 0.00."""
    if math.isnan(value):
        return UNKNOWN
    return "<0.01" if 0 < value < 0.005 else f"{value:.2f}"


def factor(value: float) -> str:
    """Write a ratio, which needs its decimals near 1."""
    if math.isnan(value):
        return UNKNOWN
    if value >= 9.995:
        return f"{value:.0f}"
    return f"{value:.2f}" if value >= 0.095 else f"{value:.2g}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 size" and "1,920 instances"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[object]) -> str:
    """Join at least one item as in "a, b and c"."""
    *rest, last = map(str, items)
    return f"{', '.join(rest)} and {last}" if rest else last


def span(low: object, high: object) -> str:
    """Write a range as "3 to 5", or as "3" if its ends are equal."""
    return str(low) if low == high else f"{low} to {high}"


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that starts like a formula.

    A spreadsheet would run text that starts like a formula, also after a semicolon in some locales.
    """
    pieces = printable(text).split(";")
    return ";".join("'" + piece if piece.lstrip().startswith(tuple("=+-@")) else piece for piece in pieces)


def naturally(text: str) -> list[str | float]:
    """A key that sorts "n 9" before "n 10"."""
    return [float(piece) if at % 2 else piece for at, piece in enumerate(re.split(r"(\d+(?:\.\d+)?)", text))]


def slug(text: str) -> str:
    """A text's letters and digits, with hyphens between its words, for a label or a file's name."""
    return "-".join(re.findall(r"[A-Za-z0-9]+", text))
