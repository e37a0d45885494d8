"""Which grids a table is printed as."""

from mpgsd_bench.display.grid import Grid
from mpgsd_bench.reports.summary import Table
from mpgsd_bench.reports.tables.quality import pairs_grid, quality_grid
from mpgsd_bench.reports.tables.times import detail_grid, served_grid, times_grid


def grids(table: Table, *, detail: bool = False) -> list[Grid]:
    heuristics = len(table.methods("heuristic"))
    wanted = {
        served_grid: bool(table.names),
        times_grid: bool(table.methods("formulation", "exact")),
        quality_grid: heuristics > 0,
        pairs_grid: heuristics > 1,
        detail_grid: detail,
    }
    return [make(table) for make, is_wanted in wanted.items() if is_wanted]
