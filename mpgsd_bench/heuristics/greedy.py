"""GREEDY, after Jovanovic, Bousselham and Voß (arXiv 1411.1080): a rule picks a region, and another its next node."""

import heapq
import itertools
from typing import Any

from mpgsd_bench.heuristics.construction import (
    FREE,
    Land,
    correct,
    list_candidates,
    new_land,
    open_border,
    partition_of,
    take,
)
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.solving.compiling import kernel, lean_kernel

MOST_ROOM, FEWEST_CANDIDATES, ROOM_PER_CANDIDATE = REGION_RULES = range(3)
LARGEST, MOST_NEW, PRODUCT, SMALLEST = NODE_RULES = range(4)


@lean_kernel
def _urgency(rule: int, room: int, candidates: int) -> float:
    """The region with the lowest goes next."""
    if rule == FEWEST_CANDIDATES:
        return float(candidates)
    return -room / (max(candidates, 1) if rule == ROOM_PER_CANDIDATE else 1)


@lean_kernel
def _merit(land: Land, rule: int, node: int) -> float:
    demand = float(land.value[node])
    if rule in (LARGEST, SMALLEST):
        return demand if rule == LARGEST else -demand
    opened = 0
    for other in land.head[land.first[node] : land.first[node + 1]]:
        opened += land.owner[other] == FREE and land.seen[other] != land.seen[-1]
    return opened if rule == MOST_NEW else (opened + 1) * demand


@kernel
def _build(land: Land, region_rule: int, node_rule: int) -> None:
    """Grow until no region can, then correct until none changes. Turns go by the urgency after the last step."""
    turns = [(0.0, 0)][:0]
    for region in range(land.supplies):
        open_border(land, region, region)
        heapq.heappush(turns, (_urgency(region_rule, land.room[region], list_candidates(land, region)), region))
    while turns:
        region = heapq.heappop(turns)[1]
        count = list_candidates(land, region)
        if count:
            best = land.candidates[0]
            for node in land.candidates[1:count]:
                if _merit(land, node_rule, node) > _merit(land, node_rule, best):
                    best = node
            take(land, region, best)
            open_border(land, region, best)
            heapq.heappush(turns, (_urgency(region_rule, land.room[region], list_candidates(land, region)), region))
    improved = True
    while improved:
        improved = False
        for region in range(land.supplies):
            improved |= correct(land, region)


def best_land(graph: Graph, seed: int = 0) -> Land:
    """The best of every pair of rules."""

    def built(region_rule: int, node_rule: int) -> Land:
        _build(
            land := empty._replace(**{name: getattr(empty, name).copy() for name in ("owner", "room", "border")}),
            region_rule,
            node_rule,
        )
        return land

    empty = new_land(graph, seed)
    return min(itertools.starmap(built, itertools.product(REGION_RULES, NODE_RULES)), key=lambda land: land.room.sum())


class Greedy:
    version = 1

    def warm_up(self, graph: Graph) -> None:
        self.solve(graph)

    def solve(self, graph: Graph) -> dict[Any, list[Any]]:
        return partition_of(graph, best_land(graph).owner)
