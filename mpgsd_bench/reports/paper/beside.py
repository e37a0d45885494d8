"""The paper's own figures, and ours beside them."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import median
from typing import NamedTuple

from mpgsd_bench.datasets.sets import PLANTED_SETS
from mpgsd_bench.datasets.sizes import COUNT, PAPER_FORMULATIONS, TIME_LIMIT
from mpgsd_bench.datasets.times import paper_dashes, paper_times
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.reports.summary import Cell, Table, Witness
from mpgsd_bench.reports.tables.notes import SUBJECTS
from mpgsd_bench.reports.tables.times import NOT_RUN, by_size, legend, mark, number, time_text

CREDIT = (
    "Paper: R. Jovanovic and S. Voß, A mixed integer program for partitioning graphs with supply and demand "
    "emphasizing sparse graphs, Optimization Letters, DOI 10.1007/s11590-015-0972-6. Its times are from "
    "CPLEX 12.6.1 on two 3.3 GHz Xeons, on the published set with a 600 s limit."
)
_FEWEST_RANKED = 3


@cache
def paper_cells() -> dict[tuple[str, str, str], Cell]:
    """Tables 1 and 2 by kind of graph, size and method, in the shape of our own cells."""
    return {
        key: {
            **printed._asdict(),
            "state": "timeout" if key in paper_dashes() else "solved",
            "least_average_ms": 1000 * TIME_LIMIT / COUNT if key in paper_dashes() else printed.average_ms,
            "planned": COUNT,
            "time_limit": TIME_LIMIT,
            "preprocess_ms": math.nan,
        }
        for key, printed in paper_times().items()
    }


def comparable(a: Cell, b: Cell) -> bool:
    """Whether the ratio of two cells' times means anything."""
    return all(a.get(name) == b.get(name) for name in ("set", "cpu", "threads"))


def paper_grids(table: Table) -> list[Grid]:
    """First what carries over between machines and solvers, then the times."""
    variants = [method for method in PAPER_FORMULATIONS[table.graphs] if method in table.methods("formulation")]
    if not variants:
        return []
    slower = [method for method in variants if method != "GEN-P" and "GEN-P" in variants]
    theirs = {(size, method): cell for (graphs, size, method), cell in paper_cells().items() if graphs == table.graphs}

    def ratio(cells: dict[tuple[str, str], Cell], size: str, method: str) -> str:
        slow, fast = cells.get((size, method)), cells.get((size, "GEN-P"))
        if slow is None or fast is None:
            return NOT_RUN
        value = slow["average_ms"] / fast["average_ms"]
        return "-" if math.isnan(value) else f"{value:.2f}" if comparable(slow, fast) else "CPU"

    def solved(size: str, method: str) -> list[str]:
        ours, printed = mark(table, size, method), theirs.get((size, method))
        paper = NOT_RUN if printed is None else "yes" if printed["state"] == "solved" else "no"
        return [{None: "yes", "-": "no", "mem": "no", "gap": "no"}.get(ours, ours or ""), paper]

    def average(size: str, method: str) -> list[str]:
        printed = theirs.get((size, method))
        paper = NOT_RUN if printed is None else number(printed["average_ms"]) if printed["state"] == "solved" else "-"
        return [time_text(table, size, method, "average_ms"), paper]

    sides, subject = ["ours", "paper"], SUBJECTS[table.graphs]
    carried = by_size(
        table,
        "ratios",
        f"Ratios of average times and sizes solved, ours and the paper's, on {subject}",
        [Block(f"{method} / GEN-P", sides) for method in slower]
        + [Block(f"{method} solved", sides) for method in variants],
        lambda size: (
            [ratio(cells, size, method) for method in slower for cells in (table.cell, theirs)]
            + [text for method in variants for text in solved(size, method)]
        ),
        [
            "Marks:  - one of the two has no average;  CPU the two ran on different kinds of CPU;  ? not finished "
            "yet;  (-) not tried after a smaller size;  . not run",
            CREDIT,
        ],
    )
    times = by_size(
        table,
        "paper",
        f"Average times in ms, ours and the paper's, on {subject}",
        [Block(method, sides) for method in variants],
        lambda size: [text for method in variants for text in average(size, method)],
        [*legend(table, variants), "Solver and hardware differ, so these times compare only roughly."],
    )
    return [carried, times]


class Point(NamedTuple):
    """A cell that came to its end here. A dash is infinite."""

    graphs: str
    method: str
    paper_ms: float
    our_ms: float


def points(witness: Witness) -> list[Point]:
    return [
        Point(table.graphs, method, *(c["average_ms"] if c["state"] == "solved" else math.inf for c in (printed, cell)))
        for table in witness.tables
        for (size, method), cell in table.cell.items()
        if table.set in PLANTED_SETS
        and cell["state"] in ("solved", "timeout")
        and (printed := paper_cells().get((table.graphs, size, method)))
    ]


def filled(found: Sequence[Point]) -> list[Point]:
    return [point for point in found if math.isfinite(point.paper_ms + point.our_ms)]


def rank_correlation(found: Sequence[Point]) -> str:
    """Spearman's. Dashes tie for the last place."""
    from scipy import stats

    theirs, ours = [point.paper_ms for point in found], [point.our_ms for point in found]
    if len(found) < _FEWEST_RANKED or len(set(theirs)) == 1 or len(set(ours)) == 1:
        return NOT_RUN
    return f"{stats.spearmanr(theirs, ours).statistic:.2f}"


def agreement_grids(witnesses: Sequence[Witness]) -> list[Grid]:
    """How each solver's cells stand to the paper's, if any can be compared."""
    rows = []
    for witness in witnesses:
        if found := points(witness):
            both = filled(found)
            alone = [sum(math.isinf(p.our_ms) and math.isfinite(p.paper_ms) for p in found)]
            alone += [sum(math.isfinite(p.our_ms) and math.isinf(p.paper_ms) for p in found)]
            ratio = f"{median(p.our_ms / p.paper_ms for p in both):.2f}" if both else NOT_RUN
            counts = len(both), *alone, len(found) - len(both) - sum(alone)
            rows.append([witness.name, *map(str, counts), rank_correlation(both), rank_correlation(found), ratio])
    blocks = [
        Block("Cells filled by", ["both", "paper only", "us only", "neither"]),
        Block("Rank correlation", ["filled", "with dashes"]),
        Block("Ours / paper's", ["median"]),
    ]
    note = (
        "Spearman's correlation of average times, over the cells that both fill, and over all that came to an end "
        "here, with dashes ranked last. Cells that were not run or not finished are in no count."
    )
    title = "How our cells stand to the paper's 120, on each solver"
    return [Grid(title, ["Solver"], blocks, [Section("", rows)], [note], label="agreement")] * bool(rows)
