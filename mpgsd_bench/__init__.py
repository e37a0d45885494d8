"""Maximal partitioning of graphs with supply and demand. The names in `__all__` are the public API."""

from typing import TYPE_CHECKING, Any

from mpgsd_bench.version import __version__ as __version__

__all__ = ["Graph", "InputError", "InvalidPartition", "Solution", "load", "solve", "verify"]

if TYPE_CHECKING:
    from mpgsd_bench.api.solve import Graph, InputError, InvalidPartition, Solution, load, solve, verify


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `mpgsd-bench --help` does not wait for numpy.
    if name in __all__:
        from mpgsd_bench.api import solve

        return getattr(solve, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
