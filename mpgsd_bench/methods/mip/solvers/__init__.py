"""The list of solvers. Each is imported only when it is asked for."""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpgsd_bench.methods.mip.solvers.interface import Solver

_CLASSES = {
    "cplex": "cplex:Cplex",
    "highs": "highs:Highs",
    "scip": "scip:Scip",
    "cpsat": "cpsat:CpSat",
}
"""Each solver's name, with its module in this folder and its class."""
PAPER_SOLVER = "cplex"
OPEN_SOLVER = "highs"
WHOLE_NUMBER_SOLVER = "cpsat"


class _Solvers(Mapping[str, "Solver"]):
    """Looking up a name gives a new object, which can load one model."""

    def __getitem__(self, name: str) -> "Solver":
        return pkgutil.resolve_name(f"{__name__}.{_CLASSES[name]}")()

    def __iter__(self) -> Iterator[str]:
        return iter(_CLASSES)

    def __len__(self) -> int:
        return len(_CLASSES)


SOLVERS = _Solvers()
