"""How much longer one method takes than another, instance by instance, and how sure that is."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.selection import grouped

SIGNIFICANCE = 0.05
_SHORTEST_MS = 1e-3
_WORK_SHIFT = 0.01
"""This share of a size's mean work is added to each, since a solve that presolve settles counts none."""
AT_LEAST, AT_MOST, ROUGHLY = ">=", "<=", "ca."


@dataclass(frozen=True)
class Ratio:
    """A geometric mean of ratios, with its 95% interval and the p of a two-sided t test against 1.

    `pairs` of the `count` instances went into it. An unsolved attempt counts at the time limit, so `bound` is AT_LEAST
    if only the first method had one, AT_MOST if only the second had, and ROUGHLY if both had.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    pairs: int = 0
    count: int = 0
    bound: str = ""
    is_subset: bool = False

    @property
    def is_above_one(self) -> bool:
        """Beyond doubt. A time that was cut short at the limit can't show that its method is the faster."""
        return self.low > 1 and self.bound in ("", AT_LEAST)

    @property
    def is_below_one(self) -> bool:
        return self.high < 1 and self.bound in ("", AT_MOST)


class Timing(NamedTuple):
    """One method on one instance. Its seeds are averaged first, geometrically, since they are no new instances."""

    log_ms: float
    solved_always: bool
    solved_ever: bool


def timings(cell: Cell, *, with_build: bool = False) -> dict[str, Timing]:
    """By digest. A heuristic has no time where the optimum is unknown."""
    found = {}
    for digest, runs in grouped(cell.attempts, attrgetter("digest")).items():
        if not cell.first.proves_optimality and cell.optimum(runs[0]) is None:
            continue
        times = [cell.ms_to_optimum(run) for run in runs]
        capped = [1000 * cell.time_limit if math.isinf(ms) else ms for ms in times]
        if with_build and cell.first.uses_solver:
            capped = [ms + (run.build_ms or 0) + (run.preprocess_ms or 0) for ms, run in zip(capped, runs, strict=True)]
        solved = [math.isfinite(ms) for ms in times]
        found[digest] = Timing(fmean(math.log(max(ms, _SHORTEST_MS)) for ms in capped), all(solved), any(solved))
    return found


def comparable(a: Cell, b: Cell) -> bool:
    """Whether the ratio of two cells' times means anything."""
    conditions = attrgetter("set", "cpu", "threads")
    return conditions(a.first) == conditions(b.first)


def paired_timings(a: Cell, b: Cell, *, with_build: bool = False) -> list[tuple[Timing, Timing]]:
    """Of the instances that both attempted."""
    if not comparable(a, b):
        return []
    first, second = timings(a, with_build=with_build), timings(b, with_build=with_build)
    return [(first[digest], second[digest]) for digest in first if digest in second]


def paired_ratio(cells: Sequence[tuple[Cell, Cell]], *, with_build: bool = False) -> Ratio | None:
    """The first cell's time over the second's, on one size or over several. None if no instance tells.

    An instance that neither solved tells nothing. A timeout skips the rest of its cell, which would drop the very
    sizes on which a method is worst. So the instances that both attempted stand for their whole size.
    """
    pairs, weights = [], []
    for a, b in cells:
        attempted = paired_timings(a, b, with_build=with_build)
        telling = [(first, second) for first, second in attempted if first.solved_ever or second.solved_ever]
        pairs += telling
        weights += [a.count / len(attempted) for _ in telling]
    if not pairs:
        return None
    return replace(
        _weighted_ratio([first.log_ms - second.log_ms for first, second in pairs], weights),
        count=sum(a.count for a, _ in cells),
        bound=_bound([first for first, _ in pairs], [second for _, second in pairs]),
        is_subset=any(cell.is_subset for pair in cells for cell in pair),
    )


def work_ratio(cells: Sequence[tuple[Cell, Cell]]) -> Ratio | None:
    """Of one solver's own count of its work. The instances that both always solved stand for their whole size."""
    logs, weights = [], []
    for a, b in cells:
        if not (a.first.uses_solver and b.first.uses_solver):
            return None
        first, second = _works(a), _works(b)
        shared = [digest for digest in first if digest in second]
        own, other = _log_works([first[digest] for digest in shared], [second[digest] for digest in shared])
        logs += [x - y for x, y in zip(own, other, strict=True)]
        weights += [a.count / len(shared) for _ in shared]
    return _weighted_ratio(logs, weights) if logs else None


