"""The list of solvers, and which of them may be trusted with a model. Imports none of them up front."""

import contextlib
import importlib
import importlib.metadata
import os
from collections.abc import Iterator
from functools import cache
from typing import Any

from mpgsd_bench.mip.outcome import Settings, Solve
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

PACKAGES = {"cplex": "cplex", "highs": "highspy", "cpsat": "ortools"}
OPEN_SOLVER = "cpsat"
COMMUNITY_LIMIT = 1000
LIFT_LIMIT = "run `docplex config --upgrade <CPLEX Studio folder>` or set CPLEX_STUDIO_KEY"
# CPLEX takes a variable within 1e-5 of 1 for 1. Up to this demand that hides a tenth of a unit at most.
FLOAT_CEILING = 10_000


@cache
def package_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


@cache
def cplex_edition() -> tuple[str | None, int | None]:
    """CPLEX's version and the most variables or rows that it admits: None for any, 0 if it is absent."""
    try:
        import cplex
    except ImportError:
        return None, 0
    # The library is asked, not its package: an upgrade swaps the one and leaves the other's version.
    with _silenced(), cplex.Cplex() as probe:
        probe.set_results_stream(None)
        probe.set_error_stream(None)
        probe.variables.add(ub=[1] * (COMMUNITY_LIMIT + 1))
        try:
            probe.solve()
        except cplex.exceptions.CplexSolverError:
            return probe.get_version(), COMMUNITY_LIMIT
        return probe.get_version(), None


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """CPLEX announces its licence check on standard error, past any stream that it is given."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stderr(nowhere):
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def over_licence(variables: int, constraints: int) -> InputError:
    return InputError(
        f"the model has {variables:,} variables and {constraints:,} rows, and this CPLEX licence admits "
        f"{COMMUNITY_LIMIT:,} of each. Use --solver auto, or for a full licence {LIFT_LIMIT}."
    )


def floats_suffice(graph: Graph) -> bool:
    return bool(graph.values[graph.supplies :].max(initial=0) <= FLOAT_CEILING)


def new_model(solver: str, *, names: bool = False) -> Any:
    """An empty docplex model. Only CPLEX needs the copy that docplex keeps in its engine."""
    import numpy as np

    with np.printoptions():  # docplex changes them
        from docplex.mp.model import Model

        return Model("mpgsd", agent="cplex" if solver == "cplex" else "nosolve", ignore_names=not names)


def backend(solver: str) -> Any:
    return importlib.import_module(f"mpgsd_bench.mip.{solver}_solver")


def load(solver: str, model: Any, settings: Settings) -> Solve:
    return backend(solver).load(model, settings)
