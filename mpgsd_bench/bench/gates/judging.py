"""Whether paired solves have regressed: in work, model size, objective or wall time."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean
from typing import NamedTuple

from mpgsd_bench.bench.gates.pairing import Pairs
from mpgsd_bench.bench.reports.comparison import (
    ALL_SIZES,
    FASTER,
    HAS_FAILED,
    SLOWER,
    TOO_FEW,
    UNCLEAR,
    AnyComparison,
    Comparison,
    ExactComparison,
    Figure,
    Pair,
    compare,
    corrected,
)
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run

WORK, VARIABLES, ROWS, BUILD, SOLVE, OBJECTIVE = "work", "variables", "rows", "build", "solve", "objective"
COUNTED, TIMED = (WORK, VARIABLES, ROWS), (SOLVE, BUILD)
SAME_MODEL, WORSE, BETTER, CHANGED, TIMED_OUT = "same model", "worse", "better", "changed", "timed out"
FEWEST_ROUNDS = 5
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
    found: AnyComparison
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
        tests = iter(corrected([entry.found for entry in own if isinstance(entry.found, Comparison)]))
        for entry in own:
            yield replace(entry, found=next(tests)) if isinstance(entry.found, Comparison) else entry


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
    fails = verdict in (HAS_FAILED, WORSE, CHANGED, TIMED_OUT, TOO_FEW) or (verdict == SLOWER and entry.ratio > limit)
    return replace(entry, verdict=verdict, fails=fails)


def _is_averaged(quantity: str, pairs: Pairs) -> bool:
    """Whether there are enough orders of the models to tell a solver's luck from a change."""
    seeds = {new.seed for _, new in pairs}
    return quantity == WORK and pairs[0][1].uses_solver and len(seeds) >= FEWEST_ROUNDS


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
            yield _compared(scope, quantity, known, _count(field, known), is_exact=not _is_averaged(quantity, known))
    if SOLVE in quantities:
        yield _compared(scope, SOLVE, [_under_one_limit(*pair) for pair in pairs], _solving_ms)
    built = [(a, b) for a, b in pairs if a.uses_solver and None not in (a.build_ms, b.build_ms)]
    if BUILD in quantities and built:
        yield _compared(scope, BUILD, built, lambda run: Figure(max(run.building_ms, 1e-3)))
    # What was found in a shorter time says nothing against the code.
    if alike := [(a, b) for a, b in pairs if a.time_limit == b.time_limit or {a.status, b.status} <= set(SOLVED)]:
        yield _served(scope, alike)


def _under_one_limit(old: Run, new: Run) -> tuple[Run, Run]:
    limit = min(old.time_limit, new.time_limit)
    return replace(old.under(limit), time_limit=limit), replace(new.under(limit), time_limit=limit)


def _solving_ms(run: Run) -> Figure:
    if run.status not in SOLVED:
        return Figure(1000 * run.time_limit, is_cut=True)
    return Figure(max(min(run.solve_ms or 0.0, 1000 * run.time_limit), 1e-3))


def _count(field: str, pairs: Pairs) -> Callable[[Run], Figure]:
    """A model that presolve settles counts no work at all, so each count is at least a small share of the mean."""
    least = fmean(getattr(old, field) for old, _ in pairs) / 1000 or 1.0
    return lambda run: Figure(max(getattr(run, field), least))


def _mean(figures: Sequence[Figure]) -> Figure:
    return Figure(geometric_mean(figure.value for figure in figures), any(figure.is_cut for figure in figures))


def _compared(
    scope: Scope, quantity: str, pairs: Pairs, measure: Callable[[Run], Figure], *, is_exact: bool = False
) -> Measurement:
    """Each solve is one observation. But a seed's solves ran under the same load, so given enough, each seed is."""
    before = _mean([measure(old) for old, _ in pairs])
    after = _mean([measure(new) for _, new in pairs])
    if is_exact:
        found = ExactComparison(after, before, len(pairs))
        return Measurement(scope, quantity, pairs, before.value, after.value, found)
    telling = [(old, new) for old, new in pairs if not (measure(old).is_cut and measure(new).is_cut)]
    rounds = list(grouped(telling, lambda pair: pair[1].seed).values())
    if len(rounds) < FEWEST_ROUNDS:
        rounds = [[pair] for pair in telling]
    numbers = [Pair(_mean([measure(b) for _, b in own]), _mean([measure(a) for a, _ in own])) for own in rounds]
    return Measurement(scope, quantity, pairs, before.value, after.value, compare(numbers))


def _served(scope: Scope, pairs: Pairs) -> Measurement:
    """Each loss is a share of the better objective, so that large graphs don't drown small ones."""
    served = [(old.objective or 0, new.objective or 0) for old, new in pairs]
    losses = [(old - new) / (max(old, new) or 1) for old, new in served]
    numbers = [Pair(Figure(a + (max(a, b) or 1)), Figure(b + (max(a, b) or 1))) for a, b in served]
    found: AnyComparison = compare(numbers)
    is_one_sided = min(losses) >= 0 or max(losses) <= 0 or abs(fmean(losses)) > _LARGEST_CERTAIN_LOSS
    if any(losses) and is_one_sided and all(_repeats_exactly(run) for pair in pairs for run in pair):
        found = ExactComparison(_mean([pair.a for pair in numbers]), _mean([pair.b for pair in numbers]), len(pairs))
    before, after = (fmean(side) for side in zip(*served, strict=True))
    return Measurement(scope, OBJECTIVE, pairs, before, after, found)


def _repeats_exactly(run: Run) -> bool:
    """Whether the answer depends on the seed alone. A method that knows the limit may have gone by the clock."""
    is_far_from_limit = (run.solve_ms or 0) < 1000 * run.time_limit / 10
    return run.status in SOLVED and run.threads == 1 and ("time_limit" not in run.parameters or is_far_from_limit)
