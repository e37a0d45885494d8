"""Tables with the paper's figures beside ours. Its times are of its own instances, and stand beside no others."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from mpgsd_bench.bench.instances.sizes import COUNT, TIME_LIMIT
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.lines import TableLine
from mpgsd_bench.bench.reports.paper.printed import paper_cells, ratios_by_size
from mpgsd_bench.bench.reports.ratios import Ratio
from mpgsd_bench.bench.reports.summary import LineCells, Lines, tables_on
from mpgsd_bench.bench.reports.table import size_of
from mpgsd_bench.bench.reports.tables.layout import NOT_RUN, SUBSET, cell_mark
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, planted
from mpgsd_bench.bench.reports.tables.versus import BOUNDS_NOTE, ratio_text, value_text
from mpgsd_bench.bench.runs.record import SOLVED, Run
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import factor, number
from mpgsd_bench.version import EDITED

PAPER_COLUMN = "the paper"


class RatioSeries(NamedTuple):
    """One formulation's time over GEN-P's on one kind of graph: by source, the ratio on each size."""

    graphs: str
    method: str
    sources: dict[str, dict[str, Ratio]]

    @property
    def title(self) -> str:
        """The heading of its table and its panel."""
        return f"{self.method} / GEN-P on {SUBJECTS[self.graphs]}"

    @property
    def sizes(self) -> list[str]:
        """The sizes on which some solver of ours has a ratio, in the paper's order."""
        ours = {size for source, ratios in self.sources.items() if source != PAPER_COLUMN for size in ratios}
        return sorted(ours, key=size_of)


def ratio_series(lines: Lines) -> list[RatioSeries]:
    """The ratios of TRE-P and GEN to GEN-P that the lines have, with the paper's if the instances are its own."""
    found = []
    for graphs, method in (("trees", "TRE-P"), ("trees", "GEN"), ("general", "GEN")):
        sources = {}
        every = {line.name: ratios_by_size(cells, method, "GEN-P") for line, cells in lines.items()}
        if any(table.traits.is_the_papers for table in tables_on(graphs, lines).values()):
            every = {PAPER_COLUMN: ratios_by_size(paper_cells(), method, "GEN-P")} | every
        for source, ratios in every.items():
            if own := {size: ratio for (kind, size), ratio in ratios.items() if kind == graphs}:
                sources[source] = own
        series = RatioSeries(graphs, method, sources)
        if series.sizes:
            found.append(series)
    return found


def ratio_grids(lines: Lines) -> list[Grid]:
    """The tables of what carries over between machines: the formulations' ratios, for the paper and each solver."""
    grids = []
    for series in ratio_series(lines):
        table = next(iter(tables_on(series.graphs, lines).values()))
        rows = [
            [size, *(_ratio_cell(source, own.get(size)) for source, own in series.sources.items())]
            for size in series.sizes
        ]
        notes = [
            "Each of our ratios is a geometric mean over the instances that both attempted, with its 95% interval. "
            f"Above 1, GEN-P is the faster. {BOUNDS_NOTE} "
            "[a of b] gives the instances behind a ratio, where some are missing.",
            *planted(table),
        ]
        if PAPER_COLUMN in series.sources:
            notes.append("The paper's ratio is that of its averages.")
        title = f"Ratio of solve times, {series.title}: {table.set} set"
        label = f"ratios-{series.method}-{series.graphs}"
        grids.append(
            Grid(title, ["Size"], [Block("Ratio", list(series.sources))], [Section("", rows)], notes, label=label)
        )
    return grids


def _ratio_cell(source: str, ratio: Ratio | None) -> str:
    if ratio is None:
        return NOT_RUN
    return value_text(ratio) if source == PAPER_COLUMN else ratio_text(ratio)