def _works(cell: Cell) -> dict[str, list[float]]:
    """By digest, the work of each seed."""
    return {
        digest: [run.work or 0.0 for run in runs]
        for digest, runs in grouped(cell.attempts, attrgetter("digest")).items()
        if all(run.status == "optimal" and run.work is not None for run in runs)
    }


def _log_works(*sides: Collection[list[float]]) -> list[list[float]]:
    """For each side, a logarithm for each instance. Its seeds are averaged as those of a Timing are."""
    shift = _WORK_SHIFT * mean_of(fmean(seeds) for side in sides for seeds in side) or 1.0
    return [[fmean(math.log(work + shift) for work in seeds) for seeds in side] for side in sides]


def _weighted_ratio(log_ratios: Sequence[float], weights: Sequence[float]) -> Ratio:
    logs, shares = np.array(log_ratios), np.array(weights) / sum(weights)
    middle = float(shares @ logs)
    effective = 1 / float(shares @ shares)  # Kish's effective sample size, which is the count if the weights are equal
    variance = math.nan
    if effective > 1.5:
        variance = float(shares**2 @ (logs - middle) ** 2) * effective / (effective - 1)
    return Ratio(math.exp(middle), *_t_test(middle, variance, effective - 1), pairs=len(logs))


def unpaired_ratio(a: Cell, b: Cell) -> Ratio | None:
    """For cells of different graphs."""
    first, second = list(timings(a).values()), list(timings(b).values())
    if not comparable(a, b) or not first or not second:
        return None
    ratio = _welch_ratio([timing.log_ms for timing in first], [timing.log_ms for timing in second])
    return replace(ratio, count=a.count, bound=_bound(first, second), is_subset=a.is_subset or b.is_subset)


def unpaired_work_ratio(a: Cell, b: Cell) -> Ratio | None:
    first, second = _log_works(_works(a).values(), _works(b).values())
    return _welch_ratio(first, second) if first and second else None


def _welch_ratio(first: Sequence[float], second: Sequence[float]) -> Ratio:
    logs = [np.array(first), np.array(second)]
    middle, fewest = logs[0].mean() - logs[1].mean(), min(map(len, logs))
    if fewest < 2:
        return Ratio(math.exp(middle), pairs=fewest)
    errors = [side.var(ddof=1) / len(side) + 1e-24 for side in logs]
    freedom = sum(errors) ** 2 / sum(error**2 / (len(side) - 1) for error, side in zip(errors, logs, strict=True))
    return Ratio(math.exp(middle), *_t_test(middle, sum(errors), freedom), pairs=fewest)


def _bound(first: Sequence[Timing], second: Sequence[Timing]) -> str:
    first_is_cut, second_is_cut = (not all(timing.solved_always for timing in side) for side in (first, second))
    if first_is_cut and second_is_cut:
        return ROUGHLY
    if first_is_cut:
        return AT_LEAST
    return AT_MOST if second_is_cut else ""


def _t_test(log_ratio: float, variance: float, freedom: float) -> tuple[float, float, float]:
    """The ends of the ratio's interval, and p."""
    from scipy.special import stdtr, stdtrit  # scipy.stats takes a second to import

    if math.isnan(variance):
        return math.nan, math.nan, math.nan
    error = max(math.sqrt(variance), 1e-9)
    margin = min(float(stdtrit(freedom, 1 - SIGNIFICANCE / 2)) * error, 100.0)
    p = 2 * float(stdtr(freedom, -abs(log_ratio) / error))
    return math.exp(log_ratio - margin), math.exp(log_ratio + margin), p


def holm(values: Sequence[float]) -> list[float]:
    """p values, corrected for their number by Holm's step-down rule. NaN is no test, and stays."""
    tested = sorted((at for at, p in enumerate(values) if not math.isnan(p)), key=values.__getitem__)
    corrected, highest = [math.nan] * len(values), 0.0
    for rank, at in enumerate(tested):
        highest = corrected[at] = max(highest, min(1.0, (len(tested) - rank) * values[at]))
    return corrected
