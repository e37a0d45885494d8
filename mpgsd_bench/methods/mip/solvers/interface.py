"""What a solver must offer, and the helpers that the solvers share.

Each solver is a subclass of Solver in this folder. Loading a model and solving it are two steps, so that only the
solver's own call is timed.
"""

import contextlib
import importlib.metadata
import math
import os
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar, TypeAlias

from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.problem.scaling import figure

Parameters: TypeAlias = Mapping[str, Any]

# The objective is whole, so any gap below 1 proves the optimum. The rest is room for `whole_bound`.
ABSOLUTE_GAP = 0.99
# CPLEX takes a variable within 1e-5 of 1 for 1. Up to this demand that hides a tenth of a unit at most.
FLOAT_CEILING = 10_000


class Solver:
    """A solver as one machine has it. A copy of the object loads one model and solves it.

    A subclass needs `name`, `package`, `load` and `solve`. Import the solver's library inside the methods, since the
    class is also read where that is not installed.
    """

    name: str
    package: str
    """The Python package to install."""
    imports: tuple[str, ...] = ()
    """The modules to import before anything is timed."""
    library: str | None = None
    """Where the solver's version is not its package's: the name to store that version under."""
    licence: str = "unknown"
    code: UserCode | None = None
    """The code of a user's own solver."""
    parameters: ClassVar[Parameters] = {}
    """The parameters that we always set. docs/solvers.md gives the reason for each."""
    reserved: ClassVar[Parameters] = {}
    """The parameters that an option sets, each with its option."""
    gap: str | None = None
    """The parameter for the relative gap."""
    largest_demand: int | None = FLOAT_CEILING
    """Above this demand, its tolerances could hide a whole unit. None is no limit."""
    largest_load: int | None = None
    """The same for the load of a region."""
    most_starts: float = 0
    """How many warm starts it takes from `program.starts`."""
    separates: bool = False
    """It calls `program.separate` during its search. Any other solver is run again with the rows that it broke."""
    reports_incumbents: bool = False
    """It calls `program.found` on each better solution."""
    reads_docplex: bool = False
    """It solves the docplex model itself, with all that `build` set on it. Any other gets `program.matrix`."""

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        """Hand the model and the settings to the solver. This is not timed."""
        raise NotImplementedError

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Solve, with only the solver's own call on the stopwatch. The answer has `values` and no partition."""
        raise NotImplementedError

    @property
    def install(self) -> str:
        """How to install it, in words for a message."""
        return f"pip install {self.package}"

    @cached_property
    def version(self) -> str | None:
        """The solver's version, or None if it is not installed."""
        return package_version(self.package)

    @cached_property
    def size_limit(self) -> int | None:
        """The most variables, and the most rows, that its licence admits."""
        return None

    def check_size(self, variables: int, constraints: int) -> None:
        """Raise ModelTooLarge if its licence does not admit a model of this size."""
        if self.size_limit is not None and max(variables, constraints) > self.size_limit:
            raise ModelTooLarge(
                f"the model has {variables:,} variables and {constraints:,} rows, and this licence of {self.name} "
                f"admits {self.size_limit:,} of each"
            )

    def remarks(self) -> list[str]:
        """Return a warning for each thing that the user has offered it and that is not in use, such as a licence."""
        return []

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
        """Return a parameter's name and value in the solver's own spelling.

        Raises KeyError if it has no such parameter, and ValueError if it refuses the value.
        """
        raise KeyError(name)

    @property
    def run_options(self) -> Parameters:
        """The option of `run` that sets each parameter that --param or a model should not set."""
        return {**self.reserved, self.gap: "--gap"} if self.gap else self.reserved

    def parameters_for(self, settings: Settings) -> Parameters:
        """Return our parameters and the user's, in the solver's spelling, so that equal settings give one key."""
        chosen = dict(_read_parameters(self, settings.parameters)) if settings.parameters else {}
        if settings.gap:
            if self.gap is None:
                raise InputError(f"{self.name} can't be told a gap. Leave --gap out.")
            if self.gap in chosen:
                raise InputError(f"--gap and --param {self.gap} both set the gap. Leave one of them out.")
            # A solver takes its gap of the objective and not of the bound, so it never stops sooner than was asked.
            chosen[self.gap] = settings.gap / 100
        return dict(sorted({**self.parameters, **chosen}.items()))

    def too_large(self, graph: Graph) -> str | None:
        """Say what in the graph is so large that the solver's tolerances could hide whole units, or return None."""
        demand = int(graph.values[graph.supplies :].max(initial=0))
        weight = int(graph.weights.max(initial=0))
        load = min(int(graph.values[: graph.supplies].max(initial=0)), graph.total_demand)
        for what, whole, shown, most in (
            ("a demand is", demand, graph.amount(demand), self.largest_demand),
            ("a priority times a demand is", weight, graph.worth(weight), self.largest_demand),
            ("a region's load can be", load, graph.amount(load), self.largest_load),
        ):
            if most is None or whole <= most:
                continue
            if shown == whole:
                return f"{what} above {most:,}"
            return f"{what} {figure(shown)}, which counts as {whole:,} because of the decimals. That is above {most:,}"
        return None


