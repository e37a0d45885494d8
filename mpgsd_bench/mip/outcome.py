"""What every solver is told and what it reports."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from mpgsd_bench.solving.stopwatch import Stopwatch

Parameters: TypeAlias = Mapping[str, Any]

# The objective is whole, so any gap below 1 proves the optimum. The rest is room for `whole_bound`.
ABSOLUTE_GAP = 0.99


@dataclass(frozen=True)
class Outcome:
    """`values` holds the best solution by variable index, if there is one."""

    values: Sequence[float] | None
    bound: float
    work: float
    stopped: bool


Solve: TypeAlias = Callable[[Stopwatch], Outcome]
"""A loaded model. Calling it solves, with only the solver's own call on the stopwatch."""


class SolverFailure(RuntimeError):
    """The solver ended neither with a proof nor at the time limit."""


def whole_bound(bound: float) -> int | None:
    """Round down, except from just under a whole number: 99.9999 may be 100."""
    return math.floor(bound + 1e-3) if abs(bound) < 1e19 else None


def as_type_of(default: Any, text: str) -> Any:
    """A parameter's value from its text. Raises ValueError."""
    truth = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
    if isinstance(default, str):
        return text
    if isinstance(default, int) and text.lower() in truth:
        return type(default)(truth[text.lower()])
    number = float(text)
    if isinstance(default, bool) or not math.isfinite(number) or (isinstance(default, int) and number % 1):
        raise ValueError(text)
    return int(text) if isinstance(default, int) and text.isdigit() else type(default)(number)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Solvers write some complaints to standard error, past any stream that they are given."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stderr(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
