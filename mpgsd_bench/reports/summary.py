"""Stored runs, aggregated into the cells of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from mpgsd_bench.datasets.best_known import best_known
from mpgsd_bench.datasets.sets import GRIDS, PLANTED_SETS
from mpgsd_bench.datasets.sizes import KINDS, PAPER_FORMULATIONS, parse_size
from mpgsd_bench.reports.selection import View, grouped, picked, select, told_apart, usual_limit
from mpgsd_bench.runs.ledger import Ledger
from mpgsd_bench.runs.record import FAILED, GROUP, SOLVED, Run, is_starved, tuning, with_grace

SHIFT_MS = 1.0
"""Added to each time in a geometric mean, so that times near the clock's noise don't dominate it."""
Cell = dict[str, Any]
References = dict[str, tuple[float, bool]]

_MEASURES = ("objective", "bound", "solve_ms", "cpu_ms", "build_ms", "preprocess_ms", "variables", "constraints")
_COLUMNS = ("size", "index", "digest", "method", "origin", "kind", "status", "time_limit", "jobs", *GROUP, *_MEASURES)


@dataclass(frozen=True)
class Table:
    """One set and one kind of graph. `runs` has a line per solve, in the order of `records`.

    `cells` has a line per size and method. Its `state` is solved, failed, timeout, memory, unproven or unfinished.
    Its average, median and maximum are there only if every instance was proven optimal within the limit.
    `counts` has the instances of each row.
    """

    set: str
    graphs: str
    time_limit: float
    counts: dict[str, int]
    runs: pd.DataFrame
    cells: pd.DataFrame
    records: Sequence[Run]
    other_groups: Sequence[str]

    @property
    def variant(self) -> str:
        return self.records[0].variant

    @property
    def name(self) -> str:
        """For files and labels."""
        return f"{self.graphs} {self.variant}".strip().replace(" ", "-")

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.records if run.status in FAILED]

    @property
    def sizes(self) -> list[str]:
        return sorted(self.counts, key=lambda size: parse_size(size)[:: -1 if self.names else 1])

    @cached_property
    def names(self) -> dict[str, str]:
        """By size, for the set in which a row is one real grid."""
        rows = grouped(self.records if self.set == GRIDS else (), attrgetter("size"))
        return {size: ", ".join(sorted({run.name or "" for run in runs})) for size, runs in rows.items()}

    @cached_property
    def cell(self) -> dict[tuple[str, str], Cell]:
        """By size and method."""
        return {(cell["size"], cell["method"]): cell for cell in self.cells.to_dict("records")}

    def methods(self, *kinds: str) -> list[str]:
        """The methods of these kinds that were run: the paper's in its order, then ours, then the user's."""
        present = set(self.cells["method"][self.cells["kind"].isin(kinds)])
        first = [name for name in (*PAPER_FORMULATIONS["trees"], "EXACT", "GREEDY", "ACO") if name in present]
        return first + sorted(present - set(first))


@dataclass(frozen=True)
class Witness:
    """All the tables of one solver, whichever the main tables show. They hold the other methods too."""

    name: str
    is_as_shipped: bool
    tables: Sequence[Table]


class Summary:
    """`evidence` adds runs that may know an optimum but are not shown."""

    def __init__(self, stored: Sequence[Run], view: View, evidence: Sequence[Run] = ()) -> None:
        current = Ledger(stored).current()
        self._view, self._references = view, _references([*current, *evidence])
        self._runs = picked(told_apart(current), view)
        self.tables = self._tables(self._runs)

    def _tables(self, runs: Sequence[Run]) -> list[Table]:
        """The plain problem's come first, and each variant has its own."""
        groups = grouped(runs, lambda run: (run.variant, KINDS.index(run.graphs)))
        return [_table(groups[key], self._view, self._references) for key in sorted(groups)]

    @cached_property
    def witnesses(self) -> list[Witness]:
        """Of the plain problem. The solver with the most runs first."""
        shown = {(table.set, table.graphs, "") for table in self.tables if not table.variant}
        runs = [run for run in self._runs if (run.set, run.graphs, run.variant) in shown]
        rest = [run for run in runs if run.kind != "formulation"]
        groups = grouped(
            (run for run in runs if run.kind == "formulation"),
            lambda run: run.solver if run.is_as_shipped else f"{run.solver} with {tuning(run.retuned)}",
        )
        found = []
        for name, own in sorted(groups.items(), key=lambda item: (-len(item[1]), item[0])):
            rows = {(run.graphs, run.size) for run in own}
            beside = [run for run in rest if (run.graphs, run.size) in rows]
            found.append(Witness(name, own[0].is_as_shipped, self._tables(own + beside)))
        return found


def _references(runs: Sequence[Run]) -> References:
    """By digest, the value to score a heuristic against, and whether it is a proven optimum."""
    references: References = {
        key: (known.objective, known.objective == known.bound) for key, known in best_known().items()
    }
    for run in runs:
        if run.set in PLANTED_SETS and not run.variant and run.total_supply is not None:
            references[run.digest] = run.total_supply, True
        elif run.objective is not None and run.digest in references:
            value, proven = references[run.digest]
            references[run.digest] = max(value, run.objective), proven or run.status == "optimal"
        elif run.objective is not None and run.status == "optimal":
            references[run.digest] = run.objective, True
    return references


