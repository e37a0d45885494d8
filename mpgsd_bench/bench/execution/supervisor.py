"""Runs solves in worker processes, and repeats those that met with an accident."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.process import WorkerProcess
from mpgsd_bench.bench.execution.watchdog import Accident, Ending, Watchdog
from mpgsd_bench.methods.kinds.yields import best_of
from mpgsd_bench.methods.solving.progress import Attempt

_KEEP_BELOW_MB = 1024  # for all of a supervisor's waiting workers together
MOST_WORKERS = 6
"""So many methods can take turns with no process being started again."""
_MOST_TRIES = {Accident.PAUSED: 10, Accident.KILLED: 3, Accident.CPU_TIME_OF_OTHERS: 2}
"""After so many accidents of one kind, the solve is an error. A system that is short of memory kills every try."""


def _never() -> bool:
    return False


class Supervisor:
    """Runs one job after another. Each user's method has its own worker process, which waits for its next turn."""

    def __init__(self) -> None:
        self.machine = this_machine()
        self._workers: dict[WorkerProcess, float] = {}
        """With the memory that each held after its last job, in MB. The one that was used last comes last."""

    def run(
        self, job: Job, cancelled: Callable[[], bool] = _never, watch: Callable[[Attempt], None] | None = None
    ) -> Attempt:
        """Return what came of a job, after as many tries as its accidents allow.

        Raises CancelledError soon after `cancelled()` is true. `watch` sees each improvement, and signs of life.
        """
        accidents: Counter[Accident] = Counter()
        while True:
            ending = self._try(job, cancelled, watch)
            if ending.accident is None:
                return ending.attempt
            accidents[ending.accident] += 1
            if accidents[ending.accident] == _MOST_TRIES[ending.accident]:
                return ending.attempt
            if ending.accident is not Accident.CPU_TIME_OF_OTHERS:
                log = logging.getLogger(__name__)
                log.warning("A solve of %s was %s, so it starts again.", job.method.name, ending.accident.value)

    def _try(self, job: Job, cancelled: Callable[[], bool], watch: Callable[[Attempt], None] | None) -> Ending:
        process = self._worker_for(job)
        journal = Path(process.scratch, "journal")
        keep = False
        try:
            journal.unlink(missing_ok=True)
            watchdog = Watchdog(process, job, self.machine, watch)
            process.send((job, str(journal), watch is not None))
            ending = watchdog.follow(cancelled)
            # Memory that a large model left behind would count against the next one.
            held = _held_mb(process, ending)
            self._workers[process] = held
            keep = ending.is_clean and held < min(_KEEP_BELOW_MB, 0.8 * job.limits.memory_on(self.machine))
            if ending.attempt.failure and ending.accident is not Accident.PAUSED:
                return ending._replace(attempt=_rescued(ending.attempt, job, journal))
            return ending
        except KeyboardInterrupt:
            if watch:
                best = _rescued(Attempt(), job, journal).answer
                if best.trace:
                    found_ms, _ = best.trace[-1]
                    watch(Attempt(best, solve_ms=found_ms))
            raise
        finally:
            if not keep:
                self._end(process)

    def _worker_for(self, job: Job) -> WorkerProcess:
        """Return the waiting worker that fits a job, or a new one. The least recently used others make room."""
        needs = job.settings.threads, job.user_code
        own = next((each for each in self._workers if (each.threads, each.code) == needs), None)
        if own and own.exit_code() is not None:
            self._end(own)
            own = None
        others = [each for each in self._workers if each is not own]
        while len(others) >= MOST_WORKERS or sum(self._workers[each] for each in others) > _KEEP_BELOW_MB:
            self._end(others.pop(0))
        own = own or WorkerProcess(*needs)
        self._workers[own] = self._workers.pop(own, 0.0)  # This moves it to the end.
        return own

    def _end(self, process: WorkerProcess) -> None:
        process.kill()
        self._workers.pop(process, None)

    def close(self) -> None:
        """Kill the workers that wait for a job."""
        for process in list(self._workers):
            self._end(process)


def _held_mb(process: WorkerProcess, ending: Ending) -> float:
    """What the worker holds after its job. If even its peak was small, that will do, and spares asking the system."""
    peak_mb = ending.attempt.peak_mb
    if peak_mb and peak_mb < _KEEP_BELOW_MB / MOST_WORKERS:
        return peak_mb
    return process.memory_mb(with_children=False)


def _rescued(attempt: Attempt, job: Job, journal: Path) -> Attempt:
    """Return the attempt with what a heuristic had yielded before it failed or was killed."""
    try:
        yielded = journal.read_bytes()
    except FileNotFoundError:
        return attempt
    return replace(attempt, answer=best_of(job.graph_for_method(), yielded, job.settings.time_limit))
