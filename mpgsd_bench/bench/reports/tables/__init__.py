"""The tables of stored runs, each as a Grid that is ready to print."""

from collections.abc import Container, Sequence
from dataclasses import replace

from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.errors import pairs_grid
from mpgsd_bench.bench.reports.tables.notes import failure_notes
from mpgsd_bench.bench.reports.tables.quality import quality_grid
from mpgsd_bench.bench.reports.tables.records import records_grids
from mpgsd_bench.bench.reports.tables.sweep import sweep_grids
from mpgsd_bench.bench.reports.tables.times import served_grid, times_grid
from mpgsd_bench.bench.runs.key import Key
from mpgsd_bench.display.grid import Grid


def main_grids(
    table: Table, *, with_paper: bool = False, every_size: Sequence[str] = (), said: Container[Key] = ()
) -> list[Grid]:
    """The grids that a table always prints: times, the quality of heuristics, ratios of `--by`, and records.

    Each says why its cells failed, apart from the failures that were `said` already. `with_paper` and `every_size` are
    as for `times_grid`.
    """

    def explained(grid: Grid, methods: Sequence[str]) -> Grid:
        failures = [run for run in table.failures if run.method in methods and run.key not in said]
        return replace(grid, notes=[*failure_notes(failures), *grid.notes])

    grids = [served_grid(table)] if table.names else []
    if table.provers:
        grids.append(explained(times_grid(table, with_paper=with_paper, every_size=every_size), table.provers))
    if table.heuristics:
        grids.append(explained(quality_grid(table), table.heuristics))
    grids += [pairs_grid(source) for source in table.sources.values() if len(source.heuristics) > 1]
    return grids + sweep_grids(table) + records_grids(table)
