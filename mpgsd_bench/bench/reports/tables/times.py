"""The paper's Tables 1 and 2, and for real grids the demand served."""

from collections.abc import Callable, Iterator, Sequence

from mpgsd_bench.bench.instances.sizes import COUNT, PAPER_FORMULATIONS
from mpgsd_bench.bench.instances.times import paper_dashes, paper_times
from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.lines import AS_PAPER
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.layout import (
    DASH,
    NOT_RUN,
    SUBSET,
    SizeLine,
    by_size,
    cell_mark,
    heading,
    with_legend,
    with_lines,
)
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, machine_of, planted
from mpgsd_bench.display.grid import Block, Grid
from mpgsd_bench.display.words import counted, listed, number, percent
from mpgsd_bench.problem.scaling import figure

PAPERS_MACHINE = (
    "paper: Jovanovic and Voß, DOI 10.1007/s11590-015-0972-6, with CPLEX 12.6.1 on every core of two 3.3 GHz Xeons. "
    "Solver and machine differ from ours, so compare the ratios within a line."
)
_LARGE_BUILD = 0.25
"""A user's `build` may hide work, such as finding a warm start. Its time is shown from this share of the solve on."""


def table_number(table: Table) -> int:
    """The number of the paper's table for its kind of graph: 1 for trees, and 2 for general graphs."""
    return 1 if table.graphs == "trees" else 2


def _has_large_build(cell: Cell) -> bool:
    return bool(cell.first.origin) and cell.build_ms >= _LARGE_BUILD * cell.average_ms


def times_grid(table: Table, *, with_paper: bool = False, every_size: Sequence[str] = ()) -> Grid:
    """The table of solve times, with a line for each size and solver.

    `with_paper` adds the paper's figures, which stand beside its own instances only. `every_size` gives the paper's
    table itself: those sizes and its columns, whether or not they were run.
    """
    printed = PAPER_FORMULATIONS[table.graphs] if with_paper and table.traits.is_the_papers else ()
    methods = list(dict.fromkeys([*printed, *table.provers])) if every_size else table.provers
    has_paper = any(method in printed for method in methods)
    with_solver = {*printed, *table.formulations}
    marks = cpu_marks(table)

    def average(cell: Cell) -> str:
        build = f" (+{number(cell.build_ms)})" if _has_large_build(cell) else ""
        return number(cell.average_ms) + build + marks[machine_of(cell)]

    columns: dict[str, Callable[[Cell], str]] = {
        "Average": average,
        "Median": lambda cell: number(cell.median_ms),
        "Maximum": lambda cell: number(cell.max_ms),
    }
    if table.names and set(table.counts.values()) == {1}:
        columns = {"Time": average}

    def lines(size: str) -> Iterator[SizeLine]:
        parts = {line: part for line, part in table.lines.items() if size in part.counts}
        begun = set()  # The sources that have a line of this size already.
        for line, part in parts.items():
            cells = {method: part.cells.get((size, method)) for method in methods}
            has_only_heuristics = not any(cells.values()) and not line.solver
            if has_only_heuristics and line.source != table.leading[size].source:
                continue
            has_others = sum(other.source == line.source for other in parts) > 1
            has_nothing_to_show = set(map(cell_mark, cells.values())) <= {SUBSET, NOT_RUN}
            if has_paper and has_others and has_nothing_to_show:
                continue
            # A method that takes no solver stands on the first line of its source alone.
            texts = [
                _text(cell, column) if line.source not in begun or method in with_solver else ""
                for column in columns.values()
                for method, cell in cells.items()
            ]
            yield SizeLine(line.run_on, part.counts[size], texts)
            begun.add(line.source)
        if has_paper:
            yield _papers_line(table.graphs, size, methods)

    title = f"Solve times in ms on {SUBJECTS[table.graphs]}"
    if not table.traits.has_networks and not table.variant:
        title = f"Table {table_number(table)}. {title}"
    blocks = [Block(name, list(map(heading, methods))) for name in columns]
    sizes = every_size if every_size and has_paper else table.sizes
    notes = _notes(table, has_paper)
    return with_legend(
        with_lines(
            table,
            name="times",
            title=title,
            blocks=blocks,
            lines={size: list(lines(size)) for size in sizes},
            notes=notes,
        )
    )


