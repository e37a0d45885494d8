"""What every solver is told and what it reports."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

# The objective is whole, so any gap below 1 proves the optimum. The rest is room for `whole_bound`.
ABSOLUTE_GAP = 0.99


@dataclass(frozen=True)
class Settings:
    """`seed` 0 leaves each solver's own default seed."""

    time_limit: float
    threads: int = 1
    seed: int = 0


@dataclass(frozen=True)
class Outcome:
    """`values` holds the best solution by variable index, if there is one."""

    values: Sequence[float] | None
    bound: float
    work: float
    stopped: bool


Solve: TypeAlias = Callable[[], Outcome]
"""A loaded model. Calling it is the solve, and all that `solve_ms` measures."""


class SolverFailure(RuntimeError):
    """The solver ended neither with a proof nor at the time limit."""


def whole_bound(bound: float) -> int | None:
    """Round down, except from just under a whole number: 99.9999 may be 100."""
    return math.floor(bound + 1e-3) if abs(bound) < 1e19 else None
