"""What a partition is scored against: the best value that is known, from the package or from any stored run."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from mpgsd_bench.bench.instances.best_known import Known, known_value
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.bench.runs.record import Run


class Best(NamedTuple):
    """The best known value of a graph. It is an optimum only if it `is_proven`, and otherwise the instance is open."""

    value: float
    is_proven: bool
    shipped: Known | None = None
    found_by: Run | None = None
    """The first run that reached it, if the package does not know as good a one."""

    @property
    def is_independent(self) -> bool:
        """Whether it is more than the best that the stored runs happened to find. Only then is an error scored."""
        return self.is_proven or self.shipped is not None

    @property
    def is_record(self) -> bool:
        """Whether a stored run has served more than the value that ships with the package."""
        return self.shipped is not None and self.value > self.shipped.objective


class Record(NamedTuple):
    """A stored run that serves more than the value that ships with the package."""

    run: Run
    shipped: Known
    best: Best


BestValues = Mapping[str, Best]
"""By digest."""


def best_values(current: Iterable[Run], stored: Iterable[Run]) -> BestValues:
    """The best known value of each graph that has a stored run.

    A proof counts only among the `current` runs. A partition counts even if a later attempt has replaced its run.
    """
    found: dict[str, Best] = {}
    for run in stored:
        if run.digest not in found and (known := known_value(run.digest, run.set, run.variant, run.total_supply)):
            found[run.digest] = Best(known.objective, is_proven=known.objective == known.bound, shipped=known)
        before = found.get(run.digest)
        if run.objective is not None and (before is None or run.objective > before.value):
            shipped = before.shipped if before else None
            meets_the_bound = shipped is not None and run.objective == shipped.bound
            found[run.digest] = Best(run.objective, is_proven=meets_the_bound, shipped=shipped, found_by=run)
    for run in current:
        best = found.get(run.digest)
        if best and not best.is_proven and run.status == "optimal" and run.objective == best.value:
            found[run.digest] = best._replace(is_proven=True)
    return found


def records_among(values: BestValues) -> list[Record]:
    """The best record for each graph that has one, in the order of the tables."""
    found = [Record(best.found_by, best.shipped, best) for best in values.values() if best.found_by and best.shipped]
    return sorted(found, key=lambda record: (parse_size(record.run.size), record.run.index))
