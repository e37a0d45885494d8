"""GREEDY, after Jovanovic, Bousselham and Voß (arXiv 1411.1080): a rule picks a region, and another its next node."""

import heapq
from typing import Any

from mpgsd_bench.methods.heuristics.construction import (
    FREE,
    VISITS,
    Construction,
    correct,
    list_candidates,
    new_construction,
    open_border,
    partition_of,
    take,
)
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Graph

MOST_ROOM, FEWEST_CANDIDATES, ROOM_PER_CANDIDATE = REGION_RULES = range(3)
LARGEST, MOST_NEW, PRODUCT, SMALLEST = NODE_RULES = range(4)


@lean_kernel
def _urgency(rule: int, room: int, candidates: int) -> float:
    """The region with the lowest goes next."""
    if rule == FEWEST_CANDIDATES:
        return float(candidates)
    if rule == ROOM_PER_CANDIDATE:
        return -room / max(candidates, 1)
    return float(-room)


@lean_kernel
def _merit(built: Construction, rule: int, node: int) -> float:
    """The candidate with the highest joins its region. The last visit must be the one that listed the candidates."""
    demand = float(built.value[node])
    if rule == LARGEST:
        return demand
    if rule == SMALLEST:
        return -demand
    new_neighbours = 0
    for other in built.head[built.first[node] : built.first[node + 1]]:
        if built.owner[other] == FREE and built.seen[other] != built.seen[VISITS]:
            new_neighbours += 1
    return new_neighbours if rule == MOST_NEW else (new_neighbours + 1) * demand


@kernel
def _build(built: Construction, region_rule: int, node_rule: int) -> None:
    """Grow until no region can, then correct until none changes. Turns go by the urgency after the last step."""
    turns = [(0.0, 0)][:0]  # an empty list whose type numba can tell
    for region in range(built.supplies):
        open_border(built, region, region)
        heapq.heappush(turns, (_urgency(region_rule, built.room[region], list_candidates(built, region)), region))
    while turns:
        region = heapq.heappop(turns)[1]
        count = list_candidates(built, region)
        if count:
            best = built.candidates[0]
            for node in built.candidates[1:count]:
                if _merit(built, node_rule, node) > _merit(built, node_rule, best):
                    best = node
            take(built, region, best)
            open_border(built, region, best)
            heapq.heappush(turns, (_urgency(region_rule, built.room[region], list_candidates(built, region)), region))
    improved = True
    while improved:
        improved = False
        for region in range(built.supplies):
            improved |= correct(built, region)


def best_construction(graph: Graph, seed: int = 0) -> Construction:
    """The partition that leaves the least room, among those that each pair of rules builds."""
    empty = new_construction(graph, seed)
    results = []
    for region_rule in REGION_RULES:
        for node_rule in NODE_RULES:
            built = empty._replace(owner=empty.owner.copy(), room=empty.room.copy(), border=empty.border.copy())
            _build(built, region_rule, node_rule)
            results.append(built)
    return min(results, key=lambda built: built.room.sum())


class Greedy:
    version = 1

    def warm_up(self, graph: Graph) -> None:
        self.solve(graph)

    def solve(self, graph: Graph) -> dict[Any, list[Any]]:
        return partition_of(graph, best_construction(graph).owner)
