"""The table of `--detail`: what a dash hides, and the measures by which the field compares formulations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from mpgsd_bench.bench.reports.cells import SHIFT_NODES, TO_BEST, TO_PROOF, Cell, Clock, mean_of, shifted_mean
from mpgsd_bench.bench.reports.ratios import AT_LEAST, AT_MOST, ROUGHLY
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.layout import DASH, NOT_RUN, by_size, heading
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, levelling, planted, untraced
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import UNKNOWN, counted, listed, number, percent

Cells = Sequence[Cell]
"""One cell, or for the total row a method's cells of all sizes."""
Columns = dict[str, Callable[[Cells], str]]


def shifted_time(cells: Cells, shift_ms: float) -> float:
    """The shifted geometric mean of the times, in which what was not solved counts at the limit."""
    return shifted_mean([ms for cell in cells for ms in cell.worst_times], shift_ms)


def effort(cells: Cells, field: str) -> list[float]:
    """Each solve's `nodes` or `work`. Empty if one lacks it or was skipped, since the rest would flatter the method."""
    values = [getattr(run, field) for cell in cells for run in cell.attempts]
    return [] if None in values or any(cell.skipped for cell in cells) else values


def mean_nodes(cells: Cells) -> float:
    """The shifted geometric mean of the nodes in the search trees."""
    return shifted_mean(effort(cells, "nodes"), SHIFT_NODES)


def mean_bound_gap(cells: Cells, field: str) -> float:
    """The mean gap of `lp_bound` or `root_bound` in percent, over the solves that have one."""
    return mean_of(gap for cell in cells for gap in cell.bound_gaps(field))


def mean_primal_integral(cells: Cells) -> float:
    """The mean primal integral in ms. It is NaN unless every cell has one for each attempt."""
    if not all(cell.attempts and cell.primal_integrals for cell in cells):
        return math.nan
    return mean_of(integral for cell in cells for integral in cell.primal_integrals)


def _marked(sign: str, applies: bool, text: str) -> str:
    return sign + text if applies and text != UNKNOWN else text


def _bound_gap_text(cells: Cells, field: str) -> str:
    known = sum(len(cell.bound_gaps(field)) for cell in cells)
    planned = sum(cell.planned for cell in cells)
    text = percent(max(mean_bound_gap(cells, field), 0.0))  # A solver's tolerance can leave a bound just below.
    return f"{text} [{known}]" if 0 < known < planned else text


def _has_skipped(cells: Cells) -> bool:
    return any(cell.skipped for cell in cells)


def times_to_best(cells: Cells) -> list[float]:
    """Each attempt's time to the best known value. It is infinite if it did not get there, or if none is known."""
    times = (cell.ms_to_best(run) for cell in cells for run in cell.attempts)
    return [math.inf if math.isnan(ms) else ms for ms in times]


def shifted_time_to_best(cells: Cells, shift_ms: float) -> float:
    """The shifted geometric mean of the `times_to_best`, in which what is missing counts at the limit."""
    limit_ms = 1000 * cells[0].time_limit
    times = [limit_ms if math.isinf(ms) else ms for ms in times_to_best(cells)]
    return shifted_mean(times + [limit_ms] * sum(cell.skipped for cell in cells), shift_ms)


def _mean_text(cells: Cells, reached: int, mean: float) -> str:
    """An attempt that fell short would have taken longer than the limit. One that was skipped may have taken less."""
    if not reached:
        return DASH
    fell_short = reached < sum(len(cell.attempts) for cell in cells)
    if _has_skipped(cells):
        return (ROUGHLY if fell_short else AT_MOST) + number(mean)
    return _marked(AT_LEAST, fell_short, number(mean))


def _primal_integral_text(cells: Cells) -> str:
    return _marked(AT_MOST, _has_skipped(cells), number(mean_primal_integral(cells)))


def _columns_to_best(shift_ms: float) -> Columns:
    def reached(cells: Cells) -> int:
        return sum(map(math.isfinite, times_to_best(cells)))

    return {
        "Reached": lambda cells: f"{reached(cells)}/{sum(len(cell.attempts) for cell in cells)}",
        "Not attempted": lambda cells: str(sum(cell.skipped for cell in cells)),
        "Shifted mean, ms": lambda cells: _mean_text(cells, reached(cells), shifted_time_to_best(cells, shift_ms)),
        "Primal integral, ms": _primal_integral_text,
    }


