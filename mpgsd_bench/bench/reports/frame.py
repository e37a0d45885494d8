"""The one frame of runs, and the groups into which it falls. Every table, finding and plot is made of these groups."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from mpgsd_bench.bench.reports.folders import source_of
from mpgsd_bench.bench.reports.lines import Line, line_of
from mpgsd_bench.bench.runs.key import CONDITIONS
from mpgsd_bench.bench.runs.record import SOLVED, Run

_shared = attrgetter("variant", "graphs", "set", "row", "method", *CONDITIONS)


class Group(NamedTuple):
    """Runs that differ only in their instance: one method on one size, with one seed and under the same conditions."""

    runs: list[Run]
    line: Line
    planned: int
    has_unsolved: bool
    finished: str

    @property
    def first(self) -> Run:
        return self.runs[0]

    @property
    def is_over(self) -> bool:
        """An instance that was not solved ends its cell."""
        return len(self.runs) >= self.planned or self.has_unsolved


def groups_of(runs: Sequence[Run], by: str = "") -> list[Group]:
    """In the order of their first runs."""
    import pandas as pd  # `run` needs it only when it has ended.

    frame = pd.DataFrame(
        {
            "run": runs,
            "shared": [(source_of(run), *_shared(run)) for run in runs],
            "line": [line_of(run, by) for run in runs],
            "planned": [run.admitted or run.count for run in runs],
            "is_unsolved": [run.status not in SOLVED for run in runs],
            "finished": [run.finished for run in runs],
        },
        dtype=object,
    )
    groups = frame.groupby("shared", sort=False).agg(
        runs=("run", list),
        line=("line", "first"),
        planned=("planned", "max"),
        has_unsolved=("is_unsolved", "any"),
        finished=("finished", "max"),
    )
    return [Group(*group) for group in groups.itertuples(index=False)]