def _text(cell: Cell | None, column: Callable[[Cell], str]) -> str:
    return (cell_mark(cell) or column(cell)) if cell else NOT_RUN


def _papers_line(graphs: str, size: str, methods: Sequence[str]) -> SizeLine:
    def text(method: str, column: int) -> str:
        cell = graphs, size, method
        if cell not in paper_times():
            return ""
        return DASH if cell in paper_dashes() else f"{paper_times()[cell][column]:.0f}"

    return SizeLine("paper", COUNT, [text(method, column) for column in range(3) for method in methods])


def _notes(table: Table, has_paper: bool) -> list[str]:
    notes = []
    if any(map(_has_large_build, table.shown)):
        notes.append("(+t) is the mean time for building the model, where that is a quarter of the solve or more.")
    if "EXACT" in table.provers:
        notes.append("* EXACT is the method of mpgsd-bench, not of the paper. It takes no solver.")
    if others := [method for method in table.provers if method not in (*PAPER_FORMULATIONS["trees"], "EXACT")]:
        notes.append(f"Not from the paper: {', '.join(others)}.")
    if as_paper := [(cell, run) for cell in table.shown for run in cell.attempts if run.is_as_paper]:
        solved = [(cell.reference_value(run), run) for cell, run in as_paper if run.status == "optimal"]
        short = sum(optimum is not None and (run.objective or 0) < optimum.value for optimum, run in solved)
        unknown = sum(optimum is None for optimum, _ in solved)
        notes.append(f"{AS_PAPER}: a solve that ends within CPLEX's default gap counts as solved, as in the paper.")
        count = f"Of this table's {len(solved):,} solves at {AS_PAPER}, {short} fell short of the true optimum."
        notes.append(f"{count} For {unknown} it is not known." if unknown else count)
    notes += planted(table)
    if has_paper:
        notes.append(PAPERS_MACHINE)
    return notes + conditions(table)


def in_one_sentence(tables: Sequence[Table]) -> str:
    """Sum up the sizes that have no formulation: how many instances were proven, and how fast."""
    runs = [run for table in tables for cell in table.cells.values() for run in cell.attempts]
    proven = [run.solve_ms or 0.0 for run in runs if run.status == "optimal"]
    slowest = f", each within {number(max(proven))} ms" if proven else ""
    sizes = sum(len(table.sizes) for table in tables)
    methods = listed(dict.fromkeys(run.method for run in runs))
    return f"On {counted(sizes, 'more size')} only {methods} ran. It proved {len(proven)} of {len(runs)}{slowest}."


def served_and_bound(cell: Cell | None) -> tuple[float | None, float | None]:
    """The objective and the bound of a cell that is one graph, with its first seed."""
    if cell is None or not cell.attempts:
        return None, None
    return cell.attempts[0].objective, cell.attempts[0].bound


def served_grid(table: Table) -> Grid:
    """The table for a set with a row for each case: what each method served, and its gap."""
    methods = table.methods

    def row(part: Table, size: str) -> list[str]:
        cells = [part.cells.get((size, method)) for method in methods]
        total = next(cell.first.total_demand for cell in cells if cell)
        served, bounds = zip(*map(served_and_bound, cells), strict=True)
        amounts = [NOT_RUN if value is None else figure(value) for value in (total, *served, *bounds)]
        gaps = [percent(mean_of(cell.gaps)) if cell and not cell.has_unknown_ends else NOT_RUN for cell in cells]
        return amounts + gaps

    blocks = [Block("Demand", ["Total"]), *(Block(title, methods) for title in ("Served", "Bound", "Gap, %"))]
    notes = [table.traits.credit]
    if any(cell.has_unknown_ends for cell in table.leading_cells):
        notes.append("A run that was made under another limit does not say what it had at this one, and shows a dot.")
    unit = table.all_cells[0].first.unit
    return by_size(
        table,
        name="served",
        title=f"Demand served in {unit}" if unit else "Demand served",
        blocks=blocks,
        row=row,
        notes=notes,
    )
