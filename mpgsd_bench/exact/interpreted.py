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
    """Swap each kernel for the function that it was made from, in every module of EXACT that names it."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{__package__}.")]
    # The random generator overflows on purpose, which numpy would warn of.
    with search.COMPILING, np.errstate(over="ignore"):
        kernels = [
            (module, name, item)
            for module in modules
            for name, item in vars(module).items()
            if hasattr(item, "py_func")
        ]
        try:
            for module, name, kernel in kernels:
                setattr(module, name, kernel.py_func)
            yield
        finally:
            for module, name, kernel in kernels:
                setattr(module, name, kernel)


def attempt(graph: Graph, effort: Effort) -> Answer | None:
    """The answer that compiled code would give, or None if it does not come quickly."""
    if len(graph.ids) > _MOST_NODES:
        return None
    effort.shorten(_SECONDS)
    with _as_python():
        answer = search.run(graph, effort)
    return None if answer.stopped else answer
