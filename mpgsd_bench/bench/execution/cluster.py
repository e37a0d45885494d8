"""The same supervised solves on a Dask cluster. Graphs and methods travel with each job."""

import logging
import queue
import tempfile
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from distributed import Client, get_worker

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.execution.machine import Machine, this_machine
from mpgsd_bench.bench.execution.supervisor import Supervisor
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.version import __version__

_idle: queue.LifoQueue[Supervisor] = queue.LifoQueue()
"""On a Dask worker: the supervisors that wait for a job, each with its worker process."""


class _Sharers(NamedTuple):
    """How many solves run at once on a worker's host, and how many of those draw on the same memory as its own."""

    on_the_host: int
    of_the_memory: int

    def of(self, machine: Machine) -> Machine:
        """Return a worker's machine as it is shared."""
        return replace(machine, slots=self.on_the_host, sharers=self.of_the_memory)


def _host(address: str) -> str | None:
    return urlsplit(address).hostname


def supervise(job: Job, shares: Mapping[str, _Sharers]) -> tuple[Attempt, Machine]:
    """The Dask task. Dask can't stop a running task, so this one watches for being cancelled.

    `shares` are by the address of each worker that has been checked.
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
    share = shares[worker.address]
    machine = share.of(this_machine())
    supervisor.machine = machine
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
    """The `Pool` of a Dask scheduler. Only workers of one kind get solves, so that no cell mixes machines."""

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
        self._machine: Machine | None = None
        self._accepted: dict[str, Machine] = {}
        self._refused: set[str] = set()
        self._shares: dict[str, _Sharers] = {}
        """Of the accepted workers that are there now, by address."""
        self._sent: dict[Future[tuple[Attempt, Machine]], tuple[Any, Collection[str]]] = {}
        """For each solve under way, Dask's own future and the workers that may take it."""

    def machine(self) -> Machine:
        """Wait for a worker, check that all are alike, and return the one with the least memory for a solve."""
        if not self._client.nthreads():
            logging.getLogger(__name__).warning("Waiting for a worker to join the cluster.")
            self._client.wait_for_workers(1)
        found = self._client.run(this_machine, on_error="return")
        machines = [machine for machine in found.values() if isinstance(machine, Machine)]
        has_other_release = any(machine.versions["mpgsd-bench"] != __version__ for machine in machines)
        if len(machines) < len(found) or has_other_release:
            raise InputError(f"a worker at {self._address} lacks mpgsd-bench {__version__}. Install it there.")
        if not machines:
            raise InputError(f"the workers at {self._address} have left again. Start one, and run the command again.")
        if differences := [text for machine in machines for text in machine.differences(machines[0])]:
            raise InputError(
                f"the workers at {self._address} differ in CPU, versions or licence, and no cell may mix "
                f"them: one has {differences[0]}. Use workers of one kind."
            )
        self._accepted = found
        self._machine = machines[0]
        self._survey()
        shared = [share.of(found[address]) for address, share in self._shares.items() if address in found]
        return min(shared or machines, key=lambda machine: machine.memory_mb / machine.sharers)

    def slots(self) -> int:
        """Return the threads of the workers that may solve now. Workers come and go, so each call asks anew."""
        return sum(self._survey().values())

    def _survey(self) -> dict[str, int]:
        """Check the workers that have joined, and withdraw the solves that only departed ones could take.

        Returns the threads of each worker that may solve.
        """
        try:
            threads = self._client.nthreads()
            self._accepted = {address: self._accepted[address] for address in self._accepted.keys() & threads}
            self._refused &= threads.keys()
            for address in threads.keys() - self._accepted.keys() - self._refused:
                self._check(address)
            threads = {address: count for address, count in threads.items() if address in self._accepted}
            self._withdraw_stranded(threads.keys())
        except Exception as error:  # what Dask raises depends on how far its own shutdown has got
            raise self._lost(error) from None
        if self._shares and not threads:
            logging.getLogger(__name__).warning(
                "The cluster's last worker is gone. Waiting for one to join, or for Ctrl-C."
            )
        self._shares = {address: self._share(address, threads) for address in threads}
        return threads

    def _check(self, address: str) -> None:
        """A worker that joins late must be like the first ones."""
        assert self._machine
        found = self._client.run(this_machine, workers=[address], on_error="return").get(address)
        if found is None or isinstance(found, OSError):  # It has left again, or does not answer yet.
            return
        differences = found.differences(self._machine) if isinstance(found, Machine) else ["no such mpgsd-bench"]
        if differences:
            self._refused.add(address)
            log = logging.getLogger(__name__)
            log.warning("The worker %s gets no solve, since it has %s.", address, printable("; ".join(differences)))
        else:
            self._accepted[address] = found

    def _share(self, address: str, threads: Mapping[str, int]) -> _Sharers:
        group = self._accepted[address].memory_group
        neighbours = [other for other in threads if _host(other) == _host(address)]
        # A worker under no limit of its own shares the host's memory with all the others.
        sharers = [other for other in neighbours if group is None or self._accepted[other].memory_group == group]
        return _Sharers(sum(threads[other] for other in neighbours), sum(threads[other] for other in sharers))

    def _withdraw_stranded(self, present: Collection[str]) -> None:
        """The campaign sends a cancelled solve again, and then every worker that has been checked may take it."""
        for future, (task, workers) in list(self._sent.items()):
            if future.done():
                del self._sent[future]
            elif not task.done() and not any(address in present for address in workers):
                task.cancel()

    def submit(self, job: Job) -> Future[tuple[Attempt, Machine]]:
        """Send a job to any of the workers that have been checked. It is cancelled if they all leave."""
        future: Future[tuple[Attempt, Machine]] = Future()

        def pass_on(task: Any) -> None:
            try:
                future.set_result(task.result())
            except Exception as error:
                future.set_exception(error)

        try:
            task = self._client.submit(supervise, job, dict(self._shares), workers=list(self._shares), pure=False)
            task.add_done_callback(pass_on)
        except Exception as error:
            raise self._lost(error) from None
        self._sent[future] = task, list(self._shares)
        return future

    def _lost(self, error: Exception) -> InputError:
        return InputError(
            f"the scheduler at {self._address} is gone ({type(error).__name__}). "
            "Start it again, and the same command goes on where it stopped."
        )

    def close(self) -> None:
        """End the worker processes that wait on the cluster, and disconnect. The cluster itself goes on."""
        try:
            if self._client.status == "running":
                self._client.run(_release_idle, on_error="ignore", callback_timeout=1)
        except (OSError, TimeoutError):
            pass
        finally:
            self._client.close(timeout=5)
