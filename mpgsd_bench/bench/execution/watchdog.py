"""Holds one try at a solve to its limits from outside, since a solver's own limits are soft.

It also tells what the method did from what happened to it. A pause, a kill from outside, and a limit on CPU time that
earlier solves have used up say nothing about the method. They are accidents, after which the supervisor tries again.
"""

import enum
import math
import queue
import signal
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import NamedTuple

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pauses import PauseWatch
from mpgsd_bench.bench.execution.process import Report, WorkerProcess
from mpgsd_bench.bench.runs.record import BUILD_LIMIT, CPU_LIMIT, PAUSED, with_grace
from mpgsd_bench.methods.kinds.formulation import lp_seconds
from mpgsd_bench.methods.solving.progress import Attempt

_POLL_SECONDS = 0.05
_START_SECONDS = 900.0  # imports, and compiling on first use
_QUIET_SECONDS = 10.0  # after which a watcher is shown that the solve is alive
_POLLS_PER_SCAN = 10
"""Finding a worker's children means scanning every process, so it is done less often."""
_STAGES = ("starting", "building", "relaxing", "solving")
_SIGNALS_FROM_OUTSIDE = ("SIGHUP", "SIGINT", "SIGKILL", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2")
"""People and batch systems send these. A crash ends with another."""


class Accident(enum.Enum):
    """What can end a try and says nothing about the method. The value is its wording in a warning."""

    PAUSED = "suspended"
    KILLED = "killed from outside"
    CPU_TIME_OF_OTHERS = "ended by the CPU time of earlier solves"


class Ending(NamedTuple):
    """How a try has ended. After an `accident`, the `attempt` is the error to store if there is no further try."""

    attempt: Attempt
    is_clean: bool = False
    """The worker came to its end by itself, and left no process behind."""
    accident: Accident | None = None


class Watchdog:
    """Follows one try. Make it just before the job is sent. `watch` sees each improvement, and signs of life."""

    def __init__(
        self, process: WorkerProcess, job: Job, machine: Machine, watch: Callable[[Attempt], None] | None
    ) -> None:
        self._process = process
        self._job = job
        self._watch = watch
        self._memory_limit = job.limits.memory_on(machine)
        self._cpu_limit = machine.shell.cpu_seconds
        self._pauses = PauseWatch(process)
        self._attempt = Attempt()
        self._stage = "starting"
        self._stage_began = time.monotonic()
        self._shown = self._stage_began
        self._sampled = self._stage_began
        self._timing_began = math.inf
        """When the worker left the stage `starting`, in which a pause does no harm. Infinite while it is there.

        EXACT goes back to that stage if it finds that it must compile.
        """
        self._samples = 0
        self._peak_mb = 0.0
        self._worker_cpu_seconds = 0.0

    def follow(self, cancelled: Callable[[], bool]) -> Ending:
        """Wait until the try ends or passes a limit. It is for the caller to kill a worker that is still at work.

        Raises CancelledError soon after `cancelled()` is true.
        """
        while not cancelled():
            report = self._next_report()
            # The clock is read first. A pause that makes `now` late is then seen below, and not taken for a timeout.
            now = time.monotonic()
            self._pauses.look()
            begins_a_stage = report is not None and report.kind in _STAGES
            if report and begins_a_stage:
                self._enter(report)
            if self._pauses.has_seen_one_since(self._timing_began):
                return self._paused(cancelled)
            if report and report.kind == "done":
                return self._done(*report.content)
            if report and report.kind == "gone":
                return self._died()
            self._show_progress(report)
            if now - self._sampled >= _POLL_SECONDS:  # not at each report of a quick solve
                self._sample()
            if self._peak_mb > self._memory_limit:
                return self._failed("memory", f"passed the memory limit of {self._memory_limit} MB")
            # A stage that we have only just heard of may be over already, with the next one's report in the queue.
            if not begins_a_stage and now - self._stage_began > self._seconds_allowed():
                return self._out_of_time()
        raise CancelledError

    def _next_report(self) -> Report | None:
        try:
            return self._process.reports.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None if self._process.exit_code() is None else Report.gone()

    def _enter(self, report: Report) -> None:
        self._stage = report.kind
        self._stage_began = report.sent
        self._attempt = report.content or self._attempt
        self._timing_began = math.inf if report.kind == "starting" else min(self._timing_began, report.sent)

    def _show_progress(self, report: Report | None) -> None:
        if self._watch is None:  # Then the worker sends no improvements.
            return
        has_improved = report is not None and report.kind == "improved"
        if report and has_improved:
            self._attempt = replace(self._attempt, answer=report.content)
        quiet_seconds = time.monotonic() - max(self._stage_began, self._shown)
        if has_improved or (self._stage == "solving" and quiet_seconds > _QUIET_SECONDS):
            self._shown = time.monotonic()
            self._watch(self._so_far())

    def _sample(self) -> None:
        self._samples += 1
        # A second compiler is no part of the solve.
        with_children = self._samples % _POLLS_PER_SCAN == 0 and self._stage != "starting"
        self._peak_mb = max(self._peak_mb, self._process.memory_mb(with_children=with_children))
        if self._cpu_limit:
            self._worker_cpu_seconds = max(self._worker_cpu_seconds, self._process.charged_cpu_seconds())
        self._sampled = time.monotonic()

    def _seconds_allowed(self) -> float:
        """How long this stage may take before the worker is killed."""
        job = self._job
        if self._stage == "starting":
            return max(_START_SECONDS, job.limits.build_seconds)
        if self._stage == "building":
            return job.limits.build_seconds
        allowed = with_grace(lp_seconds(job.settings) if self._stage == "relaxing" else job.settings.time_limit)
        if job.method.uses_solver:  # On a large model, a solver looks at the clock seldom.
            allowed += 0.25 * ((self._attempt.build_ms or 0) + (self._attempt.preprocess_ms or 0)) / 1000
        return allowed

    def _out_of_time(self) -> Ending:
        if self._pauses.has_seen_one_since(self._stage_began):  # `follow` lets one pass in the stage `starting`.
            return _paused_try()
        reason = f"killed after {math.ceil(self._seconds_allowed())} s"
        if self._stage == "starting":
            return self._failed("error", reason)
        return self._failed("timeout", reason, cause=BUILD_LIMIT if self._stage == "building" else None)

    def _done(self, attempt: Attempt, has_left_children: bool) -> Ending:
        if has_left_children and attempt.cpu_ms is not None:  # Their time is in no count of the worker's own.
            attempt = replace(attempt, cpu_ms=max(attempt.cpu_ms, self._cpu_ms() or 0))
        peak_mb = round(max(self._peak_mb, attempt.peak_mb or 0), 1) or None
        return Ending(replace(attempt, peak_mb=peak_mb), is_clean=not has_left_children)

    def _paused(self, cancelled: Callable[[], bool]) -> Ending:
        """Whoever stopped the worker wants the core. So the next try waits for it, as long as this one could last."""
        for _ in range(math.ceil(self._seconds_allowed() / _POLL_SECONDS)):
            if cancelled() or not self._process.is_stopped():
                break
            time.sleep(_POLL_SECONDS)
        return _paused_try()

    def _died(self) -> Ending:
        code = self._process.wait_for_exit()
        if code is None or code >= 0:
            return self._failed("error", f"the worker ended with exit code {code}")
        signal_number = -code
        if self._has_used_up_its_cpu_time(signal_number):
            reason = f"the shell's limit of {self._cpu_limit} s of CPU time (ulimit -t) ended it"
            ending = self._failed("error", reason, cause=CPU_LIMIT)
            return ending._replace(accident=Accident.CPU_TIME_OF_OTHERS) if self._process.jobs > 1 else ending
        ending = self._failed("error", f"the worker died of signal {signal_number} ({signal.strsignal(signal_number)})")
        is_from_outside = any(getattr(signal, name, None) == signal_number for name in _SIGNALS_FROM_OUTSIDE)
        return ending._replace(accident=Accident.KILLED) if is_from_outside else ending

    def _has_used_up_its_cpu_time(self, signal_number: int) -> bool:
        """The soft limit sends SIGXCPU. The hard one sends SIGKILL, and only the last sample tells it from a kill."""
        if self._cpu_limit is None:
            return False
        is_near_the_limit = self._worker_cpu_seconds > self._cpu_limit - 0.5 * self._job.settings.threads
        return signal_number == signal.SIGXCPU or (signal_number == signal.SIGKILL and is_near_the_limit)

    def _failed(self, status: str, reason: str, cause: str | None = None) -> Ending:
        attempt = replace(
            self._so_far(),
            failure=status,
            reason=f"{reason} while {self._stage}",
            cause=cause,
            cpu_ms=self._cpu_ms(),
            peak_mb=round(self._peak_mb, 1) or None,
        )
        return Ending(attempt)

    def _so_far(self) -> Attempt:
        elapsed_ms = round(1000 * (time.monotonic() - self._stage_began), 4)
        if self._stage == "solving":
            return replace(self._attempt, solve_ms=elapsed_ms, cpu_ms=None)
        return replace(self._attempt, build_ms=elapsed_ms) if self._stage == "building" else self._attempt

    def _cpu_ms(self) -> float | None:
        """On starting to solve, the worker reports the CPU time that it has used until then."""
        if self._attempt.cpu_ms is None:
            return None
        used = self._process.cpu_ms() - self._attempt.cpu_ms
        return round(used, 1) if used >= 0 else None


def _paused_try() -> Ending:
    """Nothing of it is kept, since any of its times may hold the pause. Only a last try's error is stored."""
    attempt = Attempt(failure="error", cause=PAUSED, reason="it was suspended in every try, so it has no time")
    return Ending(attempt, accident=Accident.PAUSED)
