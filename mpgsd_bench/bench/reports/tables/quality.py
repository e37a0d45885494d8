"""The tables of heuristics: how near they come to the optimum, and which of them differ."""

from collections.abc import Callable

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.layout import by_size, cell_mark, heading, with_legend
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, is_planted, machine_of, planted
from mpgsd_bench.display.grid import Block, Grid
from mpgsd_bench.display.words import number, percent
from mpgsd_bench.version import OURS


def _can_be_scored(cell: Cell) -> bool:
    """A solver that is stopped still hands over a partition, so only a heuristic has to end in time."""
    if cell.first.proves_optimality:
        return not cell.skipped and cell.state != "failed"
    return cell.state == "solved"


def quality_grid(table: Table) -> Grid:
    """The table of the heuristics' errors and times, beside the methods that prove, on the same instances."""
    methods = table.heuristics + table.provers
    marks = cpu_marks(table)
    has_seeds = any(len(cell.seeds) > 1 for cell in table.leading_cells)

    def time(cell: Cell) -> str:
        late = f" ({cell.late} late)" if cell.late else ""
        return cell_mark(cell) or number(cell.mean_ms) + late + marks[machine_of(cell)]

    columns: dict[str, Callable[[Cell], str]] = {
        "Optima found": lambda cell: f"{cell.optima_found}/{cell.scored - cell.open_attempts}",
        "Best known met": lambda cell: f"{cell.best_known_met}/{cell.open_attempts}",
        "Best error, %": lambda cell: percent(cell.best_error),
        "Mean error, %": lambda cell: percent(cell.mean_error),
        "Spread, %": lambda cell: percent(cell.error_spread),
        "Worst error, %": lambda cell: percent(cell.worst_error),
        "Running time, ms": time,
    }
    if not any(cell.open_attempts for cell in table.leading_cells):
        del columns["Best known met"]
    if not has_seeds:
        del columns["Best error, %"], columns["Spread, %"]

    def text(cell: Cell | None, figure: Callable[[Cell], str]) -> str:
        if cell and _can_be_scored(cell):
            return figure(cell)
        return cell_mark(cell) or "?"

    def row(part: Table, size: str) -> list[str]:
        return [text(part.cells.get((size, method)), figure) for figure in columns.values() for method in methods]

    grid = by_size(
        table,
        name="quality",
        title=f"Quality of heuristics on {SUBJECTS[table.graphs]}",
        blocks=[Block(title, list(map(heading, methods))) for title in columns],
        row=row,
        notes=_quality_notes(table, has_seeds),
    )
    return with_legend(grid)


def _quality_notes(table: Table, has_seeds: bool) -> list[str]:
    cells = table.leading_cells
    notes = [
        "Error is demand left unserved, in percent of the optimum. Instances with no known optimum are not scored."
    ]
    if has_seeds:
        notes.append(
            "Best, mean and spread (the standard deviation) are taken over the seeds of each instance, and then "
            "averaged over the instances. Optima found counts every seed's run."
        )
    if any(cell.late for cell in cells):
        notes.append("A late answer came just after the time limit, and is scored.")
    ours = {cell.first.method for cell in cells if cell.first.origin == OURS}
    if names := " and ".join(method for method in table.heuristics if method in ours):
        notes.append(f"{names}: by mpgsd-bench, after the papers of Jovanovic and co-authors. Not their code.")
    optima = {run.digest: cell.reference_value(run) for cell in cells for run in cell.attempts}
    if unproven := sum(optimum is not None and not optimum.is_proven for optimum in optima.values()):
        notes.append(
            f"Open instances have no optimum, and count under Best known met. There are {unproven} here, which are "
            "scored against their best known value."
        )
    known = [best.shipped for best in optima.values() if best and best.shipped and not is_planted(table)]
    if on_trust := sum(each.objective == each.bound and not each.certified for each in known):
        notes.append(f"The optima of {on_trust} instances have no certificate, and rest on EXACT's word.")
    return notes + planted(table) + conditions(table)
