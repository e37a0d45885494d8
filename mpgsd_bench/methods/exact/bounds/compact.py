"""The last resort: an integer program that can prove any part. CP-SAT solves it, in exact arithmetic."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from mpgsd_bench.methods.exact.bounds.flow_bound import UNREACHED, arc_reach
from mpgsd_bench.methods.exact.network import UNSERVED, owners
from mpgsd_bench.methods.exact.part import Effort, Part

_WORK_PER_DETERMINISTIC_SECOND = 5e8


def solve_compact(part: Part, work: int, effort: Effort) -> None:
    """Look for a better partition than the incumbent, or for the proof that there is none.

    The model's size is linear in the graph: each served node draws all its flow from one neighbour.
    """
    net = part.net
    total_demand = net.value[net.supplies :].sum()
    reach = arc_reach(net, np.ones(net.supplies, np.int64)).clip(max=total_demand).tolist()
    value = net.value.tolist()
    start = net.start.tolist()
    adjacent = net.adjacent.tolist()
    incumbent = part.trees().tolist()
    model: Any = cp_model.CpModel()
    feeds = {}  # by arc, whether it is used
    feeds_into = defaultdict(list)
    inflow = defaultdict(list)
    outflow = defaultdict(list)
    for node in range(len(value)):
        if effort.is_over:
            return
        for arc in range(start[node], start[node + 1]):
            if reach[arc] == UNREACHED:
                continue
            other = adjacent[arc]
            used = model.new_bool_var("")
            flow = model.new_int_var(0, reach[arc], "")
            model.add(flow <= reach[arc] * used)
            model.add(flow >= value[other] * used)
            model.add_hint(used, incumbent[other] == node)
            feeds[node, other] = used
            feeds_into[other].append(used)
            outflow[node].append(flow)
            inflow[other].append(flow)
    for supply in range(net.supplies):
        model.add(cp_model.LinearExpr.sum(outflow[supply]) <= value[supply])
    served = {node: model.new_bool_var("") for node in feeds_into}
    for node, is_served in served.items():
        model.add(sum(feeds_into[node]) == is_served)
        model.add(sum(inflow[node]) - sum(outflow[node]) == value[node] * is_served)
    for (node, other), used in feeds.items():
        if node >= net.supplies:  # a node feeds only if it is served, and not by the one that it feeds
            model.add(used + feeds.get((other, node), 0) <= served[node])
    worths = net.worth[list(served)].tolist()
    solution, bound = _maximise(model, list(served.values()), worths, least=part.served + 1, work=work, effort=effort)
    if solution is not None:
        parent = np.full(len(value), UNSERVED)
        for (node, other), used in feeds.items():
            if solution[used.index]:
                parent[other] = node
        parent[owners(net, parent) == UNSERVED] = UNSERVED  # junctions may feed each other in a ring
        part.offer_trees(parent)
    if bound is not None:
        part.tighten(bound)


def _maximise(
    model: Any, variables: Sequence[Any], weights: Sequence[int], least: int, work: int, effort: Effort
) -> tuple[list[int] | None, int | None]:
    """Return the best solution worth `least` or more, and a bound on all solutions. Each is None if it is not known."""
    objective = cp_model.LinearExpr.weighted_sum(variables, weights)
    model.add_linear_constraint(objective, least, cp_model.INT_MAX)
    model.maximize(objective)
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1
    parameters.random_seed = effort.seed % 2**31
    parameters.catch_sigint_signal = False
    parameters.max_deterministic_time = work / _WORK_PER_DETERMINISTIC_SECOND
    parameters.max_time_in_seconds = effort.seconds_left
    parameters.absolute_gap_limit = 0
    # The LP does the proving here. Presolve and probing cost more than they bring.
    parameters.linearization_level = 2
    parameters.add_lp_constraints_lazily = False
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    effort.on_stop = solver.stop_search
    effort.announce(work)
    status = solver.solve(model)
    response = solver.response_proto
    effort.count(response.deterministic_time * _WORK_PER_DETERMINISTIC_SECOND)
    if status == cp_model.INFEASIBLE:
        return None, least - 1
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None
    solution = list(response.solution)
    if status == cp_model.FEASIBLE:
        return solution, -response.inner_objective_lower_bound  # inside, CP-SAT minimises the negative
    return solution, sum(weight * solution[variable.index] for variable, weight in zip(variables, weights, strict=True))
