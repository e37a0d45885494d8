"""A worker process and its pipes. It can be killed at any moment, and never outlives this process."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from typing import Any, NamedTuple

import psutil

from mpgsd_bench.bench.execution import reaper
from mpgsd_bench.methods.plugins.namespace import SCRATCH
from mpgsd_bench.methods.plugins.user_code import UserCode

# Not `-m`: a pool that a method starts would import the worker's module again in each of its processes.
_WORKER = "from mpgsd_bench.bench.execution.worker import main; main()"
_MOST_WAITING_WRITES = 10_000
"""Of a method's output, while our standard error takes none. What comes beyond that is dropped."""
# A session or a process group of its own keeps Ctrl-C from a solver, which would swallow it and look finished.
if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _APART: dict[str, Any] = {"start_new_session": True}


class Report(NamedTuple):
    """A message from the worker. Its `kind` is a stage that begins, `improved`, `done` or `gone`."""

    kind: str
    content: Any
    sent: float
    """On the monotonic clock, which all processes of a machine share."""

    @classmethod
    def gone(cls) -> "Report":
        """Return the report that stands for a worker which has ended."""
        return cls("gone", None, time.monotonic())


def _interpreter(environment: dict[str, str]) -> str:
    """The program to start, for which `environment` is made ready.

    On Windows a virtual environment's python.exe only launches the real one, so its process id and memory would not
    be the worker's. The real one is started directly, and told of the environment as the launcher would tell it.
    """
    real = getattr(sys, "_base_executable", sys.executable)
    if sys.platform != "win32" or real == sys.executable:
        return sys.executable
    environment["__PYVENV_LAUNCHER__"] = sys.executable
    return real


class WorkerProcess:
    """A running worker. It serves one user's `code` or the built-in methods, so that no two share modules or state."""

    def __init__(self, threads: int, code: list[UserCode]) -> None:
        self.threads = threads
        self.code = code
        self.jobs = 0
        """How many it has been sent."""
        self.scratch = tempfile.mkdtemp(prefix="mpgsd-")
        self.reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._jobs: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(sys.path),
            SCRATCH: self.scratch,
            "PYTHONHASHSEED": "0",
            "OMP_NUM_THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": str(threads),
            "MKL_NUM_THREADS": str(threads),
        }
        # Dask sets this for its workers. It multiplies a solver's page faults, which would count as solve time.
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        python = _interpreter(environment)
        self._worker = psutil.Popen(
            [python, "-P", "-c", _WORKER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            **_APART,
        )
        self._guard = subprocess.Popen(
            [python, "-P", reaper.__file__, str(self._worker.pid), SCRATCH, self.scratch],
            env={**environment, SCRATCH: ""},
            stdin=subprocess.PIPE,
            **_APART,
        )
        self._killed = False
        self._killing = threading.Lock()
        threading.Thread(target=self._talk, daemon=True).start()
        self._descendants: list[psutil.Process] = []
        """As of the last time that their memory was added up."""
        self._output: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._take_output, daemon=True).start()
        self._relay = threading.Thread(target=self._pass_on_output, daemon=True)
        self._relay.start()

    def send(self, message: object) -> None:
        """Hand the worker a job, without waiting. What it answers arrives in `reports`."""
        self.jobs += 1
        self._jobs.put(pickle.dumps(message))

    def _talk(self) -> None:
        """Pipes block, so they get a thread, and the limits are watched from another."""
        jobs = self._worker.stdin
        reports = self._worker.stdout
        assert jobs and reports
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), jobs, reports:
            while (job := self._jobs.get()) is not None:
                jobs.write(job)
                jobs.flush()
                is_done = False
                while not is_done:
                    report = Report(*pickle.load(reports))
                    self.reports.put(report)
                    is_done = report.kind == "done"
        self.reports.put(Report.gone())

    def _take_output(self) -> None:
        """A method that prints must neither fail nor wait because of whoever reads our standard error."""
        assert self._worker.stderr
        with self._worker.stderr as output:
            while data := os.read(output.fileno(), 2**16):
                if self._output.qsize() < _MOST_WAITING_WRITES:
                    self._output.put(data)
        self._output.put(b"")

    def _pass_on_output(self) -> None:
        while data := self._output.get():
            with contextlib.suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]

    def exit_code(self) -> int | None:
        """Return the worker's exit code, or None while it runs. A negative code is the signal that ended it."""
        return self._worker.poll()

    def wait_for_exit(self) -> int | None:
        """Return the exit code after waiting up to a second, since a worker's pipes close a moment before it ends."""
        with contextlib.suppress(psutil.TimeoutExpired):
            self._worker.wait(1)
        return self.exit_code()

    def was_stopped(self) -> bool:
        """Whether a signal has stopped or continued the worker since the last call, or holds a program of its own."""
        if hasattr(os, "waitid"):
            with contextlib.suppress(ChildProcessError):  # It has ended.
                if os.waitid(os.P_PID, self._worker.pid, os.WSTOPPED | os.WCONTINUED | os.WNOHANG):
                    return True
        return any(map(_is_stopped, self._descendants))

    def is_stopped(self) -> bool:
        """Whether the worker or a program of its own is suspended just now."""
        return any(map(_is_stopped, [self._worker, *self._descendants]))

    def memory_mb(self, *, with_children: bool) -> float:
        """Return the memory in use. What several processes share counts once, where the system can tell (PSS)."""
        if with_children:
            with contextlib.suppress(psutil.Error):
                self._descendants = self._worker.children(recursive=True)
        if with_children and self._descendants:
            return sum(map(_proportional_bytes, [self._worker, *self._descendants])) / 2**20
        with contextlib.suppress(psutil.Error):
            return self._worker.memory_info().rss / 2**20
        return 0.0

    def charged_cpu_seconds(self) -> float:
        """Return the CPU time that counts against the worker's `ulimit -t`. Its children's does not.

        Linux charges each tick of its timer in whole to the process that it finds running. On a shared core that sum
        drifts away from the exact time that psutil reads, so the clock of the charges is read there.
        """
        with contextlib.suppress(psutil.Error, OSError):  # It has ended.
            if sys.platform == "linux":
                clock_of_charges = ~self._worker.pid << 3  # the kernel's id for CPUCLOCK_PROF of a process
                return time.clock_gettime(clock_of_charges)
            times = self._worker.cpu_times()
            return times.user + times.system
        return 0.0

    def cpu_ms(self) -> float:
        """Return the CPU time that the worker and its descendants have used so far."""
        total = 0.0
        with contextlib.suppress(psutil.Error):
            for process in (self._worker, *self._worker.children(recursive=True)):
                times = process.cpu_times()
                total += times.user + times.system + times.children_user + times.children_system
        return 1000 * total

    def kill(self) -> None:
        """End the worker with all that it started, and remove its scratch folder. A second call does nothing."""
        with self._killing:
            if self._killed:
                return
            self._killed = True
            reaper.sweep(self._worker.pid, SCRATCH, self.scratch, thorough=bool(self.code))
            self._guard.kill()
            self._guard.communicate()
            self._worker.wait()
            self._relay.join(1)
            self._jobs.put(None)


def _is_stopped(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.status() == psutil.STATUS_STOPPED
    return False


def _proportional_bytes(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return process.memory_full_info().pss if psutil.LINUX else process.memory_info().rss
    return 0
