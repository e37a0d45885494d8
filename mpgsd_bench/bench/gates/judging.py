"""Whether paired solves have regressed: in work, model size, wall time, memory or objective.

For each quantity there is either a fact that settles the matter, such as a solve that failed, or numbers, which
`comparison` judges. Its A is the new side, so `slower` means that the new side needs more.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean, median
from typing import NamedTuple

from mpgsd_bench.bench.gates.objective import Chance, compare_objectives
from mpgsd_bench.bench.gates.pairing import FEWEST_ROUNDS, Pairs, seeds_of
from mpgsd_bench.bench.reports.comparison import (
    ALL_SIZES,
    BETTER,
    FASTER,
    HAS_FAILED,
    SLOWER,
    TOO_FEW,
    WORSE,
    Comparison,
    ExactComparison,
    ExactLoss,
    Figure,
    Loss,
    Pair,
    compare,
    corrected,
)
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, SOLVED, Run

WORK = "work"
VARIABLES = "variables"
ROWS = "rows"
BUILD = "build"
SOLVE = "solve"
REACH = "time to objective"
"""Stands for SOLVE where a heuristic runs to its limit."""
MEMORY = "memory"
OBJECTIVE = "objective"
COUNTED = (WORK, VARIABLES, ROWS)
TIMED = (SOLVE, REACH, BUILD)
EVERYTHING = (*COUNTED, *TIMED, MEMORY)
"""The objective is judged in any case."""

SAME_MODEL = "same model"
CHANGED = "changed"
TIMED_OUT = "timed out"
NOT_JUDGED = "not judged"
WITHIN_NOISE = "within noise"

MEMORY_FLOOR_MB = 50
_FIELDS = {WORK: "work", VARIABLES: "variables", ROWS: "constraints"}
_AT_THE_LIMIT = 0.8
"""Of the time limit. A heuristic that is told the limit keeps a margin."""
_SHORTEST_MS = 1e-3
_BEYOND_DOUBT = 0.005
"""A gate looks at its figures up to three times. It stops early only below this p, so that the looks add little."""
_WORTH_MORE_ROUNDS = 0.2
"""The p below which a loss of objective is looked into."""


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


class Fact(NamedTuple):
    """What settles a quantity, so that its numbers are not compared."""

    verdict: str


Finding = Fact | Comparison | ExactComparison | Loss | ExactLoss


@dataclass(frozen=True)
class Measurement:
    """One quantity in one scope."""

    scope: Scope
    quantity: str
    pairs: Pairs
    before: float
    after: float
    found: Finding
    limit: float
    needs_a_test: bool
    """False if too few solves are no fault here, since they are also judged as a part of something larger."""

    @property
    def ratio(self) -> float:
        if self.verdict == HAS_FAILED and self.quantity != OBJECTIVE:
            return math.nan  # A solve that failed has served nothing, but what it cost means nothing.
        if isinstance(self.found, Comparison):
            return self.found.ratio.value if self.found.ratio else math.nan
        return self.after / self.before if self.before else math.nan

    @property
    def verdict(self) -> str:
        return self.found.verdict

    @property
    def p(self) -> float:
        """NaN where nothing was tested."""
        return self.found.corrected_p if isinstance(self.found, Comparison | Loss) else math.nan

    @property
    def fails(self) -> bool:
        if self.verdict == SLOWER:
            return self.ratio > self.limit
        if self.verdict == TOO_FEW:
            return self.needs_a_test
        return self.verdict in (HAS_FAILED, TIMED_OUT, WORSE, CHANGED)

    @property
    def fails_beyond_doubt(self) -> bool:
        """Whether more rounds would be wasted. With few seeds, a method that draws random numbers may look exact."""
        may_be_luck = isinstance(self.found, ExactLoss) and len(seeds_of(self.pairs)) < FEWEST_ROUNDS
        return self.fails and not may_be_luck and not self.p >= _BEYOND_DOUBT

    @property
    def gains(self) -> bool:
        return self.verdict == BETTER or (self.verdict == FASTER and self.ratio < 1 / self.limit)

    def is_suspect(self, ratio: float) -> bool:
        """Whether it passes, and yet the objective may well be worse, or a cost that is above this ratio may in truth
        be above the limit.
        """
        if self.fails:
            return False
        if isinstance(self.found, Loss):
            return self.found.share > 0 and not self.p >= _WORTH_MORE_ROUNDS
        tested = self.found.ratio if isinstance(self.found, Comparison) else None
        return tested is not None and tested.value > ratio and tested.high > self.limit


def cell_of(run: Run) -> Scope:
    set_name = f"{run.set} with {run.variant}" if run.variant else run.set
    return Scope(set_name, run.graphs, run.row, run.method, run.solver)


def judge(
    pairs: Pairs,
    quantities: Collection[str],
    limit: float,
    *,
    chance: Chance | None = None,
    excuse_old_timeouts: bool = False,
) -> list[Measurement]:
    """Each method as a whole, and on each size, where a regression would be thinned out by the others.

    A timeout skips the rest of its cell. With `excuse_old_timeouts`, it is no fault that one on both sides has left
    too few solves for a test.
    """
    chance = chance or Chance()
    wholes: list[Measurement] = []
    parts: list[Measurement] = []
    for (method, solver), own in grouped(pairs, lambda pair: (pair[1].method, pair[1].solver)).items():
        cells = grouped(own, lambda pair: cell_of(pair[1]))
        whole = Scope("", "", ALL_SIZES, method, solver) if len(cells) > 1 else next(iter(cells))
        is_excused = excuse_old_timeouts and any(timed_out_on_both_sides(*pair) for pair in own)
        for entry in _Measuring(whole, own, own, limit, chance).all(quantities):
            wholes.append(replace(entry, needs_a_test=entry.ratio > limit) if is_excused else entry)
        if len(cells) > 1:
            for cell, of_cell in cells.items():
                parts += _Measuring(cell, of_cell, own, limit, chance).all(quantities)
    return _corrected(wholes, parts)


def _corrected(wholes: Sequence[Measurement], parts: Sequence[Measurement]) -> list[Measurement]:
    """A quantity's tests of wholes are one family, and those of parts another.

    Other random numbers alone move the objective and the time to reach it, so all tests of either are one family.
    """
    entries = [*wholes, *parts]

    def family(at: int) -> tuple[str, bool]:
        quantity = entries[at].quantity
        return quantity, at < len(wholes) or quantity in (OBJECTIVE, REACH)

    tests = {at: entry.found for at, entry in enumerate(entries) if isinstance(entry.found, Comparison | Loss)}
    for members in grouped(tests, family).values():
        for at, found in zip(members, corrected([tests[at] for at in members]), strict=True):
            entries[at] = replace(entries[at], found=found)
    return entries


@dataclass(frozen=True)
class _Measuring:
    """Makes the measurements of one scope. `of_method` are all the pairs of its method, and `pairs` its own."""

    scope: Scope
    pairs: Pairs
    of_method: Pairs
    limit: float
    chance: Chance

    def all(self, quantities: Collection[str]) -> Iterator[Measurement]:
        measures = {
            WORK: self._work,
            VARIABLES: lambda: self._size(VARIABLES),
            ROWS: lambda: self._size(ROWS),
            SOLVE: self._solving,
            REACH: self._reaching,
            BUILD: self._building,
            MEMORY: self._memory,
            OBJECTIVE: self._objective,
        }
        for quantity, measure in measures.items():
            if quantity in (*quantities, OBJECTIVE) and (entry := measure()):
                yield entry

    @property
    def _is_whole(self) -> bool:
        return len(self.pairs) == len(self.of_method)

    def _work(self) -> Measurement | None:
        pairs = [(old, new) for old, new in _known(self.pairs, "work") if old.status in SOLVED]
        if not pairs:
            return None
        has_luck_to_average = pairs[0][1].uses_solver and len(seeds_of(pairs)) >= FEWEST_ROUNDS
        return self._cost(WORK, pairs, _counts(pairs, "work"), self._solver_fact(pairs), not has_luck_to_average)

    def _size(self, quantity: str) -> Measurement | None:
        pairs = _known(self.pairs, _FIELDS[quantity])
        return self._cost(quantity, pairs, _counts(pairs, _FIELDS[quantity]), _failure(pairs), True) if pairs else None

    def _solving(self) -> Measurement | None:
        pairs = [pair for pair in self.pairs if not runs_to_its_limit(*pair)]
        if not pairs:
            return None
        times = []
        for old, new in pairs:
            limit = min(old.time_limit, new.time_limit)
            times.append(Pair(_solving_ms(new, limit), _solving_ms(old, limit)))
        return self._cost(SOLVE, pairs, times, self._solver_fact(pairs))

    def _reaching(self) -> Measurement | None:
        pairs = [(old, new) for old, new in self.pairs if runs_to_its_limit(old, new) and old.trace and new.trace]
        return self._cost(REACH, pairs, [_reaching_ms(*pair) for pair in pairs], None) if pairs else None

    def _building(self) -> Measurement | None:
        pairs = [(old, new) for old, new in _known(self.pairs, "build_ms") if old.uses_solver]
        times = [Pair(_ms(new.building_ms), _ms(old.building_ms)) for old, new in pairs]
        return self._cost(BUILD, pairs, times, _failure(pairs)) if pairs else None

    def _memory(self) -> Measurement | None:
        """The most that a round needs, since that is what a machine must have. The rounds' median counts."""
        pairs = _known(self.pairs, "peak_mb")
        if not pairs:
            return None
        rounds = grouped(pairs, lambda pair: pair[1].seed).values()
        old_peaks = [max(old.peak_mb or 0 for old, _ in own) for own in rounds]
        new_peaks = [max(new.peak_mb or 0 for _, new in own) for own in rounds]
        before = median(old_peaks)
        after = median(new_peaks)
        is_beyond_noise = after > max(old_peaks) + MEMORY_FLOOR_MB or before > max(new_peaks) + MEMORY_FLOOR_MB
        found = ExactComparison(Figure(after), Figure(before), len(pairs)) if is_beyond_noise else Fact(WITHIN_NOISE)
        return self._measurement(MEMORY, pairs, before, after, _failure(pairs) or found)

    def _objective(self) -> Measurement | None:
        """What was found in a shorter time says nothing against the code."""
        pairs = [(a, b) for a, b in self.pairs if a.time_limit == b.time_limit or {a.status, b.status} <= set(SOLVED)]
        if not pairs:
            return None
        before = fmean(old.objective or 0 for old, _ in pairs)
        after = fmean(new.objective or 0 for _, new in pairs)
        found: Finding | None = _failure(pairs)
        if not found and any(a.objective != b.objective and a.status == b.status == "optimal" for a, b in pairs):
            found = Fact(WORSE if after < before else CHANGED)  # One of the two proofs is false.
        found = found or compare_objectives(pairs, self.of_method, self.chance) or Fact(NOT_JUDGED)
        return self._measurement(OBJECTIVE, pairs, before, after, found)

    def _solver_fact(self, pairs: Pairs) -> Fact | None:
        if failure := _failure(pairs):
            return failure
        if any(_hits_a_limit(old, new, self.limit) for old, new in pairs):
            return Fact(TIMED_OUT)
        return Fact(SAME_MODEL) if is_only_reordered(pairs) else None

    def _cost(
        self, quantity: str, pairs: Pairs, figures: Sequence[Pair], fact: Fact | None, is_exact: bool = False
    ) -> Measurement:
        """`figures` has one entry for each of the `pairs`."""
        mean = _mean(figures)
        found: Finding
        if fact:
            found = fact
        elif is_exact:
            found = ExactComparison(mean.a, mean.b, len(pairs))
        else:
            found = compare(_observations(pairs, figures))
        return self._measurement(quantity, pairs, mean.b.value, mean.a.value, found)

    def _measurement(self, quantity: str, pairs: Pairs, before: float, after: float, found: Finding) -> Measurement:
        # Where some solves run to the limit and some don't, the larger group is the one that needs a test.
        is_a_remnant = quantity in (SOLVE, REACH) and 2 * len(pairs) < len(self.pairs)
        needs_a_test = self._is_whole and not is_a_remnant
        return Measurement(self.scope, quantity, pairs, before, after, found, self.limit, needs_a_test)


