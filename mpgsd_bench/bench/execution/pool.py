"""Where solves run: the interface, and the pool of local worker processes."""

import queue
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Protocol

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import Machine, this_machine
from mpgsd_bench.bench.execution.supervisor import Supervisor
from mpgsd_bench.methods.solving.progress import Attempt


class Pool(Protocol):
    """Runs jobs for a campaign, several at a time."""

    def machine(self) -> Machine:
        """Return the kind of machine that solves will run on."""

    def slots(self) -> int:
        """Return how many solves can run at once."""

    def submit(self, job: Job) -> Future[tuple[Attempt, Machine]]:
        """Start a job. The result says where it ran."""

    def close(self) -> None:
        """Abandon the solves under way, and leave no worker process behind."""


class LocalPool:
    """The `Pool` of this machine. Each of its `jobs` slots is a thread with a supervisor."""

    def __init__(self, jobs: int) -> None:
        self._machine = replace(this_machine(), slots=jobs, sharers=jobs)
        self._threads = ThreadPoolExecutor(jobs)
        self._closed = threading.Event()
        self._idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
        for _ in range(jobs):
            self._idle.put(Supervisor())

    def machine(self) -> Machine:
        """Return this machine, as shared by all the slots."""
        return self._machine

    def slots(self) -> int:
        """Return the number of jobs, which never changes."""
        return self._machine.slots

    def submit(self, job: Job) -> Future[tuple[Attempt, Machine]]:
        """Run a job on a free slot's thread. The supervisor that was used last is preferred: its worker is warm."""
        return self._threads.submit(self._run, job)

    def _run(self, job: Job) -> tuple[Attempt, Machine]:
        supervisor = self._idle.get()
        try:
            supervisor.machine = self._machine
            return supervisor.run(job, self._closed.is_set), self._machine
        finally:
            self._idle.put(supervisor)

    def close(self) -> None:
        """Cancel the solves under way, wait for their threads, and kill the workers."""
        self._closed.set()
        self._threads.shutdown(cancel_futures=True)
        while not self._idle.empty():
            self._idle.get().close()
