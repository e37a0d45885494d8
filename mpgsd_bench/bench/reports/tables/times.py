"""The paper's Tables 1 and 2, and for real grids the demand served."""

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS
from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.summary import Table
from mpgsd_bench.bench.reports.tables.layout import NOT_RUN, by_size, cell_mark, heading, legend, mark
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, planted
from mpgsd_bench.display.grid import Block, Grid
from mpgsd_bench.display.words import counted, listed, number, percent
from mpgsd_bench.problem.scaling import figure

_LARGE_BUILD = 0.25
"""A user's `build` may hide work, such as finding a warm start. Its time is shown from this share of the solve on."""


def table_number(table: Table) -> int:
    return 1 if table.graphs == "trees" else 2


def average_text(cell: Cell) -> str:
    if instead := cell_mark(cell):
        return f"{instead} ({cell.tally('optimal')}/{len(cell.attempts)})"
    return number(cell.average_ms)


def _has_large_build(cell: Cell) -> bool:
    return bool(cell.first.origin) and cell.build_ms >= _LARGE_BUILD * cell.average_ms


def times_grid(table: Table, part: str = "") -> Grid:
    """`part` goes in the title, where a table is printed in several parts."""
    methods, marks = table.provers, cpu_marks(table)
    cells = [cell for (_, method), cell in table.cells.items() if method in methods]

    def average(cell: Cell) -> str:
        build = f" (+{number(cell.build_ms)})" if _has_large_build(cell) else ""
        return average_text(cell) + build + marks[cell.first.cpu]

    columns = {
        "Average": average,
        "Median": lambda cell: cell_mark(cell) or number(cell.median_ms),
        "Maximum": lambda cell: cell_mark(cell) or number(cell.max_ms),
    }
    if table.names and set(table.counts.values()) == {1}:
        columns = {"Time": average}
    notes = legend(table, methods)
    if any(len(cell.seeds) > 1 for cell in cells):
        columns["Spread, %"] = lambda cell: number(cell.seed_spread)
        notes.append(
            "The figures are over all of a cell's seeds. The spread is the standard deviation of the seeds' averages, "
            "in percent of the average. A cell with one seed has none."
        )
    if any(map(_has_large_build, cells)):
        notes.append("(+t) is the mean time for building the model, where that is a quarter of the solve or more.")
    if "EXACT" in methods:
        notes.append("* EXACT is the method of mpgsd-bench, not of the paper. It takes no solver.")
    if others := [method for method in methods if method not in (*PAPER_FORMULATIONS["trees"], "EXACT")]:
        notes.append(f"Not from the paper: {', '.join(others)}.")

    def row(size: str) -> list[str]:
        return [
            text(table.cells[size, method]) if (size, method) in table.cells else mark(table, size, method) or ""
            for text in columns.values()
            for method in methods
        ]

    title = f"Solve times in ms on {SUBJECTS[table.graphs]}"
    if part:
        title += f", {part}"
    if not table.traits.has_networks and not table.variant:
        title = f"Table {table_number(table)}. {title}"
    blocks = [Block(name, list(map(heading, methods))) for name in columns]
    return by_size(table, "times", title, blocks, row, notes + planted(table) + conditions(table))


def in_one_sentence(table: Table) -> str:
    """For the sizes that have no formulation."""
    runs = [run for cell in table.cells.values() for run in cell.attempts]
    proven = [run.solve_ms or 0.0 for run in runs if run.status == "optimal"]
    slowest = f", each within {number(max(proven))} ms" if proven else ""
    return (
        f"On {counted(len(table.sizes), 'more size')} only {listed(table.methods)} ran. It proved {len(proven)} of "
        f"{len(runs)} instances{slowest}."
    )


def served_and_bound(cell: Cell | None) -> tuple[float | None, float | None]:
    """Of a cell that is one graph, with its first seed."""
    if cell is None or not cell.attempts:
        return None, None
    return cell.attempts[0].objective, cell.attempts[0].bound


def served_grid(table: Table) -> Grid:
    """For a set with a row for each case: what each method served, and how far that can be from the optimum."""
    methods = table.methods

    def row(size: str) -> list[str]:
        cells = [table.cells.get((size, method)) for method in methods]
        total = next(cell.first.total_demand for cell in cells if cell)
        served, bounds = zip(*map(served_and_bound, cells), strict=True)
        amounts = [NOT_RUN if value is None else figure(value) for value in (total, *served, *bounds)]
        return amounts + [percent(mean_of(c.gaps)) if c and not c.has_unknown_ends else NOT_RUN for c in cells]

    blocks = [Block("Demand", ["Total"]), *(Block(title, methods) for title in ("Served", "Bound", "Gap, %"))]
    notes = [table.traits.credit]
    if any(cell.has_unknown_ends for cell in table.cells.values()):
        notes.append("A run that was made under another limit does not say what it had at this one, and shows a dot.")
    unit = table.runs[0].unit
    return by_size(table, "served", f"Demand served in {unit}" if unit else "Demand served", blocks, row, notes)