def _known(pairs: Pairs, field: str) -> Pairs:
    return [(old, new) for old, new in pairs if None not in (getattr(old, field), getattr(new, field))]


def _failure(pairs: Pairs) -> Fact | None:
    return Fact(HAS_FAILED) if any(new.status in FAILED for _, new in pairs) else None


def is_only_reordered(pairs: Pairs) -> bool:
    """If even the order is the same, then any difference comes from elsewhere, and counts."""

    def essence(run: Run) -> object:
        return (run.model or "").split()[:1], run.parameters, run.solver_version

    is_same = all(old.model and essence(old) == essence(new) for old, new in pairs)
    return is_same and any(old.model != new.model for old, new in pairs)


def _hits_a_limit(old: Run, new: Run, limit: float) -> bool:
    """One that it used to keep with ease. A timeout skips the rest of its cell, which can leave too few for a test."""
    hits = new.status == "memory" or (new.status == "timeout" and new.time_limit >= old.time_limit)
    return hits and old.status in SOLVED and (old.solve_ms or 0) * limit < 1000 * new.time_limit


def timed_out_on_both_sides(old: Run, new: Run) -> bool:
    return old.status == new.status == "timeout"


def runs_to_its_limit(old: Run, new: Run) -> bool:
    """On both sides, so that its solving time is the limit's, whatever its speed."""
    return all(
        not run.proves_optimality
        and run.status in SOLVED
        and "time_limit" in run.parameters
        and (run.solve_ms or 0) >= 1000 * _AT_THE_LIMIT * run.time_limit
        for run in (old, new)
    )


