"""What a method is, the list of them, and how each kind is made ready to solve a graph."""

import gc
import random
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Literal

import numpy as np

from mpgsd_bench.mip import formulations, preprocess, solvers
from mpgsd_bench.mip.cplex_licence import over_licence
from mpgsd_bench.mip.outcome import Settings, whole_bound
from mpgsd_bench.mip.stopwatch import Stopwatch
from mpgsd_bench.plugins import ENTRY_POINTS, UserCode, describe
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer, Partition, named, regions

NATIVE = "native"
"""The `solver` of a method that is not a formulation."""

Watch = Callable[[Answer], None]


@dataclass(frozen=True)
class Method:
    """Raise `version` with any change that can alter a result or a time: stored runs then repeat."""

    name: str
    kind: Literal["formulation", "exact", "heuristic"]
    version: int
    forests_only: bool = False
    preprocess: bool = False
    code: UserCode | None = None


BUILT_IN = {
    method.name: method
    for method in (
        Method("GEN", "formulation", 1),
        Method("TRE-P", "formulation", 1, forests_only=True, preprocess=True),
        Method("GEN-P", "formulation", 1, preprocess=True),
        Method("EXACT", "exact", 1),
    )
}


def find_method(name: str) -> Method:
    """A built-in method, FILE.py:NAME, or an installed entry point."""
    if name.upper() in BUILT_IN:
        return BUILT_IN[name.upper()]
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
    if name in installed:
        code = UserCode.installed(installed[name])
    elif ":" in name:
        code = UserCode.from_file(*name.rsplit(":", 1))
    else:
        known = ", ".join([*BUILT_IN, *installed])
        raise InputError(f"there is no method {brief(name)}. Use {known}, or FILE.py:NAME for your own.")
    target = code.load()
    label = name if name in installed else str(getattr(target, "name", code.attribute))
    if label.upper() in BUILT_IN or not label:
        raise InputError(f"{name} may not be called {label!r}. Give it a `name` of its own.")
    version = getattr(target, "version", code.fingerprint)
    if type(version) is not int:
        raise InputError(f"{name} has the version {brief(version)!r}. Use a whole number.")
    forests_only = bool(getattr(target, "forests_only", False))
    if hasattr(target, "build"):
        return Method(label, "formulation", version, forests_only, code=code)
    return Method(label, "heuristic", version, forests_only, code=code)


def method_for(name: str, solver: str | None) -> Method:
    """`auto` is the best there is, or the paper's best formulation if a solver is named."""
    method = find_method(("GEN-P" if solver else "EXACT") if name == "auto" else name)
    if solver not in (None, "auto") and method.kind != "formulation":
        raise InputError(f"{method.name} is not a formulation, so it takes no solver. Leave the solver out.")
    return method


def model_size(method: Method, graph: Graph) -> preprocess.ModelSize:
    """The size of one of the paper's formulations."""
    return preprocess.model_size(graph, preprocess=method.preprocess, flows=not method.forests_only)


def check_applies(method: Method, graph: Graph, solver: str, cplex_limit: int | None = None) -> None:
    """Refuse what would fail or could give a false result, before anything is built."""
    if method.forests_only and not graph.is_forest:
        raise InputError(f"{method.name} is only right on forests, and this graph has a cycle. Use GEN-P or EXACT.")
    if solver != NATIVE and (cause := solvers.too_large(solver, graph)):
        raise InputError(
            f"{cause}, where the tolerances of {solver} can hide whole units. Use --solver cpsat or method EXACT."
        )
    if method.kind == "formulation" and method.code is None:
        size = model_size(method, graph)
        if solver == "cplex" and cplex_limit is not None and max(size) > cplex_limit:
            raise over_licence(*size)


@dataclass(frozen=True)
class Prepared:
    """`solve` puts the method's own work on the stopwatch, and then reads out its answer."""

    solve: Callable[[Stopwatch], Answer]
    preprocess_ms: float = 0.0
    variables: int | None = None
    constraints: int | None = None


