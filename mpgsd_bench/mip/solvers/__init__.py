"""The list of solvers, their parameters, and which may be trusted with a graph. Imports none of them up front.

Each has a module NAME_solver with `load(model, settings, parameters)` and `read_parameter(name, text)`.
"""

import importlib
import importlib.metadata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from mpgsd_bench.mip.outcome import ABSOLUTE_GAP, Parameters, Solve
from mpgsd_bench.mip.solvers.cplex_licence import point_to_checker
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.solving.settings import Settings

# CPLEX takes a variable within 1e-5 of 1 for 1. Up to this demand that hides a tenth of a unit at most.
FLOAT_CEILING = 10_000
_OWN_OPTIONS = ("--time-limit", "--threads", "--seed")


@dataclass(frozen=True)
class Solver:
    """docs/solvers.md gives the reason for each of `parameters`. `reserved` are what _OWN_OPTIONS set."""

    package: str
    licence: str
    parameters: Parameters
    reserved: tuple[str, str, str]
    install: str
    gap: str
    largest_demand: int | None = FLOAT_CEILING
    largest_load: int | None = None


SOLVERS: Mapping[str, Solver] = {
    "cplex": Solver(
        "cplex",
        "proprietary",
        {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": ABSOLUTE_GAP},
        ("timelimit", "threads", "randomseed"),
        "pip install cplex",
        "mip.tolerances.mipgap",
    ),
    "highs": Solver(
        "highspy",
        "MIT",
        {"mip_rel_gap": 0.0, "mip_abs_gap": ABSOLUTE_GAP},
        ("time_limit", "threads", "random_seed"),
        "pip install highspy",
        "mip_rel_gap",
    ),
    "scip": Solver(
        "pyscipopt",
        "Apache 2.0",
        {"limits/gap": 0.0, "limits/absgap": ABSOLUTE_GAP},
        ("limits/time", "lp/threads", "randomization/randomseedshift"),
        'pip install ".[scip]" in a clone of mpgsd-bench',
        "limits/gap",
        largest_load=100_000,  # its tolerance of 1e-6 on a row is relative to the row's capacity
    ),
    "cpsat": Solver(
        "ortools",
        "Apache 2.0",
        {"linearization_level": 2},
        ("max_time_in_seconds", "num_workers", "random_seed"),
        "pip install ortools",
        "relative_gap_limit",
        largest_demand=None,
    ),
}
OPEN_SOLVER = "highs"
WHOLE_NUMBER_SOLVER = "cpsat"


@cache
def package_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def too_large(solver: str, graph: Graph) -> str | None:
    """What is so large in the graph that the solver's tolerances could hide whole units."""
    entry = SOLVERS[solver]
    if entry.largest_demand and graph.values[graph.supplies :].max(initial=0) > entry.largest_demand:
        return f"a demand is above {entry.largest_demand:,}"
    if entry.largest_demand and graph.weights.max(initial=0) > entry.largest_demand:
        return f"a priority times a demand is above {entry.largest_demand:,}"
    load = min(int(graph.values[: graph.supplies].max(initial=0)), graph.total_demand)
    if entry.largest_load and load > entry.largest_load:
        return f"a region's load can pass {entry.largest_load:,}"
    return None


def split_parameters(texts: Iterable[str]) -> tuple[tuple[str, str], ...]:
    pairs = []
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"--param {brief(text)} sets nothing. Write NAME=VALUE.")
        pairs.append((name, value))
    return tuple(pairs)


@cache
def parameters(solver: str, given: tuple[tuple[str, str], ...] = ()) -> Parameters:
    """Ours and then the user's, in the solver's own spelling, so that equal settings give an equal key."""
    entry = SOLVERS[solver]
    chosen: dict[str, Any] = {}
    for written, text in given:
        try:
            name, value = backend(solver).read_parameter(written, text)
        except KeyError:
            raise InputError(
                f"{solver} has no parameter {brief(written)}. Use the solver's own name for it, and name the "
                "solver with --solver."
            ) from None
        except ValueError:
            raise InputError(f"{solver} refuses {brief(text)} for {written}. See its manual for the values.") from None
        if name in entry.reserved:
            raise InputError(f"{name} is set by {_OWN_OPTIONS[entry.reserved.index(name)]}. Use that option.")
        if chosen.setdefault(name, value) != value:
            raise InputError(f"--param gives {name} two values. Run once for each.")
    return dict(sorted({**entry.parameters, **chosen}.items()))


def parameters_of(solver: str, settings: Settings) -> Parameters:
    """A solver takes its gap of the objective and not of the bound, so it never stops sooner than was asked."""
    gap = {SOLVERS[solver].gap: settings.gap / 100} if settings.gap else {}
    return {**parameters(solver, settings.parameters), **gap}


def new_model(solver: str, *, names: bool = False) -> Any:
    """An empty docplex model. Only CPLEX needs the copy that docplex keeps in its engine."""
    import numpy as np

    point_to_checker()
    with np.printoptions():  # docplex changes them
        from docplex.mp.model import Model

        return Model("mpgsd", agent="cplex" if solver == "cplex" else "nosolve", ignore_names=not names)


def backend(solver: str) -> Any:
    return importlib.import_module(f"mpgsd_bench.mip.solvers.{solver}")


def load(solver: str, model: Any, settings: Settings) -> Solve:
    return backend(solver).load(model, settings, parameters_of(solver, settings))
