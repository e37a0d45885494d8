"""The tables of heuristics: how near they come to the optimum, and which of them differ."""

import itertools
from collections.abc import Callable
from operator import attrgetter
from statistics import fmean

import numpy as np

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.ratios import SIGNIFICANCE, holm
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import Table
from mpgsd_bench.bench.reports.tables.layout import by_size, cell_mark, heading, mark
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, planted, protocol
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted, number, percent
from mpgsd_bench.version import OURS

Place = tuple[str, int]
"""An instance's size and index."""


def _can_be_scored(cell: Cell) -> bool:
    """A solver that is stopped still hands over a partition, so only a heuristic has to end in time."""
    if cell.first.proves_optimality:
        return not cell.skipped and cell.state != "failed"
    return cell.state == "solved"


def quality_grid(table: Table) -> Grid:
    """Heuristics beside the methods that prove, on the same instances."""
    methods, marks = table.heuristics + table.provers, cpu_marks(table)
    has_seeds = any(len(cell.seeds) > 1 for cell in table.cells.values())

    def time(cell: Cell) -> str:
        late = f" ({cell.late} late)" if cell.late else ""
        return cell_mark(cell) or number(cell.mean_ms) + late + marks[cell.first.cpu]

    columns: dict[str, Callable[[Cell], str]] = {
        "Optima found": lambda cell: f"{cell.found}/{cell.scored}",
        "Best error, %": lambda cell: percent(cell.best_error),
        "Mean error, %": lambda cell: percent(cell.mean_error),
        "Spread, %": lambda cell: percent(cell.error_spread),
        "Worst error, %": lambda cell: percent(cell.worst_error),
        "Average, ms": time,
    }
    if not has_seeds:
        del columns["Best error, %"], columns["Spread, %"]

    def text(size: str, method: str, figure: Callable[[Cell], str]) -> str:
        cell = table.cells.get((size, method))
        if cell and _can_be_scored(cell):
            return figure(cell)
        return mark(table, size, method) or "?"

    return by_size(
        table,
        "quality",
        f"Quality of heuristics on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in columns],
        lambda size: [text(size, method, figure) for figure in columns.values() for method in methods],
        _quality_notes(table, has_seeds),
    )


def _quality_notes(table: Table, has_seeds: bool) -> list[str]:
    cells = table.cells.values()
    notes = [
        "Error is demand left unserved, in percent of the optimum. Instances with no known optimum are not "
        "scored. A method that did not answer on every instance of a row has a mark instead: - time limit, "
        "mem memory limit, ? unfinished, FAIL failed or invalid, . not run, (-) not tried after a smaller size."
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
    optima = {run.digest: cell.optimum(run) for cell in cells for run in cell.attempts}
    if unproven := sum(optimum is not None and not optimum.is_proven for optimum in optima.values()):
        notes.append(f"{unproven} instances have no proven optimum, and are scored against the best known value.")
    if not table.provers:  # Otherwise the table of times has said this.
        notes += planted(table) + conditions(table)
    return notes


def _served(cell: Cell) -> dict[Place, float]:
    """The mean over seeds. An instance that was skipped after a timeout or a failure served nothing."""
    size, runs = cell.first.size, grouped(cell.attempts, attrgetter("index"))
    if cell.state in ("solved", "unfinished"):
        return {(size, index): fmean(map(cell.served, own)) for index, own in runs.items()}
    return {(size, index): sum(map(cell.served, runs.get(index, ()))) / len(cell.seeds) for index in range(cell.count)}


def _shares(table: Table) -> dict[str, dict[Place, float]]:
    """By heuristic, what it served in percent of the optimum, or else of the most that any method served."""
    best: dict[Place, float] = {}
    for cell in table.cells.values():
        for run in cell.attempts:
            optimum, place = cell.optimum(run), (run.size, run.index)
            best[place] = max(best.get(place, 0), cell.served(run), optimum.value if optimum else 0)
    shares: dict[str, dict[Place, float]] = {method: {} for method in table.heuristics}
    for (_, method), cell in table.cells.items():
        if method in shares:
            served = _served(cell)
            shares[method] |= {place: 100 * served[place] / (best[place] or 1) for place in served if place in best}
    return shares


def pairs_grid(table: Table) -> Grid:
    """Each pair of heuristics, instance by instance. Seeds are averaged first, since they are no new evidence."""
    from scipy import stats

    shares = _shares(table)
    pairs = list(itertools.combinations(shares, 2))
    leads = [np.round([shares[a][at] - shares[b][at] for at in shares[a] if at in shares[b]], 9) for a, b in pairs]
    # Given the ties, scipy would fall back on a normal approximation, which is far off for a few differences.
    differences = [lead[lead != 0] for lead in leads]
    p_values = [float(stats.wilcoxon(own).pvalue) if len(own) > 1 else 1.0 for own in differences]
    rows = []
    for (a, b), lead, own, p, corrected in zip(pairs, leads, differences, p_values, holm(p_values), strict=True):
        ahead = a if (np.sign(own) * stats.rankdata(np.abs(own))).sum() > 0 else b
        verdict = f"{ahead} is better" if corrected < SIGNIFICANCE else "no clear difference"
        counts = len(lead), (lead > 0).sum(), (lead < 0).sum()
        mean_lead = f"{lead.mean():.2f}" if len(lead) else ""
        rows.append([a, b, *map(str, counts), mean_lead, f"{p:.2g}", f"{corrected:.2g}", verdict])
    blocks = [
        Block("Instances", ["Both", "A wins", "B wins", "A's lead, %"]),
        Block("Wilcoxon", ["p", "Corrected", "Verdict"]),
    ]
    note = (
        "A two-sided Wilcoxon signed-rank test on each instance's error, as a mean over seeds. Ties are dropped. "
        f"Holm's rule corrects for the {counted(len(pairs), 'pair')}, and a verdict needs a corrected p below "
        f"{SIGNIFICANCE}. A method that gave no answer served nothing."
    )
    title = f"Heuristics in pairs on {SUBJECTS[table.graphs]}: {protocol(table)}"
    return Grid(title, ["A", "B"], blocks, [Section("", rows)], [note], label=f"pairs-{table.name}")