def cell_in_words(runs: Sequence[Run], count: int, time_limit: float) -> str:
    """Describe a cell that has just ended, with the paper's figures if it has some for these instances."""
    cell = Cell(runs, count, time_limit, best={})
    first = runs[0]
    if cell.state != "solved":
        ended = "subset" if cell_mark(cell) == SUBSET else cell.state
        if first.proves_optimality:
            words = f"{ended}, {cell.solved} of {len(cell.attempts)} solved"
        else:
            words = f"{ended}, {cell.tally(*SOLVED)} of {len(cell.attempts)} answered"
    elif first.proves_optimality:
        words = f"average {number(cell.average_ms)} ms, median {number(cell.median_ms)}, maximum {number(cell.max_ms)}"
    else:
        words = f"average {number(cell.mean_ms)} ms"
    printed = paper_cells().get((first.graphs, first.size, first.method))
    if printed is None or first.origin == EDITED or not traits(first.set).is_the_papers:
        return words
    source = "paper" if count == COUNT else f"paper, of {COUNT} instances"
    if printed.state != "solved":
        return f"{words} ({source}: timeout)"
    return f"{words} ({source}: {number(printed.average_ms)}, {number(printed.median_ms)}, {number(printed.max_ms)})"


class Agreement(NamedTuple):
    """What became of the paper's filled cells on one solver, and of its dashes. Each group of counts adds up."""

    solver: str
    filled: int
    timeouts: int
    failed: int
    not_run: int
    dashes_filled: int
    dashes_unsolved: int
    dashes_not_run: int
    median_ratio: float
    is_the_protocol: bool
    has_limited_licence: bool

    @property
    def total(self) -> int:
        """The number of cells that the paper has filled."""
        return self.filled + self.timeouts + self.failed + self.not_run


def agreement(line: TableLine, cells: LineCells) -> Agreement | None:
    """Count what became of the paper's cells on one line. Returns None if no cell can be compared."""
    ours = {key: cell for key, cell in cells.items() if key in paper_cells() and traits(cell.first.set).is_the_papers}
    if not ours:
        return None
    states = Counter((printed.state, ours[key].state if key in ours else "") for key, printed in paper_cells().items())

    def count(in_the_paper: str, *here: str) -> int:
        return sum(states[in_the_paper, state] for state in here)

    not_run = "", "unfinished", "unproven", "unbuilt", "stopped"
    ratios = [cell.average_ms / paper_cells()[key].average_ms for key, cell in ours.items()]
    ratios = [ratio for ratio in ratios if not math.isnan(ratio)]
    return Agreement(
        line.name,
        filled=count("solved", "solved"),
        timeouts=count("solved", "timeout"),
        failed=count("solved", "failed", "memory"),
        not_run=count("solved", *not_run),
        dashes_filled=count("timeout", "solved"),
        dashes_unsolved=count("timeout", "timeout", "failed", "memory"),
        dashes_not_run=count("timeout", *not_run),
        median_ratio=median(ratios) if ratios else math.nan,
        is_the_protocol=all(cell.count >= COUNT and cell.time_limit >= TIME_LIMIT for cell in ours.values()),
        has_limited_licence=any(cell.is_subset or "licence_limit" in cell.first.machine for cell in ours.values()),
    )


def agreement_grids(lines: Lines) -> list[Grid]:
    """The table with a row of `Agreement` for each line, if any line has one."""
    found = [entry for line, cells in lines.items() if (entry := agreement(line, cells))]
    if not found:
        return []
    rows = [
        [
            entry.solver,
            *map(str, (entry.filled, entry.timeouts, entry.failed, entry.not_run)),
            *map(str, (entry.dashes_filled, entry.dashes_unsolved, entry.dashes_not_run)),
            factor(entry.median_ratio),
        ]
        for entry in found
    ]
    blocks = [
        Block(f"The paper's {found[0].total} filled cells", ["filled", "timeout", "failed", "not run"]),
        Block(f"Its {len(paper_cells()) - found[0].total} dashes", ["filled", "unsolved", "not run"]),
        Block("Our time / the paper's", ["median"]),
    ]
    notes = [
        "A cell that is unfinished, or a subset, counts as not run. The median is over the cells that both fill. It "
        "leaves out our timeouts, and so flatters a solver that has some."
    ]
    if not all(entry.is_the_protocol for entry in found):
        notes.append("Some of these cells have fewer instances or a lower time limit than the paper's.")
    title = "What became of the paper's cells, on each solver"
    return [Grid(title, ["Solver"], blocks, [Section("", rows)], notes, label="agreement")]
