"""A worker process and its pipes. It can be killed at any moment, and never outlives this process."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from typing import Any

import psutil

from mpgsd_bench.bench.execution import reaper
from mpgsd_bench.methods.plugins.namespace import SCRATCH
from mpgsd_bench.methods.plugins.user_code import UserCode

# Not `-m`: a pool that a method starts would import the worker's module again in each of its processes.
_WORKER = "from mpgsd_bench.bench.execution.worker import main; main()"
# A session or a process group of its own keeps Ctrl-C from a solver, which would swallow it and look finished.
if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _APART: dict[str, Any] = {"start_new_session": True}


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
    """It serves one user's `code` or the built-in methods, so that no two methods share modules or state."""

    def __init__(self, threads: int, code: list[UserCode]) -> None:
        self.threads, self.code = threads, code
        self.scratch = tempfile.mkdtemp(prefix="mpgsd-")
        self.reports: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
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
            stderr=None if os.isatty(2) else subprocess.PIPE,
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
        self._relay = threading.Thread(target=self._pass_on_output, daemon=True)
        self._relay.start()

    def send(self, message: object) -> None:
        self._jobs.put(pickle.dumps(message))

    def _talk(self) -> None:
        """Pipes block, so they get a thread, and the limits are watched from another."""
        jobs, reports = self._worker.stdin, self._worker.stdout
        assert jobs and reports
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), jobs, reports:
            while (job := self._jobs.get()) is not None:
                jobs.write(job)
                jobs.flush()
                stage = None
                while stage != "done":
                    stage, content = pickle.load(reports)
                    self.reports.put((stage, content))
        self.reports.put(("gone", None))

    def _pass_on_output(self) -> None:
        """A method that prints must not fail because the reader of our standard error has left."""
        if output := self._worker.stderr:
            with output:
                while data := os.read(output.fileno(), 2**16):
                    with contextlib.suppress(OSError):
                        while data:
                            data = data[os.write(2, data) :]

    def exit_code(self) -> int | None:
        return self._worker.poll()

    def wait_for_exit(self) -> int | None:
        """Its pipes close a moment before it ends."""
        with contextlib.suppress(psutil.TimeoutExpired):
            self._worker.wait(1)
        return self.exit_code()

    def memory_mb(self, *, with_children: bool) -> float:
        total = 0
        with contextlib.suppress(psutil.Error):
            total += self._worker.memory_info().rss
            if with_children:
                for child in self._worker.children(recursive=True):
                    total += child.memory_info().rss
        return total / 2**20

    def cpu_ms(self) -> float:
        """Used so far by the worker and its descendants."""
        total = 0.0
        with contextlib.suppress(psutil.Error):
            for process in (self._worker, *self._worker.children(recursive=True)):
                total += sum(process.cpu_times()[:4])
        return 1000 * total

    def kill(self) -> None:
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
