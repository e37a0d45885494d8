"""Whether paired solves have regressed: in work, model size, wall time, memory or objective.

For each quantity there is either a fact that settles the matter, such as a solve that failed, or numbers, which
`comparison` judges. Its A is the new side, so `slower` means that the new side needs more.
"""

import math
from collections.abc import Collection, Iterator, Sequence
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


Result = Fact | Comparison | ExactComparison | Loss | ExactLoss
"""What decides one quantity. Each has a `verdict`."""


@dataclass(frozen=True)
class Measurement:
    """One quantity in one scope, before and after. It fails if the ratio of the two is clearly above `limit`."""

    scope: Scope
    quantity: str
    pairs: Pairs
    before: float
    after: float
    found: Result
    limit: float
    needs_a_test: bool
    """False if too few solves are no fault here, since they are also judged as a part of something larger."""

    @property
    def ratio(self) -> float:
        """The figure after over the figure before. It is NaN where there is none."""
        if self.verdict == HAS_FAILED and self.quantity != OBJECTIVE:
            return math.nan  # A solve that failed has served nothing, but what it cost means nothing.
        if isinstance(self.found, Comparison):
            return self.found.ratio.value if self.found.ratio else math.nan
        return self.after / self.before if self.before else math.nan

    @property
    def verdict(self) -> str:
        """The word for what was found, such as `slower`. It takes no account of the limit."""
        return self.found.verdict

    @property
    def p(self) -> float:
        """The p value, corrected for the number of tests. It is NaN where nothing was tested."""
        return self.found.corrected_p if isinstance(self.found, Comparison | Loss) else math.nan

    @property
    def fails(self) -> bool:
        """Whether the gate must fail for it: it has regressed, or it needs a test and has too few solves for one."""
        if self.verdict == SLOWER:
            return self.ratio > self.limit
        if self.verdict == TOO_FEW:
            return self.needs_a_test
        return self.verdict in (HAS_FAILED, TIMED_OUT, WORSE, CHANGED)

    @property
    def fails_beyond_doubt(self) -> bool:
        """Whether more rounds would be wasted. With few seeds, a method that draws random numbers may look exact."""
        may_be_luck = isinstance(self.found, ExactLoss) and len(seeds_of(self.pairs)) < FEWEST_ROUNDS
        may_be_noise = self.p >= _BEYOND_DOUBT  # False where there was no test, and p is NaN.
        return self.fails and not may_be_luck and not may_be_noise

    @property
    def gains(self) -> bool:
        """Whether the objective is better, or a cost has fallen by more than the limit."""
        return self.verdict == BETTER or (self.verdict == FASTER and self.ratio < 1 / self.limit)

    def is_suspect(self, ratio: float) -> bool:
        """Whether it passes, but more rounds might make it fail.

        That is so for a loss of objective that is nearly significant, and for a cost that has grown by more than
        `ratio` and whose interval reaches above the limit.
        """
        if self.fails:
            return False
        if isinstance(self.found, Loss):
            return self.found.share > 0 and not self.p >= _WORTH_MORE_ROUNDS
        tested = self.found.ratio if isinstance(self.found, Comparison) else None
        return tested is not None and tested.value > ratio and tested.high > self.limit


def cell_of(run: Run) -> Scope:
    """The scope of a run's own cell: its method and solver, on its set, kind of graph and size."""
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
    """Measure the quantities and the objective of each method, and say of each whether it has regressed.

    A method is judged as a whole, and also on each size, whose regression the other sizes would thin out. `limit` is
    the highest ratio that passes. `chance` is what solving again has shown of the methods.

    A timeout skips the rest of its cell. With `excuse_old_timeouts`, it is no fault that one on both sides has left too
    few solves for a test.
    """
    chance = chance or Chance()
    wholes: list[Measurement] = []
    parts: list[Measurement] = []
    for (method, solver), of_method in grouped(pairs, lambda pair: (pair[1].method, pair[1].solver)).items():
        cells = grouped(of_method, lambda pair: cell_of(pair[1]))
        if len(cells) > 1:
            whole = Scope(set="", graphs="", size=ALL_SIZES, method=method, solver=solver)
        else:
            [whole] = cells
        is_excused = excuse_old_timeouts and any(timed_out_on_both_sides(*pair) for pair in of_method)
        for entry in _Measuring(whole, pairs=of_method, of_method=of_method, limit=limit, chance=chance).all(
            quantities
        ):
            wholes.append(replace(entry, needs_a_test=entry.ratio > limit) if is_excused else entry)
        if len(cells) > 1:
            for cell, of_cell in cells.items():
                parts += _Measuring(cell, pairs=of_cell, of_method=of_method, limit=limit, chance=chance).all(
                    quantities
                )
    return _corrected(wholes, parts)


