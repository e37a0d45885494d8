"""Whether paired solves have regressed: in work, model size, objective or wall time."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean
from typing import NamedTuple

from mpgsd_bench.bench.gates.pairing import Pairs
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import (
    ALL_SIZES,
    FASTER,
    FEWEST_ROUNDS,
    HAS_FAILED,
    SLOWER,
    TOO_FEW,
    UNCLEAR,
    Comparison,
    Measure,
    compare,
    corrected,
)
from mpgsd_bench.bench.reports.ratios import paired_ratio
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run

WORK, VARIABLES, ROWS, BUILD, SOLVE, OBJECTIVE = "work", "variables", "rows", "build", "solve", "objective"
COUNTED, TIMED = (WORK, VARIABLES, ROWS), (SOLVE, BUILD)
SAME_MODEL, WORSE, BETTER, CHANGED, TIMED_OUT = "same model", "worse", "better", "changed", "timed out"
_FIELDS = {WORK: "work", VARIABLES: "variables", ROWS: "constraints"}
_LARGEST_CERTAIN_LOSS = 0.01
"""A method that repeats exactly may trade some instances for others, if it loses no more than this share overall."""


class Scope(NamedTuple):
    """One method on one solver: on one size, or on all that it has."""

    set: str
    graphs: str
    size: str
    method: str
    solver: str

    def __str__(self) -> str:
        where = "all sizes" if self.size == ALL_SIZES else f"{self.set} {self.graphs} {self.size}"
        return f"{self.method} on {self.solver}, {where}"


@dataclass(frozen=True)
class Measurement:
    """One quantity in one scope. For the objective, `found` is of the loss, so that `slower` means serving less."""

    scope: Scope
    quantity: str
    pairs: Pairs
    before: float
    after: float
    found: Comparison
    verdict: str = ""
    fails: bool = False

    @property
    def ratio(self) -> float:
        if self.quantity == OBJECTIVE:
            return self.after / self.before if self.before else math.nan
        return self.found.ratio.value if self.found.ratio else math.nan

    def is_suspect(self, limit: float) -> bool:
        """Above this ratio, and yet it passes."""
        is_open = self.quantity != OBJECTIVE and self.verdict in (UNCLEAR, SLOWER) and not self.fails
        return is_open and self.ratio > limit


def cell_of(run: Run) -> Scope:
    set_name = f"{run.set} with {run.variant}" if run.variant else run.set
    return Scope(set_name, run.graphs, run.row, run.method, run.solver)


def judge(pairs: Pairs, quantities: Collection[str], limit: float) -> list[Measurement]:
    """Each method as a whole, and on each size, where a regression would be thinned out by the others."""
    wholes: list[Measurement] = []
    parts: list[Measurement] = []
    for (method, solver), own in grouped(pairs, lambda pair: (pair[1].method, pair[1].solver)).items():
        cells = grouped(own, lambda pair: cell_of(pair[1]))
        whole = Scope("", "", ALL_SIZES, method, solver) if len(cells) > 1 else next(iter(cells))
        wholes += _measured(whole, own, quantities)
        parts += [entry for cell in cells if cell != whole for entry in _measured(cell, cells[cell], quantities)]
    judged = [_with_verdict(entry, limit) for entry in _corrected(wholes)]
    for entry in (_with_verdict(entry, limit) for entry in _corrected(parts)):
        # A size with too few solves of its own is still judged as a part of the whole.
        judged.append(replace(entry, fails=False) if entry.verdict == TOO_FEW else entry)
    return judged


def _corrected(family: Sequence[Measurement]) -> Iterator[Measurement]:
    for own in grouped(family, lambda entry: entry.quantity).values():
        for entry, found in zip(own, corrected([entry.found for entry in own]), strict=True):
            yield replace(entry, found=found)


def _with_verdict(entry: Measurement, limit: float) -> Measurement:
    verdict = entry.found.verdict
    if any(new.status in FAILED for _, new in entry.pairs):
        verdict = HAS_FAILED
    elif entry.quantity == OBJECTIVE:
        verdict = {SLOWER: WORSE, FASTER: BETTER}.get(verdict, UNCLEAR)
        if any(a.objective != b.objective and a.status == b.status == "optimal" for a, b in entry.pairs):
            verdict = WORSE if entry.after < entry.before else CHANGED  # One of the two proofs is false.
    elif entry.quantity in (WORK, SOLVE) and any(_hits_a_limit(*pair, limit) for pair in entry.pairs):
        verdict = TIMED_OUT
    elif entry.quantity in (WORK, SOLVE) and _is_only_reordered(entry.pairs):
        verdict = SAME_MODEL
    elif entry.quantity in COUNTED and entry.found.ratio and not _is_averaged(entry):
        verdict = SLOWER if entry.ratio > 1 else FASTER  # A count is exact.
    fails = verdict in (HAS_FAILED, WORSE, CHANGED, TIMED_OUT, TOO_FEW) or (verdict == SLOWER and entry.ratio > limit)
    return replace(entry, verdict=verdict, fails=fails)


def _is_averaged(entry: Measurement) -> bool:
    """Whether there are enough orders of the models to tell a solver's luck from a change."""
    seeds = {new.seed for _, new in entry.pairs}
    return entry.quantity == WORK and entry.pairs[0][1].uses_solver and len(seeds) >= FEWEST_ROUNDS


