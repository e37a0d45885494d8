"""What the tables by size share: their rows, and the marks that stand in place of figures."""

from collections.abc import Callable, Sequence
from itertools import groupby

from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.summary import Table
from mpgsd_bench.bench.reports.tables.notes import protocol
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted

NOT_RUN, UNTRIED, SUBSET = ".", "(-)", "part"
_MARKS = {"timeout": "-", "memory": "mem", "failed": "FAIL", "unproven": "gap", "unfinished": "?"}
_LEGEND = {
    "-": "an instance hit the time limit",
    "mem": "an instance hit the memory limit",
    "FAIL": "a solve failed or was invalid",
    "gap": "a setting ended a solve before its proof",
    "?": "not finished yet",
    SUBSET: "a subset, since the solver's licence admits only some of the instances",
    UNTRIED: "not tried, since a smaller size with the same ratio of demand to supply nodes hit the limit",
    NOT_RUN: "not run",
}


def heading(method: str) -> str:
    return "EXACT*" if method == "EXACT" else method


def by_size(
    table: Table, name: str, title: str, blocks: Sequence[Block], row: Callable[[str], list[str]], notes: list[str]
) -> Grid:
    """A row for each size, grouped by supply nodes as in the paper."""
    stub: dict[str, Callable[[str], str]] = {"Demand": lambda size: str(parse_size(size).demand)}
    if table.names:
        stub = {"Case": table.names.__getitem__, "Size": str}
    elif len(set(table.counts.values())) > 1:
        stub["Instances"] = lambda size: str(table.counts[size])
    if table.solvers:
        stub["Solver"] = lambda size: table.solvers.get(size, NOT_RUN)

    def section_title(size: str) -> str:
        return "" if table.names else counted(parse_size(size).supply, "supply node")

    sections = [
        Section(section, [[*(text(size) for text in stub.values()), *row(size)] for size in sizes])
        for section, sizes in groupby(table.sizes, section_title)
    ]
    return Grid(f"{title}: {protocol(table)}", list(stub), blocks, sections, notes, label=f"{name}-{table.name}")


def cell_mark(cell: Cell) -> str | None:
    """What stands in place of a cell's figures, if it has none."""
    if cell.state == "unfinished" and cell.is_subset:
        return SUBSET
    return _MARKS.get(cell.state)


def mark(table: Table, size: str, method: str) -> str | None:
    if cell := table.cells.get((size, method)):
        return cell_mark(cell)
    return UNTRIED if table.timed_out_before(size, method) else NOT_RUN


def legend(table: Table, methods: Sequence[str]) -> list[str]:
    used = {mark(table, size, method) for size in table.sizes for method in methods}
    entries = [f"{sign} {meaning}" for sign, meaning in _LEGEND.items() if sign in used]
    if used - {None, NOT_RUN, UNTRIED}:
        entries.append("(a/b) solved out of attempted")
    return ["Marks:  " + ";  ".join(entries)] if entries else []
