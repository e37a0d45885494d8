"""Getting EXACT's code ready. A small graph is spared the wait, and no loading falls into a timing."""

import contextlib
import gc
import hashlib
import logging
import os
import sys
import threading
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from subprocess import DEVNULL, Popen

import numpy as np

from mpgsd_bench.methods.exact import search
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.solving.collector import without_collector
from mpgsd_bench.methods.solving.compiling import as_python, cache_folder, on_compiling
from mpgsd_bench.methods.solving.resources import usable_cores
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer

_MOST_NODES_IN_PYTHON = 100
_SECONDS_IN_PYTHON = 2.0
"""For each graph, while nothing is compiled. After this long, compiling is the quicker way."""
_SECONDS_IN_PYTHON_IF_COMPILED = 0.4
"""For all of a process's graphs together. After this long, loading the kernels is the quicker way."""
_BACKWARDS = "import gc; gc.disable(); from mpgsd_bench.methods.exact import search; search.precompile(backwards=True)"

_WARMING_UP = threading.Lock()
_time_in_python = Stopwatch()


def solve_if_easy(graph: Graph, settings: Settings, interruptible: bool) -> tuple[Answer, Stopwatch] | None:
    """Return the answer that a compiled solve would give, and its time in plain Python.

    None if the graph needs `warm_up`.
    """
    if settings.is_benchmark or is_warm() or len(graph.ids) > _MOST_NODES_IN_PYTHON:
        return None
    seconds = _SECONDS_IN_PYTHON
    if is_compiled():
        seconds = _SECONDS_IN_PYTHON_IF_COMPILED - _time_in_python.wall_ms / 1000
    if seconds <= 0:
        return None
    effort = Effort(min(settings.time_limit, seconds), settings.seed, settings.gap, most_work=search.WORK_ON_ONE_THREAD)
    stopwatch = Stopwatch(interruptible=interruptible)
    answer = stopwatch.time(lambda: run_as_python(graph, effort), effort.stop)
    _time_in_python.add(stopwatch.wall_ms, stopwatch.cpu_ms)
    return None if answer.stopped else (answer, stopwatch)


def run_as_python(graph: Graph, effort: Effort) -> Answer:
    """Run the very same search with no compiled code."""
    with as_python(), np.errstate(over="ignore"):  # The random generator overflows on purpose.
        return search.run(graph, effort)


@cache
def warm_up() -> None:
    """Import every library, and compile each kernel or load it from the cache."""
    message = "Compiling EXACT for this machine. It takes about half a minute, happens once, and is not timed."
    with _WARMING_UP, contextlib.ExitStack() as stack:

        def announce_and_get_help() -> None:
            logging.getLogger(__name__).warning(message)
            stack.enter_context(_second_compiler())

        with without_collector(), on_compiling(announce_and_get_help):
            search.precompile()
        gc.collect()  # now, and not on the clock of the first solve
    with contextlib.suppress(OSError):
        _mark().touch()


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Have a second process fill the cache from the other end of the steps, if there is a core for it."""
    helper = None
    if usable_cores() > 1 and sys.executable:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        with contextlib.suppress(OSError):
            helper = Popen([sys.executable, "-P", "-c", _BACKWARDS], env=environment, stdin=DEVNULL, stderr=DEVNULL)
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def is_warm() -> bool:
    """Return whether `warm_up` has run in this process."""
    return warm_up.cache_info().currsize > 0


def is_compiled() -> bool:
    """Return whether `warm_up` has run, in this process or in an earlier one that left its kernels in the cache."""
    return is_warm() or _mark().exists()


@cache
def _mark() -> Path:
    """Return the file that says that the kernels are compiled.

    Its name changes with whatever makes numba compile again: the Python, numba's version and the place of the sources.
    """
    package = Path(__file__).parent
    facts = ascii((sys.implementation.cache_tag, version("numba"), package))
    return Path(cache_folder(package), f"compiled-{hashlib.sha256(facts.encode()).hexdigest()[:16]}")
