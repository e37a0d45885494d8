"""Whether A is slower than B. The findings, `--versus` and the gates all ask here, and only word the answer."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.ratios import (
    AT_LEAST,
    AT_MOST,
    ROUGHLY,
    SIGNIFICANCE,
    Ratio,
    holm,
    paired_ratio,
    unpaired_ratio,
)
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, Run

SLOWER, FASTER, UNCLEAR, HAS_FAILED, TOO_FEW = "slower", "faster", "unclear", "failed", "too few pairs"
ALL_SIZES = "all"
MOST_DRIFT = 2.0
"""A shared machine's speed changes by up to this factor, for longer than a cell takes."""
FEWEST_ROUNDS = 5
_SAME_WORK = 1.01
_SHORTEST_MS = 1e-3
_WORK_SHIFT = 0.01
"""This share of a size's mean work is added to each, since a solve that presolve settles counts none."""

Pair = tuple[Cell, Cell]
Measure = Callable[[Cell, Run], float]
"""A run's time in ms. It is infinite if the run did not get there, and NaN if that is not known."""


@dataclass(frozen=True)
class Comparison:
    """A against B, on one size or on several. The first five counts add up to the instances."""

    ratio: Ratio | None
    """A's time over B's. A size on which a solve failed is in no ratio."""
    both: int = 0
    a_alone: int = 0
    b_alone: int = 0
    neither: int = 0
    unpaired: int = 0
    failed: int = 0
    """The instances on which a solve of either failed."""
    timed_out: int = 0
    """The other paired ones that either did not solve."""
    work_ratio: Ratio | None = None
    may_drift: bool = False
    """The solves did not take turns, so the machine's speed may have changed between A and B."""
    outlasts: int = 0
    """1 if A's timeouts have used up more time than B needs for all the instances, and -1 if B's have."""
    corrected_p: float = math.nan

    @property
    def paired(self) -> int:
        return self.both + self.a_alone + self.b_alone + self.neither

    @property
    def is_put_down_to_drift(self) -> bool:
        """Drift moves all of a cell's times alike, which a t test can't see. The solver's count of work has none."""
        time, work = self.ratio, self.work_ratio
        if time is None or not self.may_drift or not self.corrected_p < SIGNIFICANCE:
            return False
        if time.low > MOST_DRIFT or time.high < 1 / MOST_DRIFT:
            return False
        return work is None or not (work.low > _SAME_WORK if time.value > 1 else work.high < 1 / _SAME_WORK)

    @property
    def verdict(self) -> str:
        if self.failed:
            return HAS_FAILED
        if self.ratio is None:
            return TOO_FEW
        side, words = (1, SLOWER) if self.ratio.value > 1 else (-1, FASTER)
        if self.outlasts == side:  # A timeout often leaves one pair, and so no test.
            return words
        if math.isnan(self.corrected_p):
            return TOO_FEW
        # A timeout is cut short at the limit, so the winner must not solve fewer instances.
        solves_no_fewer = side * (self.b_alone - self.a_alone) >= 0
        is_clear = self.corrected_p < SIGNIFICANCE and solves_no_fewer and not self.is_put_down_to_drift
        return words if is_clear else UNCLEAR


class _Timing(NamedTuple):
    """One method on one instance."""

    log_ms: dict[int, float]
    """By seed. An attempt that did not get there counts at the limit."""
    solved_always: bool
    solved_ever: bool
    has_failed: bool

    @property
    def mean(self) -> float:
        """Seeds are averaged first, since they are no new instances."""
        return fmean(self.log_ms.values())


def comparable(a: Cell, b: Cell) -> bool:
    """Whether the ratio of two cells' times means anything."""
    conditions = attrgetter("set", "cpu", "threads")
    return conditions(a.first) == conditions(b.first)


