"""The kind `formulation`: a docplex model, ours or a user's, and a solver for it."""

import gc
import time
from collections.abc import Mapping
from typing import Any

from mpgsd_bench.methods.feeding import followed
from mpgsd_bench.methods.method import NATIVE, Method, Prepared, Watch
from mpgsd_bench.mip import formulations, our_formulations, preprocess, solvers
from mpgsd_bench.mip.outcome import whole_bound
from mpgsd_bench.mip.solvers.cplex_licence import over_licence
from mpgsd_bench.plugins.user_code import UserCode, describe
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer, Feeds, Partition, named
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch

_MODELS = {
    "GEN": formulations.flow_model,
    "GEN-P": formulations.flow_model,
    "TRE-P": formulations.tree_model,
    "OUR-GEN-P": our_formulations.extended_model,
    "OUR-FLOW": our_formulations.single_flow_model,
}


def model_size(method: Method, graph: Graph) -> preprocess.ModelSize:
    """The size of one of the paper's formulations, or the most that one of ours can have."""
    arcs, nodes = 2 * len(graph.links), len(graph.ids)
    trees = preprocess.ModelSize(2 * arcs, arcs + 2 * nodes)
    if method.name == "OUR-FLOW":
        return trees
    size = preprocess.model_size(graph, preprocess=method.preprocess, flows=not method.forests_only)
    if method.name == "OUR-GEN-P" and graph.variant.line_limits:
        pairs = sum(len(graph.adjacent[node]) for own in preprocess.reachable_pairs(graph) for node in own)
        return preprocess.ModelSize(
            size.variables + trees.variables, size.constraints + trees.constraints + nodes + pairs
        )
    return size


def check_fits(method: Method, graph: Graph, solver: str, cplex_limit: int | None) -> None:
    if solver != NATIVE and (cause := solvers.too_large(solver, graph)):
        raise InputError(
            f"{cause}, where the tolerances of {solver} can hide whole units. Use --solver cpsat or method EXACT."
        )
    if method.code is None:
        size = model_size(method, graph)
        if solver == "cplex" and cplex_limit is not None and max(size) > cplex_limit:
            raise over_licence(*size)


def warm_up(solver: str) -> None:
    solvers.new_model(solver).end()
    solvers.backend(solver)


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
        return _MODELS[method.name](model, graph, pairs), preprocess_ms
    finally:
        if collecting:
            gc.enable()


def named_model(method: Method, graph: Graph) -> Any:
    """A formulation with named variables, for export."""
    if method.kind != "formulation":
        raise InputError(f"{method.name} is not a formulation. Use GEN, TRE-P, GEN-P or one of your own.")
    model = solvers.new_model(NATIVE, names=True)
    try:
        build_model(method, graph, model)
    except InputError:
        raise
    except Exception as error:
        if method.code is None:
            raise
        raise InputError(f"{method.name} failed: {describe(error, method.code)}") from None
    return model


def _build_users(code: UserCode, graph: Graph, model: Any) -> formulations.X:
    with code.active():
        serves = code.instance({}).build(graph, model, **code.call_arguments())
    if model.number_of_variables and not model.is_maximized():
        raise InputError("the model must maximise the demand served. Call model.maximize in `build`.")
    try:
        if isinstance(serves, Mapping):
            x = {(graph.position[str(i)], graph.position[str(k)]): variable for (i, k), variable in serves.items()}
            if graph.variant.line_limits or all(k < graph.supplies for _, k in x):
                return x
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError("`build` must return {(demand id, supply id): binary variable}. Mend its last line.")


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    model = solvers.new_model(solver)
    x, preprocess_ms = build_model(method, graph, model)
    size = model.number_of_variables, model.number_of_constraints
    if not model.number_of_variables:  # solvers disagree on what an empty model means
        return Prepared(
            lambda stopwatch: Answer(named(graph, {}), 0, 0, feeds={} if graph.variant.line_limits else None),
            preprocess_ms,
            *size,
        )
    run_solver = solvers.load(solver, model, settings)

    def solve(stopwatch: Stopwatch) -> Answer:
        outcome = run_solver(stopwatch)
        partition, feeds = (None, None) if outcome.values is None else _chosen(graph, x, outcome.values)
        model.end()
        return Answer(
            partition,
            whole_bound(outcome.bound),
            outcome.work,
            outcome.stopped,
            bool(settings.parameters or settings.gap),
            feeds=feeds,
        )

    return Prepared(solve, preprocess_ms, *size)


def _chosen(graph: Graph, x: formulations.X, values: Any) -> tuple[Partition, Feeds | None]:
    """A pair is a node with its supply, or with the neighbour that feeds it."""
    ids = graph.ids
    return followed(
        graph, [(ids[i], ids[k]) for (i, k), variable in x.items() if i != k and values[variable.index] > 0.5]
    )