def _corrected(wholes: Sequence[Measurement], parts: Sequence[Measurement]) -> list[Measurement]:
    """All the measurements, with each p corrected for the number of tests in its family.

    A quantity's tests of wholes are one family, and those of parts another. But other random numbers alone move the
    objective and the time to reach it, so all tests of either are one family.
    """
    entries = [*wholes, *parts]

    def family(at: int) -> tuple[str, bool]:
        quantity = entries[at].quantity
        goes_with_the_wholes = at < len(wholes) or quantity in (OBJECTIVE, REACH)
        return quantity, goes_with_the_wholes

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
        """Yield a measurement of the objective and of each of the quantities, where the runs have figures for it."""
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
        figures = _counts(pairs, "work")
        return self._cost(WORK, pairs, figures, self._solver_fact(pairs), is_exact=not has_luck_to_average)

    def _size(self, quantity: str) -> Measurement | None:
        pairs = _known(self.pairs, _FIELDS[quantity])
        if not pairs:
            return None
        return self._cost(quantity, pairs, _counts(pairs, _FIELDS[quantity]), _failure(pairs), is_exact=True)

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
        return self._cost(REACH, pairs, [_reaching_ms(*pair) for pair in pairs], fact=None) if pairs else None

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
        old_peaks = [max(old.peak_mb or 0 for old, _ in of_round) for of_round in rounds]
        new_peaks = [max(new.peak_mb or 0 for _, new in of_round) for of_round in rounds]
        before = median(old_peaks)
        after = median(new_peaks)
        is_beyond_noise = after > max(old_peaks) + MEMORY_FLOOR_MB or before > max(new_peaks) + MEMORY_FLOOR_MB
        found = ExactComparison(Figure(after), Figure(before), len(pairs)) if is_beyond_noise else Fact(WITHIN_NOISE)
        return self._measurement(MEMORY, pairs, before, after, _failure(pairs) or found)

    def _objective(self) -> Measurement | None:
        """What was found in a shorter time says nothing against the code, so such pairs are left out."""
        pairs = [
            (old, new)
            for old, new in self.pairs
            if old.time_limit == new.time_limit or {old.status, new.status} <= set(SOLVED)
        ]
        if not pairs:
            return None
        before = fmean(old.objective or 0 for old, _ in pairs)
        after = fmean(new.objective or 0 for _, new in pairs)
        has_two_optima = any(
            old.objective != new.objective and old.status == new.status == "optimal" for old, new in pairs
        )
        found: Result | None = _failure(pairs)
        if not found and has_two_optima:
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
        self, quantity: str, pairs: Pairs, figures: Sequence[Pair], fact: Fact | None, *, is_exact: bool = False
    ) -> Measurement:
        """Measure a cost from its `figures`, one for each of the `pairs`.

        A fact decides if there is one. Otherwise exact figures decide by their means, and others by a test.
        """
        mean = _mean(figures)
        found: Result
        if fact:
            found = fact
        elif is_exact:
            found = ExactComparison(mean.a, mean.b, len(pairs))
        else:
            found = compare(_observations(pairs, figures))
        return self._measurement(quantity, pairs, before=mean.b.value, after=mean.a.value, found=found)

    def _measurement(self, quantity: str, pairs: Pairs, before: float, after: float, found: Result) -> Measurement:
        # Where some solves run to the limit and some don't, the larger group is the one that needs a test.
        is_a_remnant = quantity in (SOLVE, REACH) and 2 * len(pairs) < len(self.pairs)
        needs_a_test = self._is_whole and not is_a_remnant
        return Measurement(
            scope=self.scope,
            quantity=quantity,
            pairs=pairs,
            before=before,
            after=after,
            found=found,
            limit=self.limit,
            needs_a_test=needs_a_test,
        )


