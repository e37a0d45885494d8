"""ACO, after Jovanovic, Tuba and Voß (DOI 10.1016/j.asoc.2016.01.013): an ant colony system with a correction.

It departs from theirs in one way. In a round the ants build anew only a few neighbouring regions, not the whole
partition, so that a gain in one place is not lost to bad luck in all the others.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.heuristics.construction import (
    END,
    FREE,
    Land,
    chance,
    correct,
    list_candidates,
    new_visit,
    open_border,
    partition_of,
    release,
    survey,
    take,
)
from mpgsd_bench.heuristics.greedy import best_land
from mpgsd_bench.problem.graph import Graph, Ints
from mpgsd_bench.solving.compiling import lean_kernel

_MOST_TRAILS = 2**24
"""On a graph with more pairs of node and region, some regions share their trails."""
_LAID = 4.0
"""The pheromone that the best ant's pairs tend to, where an unused pair has 1."""
_STEPS_PER_YIELD = 5000


class Nest(NamedTuple):
    ants: int
    greed: float
    fade: float
    patch: int
    lure: float  # added to each demand, so that junctions are taken too
    pheromone: NDArray[np.float32]  # by node and region
    regions: Ints  # those of the round
    growing: Ints  # those of them that an ant has not finished
    kept: Ints  # rows of node and region: the round's best way to fill its regions
    best: Ints  # the owners of the best partition so far


@lean_kernel
def _choose_regions(land: Land, nest: Nest) -> int:
    """One with room left, and then some that lie near it, by a random walk."""
    start = int(chance(land) * land.supplies)
    for _ in range(4 * land.supplies):
        if land.room[start]:
            break
        start = int(chance(land) * land.supplies)
    wanted, count, node, visit = 2 + int(chance(land) * (nest.patch - 1)), 1, start, new_visit(land)
    nest.regions[0], land.seen[start] = start, visit
    for _ in range(40 * wanted):
        degree = land.first[node + 1] - land.first[node]
        if count == min(wanted, land.supplies) or not degree:
            break
        node = land.head[land.first[node] + int(chance(land) * degree)]
        region = land.owner[node]
        if region != FREE and land.seen[region] != visit:
            nest.regions[count], land.seen[region] = region, visit
            count += 1
    return count


@lean_kernel
def _clear(land: Land, nest: Nest, count: int, keep: bool) -> int:
    """Empty the round's regions, and return how many nodes they had. `keep` notes those in `nest.kept`."""
    rows = 0
    for region in nest.regions[:count]:
        for node in land.members[1 : survey(land, region)[0]]:
            if keep:
                nest.kept[rows, 0], nest.kept[rows, 1] = node, region
            rows += 1
            release(land, node)
    return rows


@lean_kernel
def _next_node(land: Land, nest: Nest, region: int, candidates: int) -> int:
    """The most attractive candidate with probability `greed`, and otherwise one drawn by attraction."""
    greedy, column = chance(land) < nest.greed, region % nest.pheromone.shape[1]
    chosen, level = END, 0.0
    for node in land.candidates[:candidates]:
        attraction = nest.pheromone[node, column] * (land.value[node] + nest.lure)
        if greedy and attraction > level:
            chosen, level = node, attraction
        elif not greedy:
            level += attraction
            if chance(land) * level <= attraction:
                chosen = node
    nest.pheromone[chosen, column] += nest.fade * (1 - nest.pheromone[chosen, column])
    return chosen


@lean_kernel
def _walk(land: Land, nest: Nest, count: int) -> None:
    """One ant grows the empty regions, a node at a time in a random one, and corrects them."""
    for at in range(count):
        region = nest.growing[at] = nest.regions[at]
        land.border[region] = END
        open_border(land, region, region)
    growing = count
    while growing:
        at = int(chance(land) * growing)
        region = nest.growing[at]
        candidates = list_candidates(land, region)
        if candidates:
            node = _next_node(land, nest, region, candidates)
            take(land, region, node)
            open_border(land, region, node)
        else:
            growing -= 1
            nest.growing[at] = nest.growing[growing]
    for region in nest.regions[:count]:
        correct(land, region)


