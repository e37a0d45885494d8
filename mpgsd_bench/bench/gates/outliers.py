"""Single instances that have become far more costly, which the mean of their cell would hide.

`judging` looks at means. The gates look here too, and name such an instance beside its cell.
"""

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean, median
from typing import NamedTuple

from mpgsd_bench.bench.gates.judging import BUILD, SOLVE, WORK, Measurement, cell_of, is_only_reordered
from mpgsd_bench.bench.gates.pairing import Pairs, instance_of
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import SOLVED, Run

FAR = 2.5
"""An instance is far slower above this many times the gate's limit: 3 times for a limit of 1.2."""
_LEAST_MS = 5.0
"""A busy machine adds as much to any solve."""


class Outlier(NamedTuple):
    """An instance with its median cost before and after. `run` is one of its new solves."""

    run: Run
    quantity: str
    before: float
    after: float


def far_slower(pairs: Pairs, limit: float) -> list[Outlier]:
    """The instances that take far longer to build and solve, in most of their rounds."""

    def ms(run: Run) -> float:
        return run.building_ms + (run.solve_ms or 0.0)

    return [_outlier(rounds, SOLVE, ms) for rounds in _by_instance(pairs) if _is_mostly_far_slower(rounds, ms, limit)]


def far_slower_warm_ups(pairs: Pairs, limit: float) -> list[Outlier]:
    """An outlier for each method that builds no model, and takes far longer before its clock starts."""

    def ms(run: Run) -> float:
        return run.build_ms or 0.0

    methods = grouped((pair for pair in pairs if not pair[1].uses_solver), lambda pair: pair[1].method).values()
    return [_outlier(own, BUILD, ms) for own in methods if _is_mostly_far_slower(own, ms, limit)]


def _is_mostly_far_slower(pairs: Pairs, ms: Callable[[Run], float], limit: float) -> bool:
    is_far = [ms(new) > max(FAR * limit * ms(old), ms(old) + _LEAST_MS) for old, new in pairs]
    return 2 * sum(is_far) > len(pairs)


def far_more_work(pairs: Pairs, limit: float) -> list[Outlier]:
    """The instances that need far more work in every round.

    The rise must also be more than the mean work of the cell, so that neither luck nor a trifle counts.
    """

    def work(run: Run) -> float:
        return run.work or 0.0

    found = []
    counted = [(old, new) for old, new in pairs if old.work is not None and new.work is not None]
    for cell in grouped(counted, lambda pair: cell_of(pair[1])).values():
        usual = fmean(work(old) for old, _ in cell)
        for own in _by_instance(cell):
            if all(work(new) > max(FAR * limit * work(old), work(old) + usual) for old, new in own):
                found.append(_outlier(own, WORK, work))
    return found


def _by_instance(pairs: Pairs) -> Iterator[Pairs]:
    """The solved pairs of each instance, unless its model is only in another order."""
    solved = [(old, new) for old, new in pairs if old.status in SOLVED and new.status in SOLVED]
    for rounds in grouped(solved, lambda pair: instance_of(pair[1])).values():
        if not is_only_reordered(rounds):
            yield rounds


def _outlier(pairs: Pairs, quantity: str, cost: Callable[[Run], float]) -> Outlier:
    before = median(cost(old) for old, _ in pairs)
    after = median(cost(new) for _, new in pairs)
    return Outlier(pairs[0][1], quantity, before, after)


def standing_out(outliers: Sequence[Outlier], pairs: Pairs, measured: Sequence[Measurement]) -> list[Outlier]:
    """The outliers that are worth naming. In a failing cell where most instances are outliers, none is."""
    failing = {entry.scope for entry in measured if entry.fails}
    instances = grouped((new for _, new in pairs), cell_of)
    found = []
    for cell, own in grouped(outliers, lambda outlier: cell_of(outlier.run)).items():
        are_most = 2 * len(own) > len(set(map(instance_of, instances[cell])))
        if not (are_most and cell in failing):
            found += own
    return found
