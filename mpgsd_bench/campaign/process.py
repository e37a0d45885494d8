"""A worker process and its pipes. It can be killed at any moment, and never outlives this process."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from typing import Any

import psutil

# Waits for its input to close, which happens however this process ends, then kills the worker's group.
# It is a process of its own because a solver may keep the worker's interpreter locked.
_GUARD = """
import os, sys
sys.stdin.read()
try:
    getattr(os, "killpg", os.kill)(int(sys.argv[1]), 9)
except OSError:
    pass
"""


class WorkerProcess:
    """Its own session keeps Ctrl-C from the solvers, which would swallow it and look finished."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.reports: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._jobs: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(sys.path),
            "PYTHONHASHSEED": "0",
            "OMP_NUM_THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": str(threads),
            "MKL_NUM_THREADS": str(threads),
        }
        # Dask sets this for its workers. It multiplies a solver's page faults, which would count as solve time.
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)
        self._worker = psutil.Popen(
            [sys.executable, "-P", "-m", "mpgsd_bench.campaign.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        self._guard = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self._worker.pid)],
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        self._killed = False
        self._killing = threading.Lock()
        threading.Thread(target=self._talk, daemon=True).start()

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

    def exit_code(self) -> int | None:
        return self._worker.poll()

    def memory_mb(self, *, with_children: bool) -> float:
        total = 0
        with contextlib.suppress(psutil.Error):
            total += self._worker.memory_info().rss
            for child in self._worker.children(recursive=True) if with_children else ():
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
            self._guard.kill()
            self._guard.communicate()
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    os.kill(self._worker.pid, signal.SIGTERM)
                else:
                    os.killpg(self._worker.pid, signal.SIGKILL)
            self._worker.wait()
            self._jobs.put(None)
