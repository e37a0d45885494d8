"""Solving a small graph before anything is compiled, by running the very same kernels as plain Python."""

import contextlib
import sys
from collections.abc import Iterator

import numpy as np

from mpgsd_bench.exact import search
from mpgsd_bench.exact.part import Effort
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer

_MOST_NODES = 100
_SECONDS = 2.0
"""After this long, compiling is the quicker way."""


@contextlib.contextmanager
def _as_python() -> Iterator[None]:
    spaces = [vars(module) for name, module in list(sys.modules.items()) if name.startswith(f"{__package__}.")]
    with search.COMPILING, np.errstate(over="ignore"):
        kernels = [(space, name, item) for space in spaces for name, item in space.items() if hasattr(item, "py_func")]
        try:
            for space, name, item in kernels:
                space[name] = item.py_func
            yield
        finally:
            for space, name, item in kernels:
                space[name] = item


def attempt(graph: Graph, effort: Effort) -> Answer | None:
    """The answer that compiled code would give, if it comes quickly."""
    if len(graph.ids) > _MOST_NODES:
        return None
    effort.shorten(_SECONDS)
    with _as_python():
        answer = search.run(graph, effort)
    return None if answer.stopped else answer
