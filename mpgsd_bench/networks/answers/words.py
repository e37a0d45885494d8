"""Counts, figures and lists as the summaries write them."""

from collections.abc import Iterable

from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import figure

_MOST_NAMES = 30


def count(number: int, noun: str) -> str:
    """Put a number before a noun, with an s for the plural."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def rounded(power: float) -> float:
    """Round a power to five digits, or to a whole number. A flow is a sum of floats, so the rest is noise."""
    return float(f"{power:.5g}") if power < 1e5 else round(power, 0)


def with_unit(graph: Graph, amount: float) -> str:
    """Write an amount with the graph's unit, if its file names one."""
    return f"{figure(amount)} {graph.details.unit or ''}".rstrip()


def listing(head: str, names: Iterable[object], *, is_whole: bool = False) -> list[str]:
    """Wrap a list that starts with `head` into lines. No name is split, and a long list is cut unless `is_whole`."""
    shown = [printable(name) for name in names]
    most = len(shown) if is_whole else _MOST_NAMES
    *pieces, last = shown[:most] or ["no node"]
    pieces = [*(f"{piece}," for piece in pieces), last]
    if len(shown) > most:
        pieces.append(f"and {len(shown) - most} more (--output lists all)")
    lines = [head + pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(" " * min(len(head), WIDTH // 2) + piece)
    return lines
