"""The worker process. It reads jobs from its input and reports each stage on its output."""

import contextlib
import ctypes
import gc
import os
import pickle
import re
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from mpgsd_bench.bench.execution.job import OTHER_SOURCE, Job, execute
from mpgsd_bench.bench.runs.record import NO_MEMORY
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import SolverFailure
from mpgsd_bench.methods.plugins.user_code import describe
from mpgsd_bench.methods.released import source_digest
from mpgsd_bench.methods.solving.progress import Attempt, Progress
from mpgsd_bench.methods.solving.stopwatch import cpu_seconds
from mpgsd_bench.problem.errors import InputError

_SET_CHILD_SUBREAPER = 36
_warm: set[tuple[Method, str]] = set()


def main() -> None:
    """Solve one job after another, until the command that started this process closes its input."""
    # Whatever a method prints or reads, in Python or in C, must not touch the two pipes.
    jobs = os.fdopen(os.dup(0), "rb")
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    if sys.platform == "linux":  # a process that detaches itself is adopted here, where it can be found
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def report(stage: str, content: object) -> None:
        reports.write(pickle.dumps((stage, content, time.monotonic())))
        reports.flush()

    try:
        while True:
            job, journal, is_watched = pickle.load(jobs)
            _forget_peak()
            attempt = replace(_attempt(job, report, journal, is_watched), peak_mb=_peak_mb())
            if job.method.uses_solver:
                gc.collect()  # docplex models are cycles, and must not be freed on the next solve's clock
            report("done", (attempt, _has_children()))
    except (EOFError, OSError, pickle.UnpicklingError):  # On Windows a closed pipe is a plain OSError.
        os._exit(0)  # the command is gone


def _has_children() -> bool:
    try:
        os.waitpid(-1, os.WNOHANG)
    except (OSError, AttributeError):
        return False
    return True


def _forget_peak() -> None:
    """Make Linux count the peak of memory anew from here."""
    with contextlib.suppress(OSError), open("/proc/self/clear_refs", "wb", buffering=0) as file:
        file.write(b"5")


def _peak_mb() -> float | None:
    """Linux's own record of the most memory held. Elsewhere there are only the supervisor's samples."""
    with contextlib.suppress(OSError), open("/proc/self/status", "rb", buffering=0) as file:
        if found := re.search(rb"VmHWM:\s*(\d+) kB", file.read()):
            return int(found[1]) / 1024
    return None


@cache
def _freeze(modules: int) -> None:
    """Once for each number of modules: what they hold must not be searched for garbage on a solve's clock."""
    gc.collect()
    gc.freeze()


def _attempt(job: Job, report: Callable[[str, object], None], journal: str, is_watched: bool) -> Attempt:
    def on_stage(stage: str, attempt: Attempt) -> None:
        if stage == "building":
            _freeze(len(sys.modules))
        # With the CPU time until now, the supervisor can tell how much a solve that it kills had used.
        report(stage, replace(attempt, cpu_ms=1000 * cpu_seconds() if stage == "solving" else None))

    watch = partial(report, "improved") if is_watched else None
    try:
        if (job.method, job.solver_name) not in _warm:
            planned_source = job.method.source_digest
            if planned_source and planned_source != source_digest(job.method.name):
                return Attempt(failure="error", cause=OTHER_SOURCE)
            job.method.warm_up(job.solver)
            _warm.add((job.method, job.solver_name))
        return execute(job, Progress(on_stage=on_stage, watch=watch, log=job.log, journal=journal))
    except MemoryError:
        return Attempt(failure="memory", reason="the method ran out of memory", cause=NO_MEMORY)
    except (InputError, SolverFailure) as error:
        return Attempt(failure="error", reason=str(error))
    except (Exception, SystemExit) as error:
        return Attempt(failure="error", reason=describe(error, job.method.code))