@lean_kernel
def _room(land: Land, nest: Nest, count: int) -> int:
    total = 0
    for region in nest.regions[:count]:
        total += land.room[region]
    return total


@lean_kernel
def _round(land: Land, nest: Nest, slack: float) -> tuple[int, int]:
    """Put the best ant's regions in place, unless they serve over `slack` less. Returns the gain and the steps."""
    count = _choose_regions(land, nest)
    before = least = _room(land, nest, count)
    rows, allowed, steps = _clear(land, nest, count, True), before + slack, 1
    for _ in range(nest.ants):
        _walk(land, nest, count)
        room = _room(land, nest, count)
        taken = _clear(land, nest, count, room <= allowed)
        steps += taken + count
        if room <= allowed:
            rows, least, allowed = taken, room, room
        if not room:
            break
    for row in range(rows):
        node, region = nest.kept[row, 0], nest.kept[row, 1]
        take(land, region, node)
        column = region % nest.pheromone.shape[1]
        nest.pheromone[node, column] += nest.fade * (_LAID - nest.pheromone[node, column])
    return before - least, steps


@lean_kernel
def _rounds(land: Land, nest: Nest, behind: int, goal: int, tolerance: float) -> tuple[int, int, int]:
    """Go on for a while from a partition that serves `behind` less than the best, which is `goal` short of the most.

    Returns the rounds made, the best partition's gain, and the new `behind`.
    """
    rounds = gained = steps = 0
    while steps < _STEPS_PER_YIELD and gained < goal:
        gain, taken = _round(land, nest, -tolerance * np.log(1 - chance(land)))
        rounds, steps, behind = rounds + 1, steps + taken, behind - gain
        if behind < 0:
            gained, behind = gained - behind, 0
            for node in range(len(land.owner)):
                nest.best[node] = land.owner[node]
    return rounds, gained, behind


class Colony:
    """docs/heuristics.md explains the arguments."""

    version = 1

    def __init__(
        self,
        ants: int = 10,
        rounds: int = 1000,
        greed: float = 0.5,
        fade: float = 0.1,
        patch: int = 5,
        tolerance: float = 0.05,
    ) -> None:
        if min(ants, rounds, patch - 1) < 1 or not (0 <= greed <= 1 and 0 <= fade <= 1 and tolerance >= 0):
            raise ValueError(
                "ants and rounds start at 1, patch at 2 and tolerance at 0; greed and fade are from 0 to 1"
            )
        self._habits = int(ants), float(greed), float(fade), int(patch)
        self._rounds, self._tolerance = rounds, float(tolerance)

    def warm_up(self, graph: Graph) -> None:
        land = best_land(graph)
        _rounds(land, self._nest(land, 1.0), 0, 0, 0.0)

    def _nest(self, land: Land, typical: float) -> Nest:
        nodes = len(land.owner)
        pheromone = np.ones((nodes, min(land.supplies, _MOST_TRAILS // nodes)), np.float32)
        regions = np.zeros(land.supplies, np.int64)
        return Nest(
            *self._habits,
            typical,
            pheromone,
            regions,
            regions.copy(),
            np.zeros((nodes, 2), np.int64),
            land.owner.copy(),
        )

    def solve(self, graph: Graph, seed: int = 0) -> Iterator[dict[Any, list[Any]] | None]:
        land = best_land(graph, seed)
        yield partition_of(graph, land.owner)
        goal = int(land.room.sum()) - max(0, graph.total_supply - graph.total_demand)
        if not goal:
            return
        typical = graph.total_demand / (len(graph.ids) - graph.supplies)
        nest, behind, idle = self._nest(land, typical), 0, 0
        while goal and idle < self._rounds * graph.supplies:
            rounds, gained, behind = _rounds(land, nest, behind, goal, self._tolerance * typical)
            goal, idle = goal - gained, 0 if gained else idle + rounds
            yield partition_of(graph, nest.best) if gained else None
