"""Two methods' cells, instance by instance: the paired numbers that `comparison` judges for tables and findings."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import TO_PROOF, Cell, Clock, clock_of, geometric_mean, kept_with_the_cell, mean_of
from mpgsd_bench.bench.reports.comparison import (
    ALL_SIZES,
    Comparison,
    Figure,
    Numbers,
    Outcomes,
    Pair,
    Unpaired,
    compare,
    corrected,
)
from mpgsd_bench.bench.reports.ratios import SIGNIFICANCE
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, Run

_SHORTEST_MS = 1e-3
_WORK_SHIFT = 0.01
"""This share of a size's mean work is added to each, since a solve that presolve settles counts none."""

CellPair = tuple[Cell, Cell]


class _Timing(NamedTuple):
    """One method on one instance."""

    ms: float
    """The geometric mean over the seeds, which are no new instances. An unsolved attempt counts at the limit."""
    solved_always: bool
    solved_ever: bool
    has_failed: bool

    @property
    def figure(self) -> Figure:
        return Figure(self.ms, is_cut=not self.solved_always)


def comparable(a: Cell, b: Cell) -> bool:
    """Whether the ratio of two cells' times means anything."""
    conditions = attrgetter("set", "cpu", "threads")
    return conditions(a.first) == conditions(b.first)


def compare_cells(pairs: Sequence[CellPair], *, with_build: bool = False) -> Comparison:
    """Each pair's first cell against its second, by their `clock_of`. A single pair may be of different graphs.

    A size on which a solve failed is in no ratio.
    """
    return _compared(pairs[0][0], tuple(pairs), with_build) if pairs else compare([])


@kept_with_the_cell
def _compared(_: Cell, pairs: Sequence[CellPair], with_build: bool) -> Comparison:
    sound = [(a, b) for a, b in pairs if "failed" not in (a.state, b.state)]
    times = _times(sound, with_build)
    return compare(
        times,
        outcomes=_outcomes(pairs, sound),
        work=_work(sound),
        may_drift=_may_drift(sound, times, with_build),
    )


def compare_by_size(sizes: Mapping[str, CellPair]) -> dict[str, Comparison]:
    """Two methods on each size that they share, and on ALL_SIZES. These tests are one family, wherever they show."""
    return _as_a_family({size: pair for size, pair in sizes.items() if comparable(*pair)})


def compare_sweep(sizes: Mapping[str, CellPair]) -> dict[str, Comparison]:
    """The same for one method under two values of `--by`, which may be two numbers of threads, at the lower limit."""
    shared = {}
    for size, (a, b) in sizes.items():
        if comparable(a, b) or (a.line.source.by == "threads" and a.first.cpu == b.first.cpu):
            limit = min(a.time_limit, b.time_limit)
            shared[size] = a.under(limit), b.under(limit)
    return _as_a_family(shared)


def _as_a_family(shared: Mapping[str, CellPair]) -> dict[str, Comparison]:
    found = {size: compare_cells([pair]) for size, pair in shared.items()}
    if len(shared) > 1 and all(_is_paired(a, b) for a, b in shared.values()):
        found[ALL_SIZES] = compare_cells(list(shared.values()))
    return dict(zip(found, corrected(found.values()), strict=True))


def _is_paired(a: Cell, b: Cell) -> bool:
    return a.first.graphs == b.first.graphs


@kept_with_the_cell
def _timings(cell: Cell, clock: Clock, with_build: bool) -> dict[str, _Timing]:
    """By digest."""
    found = {}
    for digest, runs in grouped(cell.attempts, attrgetter("digest")).items():
        times = [clock.ms(cell, run) for run in runs]
        if any(map(math.isnan, times)):
            continue
        counted = []
        for run, ms in zip(runs, times, strict=True):
            capped = 1000 * cell.time_limit if math.isinf(ms) else ms
            counted.append(max(capped + (run.building_ms if with_build else 0), _SHORTEST_MS))
        solved = list(map(math.isfinite, times))
        has_failed = any(run.status in FAILED for run in runs)
        found[digest] = _Timing(geometric_mean(counted), all(solved), any(solved), has_failed)
    return found


def _met(a: Cell, b: Cell, with_build: bool = False) -> list[tuple[_Timing, _Timing]]:
    """On the instances that both attempted."""
    own = _timings(a, clock_of([a, b]), with_build)
    other = _timings(b, clock_of([a, b]), with_build)
    return [(own[digest], other[digest]) for digest in own if digest in other]


