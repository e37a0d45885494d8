"""What a method is told about one solve. The ranges are checked here, for the command line and Python alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mpgsd_bench.methods.solving.resources import usable_cores
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.ranges import is_number, seconds, whole_number


@dataclass(frozen=True)
class Settings:
    """The settings of one solve. A value out of range raises InputError, and numpy's numbers become Python's."""

    time_limit: float
    threads: int = 1
    """How many threads it may use. 0 becomes the number of cores that this process may use."""
    seed: int = 0
    """The random seed. 0 leaves each solver's own default seed."""
    parameters: tuple[tuple[str, str], ...] = ()
    """The user's parameters for the solver, from `split_parameters`."""
    gap: float = 0.0
    """The search may stop this close to its bound, in percent."""
    is_benchmark: bool = True
    """Whether the time is to be compared with others. If it is not, EXACT may spare itself compiling."""
    relaxation: bool = False
    """Also solve the LP relaxation of a formulation."""
    permute: bool = False
    """Let the seed shuffle the order of the nodes too."""
    identifies_model: bool = False
    """Record a formulation's identity, for a gate."""

    def __post_init__(self) -> None:
        if not is_number(self.gap) or not 0 <= self.gap <= 100:
            raise InputError(f"the gap is {brief(self.gap)}. Give a percentage from 0 to 100.")
        checked = {
            "time_limit": seconds("the time limit", self.time_limit),
            "threads": whole_number("the number of threads", self.threads, 0, 1024) or usable_cores(),
            "seed": whole_number("the seed", self.seed, 0, 2**30),
            "gap": float(self.gap),
            "relaxation": bool(self.relaxation),
            "permute": bool(self.permute),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def split_parameters(given: Mapping[str, Any] | Iterable[str] | None) -> tuple[tuple[str, str], ...]:
    """Return a solver's parameters as pairs of texts, from a dict or from the NAME=VALUE texts of --param."""
    if isinstance(given, Mapping):
        return tuple((str(name), str(value)) for name, value in given.items())
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"the parameters are {brief(given)}. Give a dict of the solver's names and their values.")
    pairs = []
    for text in given:
        name, _, value = (part.strip() for part in str(text).partition("="))
        if not name or not value:
            raise InputError(f"--param {brief(text)} sets nothing. Write NAME=VALUE.")
        pairs.append((name, value))
    return tuple(pairs)