def _known(pairs: Pairs, field: str) -> Pairs:
    return [(old, new) for old, new in pairs if None not in (getattr(old, field), getattr(new, field))]


def _failure(pairs: Pairs) -> Fact | None:
    return Fact(HAS_FAILED) if any(new.status in FAILED for _, new in pairs) else None


def is_only_reordered(pairs: Pairs) -> bool:
    """Whether both sides gave the same solver the same models, with rows or columns in another order.

    If even the order is the same, then any difference comes from elsewhere, and counts.
    """

    def apart_from_order(run: Run) -> object:
        # The first word of `model` is the digest that ignores the order.
        return (run.model or "").split()[:1], run.parameters, run.solver_version

    is_same = all(old.model and apart_from_order(old) == apart_from_order(new) for old, new in pairs)
    return is_same and any(old.model != new.model for old, new in pairs)


def _hits_a_limit(old: Run, new: Run, limit: float) -> bool:
    """Whether the new solve hits a limit that the old one kept with ease.

    A timeout skips the rest of its cell, which can leave too few for a test.
    """
    hits = new.status == "memory" or (new.status == "timeout" and new.time_limit >= old.time_limit)
    return hits and old.status in SOLVED and (old.solve_ms or 0) * limit < 1000 * new.time_limit


def timed_out_on_both_sides(old: Run, new: Run) -> bool:
    """Whether neither solve of a pair ended in time, so that it says nothing about speed."""
    return old.status == new.status == "timeout"


def runs_to_its_limit(old: Run, new: Run) -> bool:
    """Whether a heuristic uses up its time on both sides, so that its solving time is no sign of its speed."""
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
    """A run's solving time under a limit that may be lower than its own."""
    run = run.under(time_limit)
    if run.status not in SOLVED:
        return Figure(1000 * time_limit, is_cut=True)
    return _ms(min(run.solve_ms or 0.0, 1000 * time_limit))


def _reaching_ms(old: Run, new: Run) -> Pair:
    """When each first had the best objective that both came to."""
    new_trace = new.trace or []
    old_trace = old.trace or []
    target = min(new_trace[-1][1], old_trace[-1][1])
    new_ms = next(ms for ms, served in new_trace if served >= target)
    old_ms = next(ms for ms, served in old_trace if served >= target)
    return Pair(_ms(new_ms), _ms(old_ms))


def _counts(pairs: Pairs, field: str) -> list[Pair]:
    """A model that presolve settles counts no work at all, so each count is at least a small share of the mean."""
    least = fmean(getattr(old, field) for old, _ in pairs) / 1000 or 1.0

    def count(run: Run) -> Figure:
        return Figure(max(getattr(run, field), least))

    return [Pair(count(new), count(old)) for old, new in pairs]


def _mean(figures: Sequence[Pair]) -> Pair:
    """The geometric mean of each side, which is cut if any of its figures is."""

    def mean_of(own: Sequence[Figure]) -> Figure:
        return Figure(geometric_mean(figure.value for figure in own), is_cut=any(figure.is_cut for figure in own))

    return Pair(mean_of([pair.a for pair in figures]), mean_of([pair.b for pair in figures]))


def _observations(pairs: Pairs, figures: Sequence[Pair]) -> list[Pair]:
    """The independent observations for a test. A pair that was cut on both sides gives none.

    A round's solves ran under one load on the machine, so given enough rounds, each round's mean is one observation.
    With fewer, each solve is one.
    """
    telling = []
    rounds: dict[int, list[Pair]] = {}
    for (_, new), of_pair in zip(pairs, figures, strict=True):
        if not _are_both_cut(of_pair):
            telling.append(of_pair)
            rounds.setdefault(new.seed, []).append(of_pair)
    if len(rounds) < FEWEST_ROUNDS:
        return telling
    return [_mean(of_round) for of_round in rounds.values()]


def _are_both_cut(pair: Pair) -> bool:
    return pair.a.is_cut and pair.b.is_cut