class ModelTooLarge(InputError):
    """The solver's licence does not admit the model. A caller may raise it anew with the `cause` and another cure."""

    def __init__(self, cause: str, cure: str = "Use --solver auto.") -> None:
        super().__init__(cause, cure)  # A pickle makes the error again from these.
        self.cause = cause
        self.cure = cure

    def __str__(self) -> str:
        return f"{self.cause}. {self.cure} `mpgsd-bench solvers` says how to use a full licence."


class SolverFailure(RuntimeError):
    """The solver ended neither with a proof nor at the time limit."""


class Infeasible(SolverFailure):
    """The model has no solution. One of the paper's problem always has."""


@lru_cache(maxsize=64)
def _read_parameters(solver: Solver, given: tuple[tuple[str, str], ...]) -> Parameters:
    """Check and convert the user's parameters. This is cached, because a solver is started for each one."""
    chosen: dict[str, Any] = {}
    for written, text in given:
        try:
            name, value = solver.read_parameter(written, text)
        except KeyError:
            raise InputError(
                f"{solver.name} has no parameter {brief(written)}. Use the solver's own name for it, and name the "
                "solver with --solver."
            ) from None
        except ValueError:
            raise InputError(
                f"{solver.name} refuses {brief(text)} for {written}. See its manual for the values."
            ) from None
        if name in solver.reserved:
            raise InputError(f"{name} is set by {solver.reserved[name]}. Use that option.")
        if chosen.setdefault(name, value) != value:
            raise InputError(f"--param gives {name} two values. Run once for each.")
    return chosen


@cache
def package_version(package: str) -> str | None:
    """Return the version of an installed package without importing it, or None if it is not installed."""
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def whole_bound(bound: float) -> int | None:
    """Round a bound down, except from just under a whole number: 99.9999 may be 100. An infinite one gives None."""
    return math.floor(bound + 1e-3) if abs(bound) < 1e19 else None


_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}


def as_type_of(default: Any, text: str) -> Any:
    """Convert a parameter's text to the type of its default value. Raises ValueError."""
    if isinstance(default, str):
        return text
    if isinstance(default, int) and text.lower() in _TRUTH:
        return type(default)(_TRUTH[text.lower()])
    number = float(text)
    would_lose_its_fraction = isinstance(default, int) and number % 1 != 0
    if isinstance(default, bool) or not math.isfinite(number) or would_lose_its_fraction:
        raise ValueError(text)
    if isinstance(default, int) and text.isdigit():
        return int(text)  # a float would round a very large one
    return type(default)(number)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard standard error within this block. Solvers write some complaints there, past any stream they are given."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stderr(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
