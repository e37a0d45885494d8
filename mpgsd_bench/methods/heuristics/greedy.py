"""GREEDY, after Jovanovic, Bousselham and Voß (arXiv 1411.1080).

Regions grow one node at a time: one rule picks the region, and another its next node. Each pair of rules builds a
partition, which is then corrected by swaps, and the best one is the answer.
"""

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

MOST_RESIDUAL = 0
FEWEST_CANDIDATES = 1
RESIDUAL_PER_CANDIDATE = 2
REGION_RULES = (MOST_RESIDUAL, FEWEST_CANDIDATES, RESIDUAL_PER_CANDIDATE)
"""Which region grows next, by its residual capacity and its candidates, which are the free neighbours that fit."""

LARGEST = 0
MOST_NEW = 1
PRODUCT = 2
SMALLEST = 3
NODE_RULES = (LARGEST, MOST_NEW, PRODUCT, SMALLEST)
"""Which candidate joins it: by its demand, by the new neighbours that it brings, or by the product of the two."""


@lean_kernel
def _urgency(rule: int, residual: int, candidates: int) -> float:
    """Rate a region by a rule. The region with the lowest figure grows next."""
    if rule == FEWEST_CANDIDATES:
        return float(candidates)
    if rule == RESIDUAL_PER_CANDIDATE:
        return -residual / max(candidates, 1)
    return float(-residual)


@lean_kernel
def _merit(built: Construction, rule: int, node: int) -> float:
    """Rate a candidate by a rule. The highest joins. The last visit must be the one that listed the candidates."""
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
        urgency = _urgency(region_rule, built.residual[region], list_candidates(built, region))
        heapq.heappush(turns, (urgency, region))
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
            urgency = _urgency(region_rule, built.residual[region], list_candidates(built, region))
            heapq.heappush(turns, (urgency, region))
    improved = True
    while improved:
        improved = False
        for region in range(built.supplies):
            improved |= correct(built, region)


def best_construction(graph: Graph, seed: int = 0) -> Construction:
    """Build a partition by each pair of rules, and return the one that leaves the least capacity unused."""
    empty = new_construction(graph, seed)
    results = []
    for region_rule in REGION_RULES:
        for node_rule in NODE_RULES:
            built = empty._replace(owner=empty.owner.copy(), residual=empty.residual.copy(), border=empty.border.copy())
            _build(built, region_rule, node_rule)
            results.append(built)
    return min(results, key=lambda built: built.residual.sum())


class Greedy:
    """The method GREEDY, as a plug-in. It draws no random numbers."""

    version = 1

    def warm_up(self, graph: Graph) -> None:
        """Compile the kernels on a small graph, before anything is timed."""
        self.solve(graph)

    def solve(self, graph: Graph) -> dict[Any, list[Any]]:
        """Return the best partition that any pair of rules builds."""
        return partition_of(graph, best_construction(graph).owner)
