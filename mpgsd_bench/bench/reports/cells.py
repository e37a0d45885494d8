"""A cell of a table: one method on the instances of one size, with every figure that is reported of it.

As in the paper, a cell has an average, a median and a maximum only if every instance was solved within the limit.
`Cell.state` decides that. The other figures count what is missing as the worst that it could be.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from statistics import fmean, median, stdev
from typing import Any, NamedTuple, TypeVar

from mpgsd_bench.bench.reports.lines import TableLine, line_of
from mpgsd_bench.bench.reports.optima import Best, BestValues
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import BUILD_LIMIT, FAILED, PAST_LIMIT, SETTING, SOLVED, Run

T = TypeVar("T")
SHIFT_MS = 1.0
"""Added to each time in a geometric mean, so that times near the clock's noise don't dominate it."""
SHIFT_NODES = 10.0


def _as_the_paper_counts(run: Run) -> Run:
    """The run as the paper would count it, which takes one that ends within CPLEX's default gap for solved."""
    return replace(run, status="optimal") if run.status == "feasible" and run.is_as_paper else run


def mean_of(values: Iterable[float | None]) -> float:
    """The mean of the values that are known, and NaN if none is."""
    known = [value for value in values if value is not None and not math.isnan(value)]
    return fmean(known) if known else math.nan


def geometric_mean(values: Sequence[float]) -> float:
    """The geometric mean. That of `statistics` takes several times as long, on an instance's few seeds."""
    return math.exp(math.fsum(map(math.log, values)) / len(values))


def shifted_mean(values: Sequence[float], shift: float) -> float:
    """The shifted geometric mean, as MIPLIB's benchmarks use it."""
    if not values:
        return math.nan
    return max(0.0, math.exp(fmean(math.log(max(value + shift, 1e-9)) for value in values)) - shift)