def compare(
    pairs: Sequence[Pair],
    measure: Measure = Cell.ms_to_optimum,
    *,
    with_build: bool = False,
    is_workload: bool = False,
) -> Comparison:
    """Each pair's first cell against its second, instance by instance. A single pair may be of different graphs.

    The instances are taken for a sample of their kind, unless they are a gate's fixed `workload`. There the question
    is about these very solves, and the gate vouches for the machine.
    """
    timed = [(a, b, _timings(a, measure, with_build), _timings(b, measure, with_build)) for a, b in pairs]
    is_unpaired = pairs[0][0].first.graphs != pairs[0][1].first.graphs
    met = [] if is_unpaired else [(own[at], other[at]) for _, _, own, other in timed for at in own if at in other]
    solved = Counter((a.solved_always, b.solved_always) for a, b in met)
    sound = [entry for entry in timed if "failed" not in (entry[0].state, entry[1].state)]
    sound_pairs = [(a, b) for a, b, _, _ in sound]
    ratio = _time_ratio(sound, is_unpaired, is_workload)
    return Comparison(
        ratio,
        both=solved[True, True],
        a_alone=solved[True, False],
        b_alone=solved[False, True],
        neither=solved[False, False],
        unpaired=sum(a.count for a, _ in pairs) - len(met),
        failed=len({run.digest for pair in pairs for cell in pair for run in cell.attempts if run.status in FAILED}),
        timed_out=sum(not ((a.solved_always and b.solved_always) or a.has_failed or b.has_failed) for a, b in met),
        work_ratio=_work_ratio(sound_pairs, is_unpaired),
        may_drift=not is_workload and not all(_took_turns(a, b) for a, b in sound_pairs),
        outlasts=_outlasts(sound_pairs) if ratio and ratio.bound else 0,
        corrected_p=ratio.p if ratio else math.nan,
    )


def corrected(family: Collection[Comparison]) -> list[Comparison]:
    """Each test is another chance of a false alarm, so those that are read together share the level."""
    p_values = holm([entry.ratio.p if entry.ratio else math.nan for entry in family])
    return [replace(entry, corrected_p=p) for entry, p in zip(family, p_values, strict=True)]


def compare_by_size(sizes: Mapping[str, Pair]) -> dict[str, Comparison]:
    """Two methods on each size that they share, and on ALL_SIZES. These tests are one family, wherever they show."""
    shared = {size: pair for size, pair in sizes.items() if comparable(*pair)}
    found = {size: compare([pair]) for size, pair in shared.items()}
    if len(shared) > 1 and all(a.first.graphs == b.first.graphs for a, b in shared.values()):
        found[ALL_SIZES] = compare(list(shared.values()))
    return dict(zip(found, corrected(found.values()), strict=True))


def _timings(cell: Cell, measure: Measure, with_build: bool) -> dict[str, _Timing]:
    """By digest."""
    found = {}
    for digest, runs in grouped(cell.attempts, attrgetter("digest")).items():
        times = [measure(cell, run) for run in runs]
        if any(map(math.isnan, times)):
            continue
        log_ms = {}
        for run, ms in zip(runs, times, strict=True):
            capped = 1000 * cell.time_limit if math.isinf(ms) else ms
            log_ms[run.seed] = math.log(max(capped + (run.building_ms if with_build else 0), _SHORTEST_MS))
        solved = list(map(math.isfinite, times))
        found[digest] = _Timing(log_ms, all(solved), any(solved), any(run.status in FAILED for run in runs))
    return found


