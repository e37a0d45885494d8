"""Holds a solve to its limits from outside, since a solver's own limits are soft."""

import itertools
import math
import queue
import signal
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.process import WorkerProcess
from mpgsd_bench.bench.runs.record import with_grace
from mpgsd_bench.methods.kinds.formulation import lp_seconds
from mpgsd_bench.methods.kinds.yields import best_of
from mpgsd_bench.methods.solving.progress import Attempt

_POLL_SECONDS = 0.05
_START_SECONDS = 900.0  # imports, and compiling on first use
_QUIET_SECONDS = 10.0  # after which a watcher is shown that the solve is alive
_KEEP_BELOW_MB = 1024  # for all of a supervisor's waiting workers together
MOST_WORKERS = 6
"""So many methods can take turns with no process being started again."""


def _never() -> bool:
    return False


def _seconds_allowed(job: Job, stage: str, attempt: Attempt) -> float:
    """How long a stage may take before the worker is killed."""
    if stage == "starting":
        return max(_START_SECONDS, job.limits.build_seconds)
    if stage == "building":
        return job.limits.build_seconds
    allowed = with_grace(lp_seconds(job.settings) if stage == "relaxing" else job.settings.time_limit)
    if job.method.uses_solver:  # On a large model, a solver looks at the clock seldom.
        allowed += 0.25 * ((attempt.build_ms or 0) + (attempt.preprocess_ms or 0)) / 1000
    return allowed


class Supervisor:
    """Runs one job after another. Each user's method has its own worker process, which waits for its next turn."""

    def __init__(self) -> None:
        self.machine = this_machine()
        self._workers: dict[WorkerProcess, float] = {}
        """With the memory that each held after its last job, in MB. The one that was used last comes last."""

    def run(
        self, job: Job, cancelled: Callable[[], bool] = _never, watch: Callable[[Attempt], None] | None = None
    ) -> Attempt:
        """Raises CancelledError soon after `cancelled()` is true. `watch` sees each improvement, and signs of life."""
        process = self._worker_for(job)
        keep, journal = False, Path(process.scratch, "journal")
        try:
            journal.unlink(missing_ok=True)
            process.send((job, str(journal), watch is not None))
            memory_limit = job.limits.memory_on(self.machine)
            attempt, clean = _follow(process, job, memory_limit, cancelled, watch)
            # Memory that a large model left behind would count against the next one.
            held = self._workers[process] = process.memory_mb(with_children=False)
            keep = clean and held < min(_KEEP_BELOW_MB, 0.8 * memory_limit)
            return _rescued(attempt, job, journal) if attempt.failure else attempt
        except KeyboardInterrupt:
            if watch and (best := _rescued(Attempt(), job, journal).answer).trace:
                watch(Attempt(best, solve_ms=best.trace[-1][0]))
            raise
        finally:
            if not keep:
                self._end(process)

    def _worker_for(self, job: Job) -> WorkerProcess:
        needs = job.settings.threads, job.user_code
        own = next((each for each in self._workers if (each.threads, each.code) == needs), None)
        if own and own.exit_code() is not None:
            self._end(own)
            own = None
        others = [each for each in self._workers if each is not own]
        while len(others) >= MOST_WORKERS or sum(self._workers[each] for each in others) > _KEEP_BELOW_MB:
            self._end(others.pop(0))
        own = own or WorkerProcess(*needs)
        self._workers[own] = self._workers.pop(own, 0.0)
        return own

    def _end(self, process: WorkerProcess) -> None:
        process.kill()
        self._workers.pop(process, None)

    def close(self) -> None:
        for process in list(self._workers):
            self._end(process)


def _rescued(attempt: Attempt, job: Job, journal: Path) -> Attempt:
    """With what a heuristic had yielded before it failed or was killed."""
    try:
        return replace(attempt, answer=best_of(job.given_graph, journal.read_bytes(), job.settings.time_limit))
    except FileNotFoundError:
        return attempt


def _follow(
    process: WorkerProcess,
    job: Job,
    memory_limit: int,
    cancelled: Callable[[], bool],
    watch: Callable[[Attempt], None] | None,
) -> tuple[Attempt, bool]:
    """The attempt, and whether the worker came to its end by itself and left no process behind."""
    stage, since, attempt, peak = "starting", time.monotonic(), Attempt(), 0.0
    spoke = weighed = since
    polls = itertools.count(1)

    def so_far() -> Attempt:
        elapsed = round(1000 * (time.monotonic() - since), 4)
        if stage == "solving":
            return replace(attempt, solve_ms=elapsed, cpu_ms=None)
        return replace(attempt, build_ms=elapsed) if stage == "building" else attempt

    def cpu_ms() -> float | None:
        """On starting to solve, the worker reports the CPU time that it has used until then."""
        used = process.cpu_ms() - attempt.cpu_ms if attempt.cpu_ms is not None else -1
        return round(used, 1) if used >= 0 else None

    def ended(failure: str, reason: str) -> tuple[Attempt, bool]:
        so_far_used = replace(so_far(), cpu_ms=cpu_ms(), peak_mb=round(peak, 1) or None)
        return replace(so_far_used, failure=failure, reason=f"{reason} while {stage}"), False

    while not cancelled():
        try:
            report, content = process.reports.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            report = "waiting" if process.exit_code() is None else "gone"
            content = None
        if report == "done":
            done, left_children = content
            if left_children and done.cpu_ms is not None:  # their time is in no count of the worker's own
                done = replace(done, cpu_ms=max(done.cpu_ms, cpu_ms() or 0))
            return replace(done, peak_mb=round(max(peak, done.peak_mb or 0), 1) or None), not left_children
        if report == "gone":
            return ended("error", f"the worker {_death(process.wait_for_exit())}")
        if report in ("starting", "building", "relaxing", "solving"):
            stage, since, attempt = report, time.monotonic(), content or attempt
        elif report == "improved" and watch:
            attempt, spoke = replace(attempt, answer=content), time.monotonic()
            watch(so_far())
        if watch and stage == "solving" and time.monotonic() - max(since, spoke) > _QUIET_SECONDS:
            watch(so_far())
            spoke = time.monotonic()
        if time.monotonic() - weighed >= _POLL_SECONDS:  # not at each report of a quick solve
            # Finding children means scanning every process, so it is done less often. A second compiler is no solve.
            with_children = next(polls) % 10 == 0 and stage != "starting"
            peak, weighed = max(peak, process.memory_mb(with_children=with_children)), time.monotonic()
        if peak > memory_limit:
            return ended("memory", f"passed the memory limit of {memory_limit} MB")
        allowed = _seconds_allowed(job, stage, attempt)
        if time.monotonic() - since > allowed:
            return ended("error" if stage == "starting" else "timeout", f"killed after {math.ceil(allowed)} s")
    raise CancelledError


def _death(code: int | None) -> str:
    if code is not None and code < 0:
        return f"died of signal {-code} ({signal.strsignal(-code)})"
    return f"ended with exit code {code}"
