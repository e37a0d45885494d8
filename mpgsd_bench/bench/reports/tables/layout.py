"""What the tables by size share: their rows, and the marks that stand in place of figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.lines import RunSource
from mpgsd_bench.bench.reports.table import Table, size_of, subfolder_of
from mpgsd_bench.bench.reports.tables.notes import protocol
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted

NOT_RUN = "."
DASH = "-"
SUBSET = "part"
_MARKS = {
    "timeout": DASH,
    "memory": "mem",
    "failed": "FAIL",
    "unproven": "gap",
    "unfinished": "?",
    "unbuilt": "build",
    "stopped": "stop",
}
_LEGEND = {
    DASH: "an instance hit the time limit",
    "mem": "an instance hit the memory limit",
    "FAIL": "a solve failed or was invalid",
    "build": "building a model hit --build-limit",
    "stop": "a setting ended a solve before it had a partition",
    "gap": "a solve ended without a proof",
    "?": "not finished yet",
    SUBSET: "a subset, since the solver's licence admits only some of the instances",
    NOT_RUN: "not run",
}


class SizeLine(NamedTuple):
    """One of a size's lines: where it was run, on how many instances, and its figures."""

    run_on: str
    instances: int
    texts: Sequence[str]


def heading(method: str) -> str:
    """A method's column heading. EXACT has a star for the note that it is not the paper's."""
    return "EXACT*" if method == "EXACT" else method


def by_size(
    table: Table,
    name: str,
    title: str,
    blocks: Sequence[Block],
    row: Callable[[Table, str], list[str]],
    notes: list[str],
) -> Grid:
    """Lay out a grid with one line for each size and source. `row` gets the source's part of the table."""
    lines = {
        size: [
            SizeLine(part.leading[size].run_on, part.counts[size], row(part, size))
            for part in table.sources.values()
            if size in part.counts
        ]
        for size in table.sizes
    }
    return with_lines(table, name, title, blocks, lines, notes)


def with_lines(
    table: Table, name: str, title: str, blocks: Sequence[Block], lines: dict[str, list[SizeLine]], notes: list[str]
) -> Grid:
    """Lay out a grid with these lines for each size, grouped by supply nodes as in the paper."""
    every = [line for own in lines.values() for line in own]
    stub: dict[str, Callable[[str], str]] = {"Demand": lambda size: str(size_of(size).demand)}
    if table.names:
        stub = {"Case": table.names.__getitem__, "Size": str}
    of_lines: dict[str, Callable[[SizeLine], str]] = {}
    if len({cell.count for cell in table.all_cells}) > 1:
        of_lines["Instances"] = lambda line: str(line.instances)
    if any(line.run_on for line in every):
        of_lines["Run on"] = lambda line: line.run_on

    def section_titles(size: str) -> tuple[str, str]:
        """The long title of a size's section, and the short one."""
        subfolder = f"{subfolder_of(size) or table.set}: " if table.has_subfolders else ""
        if table.names:
            return subfolder, subfolder
        supplies = size_of(size).supply
        return subfolder + counted(supplies, "supply node"), subfolder + str(supplies)

    def rows(size: str) -> Iterable[list[str]]:
        for at, line in enumerate(lines[size]):
            head = ["" if at else text(size) for text in stub.values()]
            yield [*head, *(text(line) for text in of_lines.values()), *line.texts]

    sections = [
        Section(long, [row for size in sizes for row in rows(size)], short)
        for (long, short), sizes in groupby(lines, section_titles)
    ]
    grid = Grid(
        title=f"{title}: {protocol(table)}",
        stub=[*stub, *of_lines],
        blocks=blocks,
        sections=sections,
        notes=notes,
        label=f"{name}-{table.name}",
    )
    return grid if table.names else replace(grid, section_heading="Supply")


def with_legend(grid: Grid) -> Grid:
    """The grid with the meaning of each mark that it uses."""
    used = {text for row in grid.rows for text in row[len(grid.stub) :]}
    return replace(grid, marks={sign: meaning for sign, meaning in _LEGEND.items() if sign in used})


def cell_mark(cell: Cell | None) -> str | None:
    """What stands in place of a cell's figures, if it has none."""
    if cell is None:
        return NOT_RUN
    if cell.state == "unfinished" and cell.is_subset:
        return SUBSET
    return _MARKS.get(cell.state)


def source_columns(cell: Cell) -> dict[str, object]:
    """What a line of CSV gains where there are several sources. The field of `--by` has a column of its name."""
    source = cell.line.source
    if source == RunSource():
        return {}
    run = cell.first
    columns: dict[str, object] = {"run_on": cell.own_line.run_on}
    if source.name:
        columns |= {"source": source.name, "cpu": run.cpu, "threads": run.threads, "solver_version": run.solver_version}
    if source.by:
        columns[source.by] = int(source.value) if source.by in ("threads", "seed", "method_version") else source.value
    return columns