def _time_ratio(
    timed: Sequence[tuple[Cell, Cell, dict[str, _Timing], dict[str, _Timing]]], is_unpaired: bool, is_workload: bool
) -> Ratio | None:
    """None if no instance tells. One that neither solved tells nothing.

    A timeout skips the rest of its cell, which would drop the very sizes on which a method is worst. So the instances
    that both attempted stand for their whole size.
    """
    first: list[_Timing] = []
    second: list[_Timing] = []
    weights: list[float] = []
    for cell, _, own, other in timed:
        if is_unpaired:
            first, second = list(own.values()), list(other.values())
            continue
        met = [at for at in own if at in other]
        telling = [at for at in met if own[at].solved_ever or other[at].solved_ever]
        first += [own[at] for at in telling]
        second += [other[at] for at in telling]
        weights += [cell.count / len(met) for _ in telling]
    if not first or not second:
        return None
    if is_unpaired:
        ratio = unpaired_ratio([timing.mean for timing in first], [timing.mean for timing in second])
    elif is_workload:
        ratio = replace(paired_ratio(_observations(zip(first, second, strict=True))), pairs=len(first))
    else:
        ratio = paired_ratio([a.mean - b.mean for a, b in zip(first, second, strict=True)], weights)
    is_cut = not all(a.solved_always for a in first), not all(b.solved_always for b in second)
    return replace(
        ratio,
        count=sum(cell.count for cell, *_ in timed),
        bound={(True, True): ROUGHLY, (True, False): AT_LEAST, (False, True): AT_MOST}.get(is_cut, ""),
        is_subset=any(a.is_subset or b.is_subset for a, b, *_ in timed),
    )


def _observations(met: Iterable[tuple[_Timing, _Timing]]) -> list[float]:
    """Each solve of a workload is one. But a seed's solves ran under the same load, so given enough, each seed is."""
    by_seed = defaultdict(list)
    for a, b in met:
        for seed in a.log_ms.keys() & b.log_ms.keys():
            by_seed[seed].append(a.log_ms[seed] - b.log_ms[seed])
    if len(by_seed) >= FEWEST_ROUNDS:
        return list(map(fmean, by_seed.values()))
    return [log for logs in by_seed.values() for log in logs]


def _outlasts(pairs: Sequence[Pair]) -> int:
    for side, own in ((1, pairs), (-1, [(b, a) for a, b in pairs])):
        has_timeout = any(a.state == "timeout" for a, _ in own)
        if has_timeout and sum(a.least_average_ms - b.average_ms for a, b in own) > 0:  # NaN unless B has solved all
            return side
    return 0


def _took_turns(a: Cell, b: Cell) -> bool:
    """Whether the two cells' solves alternated, so that a drift hit both alike."""
    in_order = sorted((*a.attempts, *b.attempts), key=attrgetter("finished"))
    changes = sum(earlier.method != later.method for earlier, later in pairwise(in_order))
    return 2 * changes > min(len(a.attempts), len(b.attempts))


def _work_ratio(pairs: Sequence[Pair], is_unpaired: bool) -> Ratio | None:
    """Of one solver's own count of its work. The instances that both always solved stand for their whole size."""
    logs: list[float] = []
    weights: list[float] = []
    for a, b in pairs:
        if not (a.first.uses_solver and b.first.uses_solver):
            return None
        first, second = _works(a), _works(b)
        if is_unpaired:
            return unpaired_ratio(*_log_works(first.values(), second.values())) if first and second else None
        shared = [digest for digest in first if digest in second]
        own, other = _log_works([first[digest] for digest in shared], [second[digest] for digest in shared])
        logs += [x - y for x, y in zip(own, other, strict=True)]
        weights += [a.count / len(shared) for _ in shared]
    return paired_ratio(logs, weights) if logs else None


def _works(cell: Cell) -> dict[str, list[float]]:
    """By digest, the work of each seed."""
    return {
        digest: [run.work or 0.0 for run in runs]
        for digest, runs in grouped(cell.attempts, attrgetter("digest")).items()
        if all(run.status == "optimal" and run.work is not None for run in runs)
    }


def _log_works(*sides: Collection[list[float]]) -> list[list[float]]:
    """For each side, a logarithm for each instance. Its seeds are averaged as its times are."""
    shift = _WORK_SHIFT * mean_of(fmean(seeds) for side in sides for seeds in side) or 1.0
    return [[fmean(math.log(work + shift) for work in seeds) for seeds in side] for side in sides]
