"""Solve times that ship with the package: the paper's Tables 1 and 2, and a digest of the reference runs."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Printed(NamedTuple):
    """All NaN for a dash."""

    average_ms: float
    median_ms: float
    max_ms: float


class Pace(NamedTuple):
    """The mean over the `solves` that a cell took. If one `timed_out`, it counts at its limit and ended the cell."""

    mean_ms: float
    solves: int
    timed_out: bool


def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(files(__package__).joinpath(name).read_text().splitlines()))


@cache
def paper_times() -> dict[tuple[str, str, str], Printed]:
    """By kind of graph, size and method."""
    return {
        (row["graphs"], f"{row['supply']}x{row['demand']}", row["method"]): Printed(
            *(float(row[name] or "nan") for name in Printed._fields)
        )
        for row in _rows("paper.csv")
    }


@cache
def paper_dashes() -> frozenset[tuple[str, str, str]]:
    return frozenset(cell for cell, printed in paper_times().items() if not printed.average_ms > 0)


@cache
def reference_paces() -> dict[tuple[str, str, str, str], Pace]:
    """By kind of graph, size, method and solver. `make reference` writes the file."""
    return {
        (row["graphs"], row["size"], row["method"], row["solver"]): Pace(
            float(row["mean_ms"]), int(row["solves"]), row["timed_out"] == "1"
        )
        for row in _rows("paces.csv")
    }
