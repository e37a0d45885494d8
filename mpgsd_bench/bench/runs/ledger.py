"""What the stored runs say: which attempt counts, which contradict each other, and what can be reused.

The store is only appended to, so it may hold several attempts at a solve, and runs of graphs that were edited since.
Tables and campaigns both read it through a ledger, and so they agree on what counts.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from operator import attrgetter

from mpgsd_bench.bench.instances.best_known import known_value
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.runs.key import Key, Place
from mpgsd_bench.bench.runs.record import BUILD_LIMIT, CONTRADICTION, FAILED, FALSE_PROOF, NO_MEMORY, PERMUTE, Run
from mpgsd_bench.version import EDITED

_CHANGES = {
    "origin": "the rows of that name are not known to be this method's",
    "solver": "the solver differs",
    "method_version": "the method's version changed",
    "solver_version": "the solver's version changed",
    "threads": "--threads differs",
    "seed": "--seed differs",
    "cpu": "the CPU is of another kind",
}
"""By a field of the key, the words for a difference in it."""
_LATEST_KILL_SECONDS = 1.0
"""A build that an earlier release killed later than this after its limit had been suspended."""

Slot = tuple[object, ...]
"""Where a graph is kept: its place in a built-in set, or a user's file. An edit puts another graph there."""
PlacedGraph = tuple[Place, str]
"""A place in a table, which is an index within a size of a set, and the digest of the graph there."""


class Ledger:
    """Stored runs by solve. Of the attempts at one, the last to finish counts, in whatever order they are given."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._latest: dict[Place, dict[Key, Run]] = defaultdict(dict)
        self._timeouts: dict[tuple[Key, float], Run] = {}
        self._best: dict[str, Run] = {}
        self._slots: dict[Slot, PlacedGraph] = {}
        self._held: Counter[PlacedGraph] = Counter()
        """How many slots hold each graph now. Files in several folders can have one place and the same content."""
        given = list(runs)
        self._latest.update((run.place, {}) for run in given)  # The places keep the order in which they were given.
        for run in sorted(given, key=attrgetter("finished")):
            self.add(run)

    def _fill_slot(self, run: Run, place: Place) -> None:
        """Note that the run's graph is now the one in its slot, in place of whichever was there before."""
        slot: Slot = place
        emptied = [slot]
        if run.is_of_a_file:
            slot = (*_row_of(place), run.name, run.folder)
            # Runs of earlier formats name no folder. They are taken to be of this file, if it has their name.
            in_no_folder = (*_row_of(place), run.name, None)
            emptied = [slot, in_no_folder]
        for old in emptied:
            if old in self._slots:
                replaced = self._slots.pop(old)
                self._held[replaced] -= 1
        self._slots[slot] = place, run.digest
        self._held[place, run.digest] += 1

    def add(self, run: Run) -> None:
        """Enter a run that finished after all those in the ledger."""
        key = run.key
        attempts = self._latest[key.place]
        earlier = attempts.pop(key, None)
        attempts[key] = run
        if run.status == "timeout" and run.solve_ms is not None:
            self._timeouts[key, run.time_limit] = run
            if earlier and _went_past(earlier, run.time_limit):  # A short try takes nothing away from a long one.
                attempts[key] = earlier
        self._fill_slot(run, key.place)
        best = self._best.get(run.digest)
        if run.objective is not None and (best is None or run.objective > (best.objective or 0)):
            self._best[run.digest] = run

    def as_latest(self, run: Run) -> Run:
        """Return a new run dated after the attempts that it replaces, even if those come from a clock that is ahead."""
        latest = max((earlier.finished for earlier in self._latest.get(run.place, {}).values()), default="")
        if latest < run.finished:
            return run
        try:
            later = datetime.fromisoformat(latest) + timedelta(milliseconds=1)
        except ValueError:  # Another tool has rewritten the dates.
            return run
        return replace(run, finished=later.isoformat(timespec="milliseconds"))

    def checked(self, run: Run) -> Run:
        """Return the run, or an error in its place if some partition is known to serve more than its bound allows."""
        if run.bound is None:
            return run
        best = self._best.get(run.digest)
        known = known_value(run.digest, run.set, run.variant, run.total_supply)
        if best and run.bound < (best.objective or 0):
            witness = f"{best.method} ({best.solver}) found a verified partition that serves {best.objective}"
        elif known and run.bound < known.objective:
            is_planted = traits(run.set).is_planted and not run.variant
            which = "planted" if is_planted else "best known"
            witness = f"the {which} partition serves {known.objective}"
        else:
            return run
        reason = f"contradiction: its bound is {run.bound}, but {witness}"
        return replace(run, status="error", reason=reason, cause=CONTRADICTION, bound=None)

    def at(self, place: Place, time_limit: float | None = None) -> list[Run]:
        """Return the latest attempt at each solve of the graph that was last seen at a place, oldest first.

        One that went past `time_limit` gives way to an attempt under that very limit, if there is one.
        """
        runs = [run for run in self._latest.get(place, {}).values() if self._held[place, run.digest]]
        if time_limit is None:
            return runs
        return [self._attempt_under(run, time_limit) for run in runs]

    def _attempt_under(self, run: Run, time_limit: float) -> Run:
        if _went_past(run, time_limit):
            return self._timeouts.get((run.key, time_limit), run)
        return run

    def current(self, time_limit: float | None = None) -> list[Run]:
        """Return the runs that count, with contradictions turned into errors. `time_limit` is as for `at`."""
        return _renumbered([self.checked(run) for place in self._latest for run in self.at(place, time_limit)])

    def find(self, wanted: Run) -> tuple[Run | None, str | None]:
        """Return the stored attempt at a solve and None, or else None and how the method's last run there differs.

        A run on the wanted solver is preferred for that, and both are None if the method has no run there. `wanted` has
        no result yet. Its digest is not looked at, since finding that may mean loading the graph.
        """
        first_difference = None
        newest_first = reversed(self.at(wanted.place, wanted.time_limit))
        for run in sorted(newest_first, key=lambda run: run.solver != wanted.solver):
            if run.method == wanted.method:
                difference = _difference(run, wanted)
                if difference is None:
                    return self.checked(run), None
                first_difference = first_difference or difference
        return None, first_difference


