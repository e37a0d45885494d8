"""Solve times that ship with the package: the paper's Tables 1 and 2, and a digest of the reference runs."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Printed(NamedTuple):
    """The three times that the paper prints in a cell. All are NaN for a dash."""

    average_ms: float
    median_ms: float
    max_ms: float


class Pace(NamedTuple):
    """The mean time over the `solves` of a cell. If one `timed_out`, it counts at its limit and ended the cell."""

    mean_ms: float
    solves: int
    timed_out: bool


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath(name).read_text().splitlines()))


@cache
def paper_times() -> dict[tuple[str, str, str], Printed]:
    """Return the paper's cells by kind of graph, size and method."""
    times = {}
    for row in _rows("paper.csv"):
        size = f"{row['supply']}x{row['demand']}"
        figures = [float(row[name] or "nan") for name in Printed._fields]
        times[row["graphs"], size, row["method"]] = Printed(*figures)
    return times


@cache
def paper_dashes() -> frozenset[tuple[str, str, str]]:
    """Return the cells for which the paper has a dash and no times, by kind of graph, size and method."""
    return frozenset(cell for cell, printed in paper_times().items() if not printed.average_ms > 0)


@cache
def reference_paces() -> dict[tuple[str, str, str, str], Pace]:
    """Return the reference runs' paces by kind of graph, size, method and solver. `make reference` writes them."""
    return {
        (row["graphs"], row["size"], row["method"], row["solver"]): Pace(
            mean_ms=float(row["mean_ms"]), solves=int(row["solves"]), timed_out=row["timed_out"] == "1"
        )
        for row in _rows("paces.csv")
    }