def _columns_to_proof(shift_ms: float) -> Columns:
    def was_stopped(cells: Cells) -> bool:
        return any(cell.state != "solved" for cell in cells)

    def mean(cells: Cells, field: str) -> float:
        return mean_of(getattr(run, field) for cell in cells for run in cell.attempts)

    def solved(cells: Cells) -> int:
        return sum(cell.solved for cell in cells)

    def gap(cells: Cells) -> str:
        text = percent(mean_of(gap for cell in cells for gap in cell.gaps))
        return _marked(AT_MOST, any(cell.has_unknown_ends for cell in cells), text)

    return {
        "Solved": lambda cells: f"{solved(cells)}/{sum(len(cell.attempts) for cell in cells)}",
        "Not attempted": lambda cells: str(sum(cell.skipped for cell in cells)),
        "Shifted mean, ms": lambda cells: _mean_text(cells, solved(cells), shifted_time(cells, shift_ms)),
        "Spread, %": lambda cells: number(cells[0].seed_spread) if len(cells) == 1 else UNKNOWN,
        "Mean gap, %": gap,
        "Nodes": lambda cells: _marked(AT_LEAST, was_stopped(cells), number(mean_nodes(cells))),
        "Work": lambda cells: _marked(AT_LEAST, was_stopped(cells), number(mean_of(effort(cells, "work")))),
        "LP gap, %": lambda cells: _bound_gap_text(cells, "lp_bound"),
        "Root gap, %": lambda cells: _bound_gap_text(cells, "root_bound"),
        "Primal integral, ms": _primal_integral_text,
        "Build, ms": lambda cells: number(mean(cells, "build_ms")) if cells[0].first.uses_solver else UNKNOWN,
        "Variables": lambda cells: number(mean(cells, "variables")),
        "Rows": lambda cells: number(mean(cells, "constraints")),
    }


_PARTLY_KNOWN = (
    "A gap with [n] rests on only n solves, since the others lack the bound or a proven optimum. Two such gaps may "
    "cover different instances."
)
_NOTES = {
    "Solved": "Solved means proven optimal within the limit.",
    "Reached": "Reached means that a run had the best known value within the limit, with or without a proof.",
    "Spread, %": "The spread is the standard deviation of the seeds' averages, in percent of the average.",
    "Mean gap, %": "The gap is (bound - served) / bound, and 100% without a partition or bound.",
    "Not attempted": "An instance that was not attempted counts at the limit and with a gap of 100%, so a figure with "
    "<= is the worst it could be.",
    "Nodes": f"Nodes are a geometric mean shifted by {SHIFT_NODES:g}.",
    "Work": "Work is a plain mean, in the solver's or the method's own unit. With >= a solve was stopped.",
    "LP gap, %": "The LP gap is (the LP relaxation's bound - optimum) / optimum.",
    "Root gap, %": "The root gap is (the bound on leaving the root node - optimum) / optimum.",
    "Primal integral, ms": "The primal integral is the share of the optimum that is not yet served, over time.",
}


def detail_grids(table: Table) -> list[Grid]:
    """The tables of `--detail`: for each line, one of the methods that prove.

    Beside heuristics there is also one of all the methods, by the time to the best known value.
    """
    grids = []
    for line in table.lines.values():
        if line.provers:
            grids.append(_grid(line, line.provers, TO_PROOF, "detail", is_all=line.provers == table.provers))
        if line.heuristics:
            label = "detail-best" if line.provers else "detail"
            grid = _grid(line.levelled, line.methods, TO_BEST, label, is_all=line.methods == table.methods)
            grids.append(replace(grid, notes=[*grid.notes, *levelling(line), *untraced(line.all_cells)]))
    return grids


def _grid(table: Table, methods: Sequence[str], clock: Clock, label: str, *, is_all: bool) -> Grid:
    """`is_all` says that no other line has further methods."""
    table = replace(table, all_cells=[cell for cell in table.all_cells if cell.first.method in methods])
    # A method that left out the hard sizes must not gain by it, so the total is over the sizes that all have.
    shared = [size for size in table.sizes if all((size, method) in table.cells for method in methods)]
    every_column = _columns_to_proof(table.shift_ms) if clock is TO_PROOF else _columns_to_best(table.shift_ms)
    columns = {
        title: text for title, text in every_column.items() if any(text([cell]) != UNKNOWN for cell in table.all_cells)
    }
    if not _has_skipped(table.all_cells):
        del columns["Not attempted"]

    def row(*sizes: str) -> list[str]:
        by_method = [
            [table.cells[size, method] for size in sizes if (size, method) in table.cells] for method in methods
        ]
        return [text(cells) if cells else NOT_RUN for text in columns.values() for cells in by_method]

    blocks = [Block(title, list(map(heading, methods))) for title in columns]
    title = f"Detail on {SUBJECTS[table.graphs]}, by {clock.name}"
    grid = by_size(table, name=label, title=title, blocks=blocks, row=lambda _, size: row(size), notes=[])
    cpus = {table.cells[size, method].first.cpu for size in shared for method in methods}
    if len(shared) > 1 and len(cpus) == 1:
        total = ["Total", *[""] * (len(grid.stub) - 1), *row(*shared)]
        caption = f"The {counted(len(shared), 'size')} that {'every method' if is_all else listed(methods)} ran"
        grid = replace(grid, sections=[*grid.sections, Section(caption, [total])])
    notes = [
        f"The geometric mean of times is shifted by {table.shift_ms:g} ms. An attempt that fell short counts at the "
        "limit, so >= marks a lower bound, ca. a mean with skipped instances too, and a dash one with no success.",
        *(_NOTES[title] for title in columns if title in _NOTES),
    ]
    if any(text.endswith("]") for texts in grid.rows for text in texts[len(grid.stub) :]):
        notes.append(_PARTLY_KNOWN)
    return replace(grid, notes=[*notes, *planted(table)])
