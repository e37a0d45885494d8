"""Timing a method's own call, and nothing around it."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")
Stop = Callable[[], object]
_PATIENCE_SECONDS = 3.0
"""How long Ctrl-C waits for a solver to stop. One that is slower ends in the background."""


def cpu_seconds() -> float:
    """Return the CPU time of all this process's threads, and of its child processes that have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class Stopwatch:
    """Adds up the wall time and the CPU time of the calls that it is given.

    An `interruptible` one lets Ctrl-C stop compiled code. That is for solves in the caller's process, since a worker
    process is killed instead.
    """

    def __init__(self, *, interruptible: bool = False) -> None:
        self.interruptible = interruptible
        self.wall_ms = 0.0
        self.cpu_ms = 0.0
        self._started = 0.0
        self._paused: tuple[float, float] | None = None

    def time(self, call: Callable[[], T], stop: Stop | None = None) -> T:
        """Time a call, and return its result. `stop` ends compiled code from another thread. Python needs none."""

        def timed() -> T:
            cpu = cpu_seconds()
            self._started = time.perf_counter()
            try:
                return call()
            finally:
                self.wall_ms = self.now_ms()
                self.cpu_ms += 1000 * (cpu_seconds() - cpu)

        return aside(timed, stop) if self.interruptible and stop else timed()

    def now_ms(self) -> float:
        """Return the time on the clock, for a callback inside a timed call."""
        return self.wall_ms + 1000 * (time.perf_counter() - self._started)

    def pause(self) -> None:
        """Stop the clock from inside a timed call, until `resume`."""
        self._paused = time.perf_counter(), cpu_seconds()

    def resume(self) -> None:
        """Take the time since `pause` off the clock. Without a pause, this does nothing."""
        if self._paused:
            wall, cpu = self._paused
            self.add(1000 * (wall - time.perf_counter()), 1000 * (cpu - cpu_seconds()))
        self._paused = None

    def add(self, wall_ms: float, cpu_ms: float) -> None:
        """Count time that was measured elsewhere."""
        self.wall_ms += wall_ms
        self.cpu_ms += cpu_ms

    def refund(self, seconds: float) -> None:
        """Take off time that the harness spent inside the call."""
        self.wall_ms -= 1000 * seconds
        self.cpu_ms = max(0.0, self.cpu_ms - 1000 * seconds)


def aside(call: Callable[[], T], stop: Stop | None = None) -> T:
    """Run `call` on a new thread, so that Ctrl-C raises KeyboardInterrupt here and never inside compiled code.

    HiGHS keeps a pool of workers for each calling thread, so the caller's own pool is left alone too.
    """
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(call())
        except BaseException as error:
            result.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not wait([result], 0.1).done:  # a wait with no timeout misses a signal that another thread took
            pass
    except BaseException:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while stop and not result.done() and time.monotonic() < deadline:
            with contextlib.suppress(Exception):  # a solver may refuse while it is starting
                stop()
            wait([result], 0.05)
        raise
    return result.result()