def _is_only_reordered(pairs: Pairs) -> bool:
    """If even the order is the same, then any difference comes from elsewhere, and counts."""

    def essence(run: Run) -> object:
        return (run.model or "").split()[:1], run.parameters, run.solver_version

    is_same = all(old.model and essence(old) == essence(new) for old, new in pairs)
    return is_same and any(old.model != new.model for old, new in pairs)


def _hits_a_limit(old: Run, new: Run, limit: float) -> bool:
    """One that it used to keep with ease. A timeout skips the rest of its cell, which can leave too few for a test."""
    hits = new.status == "memory" or (new.status == "timeout" and new.time_limit >= old.time_limit)
    return hits and old.status in SOLVED and (old.solve_ms or 0) * limit < 1000 * new.time_limit


def _measured(scope: Scope, pairs: Pairs, quantities: Collection[str]) -> Iterator[Measurement]:
    for quantity in (quantity for quantity in COUNTED if quantity in quantities):
        field = _FIELDS[quantity]
        known = [(a, b) for a, b in pairs if None not in (getattr(a, field), getattr(b, field))]
        if known := [(a, b) for a, b in known if quantity != WORK or a.status in SOLVED]:
            yield _compared(scope, quantity, known, _count(field, known))
    if SOLVE in quantities:
        yield _compared(scope, SOLVE, pairs, _solving_ms)
    built = [(a, b) for a, b in pairs if a.uses_solver and None not in (a.build_ms, b.build_ms)]
    if BUILD in quantities and built:
        yield _compared(scope, BUILD, built, lambda cell, run: run.building_ms)
    # What was found in a shorter time says nothing against the code.
    if alike := [(a, b) for a, b in pairs if a.time_limit == b.time_limit or {a.status, b.status} <= set(SOLVED)]:
        yield _served(scope, alike)


def _solving_ms(cell: Cell, run: Run) -> float:
    return min(run.solve_ms or 0.0, 1000 * cell.time_limit) if run.status in SOLVED else math.inf


def _count(field: str, pairs: Pairs) -> Measure:
    """A model that presolve settles counts no work at all, so each count is at least a small share of the mean."""
    least = fmean(getattr(old, field) for old, _ in pairs) / 1000 or 1.0
    return lambda cell, run: max(getattr(run, field), least)


def _compared(scope: Scope, quantity: str, pairs: Pairs, measure: Callable[[Cell, Run], float]) -> Measurement:
    """After against before. What ran under two limits is judged under the lower."""
    cells = []
    for (*_, limit), own in grouped(pairs, lambda p: (p[0].graphs, p[0].tuning, min(r.time_limit for r in p))).items():
        old, new = (Cell(side, len({run.digest for run in side}), limit, {}) for side in zip(*own, strict=True))
        cells.append((new, old))

    def mean(side: list[Cell]) -> float:
        values = [(measure(cell, run), 1000 * cell.time_limit) for cell in side for run in cell.attempts]
        return geometric_mean([limit if math.isinf(value) else max(value, 1e-3) for value, limit in values])

    before, after = mean([old for _, old in cells]), mean([new for new, _ in cells])
    return Measurement(scope, quantity, pairs, before, after, compare(cells, measure, is_workload=True))


def _served(scope: Scope, pairs: Pairs) -> Measurement:
    """Each loss is a share of the better objective, so that large graphs don't drown small ones."""
    served = [(old.objective or 0, new.objective or 0) for old, new in pairs]
    losses = [(old - new) / (max(old, new) or 1) for old, new in served]
    test = paired_ratio(losses)
    is_one_sided = min(losses) >= 0 or max(losses) <= 0 or abs(fmean(losses)) > _LARGEST_CERTAIN_LOSS
    if any(losses) and is_one_sided and all(_repeats_exactly(run) for pair in pairs for run in pair):
        test = replace(test, p=0.0)  # It is no chance result.
    before, after = (fmean(side) for side in zip(*served, strict=True))
    return Measurement(scope, OBJECTIVE, pairs, before, after, Comparison(test))


def _repeats_exactly(run: Run) -> bool:
    """Whether the answer depends on the seed alone. A method that knows the limit may have gone by the clock."""
    is_far_from_limit = (run.solve_ms or 0) < 1000 * run.time_limit / 10
    return run.status in SOLVED and run.threads == 1 and ("time_limit" not in run.parameters or is_far_from_limit)
