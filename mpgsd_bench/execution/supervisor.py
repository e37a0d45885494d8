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

from mpgsd_bench.execution.job import Attempt, Job
from mpgsd_bench.execution.process import WorkerProcess
from mpgsd_bench.methods.yields import best_of
from mpgsd_bench.runs.machine import this_machine
from mpgsd_bench.runs.record import with_grace

_POLL_SECONDS = 0.05
_START_SECONDS = 900.0  # imports, and compiling on first use
_QUIET_SECONDS = 10.0  # after which a watcher is shown that the solve is alive
_KEEP_BELOW_MB = 1024


def _hard_limit(time_limit: float, build_seconds: float) -> float:
    """A solver gets some grace to hand over its best partition. On a large model it looks at the clock seldom."""
    return with_grace(time_limit) + 0.25 * build_seconds


class Supervisor:
    """Runs one job after another in one worker process, and replaces it when it has to be killed."""

    def __init__(self) -> None:
        self.machine = this_machine()
        self._process: WorkerProcess | None = None

    def run(
        self, job: Job, cancelled: Callable[[], bool] = bool, watch: Callable[[Attempt], None] | None = None
    ) -> Attempt:
        """Raises CancelledError soon after `cancelled()` is true. `watch` sees each improvement, and signs of life."""
        process, needs = self._process, (job.settings.threads, job.method.code)
        if process is None or (process.threads, process.code) != needs or process.exit_code() is not None:
            self.close()
            process = self._process = WorkerProcess(*needs)
        keep, journal = False, Path(process.scratch, "journal")
        try:
            journal.unlink(missing_ok=True)
            process.send((replace(job, settings=replace(job.settings, journal=str(journal))), watch is not None))
            memory_limit = job.limits.memory_on(self.machine)
            attempt, clean = _follow(process, job, memory_limit, cancelled, watch)
            # Memory that a large model left behind would count against the next one.
            held = process.memory_mb(with_children=False)
            keep = clean and held < min(_KEEP_BELOW_MB, 0.8 * memory_limit)
            return _rescued(attempt, job, journal) if attempt.failure else attempt
        except KeyboardInterrupt:
            if watch and (best := _rescued(Attempt(), job, journal).answer).trace:
                watch(Attempt(best, solve_ms=best.trace[-1][0]))
            raise
        finally:
            if not keep:
                self.close()

    def close(self) -> None:
        if self._process:
            self._process.kill()
        self._process = None


def _rescued(attempt: Attempt, job: Job, journal: Path) -> Attempt:
    """With what a heuristic had yielded before it failed or was killed."""
    try:
        return replace(attempt, answer=best_of(job.graph.whole, journal.read_bytes(), job.settings.time_limit))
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
    allowed = {
        "starting": max(_START_SECONDS, job.limits.build_seconds),
        "building": _START_SECONDS if job.method.kind == "exact" else job.limits.build_seconds,  # it may compile
        "solving": math.inf,
    }
    stage, since, attempt, peak = "starting", time.monotonic(), Attempt(), 0.0

    spoke = since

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

    for polls in itertools.count(1):
        if cancelled():
            break
        try:
            report, content = process.reports.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            report, content = ("waiting" if process.exit_code() is None else "gone"), None
        if report == "done":
            done, left_children = content
            if left_children and done.cpu_ms is not None:  # their time is in no count of the worker's own
                done = replace(done, cpu_ms=max(done.cpu_ms, cpu_ms() or 0))
            return replace(done, peak_mb=round(max(peak, done.peak_mb or 0), 1) or None), not left_children
        if report == "gone":
            return ended("error", f"the worker {_death(process.wait_for_exit())}")
        if report in allowed:
            building = time.monotonic() - since if job.method.kind == "formulation" else 0
            allowed["solving"] = _hard_limit(job.settings.time_limit, building)
            stage, since, attempt = report, time.monotonic(), content or attempt
        elif report == "improved" and watch:
            attempt, spoke = replace(attempt, answer=content), time.monotonic()
            watch(so_far())
        if watch and stage == "solving" and time.monotonic() - max(since, spoke) > _QUIET_SECONDS:
            watch(so_far())
            spoke = time.monotonic()
        # Finding children means scanning every process, so it is done less often.
        peak = max(peak, process.memory_mb(with_children=polls % 10 == 0))
        if peak > memory_limit:
            return ended("memory", f"passed the memory limit of {memory_limit} MB")
        if time.monotonic() - since > allowed[stage]:
            return ended("error" if stage == "starting" else "timeout", f"killed after {math.ceil(allowed[stage])} s")
    raise CancelledError


def _death(code: int | None) -> str:
    if code is not None and code < 0:
        return f"died of signal {-code} ({signal.strsignal(-code)})"
    return f"ended with exit code {code}"
