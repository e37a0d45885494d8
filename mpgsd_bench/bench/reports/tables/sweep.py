"""The table of `--by`: each line's solve times against those of the first, instance by instance."""

from collections.abc import Iterator
from operator import attrgetter

from mpgsd_bench.bench.reports.cell_pairs import CellPair, compare_sweep
from mpgsd_bench.bench.reports.comparison import MOST_DRIFT, Comparison
from mpgsd_bench.bench.reports.lines import TableLine
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, protocol
from mpgsd_bench.bench.reports.tables.versus import BOUNDS_NOTE, RATIO_COLUMNS, ratio_cells, value_text
from mpgsd_bench.display.grid import Block, Grid, Section

_NOTE = (
    "Each ratio is a geometric mean over the instances that both lines attempted, at the lower of their limits. "
    "It is tested as in --versus. No ratio crosses folders, solvers or kinds of CPU. "
    "A line with * did not take turns with the first, so its verdict "
    f"also needs the work to differ clearly in the same direction, or the interval to lie beyond {MOST_DRIFT:g} times."
)


def against_the_first(table: Table) -> Iterator[tuple[TableLine, TableLine, str, dict[str, Comparison]]]:
    """Compare each method that proves, on each line of `--by`, with itself on the first line.

    It yields that line, the first line, the method, and the comparisons by size.
    """
    cells = [cell for cell in table.shown if cell.first.proves_optimality and cell.line.source.by]
    rivals = grouped(cells, lambda cell: (cell.line.source.name, cell.first.solver, cell.first.method))
    for (_, _, method), own in rivals.items():
        first, *others = grouped(own, attrgetter("own_line")).values()
        bases = {cell.first.row: cell for cell in first}
        for other in others:
            by_size = {cell.first.row: cell for cell in other}
            shared = [size for size in table.sizes if size in bases and size in by_size]
            pairs: dict[str, CellPair] = {size: (by_size[size], bases[size]) for size in shared}
            if found := compare_sweep(pairs):
                yield other[0].own_line, first[0].own_line, method, found


def ratios_of_cells(table: Table) -> dict[int, Comparison]:
    """The comparison of each cell with its like on the first line, by the cell's id."""
    comparisons = {(line, method): by_size for line, _, method, by_size in against_the_first(table)}
    found = {}
    for cell in table.shown:
        by_size = comparisons.get((cell.own_line, cell.first.method), {})
        if cell.first.row in by_size:
            found[id(cell)] = by_size[cell.first.row]
    return found


def sweep_grids(table: Table) -> list[Grid]:
    """The table of ratios against the first line, if `--by` has given some method several lines."""
    sections = [
        Section(
            f"{method}: A = {line.run_on}, B = {first.run_on}",
            [[size, *ratio_cells(found), value_text(found.work_ratio)] for size, found in sizes.items()],
        )
        for line, first, method, sizes in against_the_first(table)
    ]
    title = f"Solve times against the first line on {SUBJECTS[table.graphs]}: {protocol(table)}"
    blocks = [Block("A over B", [*RATIO_COLUMNS, "Work"])]
    return (
        [
            Grid(
                title,
                stub=["Size"],
                blocks=blocks,
                sections=sections,
                notes=[_NOTE, BOUNDS_NOTE],
                label=f"by-{table.name}",
            )
        ]
        if sections
        else []
    )
