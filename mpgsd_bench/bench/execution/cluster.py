"""The same supervised solves on a Dask cluster. Graphs and methods travel with each job."""

import logging
import queue
import tempfile
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from distributed import Client, get_worker

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import Machine, this_machine
from mpgsd_bench.bench.execution.supervisor import Supervisor
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.version import __version__

_idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
"""On a Dask worker: the supervisors that wait for a job, each with its worker process."""


def _host(address: str) -> str | None:
    return urlsplit(address).hostname


def supervise(job: Job, slots: Mapping[str | None, int]) -> tuple[Attempt, Machine]:
    """The Dask task. Dask can't stop a running task, so this one watches for being cancelled.

    `slots` are the solves that each host runs at once, which share its memory.
    """
    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    try:
        supervisor = _idle.get_nowait()
    except queue.Empty:
        supervisor = Supervisor()
    here = max(slots.get(_host(worker.address), 0), worker.state.nthreads)
    machine = supervisor.machine = replace(this_machine(), slots=here)
    try:
        if not job.log:
            return supervisor.run(job, cancelled), machine
        with tempfile.TemporaryDirectory() as scratch:
            log = Path(scratch, "solver.log")
            attempt = supervisor.run(replace(job, log=str(log)), cancelled)
            return replace(attempt, log=log.read_bytes() if log.exists() else None), machine
    finally:
        _idle.put(supervisor)


def _release_idle() -> None:
    while not _idle.empty():
        _idle.get_nowait().close()


class ClusterPool:
    def __init__(self, address: str) -> None:
        self._address = address
        for name in ("distributed", "distributed.client"):  # they log tracebacks for what is handled here
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._slots: Counter[str | None] = Counter()

    def machine(self) -> Machine:
        if not self._client.nthreads():
            logging.getLogger(__name__).warning("Waiting for a worker to join the cluster.")
            self._client.wait_for_workers(1)
        try:
            found = self._client.run(this_machine)
            self.slots()
            machines = [replace(m, slots=max(1, self._slots[_host(address)])) for address, m in found.items()]
        except (ImportError, AttributeError):
            machines = []
        if not machines or any(machine.versions["mpgsd-bench"] != __version__ for machine in machines):
            raise InputError(f"a worker at {self._address} lacks mpgsd-bench {__version__}. Install it there.")
        if len({machine.kind for machine in machines}) > 1:
            raise InputError(
                f"the workers at {self._address} differ in CPU, versions or licence, and no cell may mix "
                "them. Use workers of one kind."
            )
        return min(machines, key=lambda machine: machine.memory_mb / machine.slots)

    def slots(self) -> int:
        try:
            threads = self._client.nthreads()
        except Exception as error:  # what Dask raises depends on how far its own shutdown has got
            raise self._lost(error) from None
        if self._slots and not threads:
            logging.getLogger(__name__).warning(
                "The cluster's last worker is gone. Waiting for one to join, or for Ctrl-C."
            )
        self._slots = Counter()
        for address, count in threads.items():
            self._slots[_host(address)] += count
        return max(1, self._slots.total())

    def submit(self, job: Job) -> Future[tuple[Attempt, Machine]]:
        try:
            return self._executor.submit(supervise, job, dict(self._slots))
        except Exception as error:
            raise self._lost(error) from None

    def _lost(self, error: Exception) -> InputError:
        return InputError(
            f"the scheduler at {self._address} is gone ({type(error).__name__}). "
            "Start it again, and the same command goes on where it stopped."
        )

    def close(self) -> None:
        try:
            if self._client.status == "running":
                self._client.run(_release_idle, on_error="ignore", callback_timeout=1)
        except (OSError, TimeoutError):
            pass
        finally:
            self._client.close(timeout=5)
