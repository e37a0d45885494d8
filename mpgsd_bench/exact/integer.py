"""The two integer programs that finish a proof. CP-SAT solves them, because its arithmetic is exact."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from mpgsd_bench.exact.network import spare_at
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.regions import Market, search_regions
from mpgsd_bench.exact.relaxation import Prices
from mpgsd_bench.problem.graph import Ints

_WORK_PER_DETERMINISTIC_SECOND = 1.5e8
_MOST_COLUMNS = 200_000


class Packing(NamedTuple):
    """`owner` has regions for the listed supplies only. `finished` is false if the work ran out."""

    owner: Ints | None
    unlisted: list[int]
    finished: bool


def pack(part: Part, prices: Prices, market: Market, target: int, most: int, work: int, effort: Effort) -> Packing:
    """Find the best partition that serves `target` or more, or prove that there is none.

    Such a partition falls short of the prices' bound by `slack` at most, and so none of its regions is more
    than that above its supply's least loss. Those regions are listed, and at most one per supply is chosen.
    A supply with over `most` of them counts as full and as using no node, which keeps the bound valid.
    """
    net, value = part.net, part.net.value.tolist()
    market.price[:-1] = prices.price
    slack = prices.total - market.scale * target
    model: Any = cp_model.CpModel()
    columns: list[tuple[int, list[int]]] = []
    choices, users, unlisted = [], defaultdict(list), []
    for supply, floor in enumerate(prices.floors.tolist()):
        if effort.is_over:
            return Packing(None, [], False)
        # Leaving out a supply that the prices are about would weaken the bound, so it gets more room.
        room = max(1, min(most * (8 if floor else 1), _MOST_COLUMNS - len(columns)))
        found = np.empty(8 * room, np.int64)
        end, _, complete = search_regions(
            net, market, supply, 0, floor + slack + 1, False, 500 * room, found, effort.meter
        )
        if not complete:
            unlisted.append(supply)
            continue
        flat = found[:end].tolist()
        while end:
            size = flat[end - 1]
            region, end = flat[end - 1 - size : end - 1], end - 1 - size
            columns.append((supply, region))
            choices.append(model.new_bool_var(""))
            for node in (supply, *region):
                users[node].append(choices[-1])
    for rivals in users.values():
        model.add_at_most_one(rivals)
    granted = sum(value[supply] for supply in unlisted)
    loads = [sum(value[node] for node in region) for _, region in columns]
    solution, bound, finished = _maximise(model, choices, loads, target - granted, work, effort)
    if bound is not None:
        part.limit(bound + granted)
    if solution is None:
        return Packing(None, unlisted, finished)
    owner = np.full(len(value), -1)
    for (supply, region), choice in zip(columns, choices, strict=True):
        if solution[choice.index]:
            owner[region] = supply
    return Packing(owner, unlisted, finished)


def solve_compact(part: Part, work: int, effort: Effort) -> None:
    """The last resort, whose size is linear in the graph: each served node draws its flow from one neighbour."""
    net = part.net
    value, spare, start, adjacent = (a.tolist() for a in (net.value, spare_at(net), net.start, net.adjacent))
    model: Any = cp_model.CpModel()
    feeds, inflow, outflow, parents = (defaultdict(list), defaultdict(list), defaultdict(list), defaultdict(list))
    for node in range(len(value)):
        if effort.is_over:
            return
        for other in adjacent[start[node] : start[node + 1]]:
            if other >= net.supplies and value[other] <= spare[node]:
                used, flow = model.new_bool_var(""), model.new_int_var(0, spare[node], "")
                model.add(flow <= spare[node] * used)
                model.add(flow >= value[other] * used)
                feeds[node].append((other, used))
                parents[other].append(used)
                outflow[node].append(flow)
                inflow[other].append(flow)
    for supply in range(net.supplies):
        model.add(cp_model.LinearExpr.sum(outflow[supply]) <= value[supply])
    served = {node: model.new_bool_var("") for node in parents}
    for node, is_served in served.items():
        model.add(sum(parents[node]) == is_served)
        model.add(sum(inflow[node]) - sum(outflow[node]) == value[node] * is_served)
    demands = [value[node] for node in served]
    solution, bound, _ = _maximise(model, list(served.values()), demands, part.served + 1, work, effort)
    if solution is not None:
        owner = np.full(len(value), -1)
        stack = [(supply, supply) for supply in range(net.supplies)]
        while stack:
            node, supply = stack.pop()
            for other, used in feeds[node]:
                if solution[used.index]:
                    owner[other] = supply
                    stack.append((other, supply))
        part.offer(owner)
    if bound is not None:
        part.limit(bound)


def _maximise(
    model: Any, variables: Sequence[Any], weights: Sequence[int], least: int, work: int, effort: Effort
) -> tuple[list[int] | None, int | None, bool]:
    """The best solution worth `least` or more, a bound on all solutions, and whether the search ended."""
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
    status = solver.solve(model)
    response = solver.response_proto
    effort.count(response.deterministic_time * _WORK_PER_DETERMINISTIC_SECOND)
    if status == cp_model.INFEASIBLE:
        return None, least - 1, True
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, None, False
    solution = list(response.solution)
    if status == cp_model.FEASIBLE:
        return solution, -response.inner_objective_lower_bound, False
    return solution, sum(w * solution[v.index] for v, w in zip(variables, weights, strict=True)), True
