"""Stored runs, aggregated into the cells of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
import pandas as pd

from mpgsd_bench.campaign.ledger import Ledger
from mpgsd_bench.campaign.record import FAILED, GROUP, SOLVED, Run
from mpgsd_bench.datasets.best_known import best_known
from mpgsd_bench.datasets.sets import NAMED_SETS, PLANTED_SETS
from mpgsd_bench.datasets.sizes import KINDS, VARIANTS, parse_size
from mpgsd_bench.reports.selection import View, grouped, picked, select, usual_limit

SHIFT_MS = 1.0
"""Added to each time in a geometric mean, so that times near the clock's noise don't dominate it."""

_MEASURES = ("objective", "bound", "solve_ms", "build_ms", "preprocess_ms", "variables", "constraints")
_COLUMNS = ("size", "index", "digest", "method", "kind", "status", "time_limit", "jobs", *GROUP, *_MEASURES)


@dataclass(frozen=True)
class Table:
    """One set and one kind of graph. `runs` has a line per solve, and `cells` one per size and method.

    A cell's `state` is solved, failed, timeout, memory or unfinished. Its average, median and maximum are
    there only if every instance was proven optimal within the limit.
    """

    set: str
    graphs: str
    time_limit: float
    count: int | None
    runs: pd.DataFrame
    cells: pd.DataFrame
    records: Sequence[Run]
    other_groups: Sequence[str]

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.records if run.status in FAILED]

    @property
    def sizes(self) -> list[str]:
        return sorted(set(self.cells["size"]), key=parse_size)

    def methods(self, *kinds: str) -> list[str]:
        """The methods of these kinds that were run: the paper's in its order, then EXACT, then the user's."""
        present = set(self.cells["method"][self.cells["kind"].isin(kinds)])
        first = [name for name in (*VARIANTS["trees"], "EXACT") if name in present]
        return first + sorted(present - set(first))


def summarise(stored: Sequence[Run], view: View, evidence: Sequence[Run] = ()) -> list[Table]:
    """A table for each kind of graph. `evidence` adds runs that may know an optimum but are not shown."""
    current = Ledger(stored).current()
    references = _references([*current, *evidence])
    runs = [run for run in picked(current, view.picks) if view.count is None or run.index < view.count]
    by_kind = grouped(runs, attrgetter("graphs"))
    return [_table(by_kind[graphs], view, references) for graphs in KINDS if graphs in by_kind]


def _references(runs: Sequence[Run]) -> dict[str, tuple[int, bool]]:
    """By digest, the value to score a heuristic against, and whether it is a proven optimum."""
    references = {digest: (known.objective, known.objective == known.bound) for digest, known in best_known().items()}
    for run in runs:
        if run.set in PLANTED_SETS and run.total_supply is not None:
            references[run.digest] = run.total_supply, True
        elif run.objective is not None and run.digest in references:
            value, proven = references[run.digest]
            references[run.digest] = max(value, run.objective), proven or run.status == "optimal"
        elif run.objective is not None and run.status == "optimal":
            references[run.digest] = run.objective, True
    return references


def _table(candidates: Sequence[Run], view: View, references: dict[str, tuple[int, bool]]) -> Table:
    runs, other_groups = select(candidates)
    count = None
    if runs[0].set in NAMED_SETS:
        count = view.count or max(max(run.count, run.index + 1) for run in runs)
        planned = dict.fromkeys({run.size for run in runs}, count)
    else:  # a user's folder holds another number of graphs of each size
        rows = grouped(runs, attrgetter("size")).items()
        planned = {size: min(max(run.count for run in row), view.count or 10**9) for size, row in rows}
    limit = view.time_limit or usual_limit(runs)
    frame = _judged(runs, limit, references)
    cells = _cells(frame, planned)
    return Table(runs[0].set, runs[0].graphs, limit, count, frame, cells, runs, other_groups)


def _judged(runs: Sequence[Run], limit: float, references: dict[str, tuple[int, bool]]) -> pd.DataFrame:
    """The runs under the table's limit. A timeout under a lower limit says nothing about this one."""
    frame = pd.DataFrame(list(map(attrgetter(*_COLUMNS), runs)), columns=_COLUMNS)
    frame = frame.astype(dict.fromkeys(_MEASURES, float))
    status = frame["status"]
    late = status.isin(SOLVED) & (frame["solve_ms"] > 1000 * limit)
    frame["solved"] = status.isin(SOLVED) & ~late
    frame["proven"] = (status == "optimal") & ~late
    frame["timeout"] = late | ((status == "timeout") & ((frame["time_limit"] >= limit) | frame["solve_ms"].isna()))
    frame["memory"] = status == "memory"
    frame["failed"] = status.isin(FAILED)
    frame["attempted"] = frame[["solved", "timeout", "memory", "failed"]].any(axis=1)
    capped = frame["solve_ms"].where(frame["solved"], 1000 * limit)
    frame["log_ms"] = np.log(capped + SHIFT_MS).where(frame["attempted"] & ~frame["failed"])
    served = frame["objective"].fillna(0)
    gap = 100 * (frame["bound"] - served) / frame["bound"].clip(lower=1)
    frame["gap"] = gap.fillna(100).where(frame["attempted"] & ~frame["failed"] & (frame["kind"] != "heuristic"))
    known = [references.get(run.digest, (np.nan, False)) for run in runs]
    reference = pd.Series([value for value, _ in known], dtype=float).where(frame["attempted"])
    frame["error"] = 100 * (reference - served) / reference.clip(lower=1)
    frame["found"] = reference == frame["objective"]
    frame["unproven_reference"] = reference.notna() & ~pd.Series([proven for _, proven in known])
    return frame


def _cells(frame: pd.DataFrame, planned: dict[str, int]) -> pd.DataFrame:
    cells = frame.groupby(["size", "method"], sort=False, as_index=False).agg(
        **{name: (name, "first") for name in ("kind", *GROUP)},
        **{name: (name, "sum") for name in ("attempted", "solved", "proven", "timeout", "memory", "failed", "found")},
        **{name: (name, "mean") for name in ("build_ms", "preprocess_ms", "variables", "constraints", "log_ms", "gap")},
        mean_ms=("solve_ms", "mean"),
        median_ms=("solve_ms", "median"),
        max_ms=("solve_ms", "max"),
        scored=("error", "count"),
        mean_error=("error", "mean"),
        worst_error=("error", "max"),
    )
    cells["planned"] = cells["size"].map(planned)
    cells["state"] = np.select(
        [cells["failed"] > 0, cells["timeout"] > 0, cells["memory"] > 0, cells["solved"] >= cells["planned"]],
        ["failed", "timeout", "memory", "solved"],
        "unfinished",
    )
    filled = (cells["state"] == "solved") & (cells["proven"] == cells["solved"])
    cells["average_ms"] = cells["mean_ms"].where(filled)
    cells["median_ms"] = cells["median_ms"].where(filled)
    cells["max_ms"] = cells["max_ms"].where(filled)
    cells["shifted_mean_ms"] = np.exp(cells.pop("log_ms")) - SHIFT_MS
    return cells
