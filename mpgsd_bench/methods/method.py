"""A method, and a solve that is ready to start."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from mpgsd_bench.plugins.user_code import UserCode
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.problem.variant import PLAIN, Variant
from mpgsd_bench.solving.stopwatch import Stopwatch

NATIVE = "native"
"""The `solver` of a method that is not a formulation."""
OURS = "mpgsd-bench"
"""The `origin` of GREEDY and ACO. A user's method may have either name."""

Watch = Callable[[Answer], None]


@dataclass(frozen=True)
class Method:
    """Raise `version` with any change that can alter a result or a time: stored runs then repeat.

    `origin` says which object a plug-in is, wherever its folder lies. `anytime` says that it is told the time
    limit or stopped at it, so that its results depend on the limit.
    """

    name: str
    kind: Literal["formulation", "exact", "heuristic"]
    version: int
    forests_only: bool = False
    preprocess: bool = False
    code: UserCode | None = None
    origin: str = ""
    anytime: bool = False
    knows: Variant = PLAIN

    @property
    def uses_solver(self) -> bool:
        return self.kind == "formulation"

    @property
    def proves_optimality(self) -> bool:
        return self.kind != "heuristic"


@dataclass(frozen=True)
class Prepared:
    """`solve` puts the method's own work on the stopwatch, and then reads out its answer."""

    solve: Callable[[Stopwatch], Answer]
    preprocess_ms: float = 0.0
    variables: int | None = None
    constraints: int | None = None
