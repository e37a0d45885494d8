"""The paper's Tables 1 and 2 in the shape of our own cells, so that the same tests can be put to both.

The paper is the one by Jovanovic and Voß that CREDIT cites.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from mpgsd_bench.bench.instances.sizes import COUNT, KINDS, TIME_LIMIT
from mpgsd_bench.bench.instances.times import paper_dashes, paper_times
from mpgsd_bench.bench.reports.cell_pairs import compare_by_size
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import ALL_SIZES, AnyComparison, ExactComparison, Figure
from mpgsd_bench.bench.reports.ratios import Ratio
from mpgsd_bench.bench.reports.table import size_of

TITLE = "A mixed integer program for partitioning graphs with supply and demand emphasizing sparse graphs"
DOI = "10.1007/s11590-015-0972-6"
CREDIT = (
    f"Paper: R. Jovanovic and S. Voß, {TITLE}, Optimization Letters, DOI {DOI}. Its times are from "
    "CPLEX 12.6.1 on two 3.3 GHz Xeons, on the published set with a 600 s limit."
)


class PaperCell(NamedTuple):
    """A cell as the paper prints it.

    A dash has the state `timeout`: one of its 40 instances took 600 s, which gives `least_average_ms`.
    """

    state: str
    average_ms: float
    median_ms: float
    max_ms: float
    least_average_ms: float

    @property
    def average(self) -> Figure:
        """The average as `comparison` takes it, which for a dash is only a lower bound."""
        return Figure(self.least_average_ms, is_cut=self.state == "timeout")


KindAndSize = tuple[str, str]
"""A kind of graph and a size."""
KindAndMethod = tuple[str, str]
"""A kind of graph and a method."""
Cells = Mapping[tuple[str, str, str], Cell | PaperCell]
"""By kind of graph, size and method."""


@cache
def paper_cells() -> dict[tuple[str, str, str], PaperCell]:
    """Every cell of Tables 1 and 2, by kind of graph, size and method."""
    cells = {}
    for key, printed in paper_times().items():
        if key in paper_dashes():
            cells[key] = PaperCell("timeout", *printed, least_average_ms=1000 * TIME_LIMIT / COUNT)
        else:
            cells[key] = PaperCell("solved", *printed, least_average_ms=printed.average_ms)
    return cells


def _as_printed(a: PaperCell, b: PaperCell) -> ExactComparison:
    """The paper gives no single times, so its ratio is one of averages, and is taken at its word."""
    return ExactComparison(a.average, b.average, COUNT)


def compared(cells: Cells, a: KindAndMethod, b: KindAndMethod) -> dict[KindAndSize, AnyComparison]:
    """Compare two columns on each size that they share, in the paper's order.

    The result is keyed by the kind of graph of `a`. Our own cells also get a comparison on the size ALL_SIZES.
    """
    graphs_a, method_a = a
    graphs_b, method_b = b
    sizes = sorted((size for graphs, size, method in cells if (graphs, method) == a), key=size_of)
    pairs: dict[str, Any] = {
        size: (cells[graphs_a, size, method_a], cells[graphs_b, size, method_b])
        for size in sizes
        if (graphs_b, size, method_b) in cells
    }
    if any(isinstance(cell, PaperCell) for cell in cells.values()):
        return {(graphs_a, size): _as_printed(*pair) for size, pair in pairs.items()}
    return {(graphs_a, size): found for size, found in compare_by_size(pairs).items()}


def methods_compared(cells: Cells, a: str, b: str) -> dict[KindAndSize, AnyComparison]:
    """Compare two methods on each size of both kinds of graph."""
    return {row: found for graphs in KINDS for row, found in compared(cells, (graphs, a), (graphs, b)).items()}


def ratios_by_size(cells: Cells, a: str, b: str) -> dict[KindAndSize, Ratio]:
    """The time of method `a` over that of `b`, on each single size that has a ratio."""
    found = methods_compared(cells, a, b)
    return {(graphs, size): entry.ratio for (graphs, size), entry in found.items() if entry.ratio and size != ALL_SIZES}