def warm_up(method: Method, solver: str) -> None:
    """Import and compile, so that neither falls into a timing."""
    if method.kind == "formulation":
        solvers.new_model(solver).end()
        solvers.backend(solver)
    elif method.kind == "exact":
        from mpgsd_bench.exact import search

        search.warm_up()
    if method.code:
        method.code.load()


def build_model(method: Method, graph: Graph, model: Any) -> tuple[formulations.X, float]:
    """Write a formulation into `model`. Returns x by node position, and the preprocessing's ms."""
    # The collector would walk millions of docplex's objects again and again, and free none.
    collecting = gc.isenabled()
    gc.disable()
    try:
        if method.code:
            return _build_users(method.code, graph, model), 0.0
        start = time.perf_counter()
        pairs = list((preprocess.reachable_pairs if method.preprocess else preprocess.all_pairs)(graph))
        preprocess_ms = 1000 * (time.perf_counter() - start) if method.preprocess else 0.0
        write = formulations.tree_model if method.forests_only else formulations.flow_model
        return write(model, graph, pairs), preprocess_ms
    finally:
        if collecting:
            gc.enable()


def named_model(method: Method, graph: Graph) -> Any:
    """A formulation with named variables, for export."""
    if method.kind != "formulation":
        raise InputError(f"{method.name} is not a formulation. Use GEN, TRE-P, GEN-P or one of your own.")
    check_applies(method, graph, NATIVE)
    model = solvers.new_model(NATIVE, names=True)
    try:
        build_model(method, graph, model)
    except InputError:
        raise
    except Exception as error:
        if method.code is None:
            raise
        raise InputError(f"{method.name} failed: {describe(error, method.code.place)}") from None
    return model


def _build_users(code: UserCode, graph: Graph, model: Any) -> formulations.X:
    serves = code.instance().build(graph, model)
    if model.number_of_variables and not model.is_maximized():
        raise InputError("the model must maximise the demand served. Call model.maximize in `build`.")
    try:
        if isinstance(serves, Mapping):
            x = {(graph.position[str(i)], graph.position[str(k)]): variable for (i, k), variable in serves.items()}
            if all(k < graph.supplies for _, k in x):
                return x
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError("`build` must return {(demand id, supply id): binary variable}. Mend its last line.")


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    if method.kind == "formulation":
        return _prepare_formulation(method, graph, solver, settings)
    if method.code:
        return _prepare_heuristic(method.code, graph, settings)
    from mpgsd_bench.exact import search

    def solve(stopwatch: Stopwatch) -> Answer:
        effort = search.Effort(settings.time_limit, settings.seed)
        return stopwatch.time(lambda: search.run(graph, effort, watch), effort.stop)

    return Prepared(solve)


def _prepare_heuristic(code: UserCode, graph: Graph, settings: Settings) -> Prepared:
    random.seed(settings.seed)
    np.random.seed(settings.seed)
    instance = code.instance()
    function = getattr(instance, "solve", instance)

    def solve(stopwatch: Stopwatch) -> Answer:
        return Answer(named(graph, regions(graph, stopwatch.time(lambda: function(graph)))))

    return Prepared(solve)


def _prepare_formulation(method: Method, graph: Graph, solver: str, settings: Settings) -> Prepared:
    model = solvers.new_model(solver)
    x, preprocess_ms = build_model(method, graph, model)
    size = model.number_of_variables, model.number_of_constraints
    if not model.number_of_variables:  # solvers disagree on what an empty model means
        return Prepared(lambda stopwatch: Answer(named(graph, {}), 0, 0), preprocess_ms, *size)
    run_solver = solvers.load(solver, model, settings)

    def solve(stopwatch: Stopwatch) -> Answer:
        outcome = run_solver(stopwatch)
        partition = None if outcome.values is None else _chosen(graph, x, outcome.values)
        model.end()
        return Answer(partition, whole_bound(outcome.bound), outcome.work, outcome.stopped, bool(settings.parameters))

    return Prepared(solve, preprocess_ms, *size)


def _chosen(graph: Graph, x: formulations.X, values: Any) -> Partition:
    partition = named(graph, {})
    for (i, k), variable in x.items():
        if i != k and values[variable.index] > 0.5:
            partition.setdefault(graph.ids[k], []).append(graph.ids[i])
    return partition