def _times(pairs: Sequence[CellPair], with_build: bool) -> Numbers:
    """An instance that neither solved tells nothing.

    A timeout skips the rest of its cell, which would drop the very sizes on which a method is worst. So the instances
    that both attempted stand for their whole size.
    """
    found = []
    for a, b in pairs:
        if not _is_paired(a, b):
            sides = (_timings(cell, clock_of([a, b]), with_build) for cell in (a, b))
            return Unpaired(*([timing.figure for timing in side.values()] for side in sides))
        met = _met(a, b, with_build)
        telling = [(own, other) for own, other in met if own.solved_ever or other.solved_ever]
        found += [Pair(own.figure, other.figure, weight=a.count / len(met)) for own, other in telling]
    return found


def _outcomes(pairs: Sequence[CellPair], sound: Sequence[CellPair]) -> Outcomes:
    met = [timings for a, b in pairs if _is_paired(a, b) for timings in _met(a, b)]
    solved = Counter((a.solved_always, b.solved_always) for a, b in met)
    return Outcomes(
        both=solved[True, True],
        a_alone=solved[True, False],
        b_alone=solved[False, True],
        neither=solved[False, False],
        unpaired=sum(a.count for a, _ in pairs) - len(met),
        failed=len({run.digest for pair in pairs for cell in pair for run in cell.attempts if run.status in FAILED}),
        timed_out=sum(not ((a.solved_always and b.solved_always) or a.has_failed or b.has_failed) for a, b in met),
        outlasts=_outlasts(sound),
        represented=sum(a.count for a, _ in sound),
        is_subset=any(a.is_subset or b.is_subset for a, b in sound),
    )


def _outlasts(pairs: Sequence[CellPair]) -> int:
    for side, own in ((1, pairs), (-1, [(b, a) for a, b in pairs])):
        # A solver that timed out may have had the best known value long before.
        is_on_the_clock = all(clock_of([a, b]) is TO_PROOF or not a.first.proves_optimality for a, b in own)
        has_timeout = is_on_the_clock and any(a.state == "timeout" for a, _ in own)
        if has_timeout and sum(a.least_average_ms - b.average_ms for a, b in own) > 0:  # NaN unless B has solved all
            return side
    return 0


def _may_drift(pairs: Sequence[CellPair], times: Numbers, with_build: bool) -> bool:
    """A drift hits solves that took turns alike. If only some seeds did, those alone must show the difference."""
    seeds = [(_seeds_in_turns(a, b), _seeds_in_turns(b, a)) for a, b in pairs]
    if not all(own and others for own, others in seeds):
        return True
    if seeds == [(a.seeds, b.seeds) for a, b in pairs]:
        return False
    in_turns = [(a.of_seeds(own), b.of_seeds(others)) for (a, b), (own, others) in zip(pairs, seeds, strict=True)]
    part = compare(_times(in_turns, with_build)).ratio
    whole = compare(times).ratio
    return not (part and whole and part.p < SIGNIFICANCE and (part.value > 1) == (whole.value > 1))


def _seeds_in_turns(own: Cell, other: Cell) -> list[int]:
    """Those of its seeds whose solves alternated with the other cell's."""
    seeds = grouped(own.attempts, attrgetter("seed"))
    return sorted(seed for seed, runs in seeds.items() if _alternate(runs, other.attempts))


def _alternate(own: Sequence[Run], others: Sequence[Run]) -> bool:
    in_order = sorted([(run.finished, True) for run in own] + [(run.finished, False) for run in others])
    changes = sum(earlier != later for (_, earlier), (_, later) in pairwise(in_order))
    return 2 * changes > min(len(own), len(others))


def _work(pairs: Sequence[CellPair]) -> Numbers:
    """One solver's own count of its work. The instances that both always solved stand for their whole size."""
    found = []
    for a, b in pairs:
        if not (a.first.uses_solver and b.first.uses_solver):
            return []
        first = _works(a)
        second = _works(b)
        if not _is_paired(a, b):
            return Unpaired(*_shifted(first.values(), second.values()))
        shared = [digest for digest in first if digest in second]
        own, other = _shifted([first[digest] for digest in shared], [second[digest] for digest in shared])
        found += [Pair(x, y, weight=a.count / len(shared)) for x, y in zip(own, other, strict=True)]
    return found


@kept_with_the_cell
def _works(cell: Cell) -> dict[str, list[float]]:
    """By digest, the work of each seed."""
    return {
        digest: [run.work or 0.0 for run in runs]
        for digest, runs in grouped(cell.attempts, attrgetter("digest")).items()
        if all(run.status == "optimal" and run.work is not None for run in runs)
    }


def _shifted(*sides: Collection[list[float]]) -> list[list[Figure]]:
    """For each side, a figure for each instance. Its seeds are averaged as its times are."""
    shift = _WORK_SHIFT * mean_of(fmean(seeds) for side in sides for seeds in side) or 1.0
    return [[Figure(geometric_mean([work + shift for work in seeds])) for seeds in side] for side in sides]
