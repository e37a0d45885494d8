"""ACO, after Jovanovic, Tuba and Voß (DOI 10.1016/j.asoc.2016.01.013): an ant colony system with a correction.

It departs from theirs in one way. In a round the ants build anew only a few neighbouring regions, not the whole
partition, so that a gain in one place is not lost to bad luck in all the others.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.heuristics.construction import (
    END,
    FREE,
    Construction,
    correct,
    list_candidates,
    new_visit,
    open_border,
    partition_of,
    release,
    survey,
    take,
    uniform,
)
from mpgsd_bench.methods.heuristics.greedy import best_construction
from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Graph, Ints

_MOST_TRAILS = 2**24
"""On a graph with more pairs of node and region, some regions share their trails."""
_BEST_PHEROMONE = 4.0
"""The pheromone that the best ant's pairs tend to, where an unused pair has 1."""
_STEPS_PER_YIELD = 5000
_DRAWS_PER_SUPPLY = 4
"""How long a round looks for a region with room left."""
_WALK_PER_REGION = 40
"""How many steps it then walks for each neighbouring region that it wants."""


class Nest(NamedTuple):
    """The colony's arguments and memory, in a form that kernels take."""

    ants: int
    greed: float
    fade: float
    patch: int
    mean_demand: float  # added to each demand in a node's attraction, so that junctions are taken too
    pheromone: NDArray[np.float32]  # by node and region
    regions: Ints  # those of the round
    growing: Ints  # those of them that an ant has not finished
    kept: Ints  # rows of node and region: the round's best way to fill its regions
    best: Ints  # the owners of the best partition so far


@lean_kernel
def _choose_regions(built: Construction, nest: Nest) -> int:
    """Choose one with room left, and then some near it by a random walk. Returns their number."""
    start = int(uniform(built) * built.supplies)
    for _ in range(_DRAWS_PER_SUPPLY * built.supplies):
        if built.room[start]:
            break
        start = int(uniform(built) * built.supplies)
    wanted = 2 + int(uniform(built) * (nest.patch - 1))
    count = 1
    node = start
    visit = new_visit(built)
    nest.regions[0] = start
    built.seen[start] = visit
    for _ in range(_WALK_PER_REGION * wanted):
        degree = built.first[node + 1] - built.first[node]
        if count == min(wanted, built.supplies) or not degree:
            break
        node = built.head[built.first[node] + int(uniform(built) * degree)]
        region = built.owner[node]
        if region != FREE and built.seen[region] != visit:
            nest.regions[count] = region
            built.seen[region] = visit
            count += 1
    return count


@lean_kernel
def _clear(built: Construction, nest: Nest, count: int, keep: bool) -> int:
    """Empty the round's regions, and return how many nodes they had. `keep` notes those in `nest.kept`."""
    rows = 0
    for region in nest.regions[:count]:
        members, _ = survey(built, region)
        for node in built.members[1:members]:
            if keep:
                nest.kept[rows, 0] = node
                nest.kept[rows, 1] = region
            rows += 1
            release(built, node)
    return rows


@lean_kernel
def _next_node(built: Construction, nest: Nest, region: int, candidates: int) -> int:
    """The most attractive candidate with probability `greed`, and otherwise one drawn by attraction."""
    is_greedy = uniform(built) < nest.greed
    column = region % nest.pheromone.shape[1]
    chosen = END
    highest = 0.0
    total = 0.0
    for node in built.candidates[:candidates]:
        attraction = nest.pheromone[node, column] * (built.value[node] + nest.mean_demand)
        if is_greedy:
            if attraction > highest:
                chosen = node
                highest = attraction
        else:
            total += attraction
            if uniform(built) * total <= attraction:  # a weighted draw in one pass
                chosen = node
    nest.pheromone[chosen, column] += nest.fade * (1 - nest.pheromone[chosen, column])
    return chosen


@lean_kernel
def _walk(built: Construction, nest: Nest, count: int) -> None:
    """One ant grows the empty regions, a node at a time in a random one, and corrects them."""
    for at in range(count):
        region = nest.growing[at] = nest.regions[at]
        built.border[region] = END
        open_border(built, region, region)
    growing = count
    while growing:
        at = int(uniform(built) * growing)
        region = nest.growing[at]
        candidates = list_candidates(built, region)
        if candidates:
            node = _next_node(built, nest, region, candidates)
            take(built, region, node)
            open_border(built, region, node)
        else:
            growing -= 1
            nest.growing[at] = nest.growing[growing]
    for region in nest.regions[:count]:
        correct(built, region)


