"""The paper's own figures, and ours beside them."""

import csv
import math
from functools import cache
from importlib.resources import files

from mpgsd_bench.datasets.sizes import COUNT, VARIANTS
from mpgsd_bench.reports.grid import Block, Grid
from mpgsd_bench.reports.summary import Table
from mpgsd_bench.reports.tables import NOT_RUN, SUBJECTS, Cell, by_size, cells_of, number, time_text

CREDIT = (
    "Paper: R. Jovanovic and S. Voß, A mixed integer program for partitioning graphs with supply and demand "
    "emphasizing sparse graphs, Optimization Letters, DOI 10.1007/s11590-015-0972-6. Its times are from "
    "CPLEX 12.6.1 on two 3.3 GHz Xeons, on the published set with a 600 s limit."
)


@cache
def paper_cells() -> dict[tuple[str, str, str], Cell]:
    """Tables 1 and 2 by kind of graph, size and method, in the shape of our own cells."""
    cells = {}
    for row in csv.DictReader(files(__package__).joinpath("paper.csv").read_text().splitlines()):
        times = {name: float(row[name] or "nan") for name in ("average_ms", "median_ms", "max_ms")}
        state = "solved" if row["average_ms"] else "timeout"
        key = row["graphs"], f"{row['supply']}x{row['demand']}", row["method"]
        cells[key] = {**times, "state": state, "attempted": COUNT, "preprocess_ms": math.nan}
    return cells


def paper_grids(table: Table) -> list[Grid]:
    """First what carries over between machines and solvers, then the times."""
    ours, variants = cells_of(table), VARIANTS[table.graphs]
    theirs = {(size, method): cell for (graphs, size, method), cell in paper_cells().items() if graphs == table.graphs}

    def ratio(cells: dict[tuple[str, str], Cell], size: str, method: str) -> str:
        pair = cells.get((size, method)), cells.get((size, "GEN-P"))
        if pair[0] is None or pair[1] is None:
            return NOT_RUN
        value = pair[0]["average_ms"] / pair[1]["average_ms"]
        return "-" if math.isnan(value) else f"{value:.2f}"

    def solved(cells: dict[tuple[str, str], Cell], size: str, method: str) -> str:
        state = cells.get((size, method), {}).get("state")
        return {"solved": "yes", "timeout": "no", "memory": "no", "failed": "FAIL", "unfinished": "?", None: NOT_RUN}[
            state
        ]

    def average(size: str, method: str) -> list[str]:
        printed = theirs.get((size, method))
        paper = NOT_RUN if printed is None else number(printed["average_ms"]) if printed["state"] == "solved" else "-"
        return [time_text(ours.get((size, method)), "average_ms"), paper]

    sides, subject = ["ours", "paper"], SUBJECTS[table.graphs]
    carried = by_size(
        table,
        f"Ratios of average times and sizes solved, ours and the paper's, on {subject}",
        [Block(f"{method} / GEN-P", sides) for method in variants[:-1]]
        + [Block(f"{method} solved", sides) for method in variants],
        lambda size: (
            [ratio(cells, size, method) for method in variants[:-1] for cells in (ours, theirs)]
            + [solved(cells, size, method) for method in variants for cells in (ours, theirs)]
        ),
        ["- one of the two has no average;  ? not finished yet;  . not run", CREDIT],
    )
    times = by_size(
        table,
        f"Average times in ms, ours and the paper's, on {subject}",
        [Block(method, sides) for method in variants],
        lambda size: [text for method in variants for text in average(size, method)],
        ["Solver and hardware differ, so these times compare only roughly."],
    )
    return [carried, times]
