"""Maximal partitioning of graphs with supply and demand. The names in `__all__` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

from mpgsd_bench.version import __version__ as __version__

__all__ = [
    "Graph",
    "InputError",
    "InvalidPartition",
    "Restoration",
    "Solution",
    "instances",
    "load",
    "restore",
    "results",
    "run",
    "solve",
    "tables",
    "verify",
]
_MODULES = {
    "Restoration": "restore",
    "restore": "restore",
    "instances": "study",
    "results": "study",
    "run": "study",
    "tables": "study",
}
"""The module of `api` that has each name. The other names are in `solve`."""

if TYPE_CHECKING:
    from mpgsd_bench.api.restore import Restoration, restore
    from mpgsd_bench.api.solve import Graph, InputError, InvalidPartition, Solution, load, solve, verify
    from mpgsd_bench.api.study import instances, results, run, tables


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `mpgsd-bench --help` does not wait for numpy.
    if name in __all__:
        module = _MODULES.get(name, "solve")
        return getattr(importlib.import_module(f"{__name__}.api.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
