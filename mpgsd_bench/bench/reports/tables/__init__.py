"""The tables of stored runs, each as a Grid that is ready to print."""

from collections.abc import Sequence
from dataclasses import replace

from mpgsd_bench.bench.reports.summary import Table
from mpgsd_bench.bench.reports.tables.detail import detail_grid
from mpgsd_bench.bench.reports.tables.notes import failure_notes
from mpgsd_bench.bench.reports.tables.quality import pairs_grid, quality_grid
from mpgsd_bench.bench.reports.tables.times import served_grid, times_grid
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.grid import Grid


def main_grids(table: Table, failures: Sequence[Run] | None = None) -> list[Grid]:
    """The last one names the `failures`, which are all of the table's unless they are given."""
    grids = []
    if table.names:
        grids.append(served_grid(table))
    parts = {solver: part for solver, part in table.by_solver.items() if part.provers}
    for solver, part in parts.items():
        which = f"solver {solver}" if solver else "the sizes without a formulation"
        grids.append(times_grid(part, which if len(parts) > 1 else ""))
    if table.heuristics:
        grids.append(quality_grid(table))
    notes = failure_notes(table.failures if failures is None else failures)
    grids[-1] = replace(grids[-1], notes=[*grids[-1].notes, *notes])
    if len(table.heuristics) > 1:
        grids.append(pairs_grid(table))
    return grids


def detail_grids(table: Table) -> list[Grid]:
    return [detail_grid(part) for part in table.by_solver.values()]
