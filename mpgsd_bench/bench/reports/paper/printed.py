"""The paper's Tables 1 and 2 in the shape of our own cells, so that the same tests can be put to both."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from mpgsd_bench.bench.instances.sizes import COUNT, TIME_LIMIT, parse_size
from mpgsd_bench.bench.instances.times import paper_dashes, paper_times
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.ratios import AT_LEAST, AT_MOST, Ratio, paired_ratio, unpaired_ratio

TITLE = "A mixed integer program for partitioning graphs with supply and demand emphasizing sparse graphs"
DOI = "10.1007/s11590-015-0972-6"
CREDIT = (
    f"Paper: R. Jovanovic and S. Voß, {TITLE}, Optimization Letters, DOI {DOI}. Its times are from "
    "CPLEX 12.6.1 on two 3.3 GHz Xeons, on the published set with a 600 s limit."
)


class PaperCell(NamedTuple):
    """A dash has the state `timeout`: one of its 40 instances took 600 s, which gives `least_average_ms`."""

    state: str
    average_ms: float
    median_ms: float
    max_ms: float
    least_average_ms: float


Row = tuple[str, str]
"""A kind of graph and a size."""
Cells = Mapping[tuple[str, str, str], Cell | PaperCell]
"""By kind of graph, size and method."""


@cache
def paper_cells() -> dict[tuple[str, str, str], PaperCell]:
    return {
        key: PaperCell("timeout", *printed, 1000 * TIME_LIMIT / COUNT)
        if key in paper_dashes()
        else PaperCell("solved", *printed, printed.average_ms)
        for key, printed in paper_times().items()
    }


def ratio_of(a: Cell | PaperCell, b: Cell | PaperCell) -> Ratio | None:
    """The paper gives no single times, so its ratio is one of averages, with no interval."""
    if isinstance(a, Cell) and isinstance(b, Cell):
        return paired_ratio([(a, b)]) if a.first.graphs == b.first.graphs else unpaired_ratio(a, b)
    value = a.least_average_ms / b.least_average_ms
    match a.state, b.state:
        case "solved", "solved":
            bound = ""
        case "timeout", "solved" if value > 1:
            bound = AT_LEAST
        case "solved", "timeout" if value < 1:
            bound = AT_MOST
        case _:
            return None
    return Ratio(value, low=value, high=value, pairs=COUNT, count=COUNT, bound=bound)


def ratios_by_size(cells: Cells, slower: str, faster: str) -> dict[Row, Ratio]:
    """In the order of the paper's tables."""
    rows = [(graphs, size) for graphs, size, method in cells if method == slower and (graphs, size, faster) in cells]
    rows.sort(key=lambda row: (row[0] != "trees", parse_size(row[1])))
    ratios = {row: ratio_of(cells[*row, slower], cells[*row, faster]) for row in rows}
    return {row: ratio for row, ratio in ratios.items() if ratio}