@lean_kernel
def _room(built: Construction, nest: Nest, count: int) -> int:
    total = 0
    for region in nest.regions[:count]:
        total += built.room[region]
    return total


@lean_kernel
def _round(built: Construction, nest: Nest, slack: float) -> tuple[int, int]:
    """Put the best ant's regions in place, unless they serve over `slack` less. Returns the gain and the steps."""
    count = _choose_regions(built, nest)
    room_before = room_after = _room(built, nest, count)
    rows = _clear(built, nest, count, True)
    allowed = room_before + slack
    steps = 1
    for _ in range(nest.ants):
        _walk(built, nest, count)
        room = _room(built, nest, count)
        taken = _clear(built, nest, count, room <= allowed)
        steps += taken + count
        if room <= allowed:
            rows = taken
            room_after = room
            allowed = room
        if not room:
            break
    for row in range(rows):
        node = nest.kept[row, 0]
        region = nest.kept[row, 1]
        take(built, region, node)
        column = region % nest.pheromone.shape[1]
        nest.pheromone[node, column] += nest.fade * (_BEST_PHEROMONE - nest.pheromone[node, column])
    return room_before - room_after, steps


@lean_kernel
def _rounds(built: Construction, nest: Nest, behind: int, goal: int, tolerance: float) -> tuple[int, int, int]:
    """Go on for a while from a partition that serves `behind` less than the best, which is `goal` short of the most.

    Returns the rounds made, the best partition's gain, and the new `behind`.
    """
    rounds = gained = steps = 0
    while steps < _STEPS_PER_YIELD and gained < goal:
        slack = -tolerance * np.log(1 - uniform(built))  # drawn from an exponential distribution
        gain, own_steps = _round(built, nest, slack)
        rounds += 1
        steps += own_steps
        behind -= gain
        if behind < 0:
            gained -= behind
            behind = 0
            for node in range(len(built.owner)):
                nest.best[node] = built.owner[node]
    return rounds, gained, behind


class Colony:
    """docs/methods.md explains the arguments."""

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
        if ants < 1 or rounds < 1 or patch < 2 or not (0 <= greed <= 1 and 0 <= fade <= 1 and tolerance >= 0):
            raise ValueError(
                "ants and rounds start at 1, patch at 2 and tolerance at 0; greed and fade are from 0 to 1"
            )
        # Kernels are compiled for these types, and would be compiled anew for others.
        self._ants = int(ants)
        self._patch = int(patch)
        self._greed = float(greed)
        self._fade = float(fade)
        self._tolerance = float(tolerance)
        self._rounds = rounds

    def warm_up(self, graph: Graph) -> None:
        built = best_construction(graph)
        _rounds(built, self._nest(built, 1.0), 0, 0, 0.0)

    def _nest(self, built: Construction, mean_demand: float) -> Nest:
        nodes = len(built.owner)
        return Nest(
            ants=self._ants,
            greed=self._greed,
            fade=self._fade,
            patch=self._patch,
            mean_demand=mean_demand,
            pheromone=np.ones((nodes, min(built.supplies, _MOST_TRAILS // nodes)), np.float32),
            regions=np.zeros(built.supplies, np.int64),
            growing=np.zeros(built.supplies, np.int64),
            kept=np.zeros((nodes, 2), np.int64),
            best=built.owner.copy(),
        )

    def solve(self, graph: Graph, seed: int = 0) -> Iterator[dict[Any, list[Any]] | None]:
        built = best_construction(graph, seed)
        yield partition_of(graph, built.owner)
        # What is still to gain before either all supply is used or all demand is served.
        goal = int(built.room.sum()) - max(0, graph.total_supply - graph.total_demand)
        if not goal:
            return
        mean_demand = graph.total_demand / (len(graph.ids) - graph.supplies)
        nest = self._nest(built, mean_demand)
        behind = idle_rounds = 0
        while goal and idle_rounds < self._rounds * graph.supplies:
            rounds, gained, behind = _rounds(built, nest, behind, goal, self._tolerance * mean_demand)
            if gained:
                goal -= gained
                idle_rounds = 0
                yield partition_of(graph, nest.best)
            else:
                idle_rounds += rounds
                yield None