def _ms(ms: float) -> Figure:
    return Figure(max(ms, _SHORTEST_MS))


def _solving_ms(run: Run, time_limit: float) -> Figure:
    """Under a limit that may be lower than its own."""
    run = run.under(time_limit)
    if run.status not in SOLVED:
        return Figure(1000 * time_limit, is_cut=True)
    return _ms(min(run.solve_ms or 0.0, 1000 * time_limit))


def _reaching_ms(old: Run, new: Run) -> Pair:
    """When each first had the best objective that both came to."""
    traces = new.trace or [], old.trace or []
    target = min(trace[-1][1] for trace in traces)
    new_ms, old_ms = (next(ms for ms, served in trace if served >= target) for trace in traces)
    return Pair(_ms(new_ms), _ms(old_ms))


def _counts(pairs: Pairs, field: str) -> list[Pair]:
    """A model that presolve settles counts no work at all, so each count is at least a small share of the mean."""
    least = fmean(getattr(old, field) for old, _ in pairs) / 1000 or 1.0

    def count(run: Run) -> Figure:
        return Figure(max(getattr(run, field), least))

    return [Pair(count(new), count(old)) for old, new in pairs]


def _mean(figures: Sequence[Pair]) -> Pair:
    def of(side: Callable[[Pair], Figure]) -> Figure:
        own = list(map(side, figures))
        return Figure(geometric_mean(figure.value for figure in own), any(figure.is_cut for figure in own))

    return Pair(of(lambda pair: pair.a), of(lambda pair: pair.b))


def _observations(pairs: Pairs, figures: Sequence[Pair]) -> list[Pair]:
    """Each solve is one, unless both sides were cut. But a seed's solves ran under one load, so given enough, each
    seed is one.
    """
    telling = [(new.seed, own) for (_, new), own in zip(pairs, figures, strict=True) if not _are_both_cut(own)]
    rounds = grouped(telling, lambda entry: entry[0]).values()
    if len(rounds) < FEWEST_ROUNDS:
        return [own for _, own in telling]
    return [_mean([own for _, own in entries]) for entries in rounds]


def _are_both_cut(pair: Pair) -> bool:
    return pair.a.is_cut and pair.b.is_cut
