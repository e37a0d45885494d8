"""The one frame of runs, and the groups into which it falls. Every table, finding and plot is made of these groups."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from mpgsd_bench.bench.reports.folders import source_of
from mpgsd_bench.bench.reports.lines import TableLine, line_of
from mpgsd_bench.bench.runs.key import CONDITIONS
from mpgsd_bench.bench.runs.record import SOLVED, Run

_shared = attrgetter("variant", "graphs", "set", "row", "method", *CONDITIONS)


class Group(NamedTuple):
    """Runs that differ only in their instance: one method on one size, with one seed and under the same conditions."""

    runs: list[Run]
    line: TableLine
    planned: int
    has_unsolved: bool
    finished: int
    """Higher for a group whose last run ended later."""

    @property
    def first(self) -> Run:
        """A run that stands for what they all share."""
        return self.runs[0]

    @property
    def is_over(self) -> bool:
        """Whether no more runs are to come: all that were planned are there, or an unsolved one has ended it."""
        return len(self.runs) >= self.planned or self.has_unsolved


def groups_of(runs: Sequence[Run], by: str = "") -> list[Group]:
    """Sort runs into groups, in the order of their first runs. `by` is the field of `--by`."""
    import pandas as pd  # `run` needs it only when it has ended.

    in_order = sorted({run.finished for run in runs})
    moment = {finished: at for at, finished in enumerate(in_order)}  # pandas is slow to find the latest of texts.
    frame = pd.DataFrame(
        {
            "shared": pd.Series([(source_of(run), *_shared(run)) for run in runs], dtype=object),
            "planned": [run.admitted or run.count for run in runs],
            "is_unsolved": [run.status not in SOLVED for run in runs],
            "moment": [moment[run.finished] for run in runs],
        }
    )
    alike = frame.groupby(frame["shared"].factorize()[0])
    groups = alike.agg(planned=("planned", "max"), has_unsolved=("is_unsolved", "any"), finished=("moment", "max"))
    groups["runs"] = [[runs[at] for at in alike.indices[number]] for number in groups.index]
    groups["line"] = [line_of(own[0], by) for own in groups["runs"]]
    return [Group(**group) for group in groups.to_dict("records")]