class Cell:
    """One method's runs on one size, which agree in everything but instance and seed.

    `count` is the number of instances of the size, and `time_limit` is the table's, in seconds. `first` stands for what
    the runs share. A figure that is not known is NaN.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        count: int,
        time_limit: float,
        best: BestValues,
        line: TableLine | None = None,
    ) -> None:
        self.runs = runs
        self.count = count
        self.time_limit = time_limit
        self.first = runs[0]
        self.line = line or line_of(self.first)
        self.seeds = sorted({run.seed for run in runs})
        self._best = best
        self.cache: dict[object, Any] = {}

    @cached_property
    def attempts(self) -> list[Run]:
        """The runs as they stood at the table's time limit.

        A timeout under a lower limit says nothing about this one, and is not among them.
        """

        def was_stopped_sooner(run: Run) -> bool:
            return run.status == "timeout" and run.solve_ms is not None and run.time_limit < self.time_limit

        return [_as_the_paper_counts(run).under(self.time_limit) for run in self.runs if not was_stopped_sooner(run)]

    def under(self, time_limit: float) -> "Cell":
        """The cell as it stood at a lower limit."""
        return Cell(self.runs, self.count, time_limit, self._best, self.line)

    def of_seeds(self, seeds: Collection[int]) -> "Cell":
        """The cell with only the runs of these seeds."""
        return Cell([run for run in self.runs if run.seed in seeds], self.count, self.time_limit, self._best, self.line)

    @property
    def search_limit(self) -> float:
        """How long it may have searched. A heuristic that improves as it goes had only the limit of its own runs."""
        if self.first.proves_optimality:
            return self.time_limit
        limits = (run.time_limit for run in self.runs if run.trace or "time_limit" in run.parameters)
        return min([self.time_limit, *limits])

    @property
    def own_line(self) -> TableLine:
        """The line that it belongs to. A method without a solver has its own, whichever solver it stands beside."""
        return TableLine(self.line.solver if self.first.uses_solver else "", source=self.line.source)

    # What became of the instances

    def tally(self, *statuses: str) -> int:
        """Count the attempts that ended with one of these statuses."""
        return sum(self._statuses[status] for status in statuses)

    @cached_property
    def _statuses(self) -> Counter[str]:
        return Counter(run.status for run in self.attempts)

    @property
    def solved(self) -> int:
        """The number of attempts that proved their optimum. A heuristic solves nothing."""
        return self.tally("optimal")

    @property
    def planned(self) -> int:
        """The number of attempts that would make it whole: one for each instance and seed."""
        return self.count * len(self.seeds)

    @property
    def skipped(self) -> int:
        """The number of planned attempts that were not made."""
        return self.planned - len(self.attempts)

    @property
    def late(self) -> int:
        """The number of a heuristic's answers that came just after the limit."""
        return sum(run.status in SOLVED and (run.answer_ms or 0) > 1000 * self.time_limit for run in self.attempts)

    @property
    def is_subset(self) -> bool:
        """Whether the solver's licence admitted only some of the instances."""
        return self.first.admitted is not None

    @cached_property
    def state(self) -> str:
        """Why the cell has no figures, or `solved` if it has.

        The first of these that applies counts: `failed`, `timeout`, `memory`, `unbuilt` (building a model hit its
        limit), `stopped` (a setting ended a solve), `unproven` and `unfinished`.
        """
        if self.tally(*FAILED):
            return "failed"
        causes_of_timeouts = {run.cause for run in self.attempts if run.status == "timeout"}
        if causes_of_timeouts - {BUILD_LIMIT, SETTING}:
            return "timeout"
        if self.tally("memory"):
            return "memory"
        if BUILD_LIMIT in causes_of_timeouts:
            return "unbuilt"
        if SETTING in causes_of_timeouts:
            return "stopped"
        if self.first.proves_optimality and self.tally("feasible"):
            return "unproven"
        return "unfinished" if self.skipped > 0 else "solved"

    @property
    def has_unknown_ends(self) -> bool:
        """Whether a gap counts some instance as the worst that it could be, for want of its result at the limit."""
        return self.skipped > 0 or any(run.cause == PAST_LIMIT for run in self.attempts)

    # Times

    @property
    def _filled_times(self) -> list[float]:
        """A cell has the paper's three figures only if every instance was proven optimal within the limit."""
        if self.state != "solved" or not self.first.proves_optimality:
            return [math.nan]
        return [run.solve_ms or 0.0 for run in self.attempts]

    @property
    def average_ms(self) -> float:
        """The paper's average solve time. It is NaN unless every instance was proven optimal."""
        return fmean(self._filled_times)

    @property
    def median_ms(self) -> float:
        """The paper's median solve time. It is NaN unless every instance was proven optimal."""
        return median(self._filled_times)

    @property
    def max_ms(self) -> float:
        """The paper's maximum solve time. It is NaN unless every instance was proven optimal."""
        return max(self._filled_times)

    @property
    def mean_ms(self) -> float:
        """The mean time of the attempts, however they ended."""
        return mean_of(run.solve_ms for run in self.attempts)

    @cached_property
    def capped_times(self) -> list[float]:
        """The time of each attempt in ms. One that did not come to its end counts at the limit."""
        ends = ("optimal",) if self.first.proves_optimality else SOLVED
        return [(run.solve_ms or 0.0) if run.status in ends else 1000 * self.time_limit for run in self.attempts]

    @property
    def least_average_ms(self) -> float:
        """The average if the instances that were not attempted had taken no time at all."""
        return sum(self.capped_times) / self.planned

    @property
    def worst_times(self) -> list[float]:
        """The `capped_times`, and the limit for each attempt that was skipped, so that no mean gains by that."""
        return self.capped_times + [1000 * self.time_limit] * self.skipped

    @property
    def seed_spread(self) -> float:
        """The standard deviation of the seeds' averages, in percent of the cell's average."""
        if len(self.seeds) < 2 or not self.average_ms > 0:
            return math.nan
        by_seed = grouped(self.attempts, attrgetter("seed")).values()
        return 100 * stdev(mean_of(run.solve_ms for run in runs) for runs in by_seed) / self.average_ms

    @property
    def build_ms(self) -> float:
        """The mean time for building a model. What other methods do before their solve is compiling and warming up."""
        return self.mean("build_ms") if self.first.uses_solver else math.nan

    def mean(self, field: str) -> float:
        """The mean of a field of the attempts, over those that have a value for it."""
        return mean_of(getattr(run, field) for run in self.attempts)

    # What was served

    def best_known(self, run: Run) -> Best | None:
        """The best value that is known of a run's graph, from the package or from any stored run."""
        return self._best.get(run.digest)

    def reference_value(self, run: Run) -> Best | None:
        """What a run's error is scored against: the optimum, or the best known value that ships with the package."""
        best = self.best_known(run)
        return best if best and best.is_independent else None

    def is_open(self, run: Run) -> bool:
        """Whether a run's instance has a reference value but no proven optimum."""
        best = self.reference_value(run)
        return best is not None and not best.is_proven

    def has_answered(self, run: Run) -> bool:
        """Whether a run has a partition that counts.

        A solver that is stopped hands over its best partition. A heuristic that is too slow has served nothing.
        """
        counts = run.status in SOLVED or (run.proves_optimality and run.status not in FAILED)
        return counts and run.objective is not None

    def served(self, run: Run) -> float:
        """A run's objective, or 0 if it has no partition that counts."""
        return (run.objective or 0) if self.has_answered(run) else 0

    def has_best(self, run: Run) -> bool:
        """Whether it ended with the best known value."""
        best = self.best_known(run)
        return best is not None and self.has_answered(run) and run.objective == best.value

    # The two clocks. Each is infinite if the attempt did not get there.

    def ms_to_proof(self, run: Run) -> float:
        """The time until a run had proven its optimum."""
        return (run.solve_ms or 0.0) if run.status == "optimal" else math.inf

    def ms_to_best(self, run: Run) -> float:
        """The time until a run had the best known value: by its trace, or else at its end. NaN if no value is known."""
        if self.best_known(run) is None:
            return math.nan
        if not self.has_best(run):
            return math.inf
        return next((ms for ms, served in run.trace or () if served >= self.served(run)), run.solve_ms or 0.0)

    @cached_property
    def gaps(self) -> list[float]:
        """Each planned attempt's gap, in percent of its bound.

        Without a bound, and for an instance that was not attempted, it is 100.
        """
        if not self.first.proves_optimality:
            return []
        bounds = [(run.bound, self.served(run)) for run in self.attempts if run.bound is not None]
        known = [100 * (bound - served) / (bound or 1) for bound, served in bounds]
        return known + [100.0] * (self.planned - len(known))

    def bound_gaps(self, field: str) -> list[float]:
        """How far `lp_bound` or `root_bound` lies above the optimum, in percent of it, where both are known."""
        pairs = [(getattr(run, field), self.reference_value(run)) for run in self.attempts]
        return [
            100 * (bound - optimum.value) / (optimum.value or 1)
            for bound, optimum in pairs
            if bound is not None and optimum and optimum.is_proven
        ]

    @cached_property
    def primal_integrals(self) -> list[float]:
        """Berthold's measure, in ms: the share of the optimum that is not yet served, integrated up to the limit.

        It is empty unless every attempt has a trace and something to be scored against.
        """
        integrals = []
        for run in self.attempts:
            optimum = self.reference_value(run)
            trace = run.trace
            if trace is None and not run.proves_optimality:
                trace = [[run.solve_ms or 0.0, self.served(run)]]
            if trace is None or optimum is None:
                return []
            integrals.append(self._primal_integral(run, trace, optimum.value))
        return integrals + [1000 * self.time_limit] * self.skipped

    def _primal_integral(self, run: Run, trace: Sequence[Sequence[float]], optimum: float) -> float:
        """A sum over the steps of the trace. The last step ends with the proof, or else at the limit."""
        limit_ms = 1000 * self.time_limit
        steps = [(0.0, 0.0)]
        if run.status not in FAILED:
            steps += [(min(ms, limit_ms), served) for ms, served in trace]
        last_ms = (run.solve_ms or 0.0) if run.status == "optimal" else limit_ms
        ends = [ms for ms, _ in steps[1:]] + [last_ms]
        areas = []
        for (start, served), end in zip(steps, ends, strict=True):
            unserved = 1 - served / optimum if optimum else 0.0
            areas.append(max(0, end - start) * unserved)
        return sum(areas)

    @property
    def optima_found(self) -> int:
        """The number of attempts that found an optimum."""
        return sum(self.has_best(run) for run in self.attempts if self.reference_value(run) and not self.is_open(run))

    @cached_property
    def open_attempts(self) -> int:
        """The number of attempts at instances that have no proven optimum."""
        return sum(map(self.is_open, self.attempts))

    @property
    def best_known_met(self) -> int:
        """The number of attempts at open instances that reached the best known value."""
        return sum(self.has_best(run) for run in self.attempts if self.is_open(run))

    @property
    def records(self) -> int:
        """The number of attempts that served more than the package knows of."""
        shipped = ((run, best.shipped) for run in self.attempts if (best := self.best_known(run)))
        return sum(known is not None and self.served(run) > known.objective for run, known in shipped)

    @cached_property
    def _errors(self) -> dict[int, list[float]]:
        """By instance, each seed's unserved demand in percent of the optimum."""
        errors: dict[int, list[float]] = {}
        for run in self.attempts:
            if optimum := self.reference_value(run):
                errors.setdefault(run.index, []).append(100 * (optimum.value - self.served(run)) / (optimum.value or 1))
        return errors

    @property
    def scored(self) -> int:
        """The number of attempts that have a reference value, and so an error."""
        return sum(map(len, self._errors.values()))

    @property
    def _whole_errors(self) -> list[list[float]]:
        return [] if self.skipped > 0 else list(self._errors.values())

    @property
    def mean_error(self) -> float:
        """The mean error over instances and seeds, in percent. Like the other errors, it is NaN if any was skipped."""
        return mean_of(error for errors in self._whole_errors for error in errors)

    @property
    def worst_error(self) -> float:
        """The largest error of any attempt, in percent."""
        return max(map(max, self._whole_errors), default=math.nan)

    @property
    def best_error(self) -> float:
        """The mean over the instances of each one's smallest error, in percent."""
        return mean_of(map(min, self._whole_errors))

    @property
    def error_spread(self) -> float:
        """The mean over the instances of the standard deviation of each one's errors."""
        return mean_of(stdev(errors) for errors in self._whole_errors if len(errors) > 1)


def cached_on_the_cell(function: Callable[..., T]) -> Callable[..., T]:
    """Cache a function's results on the cell that is its first argument, so that they end with it.

    Findings, ratios and plots would otherwise each work them out again.
    """

    def remembering(cell: Cell, *arguments: object) -> T:
        if (function, arguments) not in cell.cache:
            cell.cache[function, arguments] = function(cell, *arguments)
        return cell.cache[function, arguments]

    return remembering


class Clock(NamedTuple):
    """What a comparison of times measures. No table or plot has two."""

    name: str
    verb: str
    ms: Callable[[Cell, Run], float]


TO_PROOF = Clock("solve time", "Solved", Cell.ms_to_proof)
TO_BEST = Clock("time to the best known value", "Reached", Cell.ms_to_best)


def clock_of(cells: Iterable[Cell]) -> Clock:
    """The clock on which these cells compare.

    A heuristic proves nothing, so beside one every method is timed to the best known value.
    """
    return TO_PROOF if all(cell.first.proves_optimality for cell in cells) else TO_BEST
