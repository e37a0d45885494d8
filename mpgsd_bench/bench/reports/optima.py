"""What a partition is scored against: the best value that is known, from the package or from any stored run."""

from collections.abc import Iterable
from typing import NamedTuple

from mpgsd_bench.bench.instances.best_known import known_value
from mpgsd_bench.bench.runs.record import Run


class Optimum(NamedTuple):
    """Without a proof it is only the best known value."""

    value: float
    is_proven: bool


def optima_of(runs: Iterable[Run]) -> dict[str, Optimum]:
    """By digest. A graph of which the package knows nothing has one only once a run has proven it."""
    optima: dict[str, Optimum] = {}
    for run in runs:
        if run.digest not in optima and (known := known_value(run.digest, run.set, run.variant, run.total_supply)):
            optima[run.digest] = Optimum(known.objective, known.objective == known.bound)
        is_proven = run.status == "optimal"
        if run.objective is not None and (is_proven or run.digest in optima):
            value, was_proven = optima.get(run.digest, (0, False))
            optima[run.digest] = Optimum(max(value, run.objective), was_proven or is_proven)
    return optima
