"""The last resort: an integer program that can prove any part. CP-SAT solves it, in exact arithmetic."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from mpgsd_bench.exact.bounds.flow_bound import arc_reach
from mpgsd_bench.exact.network import owners
from mpgsd_bench.exact.part import Effort, Part

_WORK_PER_DETERMINISTIC_SECOND = 1.5e8


def solve_compact(part: Part, work: int, effort: Effort) -> None:
    """The model's size is linear in the graph: each served node draws its flow from one neighbour."""
    net = part.net
    reach = arc_reach(net, np.ones(net.supplies, np.int64)).clip(max=net.value[net.supplies :].sum()).tolist()
    value, start, adjacent, trees = (array.tolist() for array in (net.value, net.start, net.adjacent, part.trees()))
    model: Any = cp_model.CpModel()
    feeds, inflow, outflow, parents = ({}, defaultdict(list), defaultdict(list), defaultdict(list))
    for node in range(len(value)):
        if effort.is_over:
            return
        for other, most in zip(
            adjacent[start[node] : start[node + 1]], reach[start[node] : start[node + 1]], strict=True
        ):
            if most >= 0:
                used, flow = model.new_bool_var(""), model.new_int_var(0, most, "")
                model.add(flow <= most * used)
                model.add(flow >= value[other] * used)
                model.add_hint(used, trees[other] == node)
                feeds[node, other] = used
                parents[other].append(used)
                outflow[node].append(flow)
                inflow[other].append(flow)
    for supply in range(net.supplies):
        model.add(cp_model.LinearExpr.sum(outflow[supply]) <= value[supply])
    served = {node: model.new_bool_var("") for node in parents}
    for node, is_served in served.items():
        model.add(sum(parents[node]) == is_served)
        model.add(sum(inflow[node]) - sum(outflow[node]) == value[node] * is_served)
    for (node, other), used in feeds.items():
        if node >= net.supplies:  # a node feeds only if it is served, and not by the one that it feeds
            model.add(used + feeds.get((other, node), 0) <= served[node])
    solution, bound = _maximise(
        model, list(served.values()), net.worth[list(served)].tolist(), part.served + 1, work, effort
    )
    if solution is not None:
        parent = np.full(len(value), -1)
        for (node, other), used in feeds.items():
            parent[other] = node if solution[used.index] else parent[other]
        part.offer_trees(np.where(owners(net, parent) >= 0, parent, -1))  # junctions may feed each other in a ring
    if bound is not None:
        part.limit(bound)


def _maximise(
    model: Any, variables: Sequence[Any], weights: Sequence[int], least: int, work: int, effort: Effort
) -> tuple[list[int] | None, int | None]:
    """The best solution worth `least` or more, and a bound on all solutions."""
    objective = cp_model.LinearExpr.weighted_sum(variables, weights)
    model.add_linear_constraint(objective, least, cp_model.INT_MAX)
    model.maximize(objective)
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed, parameters.catch_sigint_signal = (1, effort.seed % 2**31, False)
    parameters.max_deterministic_time = work / _WORK_PER_DETERMINISTIC_SECOND
    parameters.max_time_in_seconds = effort.seconds_left
    parameters.absolute_gap_limit = 0
    # The LP does the proving here. Presolve and probing cost more than they bring.
    parameters.linearization_level, parameters.add_lp_constraints_lazily = 2, False
    parameters.cp_model_presolve, parameters.cp_model_probing_level, parameters.symmetry_level = False, 0, 0
    effort.on_stop = solver.stop_search
    status = solver.solve(model)
    response = solver.response_proto
    effort.count(response.deterministic_time * _WORK_PER_DETERMINISTIC_SECOND)
    if status == cp_model.INFEASIBLE:
        return None, least - 1
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None
    solution = list(response.solution)
    if status == cp_model.FEASIBLE:
        return solution, -response.inner_objective_lower_bound
    return solution, sum(w * solution[v.index] for v, w in zip(variables, weights, strict=True))
