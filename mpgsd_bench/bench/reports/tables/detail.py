"""The table of `--detail`: what a dash hides, and the measures by which the field compares formulations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from mpgsd_bench.bench.reports.cells import SHIFT_NODES, Cell, mean_of, shifted_mean
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.layout import NOT_RUN, by_size, heading
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, planted
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import UNKNOWN, counted, number, percent

Cells = Sequence[Cell]
"""One cell, or for the total row a method's cells of all sizes."""


def shifted_time(cells: Cells, shift_ms: float) -> float:
    return shifted_mean([ms for cell in cells for ms in cell.worst_times], shift_ms)


def effort(cells: Cells, field: str) -> list[float]:
    """Each solve's `nodes` or `work`. Empty if one lacks it or was skipped, since the rest would flatter the method."""
    values = [getattr(run, field) for cell in cells for run in cell.attempts]
    return [] if None in values or any(cell.skipped for cell in cells) else values


def mean_nodes(cells: Cells) -> float:
    return shifted_mean(effort(cells, "nodes"), SHIFT_NODES)


def mean_bound_gap(cells: Cells, field: str) -> float:
    return mean_of(gap for cell in cells for gap in cell.bound_gaps(field))


def mean_primal_integral(cells: Cells) -> float:
    if not all(cell.attempts and cell.primal_integrals for cell in cells):
        return math.nan
    return mean_of(integral for cell in cells for integral in cell.primal_integrals)


def _marked(sign: str, applies: bool, text: str) -> str:
    return sign + text if applies and text != UNKNOWN else text


def _bound_gap_text(cells: Cells, field: str) -> str:
    known, planned = sum(len(cell.bound_gaps(field)) for cell in cells), sum(cell.planned for cell in cells)
    text = percent(max(mean_bound_gap(cells, field), 0.0))  # A solver's tolerance can leave a bound just below.
    return f"{text} [{known}]" if 0 < known < planned else text


def _columns(shift_ms: float) -> dict[str, Callable[[Cells], str]]:
    def has_skipped(cells: Cells) -> bool:
        return any(cell.skipped for cell in cells)

    def was_stopped(cells: Cells) -> bool:
        return any(cell.state != "solved" for cell in cells)

    def mean(cells: Cells, field: str) -> float:
        return mean_of(getattr(run, field) for cell in cells for run in cell.attempts)

    def solved(cells: Cells) -> str:
        return f"{sum(c.tally('optimal', 'feasible') for c in cells)}/{sum(len(c.attempts) for c in cells)}"

    def gap(cells: Cells) -> str:
        text = percent(mean_of(gap for cell in cells for gap in cell.gaps))
        return _marked("<=", any(cell.has_unknown_ends for cell in cells), text)

    return {
        "Solved": solved,
        "Not attempted": lambda cells: str(sum(cell.skipped for cell in cells)),
        "Shifted mean, ms": lambda cells: _marked("<=", has_skipped(cells), number(shifted_time(cells, shift_ms))),
        "Spread, %": lambda cells: number(cells[0].seed_spread) if len(cells) == 1 else UNKNOWN,
        "Mean gap, %": gap,
        "Nodes": lambda cells: _marked(">=", was_stopped(cells), number(mean_nodes(cells))),
        "Work": lambda cells: _marked(">=", was_stopped(cells), number(mean_of(effort(cells, "work")))),
        "LP gap, %": lambda cells: _bound_gap_text(cells, "lp_bound"),
        "Root gap, %": lambda cells: _bound_gap_text(cells, "root_bound"),
        "Primal integral, ms": lambda cells: _marked("<=", has_skipped(cells), number(mean_primal_integral(cells))),
        "Build, ms": lambda cells: number(mean(cells, "build_ms")) if cells[0].first.uses_solver else UNKNOWN,
        "Variables": lambda cells: number(mean(cells, "variables")),
        "Rows": lambda cells: number(mean(cells, "constraints")),
    }


_NOTES = {
    "Spread, %": "The spread is the standard deviation of the seeds' averages, in percent of the average.",
    "Mean gap, %": "The gap is (bound - served) / bound, and 100% without a partition or bound.",
    "Not attempted": "An instance that was not attempted counts at the limit and with a gap of 100%, so a figure with "
    "<= is the worst it could be.",
    "Nodes": f"Nodes are a geometric mean shifted by {SHIFT_NODES:g}.",
    "Work": "Work is a plain mean, in the solver's or the method's own unit. With >= a solve was stopped.",
    "LP gap, %": "The LP gap is (the LP relaxation's bound - optimum) / optimum. [n] gives the solves behind a gap, "
    "where some lack the bound or a proven optimum. Two such gaps may cover different instances.",
    "Root gap, %": "The root gap is (the bound on leaving the root node - optimum) / optimum.",
    "Primal integral, ms": "The primal integral is the share of the optimum that is not yet served, over time.",
}


def detail_grid(table: Table) -> Grid:
    methods = table.methods
    # A method that left out the hard sizes must not gain by it, so the total is over the sizes that all have.
    shared = [size for size in table.sizes if all((size, method) in table.cells for method in methods)]
    columns = {
        title: text
        for title, text in _columns(table.shift_ms).items()
        if any(text([cell]) != UNKNOWN for cell in table.cells.values())
    }
    if not any(cell.skipped for cell in table.cells.values()):
        del columns["Not attempted"]

    def row(*sizes: str) -> list[str]:
        by_method = [[table.cells[size, m] for size in sizes if (size, m) in table.cells] for m in methods]
        return [text(cells) if cells else NOT_RUN for text in columns.values() for cells in by_method]

    notes = [f"The geometric mean of times is shifted by {table.shift_ms:g} ms, with timeouts at the limit."]
    notes += [_NOTES[title] for title in columns if title in _NOTES]
    blocks = [Block(title, list(map(heading, methods))) for title in columns]
    grid = by_size(
        table,
        "detail",
        f"Detail on {SUBJECTS[table.graphs]}",
        blocks,
        lambda _, size: row(size),
        [*notes, *planted(table)],
    )
    if len(shared) < 2 or len({table.cells[size, method].first.cpu for size in shared for method in methods}) > 1:
        return grid
    label = ["Total", *[""] * (len(grid.stub) - 1)]
    total = Section(f"The {counted(len(shared), 'size')} that every method ran", [[*label, *row(*shared)]])
    return replace(grid, sections=[*grid.sections, total])
