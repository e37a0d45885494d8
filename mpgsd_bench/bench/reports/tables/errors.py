"""Heuristics against each other by their errors, instance by instance: every pair, or each against `--versus`."""

import itertools
import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.comparison import ALL_SIZES
from mpgsd_bench.bench.reports.ratios import SIGNIFICANCE, holm
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.signed_ranks import MOST_EXACT, signed_rank_test
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, in_source, levelling, protocol
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import percent

SizeAndIndex = tuple[str, int]
"""An instance's size and index."""
_TEST = (
    "A two-sided Wilcoxon signed-rank test on each instance's error, as a mean over seeds. Draws are dropped, and p is "
    f"exact for up to {MOST_EXACT:,} others. A verdict needs a p below {SIGNIFICANCE} after Holm's correction. A "
    "method that gave no answer served nothing. Where no optimum is known, the error is against the best known value."
)


class ErrorComparison(NamedTuple):
    """Heuristic A against B. The errors are means, in percent."""

    both: int
    a_wins: int
    b_wins: int
    a_error: float
    b_error: float
    p: float
    is_a_ahead: bool
    corrected_p: float = math.nan

    @property
    def verdict(self) -> str:
        """What A is: better, worse or unclear."""
        if not self.corrected_p < SIGNIFICANCE:
            return "unclear"
        return "better" if self.is_a_ahead else "worse"


def _served(cell: Cell) -> dict[SizeAndIndex, float]:
    """The mean over seeds. An instance that was skipped after a timeout or a failure served nothing."""
    size = cell.first.row
    runs = grouped(cell.attempts, attrgetter("index"))
    if cell.state in ("solved", "unfinished"):
        return {(size, index): fmean(map(cell.served, own)) for index, own in runs.items()}
    return {(size, index): sum(map(cell.served, runs.get(index, ()))) / len(cell.seeds) for index in range(cell.count)}


def _shares(table: Table) -> dict[str, dict[SizeAndIndex, float]]:
    """By heuristic, what it served in percent of the best known value, when all have had equally long."""
    table = table.levelled
    best = {}
    for cell in table.cells.values():
        for run in cell.attempts:
            known = cell.best_known(run)
            best[run.row, run.index] = known.value if known else 0
    shares: dict[str, dict[SizeAndIndex, float]] = {method: {} for method in table.heuristics}
    for (_, method), cell in table.cells.items():
        if method in shares:
            served = _served(cell)
            shares[method] |= {place: 100 * served[place] / (best[place] or 1) for place in served if place in best}
    return shares


def _compared(
    a: Mapping[SizeAndIndex, float], b: Mapping[SizeAndIndex, float], size: str = ALL_SIZES
) -> ErrorComparison:
    """Seeds are averaged first, since they are no new evidence."""
    places = [place for place in a if place in b and size in (ALL_SIZES, place[0])]
    leads = np.round([a[place] - b[place] for place in places], 9)
    test = signed_rank_test(leads)
    return ErrorComparison(
        both=len(places),
        a_wins=int((leads > 0).sum()),
        b_wins=int((leads < 0).sum()),
        a_error=mean_of(100 - a[place] for place in places),
        b_error=mean_of(100 - b[place] for place in places),
        p=test.p,
        is_a_ahead=test.leans_positive,
    )


def _corrected(family: Sequence[ErrorComparison]) -> list[ErrorComparison]:
    return [entry._replace(corrected_p=p) for entry, p in zip(family, holm([entry.p for entry in family]), strict=True)]


def pairs_grid(table: Table) -> Grid:
    """The table of every pair of heuristics, over all sizes. Its tests are one family."""
    shares = _shares(table)
    pairs = list(itertools.combinations(shares, 2))
    family = _corrected([_compared(shares[a], shares[b]) for a, b in pairs])
    rows = []
    for (a, b), found in zip(pairs, family, strict=True):
        verdict = {"better": f"{a} is better", "worse": f"{b} is better"}.get(found.verdict, "no clear difference")
        lead = f"{found.b_error - found.a_error:.2f}" if found.both else ""
        rows.append([a, b, *_counts(found), lead, f"{found.p:.2g}", f"{found.corrected_p:.2g}", verdict])
    blocks = [
        Block("Instances", ["Both", "A wins", "B wins", "A's lead, %"]),
        Block("Wilcoxon", ["p", "Corrected", "Verdict"]),
    ]
    title = f"Heuristics in pairs on {SUBJECTS[table.graphs]}: {protocol(table.levelled)}{in_source(table)}"
    return Grid(title, ["A", "B"], blocks, [Section("", rows)], [_TEST, *levelling(table)], label=f"pairs-{table.name}")


def errors_against(table: Table, base: str) -> dict[tuple[str, str], ErrorComparison]:
    """Compare each other heuristic with the base, by method and size. It is empty unless the base is a heuristic."""
    found: dict[tuple[str, str], ErrorComparison] = {}
    shares = _shares(table) if base in table.heuristics else {}
    for method in shares:
        if method == base:
            continue
        sizes = [size for size in table.sizes if (size, method) in table.cells and (size, base) in table.cells]
        if len(sizes) > 1:
            sizes.append(ALL_SIZES)
        family = _corrected([_compared(shares[method], shares[base], size) for size in sizes])
        found |= {(method, size): entry for size, entry in zip(sizes, family, strict=True)}
    return found


def errors_grids(table: Table, base: str) -> list[Grid]:
    """The table of `--versus` by errors, if the base and some other method are heuristics."""
    sections = [
        Section(f"A = {method}", [_row(size, found) for (_, size), found in own])
        for method, own in grouped(errors_against(table, base).items(), lambda item: item[0][0]).items()
    ]
    blocks = [
        Block("Mean error, %", ["A", "B"]),
        Block("Instances", ["Both", "A wins", "B wins"]),
        Block("Wilcoxon", ["p", "A is"]),
    ]
    title = f"Errors against B = {base} on {SUBJECTS[table.graphs]}: {protocol(table.levelled)}{in_source(table)}"
    if not sections:
        return []
    return [Grid(title, ["Size"], blocks, sections, [_TEST, *levelling(table)], label=f"errors-{table.name}")]


def _counts(found: ErrorComparison) -> list[str]:
    return [str(found.both), str(found.a_wins), str(found.b_wins)]


def _row(size: str, found: ErrorComparison) -> list[str]:
    errors = percent(found.a_error), percent(found.b_error)
    digits = 2 if found.corrected_p >= 0.01 else 1  # Near the level, the second decides.
    return [size, *errors, *_counts(found), f"{found.corrected_p:.{digits}g}", found.verdict]