def _table(candidates: Sequence[Run], view: View, references: References) -> Table:
    runs, other_groups = select(candidates, view.time_limit)
    counts = {
        size: min(max(max(run.count, run.index + 1) for run in row), view.count or 10**9)
        for size, row in grouped(runs, attrgetter("size")).items()
    }
    limit = view.time_limit or usual_limit(runs)
    frame = _judged([run.cut_at(limit) for run in runs], limit, references)
    return Table(runs[0].set, runs[0].graphs, limit, counts, frame, _cells(frame, counts, limit), runs, other_groups)


def _judged(runs: Sequence[Run], limit: float, references: References) -> pd.DataFrame:
    """The runs under the table's limit. A timeout under a lower limit says nothing about this one."""
    frame = pd.DataFrame(list(map(attrgetter(*_COLUMNS), runs)), columns=_COLUMNS)
    frame = frame.astype(dict.fromkeys(_MEASURES, float))
    status, heuristic = frame["status"], frame["kind"] == "heuristic"
    frame["answer_ms"] = pd.Series([run.answer_ms for run in runs], dtype=float)
    too_slow = status.isin(SOLVED) & (frame["answer_ms"] > 1000 * np.where(heuristic, with_grace(limit), limit))
    frame["solved"] = status.isin(SOLVED) & ~too_slow
    frame["late"] = frame["solved"] & (frame["answer_ms"] > 1000 * limit)
    frame["proven"] = (status == "optimal") & ~too_slow
    frame["timeout"] = too_slow | ((status == "timeout") & ((frame["time_limit"] >= limit) | frame["solve_ms"].isna()))
    frame["memory"] = status == "memory"
    frame["failed"] = status.isin(FAILED)
    frame["attempted"] = frame[["solved", "timeout", "memory", "failed"]].any(axis=1)
    ended = frame["proven"] | (heuristic & frame["solved"])
    frame["capped_ms"] = frame["solve_ms"].where(ended, 1000 * limit).where(frame["attempted"])
    frame["log_ms"] = np.log(frame["capped_ms"] + SHIFT_MS)
    frame["clocked_ms"] = frame["solve_ms"].where(frame["cpu_ms"].notna())
    # A solver that is stopped hands over its best partition. A heuristic that is too slow has served nothing.
    served = frame["objective"].where(~frame["failed"] & (frame["solved"] | ~heuristic)).fillna(0)
    frame["served"] = served.where(frame["attempted"])
    gap = 100 * (frame["bound"] - served) / frame["bound"].replace(0, 1)
    frame["gap"] = gap.fillna(100).where(frame["attempted"])
    known = [references.get(run.digest, (np.nan, False)) for run in runs]
    frame["reference"] = reference = pd.Series([value for value, _ in known], dtype=float).where(frame["attempted"])
    frame["error"] = 100 * (reference - served) / reference.replace(0, 1)
    frame["found"] = (reference == served) & frame["objective"].notna()
    frame["unproven_reference"] = reference.notna() & ~pd.Series([proven for _, proven in known])
    return frame


def _cells(frame: pd.DataFrame, counts: dict[str, int], limit: float) -> pd.DataFrame:
    tallies = ("attempted", "solved", "proven", "late", "timeout", "memory", "failed", "found")
    cells = frame.groupby(["size", "method"], sort=False).agg(
        **{name: (name, "first") for name in ("kind", "origin", *GROUP)},
        **{name: (name, "sum") for name in (*tallies, "log_ms", "gap", "capped_ms", "clocked_ms", "cpu_ms")},
        **{name: (name, "mean") for name in ("build_ms", "preprocess_ms", "variables", "constraints")},
        seeds=("seed", "nunique"),
        mean_ms=("solve_ms", "mean"),
        median_ms=("solve_ms", "median"),
        max_ms=("solve_ms", "max"),
        scored=("error", "count"),
        mean_error=("error", "mean"),
        worst_error=("error", "max"),
    )
    cells["best_error"], cells["error_spread"] = cells["mean_error"], np.nan
    if (cells["seeds"] > 1).any():
        over_seeds = frame.groupby(["size", "method", "index"])["error"].agg(["min", "std"])
        cells[["best_error", "error_spread"]] = over_seeds.groupby(["size", "method"]).mean()
    cells = cells.reset_index()
    heuristic = cells["kind"] == "heuristic"
    planned = cells["planned"] = cells["size"].map(counts) * cells["seeds"]
    skipped = cells["skipped"] = planned - cells["attempted"]
    unproven = ~heuristic & (cells["solved"] > cells["proven"])
    cells["state"] = np.select(
        [cells["failed"] > 0, cells["timeout"] > 0, cells["memory"] > 0, unproven, skipped <= 0],
        ["failed", "timeout", "memory", "unproven", "solved"],
        "unfinished",
    )
    filled = (cells["state"] == "solved") & ~heuristic
    cells["average_ms"] = cells["mean_ms"].where(filled)
    cells["median_ms"] = cells["median_ms"].where(filled)
    cells["max_ms"] = cells["max_ms"].where(filled)
    # No mean may gain from an instance that was not attempted, so that one counts as the worst it could be.
    logs = cells.pop("log_ms") + skipped * np.log(1000 * limit + SHIFT_MS)
    cells["shifted_mean_ms"] = np.exp(logs / planned) - SHIFT_MS
    cells["gap"] = ((cells["gap"] + 100 * skipped) / planned).where(~heuristic)
    for name in ("mean_error", "worst_error", "best_error", "error_spread"):
        cells[name] = cells[name].where(skipped <= 0)
    cells["least_average_ms"] = cells.pop("capped_ms") / planned
    cells["starved"] = is_starved(cells["clocked_ms"], cells["cpu_ms"])
    return cells
