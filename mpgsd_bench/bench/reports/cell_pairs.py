"""Two methods' cells, instance by instance: the paired numbers that `comparison` judges for tables and findings.

An instance is one observation, however many seeds solved it. Beside the times, this gathers what the verdict also
needs: who solved what, the solver's count of its work, and whether the two methods took turns.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import TO_PROOF, Cell, Clock, cached_on_the_cell, clock_of, geometric_mean, mean_of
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
        """The time as `comparison` takes it, which is cut if some seed did not solve the instance."""
        return Figure(self.ms, is_cut=not self.solved_always)


def comparable(a: Cell, b: Cell) -> bool:
    """Whether the ratio of two cells' times means anything."""
    conditions = attrgetter("set", "cpu", "threads")
    return conditions(a.first) == conditions(b.first)


def compare_cells(pairs: Sequence[CellPair], *, with_build: bool = False) -> Comparison:
    """Compare each pair's first cell with its second, by their `clock_of`, over all the pairs at once.

    A single pair may be of different graphs. A size on which a solve failed is in no ratio. `with_build` adds the time
    for building each model.
    """
    return _compared(pairs[0][0], tuple(pairs), with_build) if pairs else compare([])


@cached_on_the_cell
def _compared(_: Cell, pairs: Sequence[CellPair], with_build: bool) -> Comparison:
    """The first argument is only the cell that keeps the result."""
    sound = [(a, b) for a, b in pairs if "failed" not in (a.state, b.state)]
    times = _times(sound, with_build)
    return compare(
        times,
        outcomes=_outcomes(pairs, sound),
        work=_work(sound),
        may_drift=_may_drift(sound, times, with_build),
    )


def compare_by_size(sizes: Mapping[str, CellPair]) -> dict[str, Comparison]:
    """Compare two methods on each size that they share, and on ALL_SIZES.

    These tests are one family, wherever they show.
    """
    return _as_a_family({size: pair for size, pair in sizes.items() if comparable(*pair)})


def compare_sweep(sizes: Mapping[str, CellPair]) -> dict[str, Comparison]:
    """Like `compare_by_size`, for one method under two values of `--by`, at the lower of their limits.

    The two values may be two numbers of threads, which otherwise don't compare.
    """
    shared = {}
    for size, (a, b) in sizes.items():
        is_a_sweep_of_threads = a.line.source.by == "threads" and a.first.cpu == b.first.cpu
        if comparable(a, b) or is_a_sweep_of_threads:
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


@cached_on_the_cell
def _timings(cell: Cell, clock: Clock, with_build: bool) -> dict[str, _Timing]:
    """The timing of each instance, by its digest. One with no time on this clock is left out."""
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
        found[digest] = _Timing(
            ms=geometric_mean(counted), solved_always=all(solved), solved_ever=any(solved), has_failed=has_failed
        )
    return found


def _paired_timings(a: Cell, b: Cell, with_build: bool = False) -> list[tuple[_Timing, _Timing]]:
    """The two cells' timings on the instances that both attempted."""
    own = _timings(a, clock_of([a, b]), with_build)
    other = _timings(b, clock_of([a, b]), with_build)
    return [(own[digest], other[digest]) for digest in own if digest in other]


def _times(pairs: Sequence[CellPair], with_build: bool) -> Numbers:
    """The observations for the ratio of times. An instance that neither solved tells nothing.

    A timeout skips the rest of its cell, which would drop the very sizes on which a method is worst. So the instances
    that both attempted stand for their whole size.
    """
    found = []
    for a, b in pairs:
        if not _is_paired(a, b):
            own = _timings(a, clock_of([a, b]), with_build).values()
            others = _timings(b, clock_of([a, b]), with_build).values()
            return Unpaired([timing.figure for timing in own], [timing.figure for timing in others])
        paired = _paired_timings(a, b, with_build)
        for timing_a, timing_b in paired:
            if timing_a.solved_ever or timing_b.solved_ever:
                found.append(Pair(timing_a.figure, timing_b.figure, weight=a.count / len(paired)))
    return found


def _outcomes(pairs: Sequence[CellPair], sound: Sequence[CellPair]) -> Outcomes:
    paired = [timings for a, b in pairs if _is_paired(a, b) for timings in _paired_timings(a, b)]
    solved = Counter((a.solved_always, b.solved_always) for a, b in paired)
    without_failure = [(a, b) for a, b in paired if not (a.has_failed or b.has_failed)]
    return Outcomes(
        both=solved[True, True],
        a_alone=solved[True, False],
        b_alone=solved[False, True],
        neither=solved[False, False],
        unpaired=sum(a.count for a, _ in pairs) - len(paired),
        failed=len({run.digest for pair in pairs for cell in pair for run in cell.attempts if run.status in FAILED}),
        timed_out=sum(not (a.solved_always and b.solved_always) for a, b in without_failure),
        outlasts=_outlasts(sound),
        represented=sum(a.count for a, _ in sound),
        is_subset=any(a.is_subset or b.is_subset for a, b in sound),
    )


def _outlasts(pairs: Sequence[CellPair]) -> int:
    """1 if the first method's timeouts show it to be the slower without a test, -1 if the second's do, and else 0."""
    if _first_outlasts(pairs):
        return 1
    return -1 if _first_outlasts([(b, a) for a, b in pairs]) else 0


def _first_outlasts(pairs: Sequence[CellPair]) -> bool:
    """Whether A has timed out, and has already used up more time than B needs for all the instances."""
    # A solver that timed out may have had the best known value long before.
    is_on_the_clock = all(clock_of([a, b]) is TO_PROOF or not a.first.proves_optimality for a, b in pairs)
    has_timeout = is_on_the_clock and any(a.state == "timeout" for a, _ in pairs)
    return has_timeout and sum(a.least_average_ms - b.average_ms for a, b in pairs) > 0  # NaN unless B has solved all


def _may_drift(pairs: Sequence[CellPair], times: Numbers, with_build: bool) -> bool:
    """Whether a drift in the machine's speed could be in the ratio of these times.

    A drift hits solves that took turns alike, so it can't if all seeds took turns. If only some did, it can't if those
    alone show a significant difference in the same direction as all do.
    """
    seeds = [(_seeds_in_turns(a, b), _seeds_in_turns(b, a)) for a, b in pairs]
    if not all(own and others for own, others in seeds):
        return True
    if seeds == [(a.seeds, b.seeds) for a, b in pairs]:
        return False
    in_turns = [(a.of_seeds(own), b.of_seeds(others)) for (a, b), (own, others) in zip(pairs, seeds, strict=True)]
    part = compare(_times(in_turns, with_build)).ratio
    whole = compare(times).ratio
    part_shows_it = part and whole and part.p < SIGNIFICANCE and (part.value > 1) == (whole.value > 1)
    return not part_shows_it


def _seeds_in_turns(own: Cell, other: Cell) -> list[int]:
    """Those of its seeds whose solves alternated with the other cell's."""
    seeds = grouped(own.attempts, attrgetter("seed"))
    return sorted(seed for seed, runs in seeds.items() if _alternate(runs, other.attempts))


def _alternate(own: Sequence[Run], others: Sequence[Run]) -> bool:
    """Whether two lists of runs took turns: in order of time, they change over more than once per two of the fewer."""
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
        found += [Pair(of_a, of_b, weight=a.count / len(shared)) for of_a, of_b in zip(own, other, strict=True)]
    return found


@cached_on_the_cell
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