def _row_of(place: Place) -> tuple[str, str, str, str]:
    return place.set, place.variant, place.graphs, place.row


def _went_past(run: Run, time_limit: float) -> bool:
    """A search that was still going at a limit can't say what it had by then. A heuristic's trace can."""
    return run.proves_optimality and run.time_limit > time_limit and run.is_past(time_limit)


def _renumbered(runs: list[Run]) -> list[Run]:
    """A file's index was its position in the folder of that day. Here each graph gets one, in the order of names."""
    rows: dict[tuple[object, ...], list[Run]] = defaultdict(list)
    for run in runs:
        if run.is_of_a_file:
            rows[_row_of(run.place)].append(run)
    numbers: dict[tuple[object, ...], int] = {}
    for row in rows.values():
        places = dict.fromkeys(run.place for run in sorted(row, key=lambda run: run.name or ""))
        numbers |= {place: index for index, place in enumerate(places)}
    return [replace(run, index=numbers[run.place]) if run.is_of_a_file else run for run in runs]


def _difference(run: Run, wanted: Run) -> str | None:
    """Why a run can't stand for the wanted solve, if it can't."""
    if run.trace is not None and not run.proves_optimality:  # That it yields may show only once it runs.
        wanted = replace(wanted, parameters=wanted.parameters | {"time_limit": wanted.time_limit})
    for name in run.key.differences(wanted.key):
        if name == "tuning":
            if run.parameters.get(PERMUTE) != wanted.parameters.get(PERMUTE):
                return "--permute differs"
            return "the parameters differ" if run.proves_optimality else "the time limit differs"
        if name in ("origin", "method_version") and EDITED in (run.origin, wanted.origin):
            return "the method was edited"
        if name != "digest":
            return _CHANGES[name]
    has_reached_the_solver = run.solve_ms is not None
    has_tried_the_lp = run.relaxation and run.time_limit >= wanted.time_limit
    lacks_the_lp = wanted.relaxation and run.lp_bound is None
    if lacks_the_lp and has_reached_the_solver and not has_tried_the_lp:
        return "the stored run has no LP bound"
    if wanted.build_settings is not None and run.build_settings is None:
        return "the stored run may have passed over what `build` set"
    return None


def why_again(run: Run, wanted: Run) -> str | None:
    """Say why a stored attempt can't stand under the wanted limits, or return None if it can."""
    if run.status in FAILED and run.cause != FALSE_PROOF:
        return "the last attempt failed"
    if run.status == "memory" and wanted.memory_limit_mb > run.memory_limit_mb:
        return "the memory limit is higher"
    if run.cause == NO_MEMORY and run.machine.get("address_limit_mb") != wanted.machine.get("address_limit_mb"):
        return "the shell's limit on memory differs"
    if run.cause == NO_MEMORY and "address_limit_mb" not in run.machine:
        return "the system refused memory to the last attempt"
    was_killed_late = (run.build_ms or 0) > 1000 * (run.build_limit + _LATEST_KILL_SECONDS)
    if run.cause == BUILD_LIMIT and was_killed_late:
        return "the last attempt was suspended"
    if run.status == "timeout" and run.solve_ms is None:
        return "the build limit is higher" if wanted.build_limit > run.build_limit else None
    if run.status == "timeout" and wanted.time_limit > run.time_limit:
        return "the time limit is higher"
    if _went_past(run, wanted.time_limit):
        return "the stored run went past this time limit"
    return None


def settles_cell(run: Run, time_limit: float) -> bool:
    """Whether this run alone keeps its cell from having numbers, whatever the others do."""
    return run.is_past(time_limit) or run.status in ("timeout", "memory")
