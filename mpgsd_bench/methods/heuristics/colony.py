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
"""How long a round looks for a region with capacity left."""
_WALK_PER_REGION = 40
"""How many steps it then walks for each neighbouring region that it wants."""


class ColonyState(NamedTuple):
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
def _choose_regions(built: Construction, state: ColonyState) -> int:
    """Choose a region with capacity left, and then some near it by a random walk. Return their number."""
    start = int(uniform(built) * built.supplies)
    for _ in range(_DRAWS_PER_SUPPLY * built.supplies):
        if built.residual[start]:
            break
        start = int(uniform(built) * built.supplies)
    wanted = 2 + int(uniform(built) * (state.patch - 1))
    count = 1
    node = start
    visit = new_visit(built)
    state.regions[0] = start
    built.seen[start] = visit
    for _ in range(_WALK_PER_REGION * wanted):
        degree = built.first[node + 1] - built.first[node]
        if count == min(wanted, built.supplies) or not degree:
            break
        node = built.head[built.first[node] + int(uniform(built) * degree)]
        region = built.owner[node]
        if region != FREE and built.seen[region] != visit:
            state.regions[count] = region
            built.seen[region] = visit
            count += 1
    return count


@lean_kernel
def _clear(built: Construction, state: ColonyState, count: int, keep: bool) -> int:
    """Empty the round's regions, and return how many nodes they had. `keep` notes those in `state.kept`."""
    rows = 0
    for region in state.regions[:count]:
        members, _ = survey(built, region)
        for node in built.members[1:members]:
            if keep:
                state.kept[rows, 0] = node
                state.kept[rows, 1] = region
            rows += 1
            release(built, node)
    return rows


@lean_kernel
def _next_node(built: Construction, state: ColonyState, region: int, candidates: int) -> int:
    """Choose the most attractive candidate with probability `greed`, and otherwise draw one by attraction."""
    is_greedy = uniform(built) < state.greed
    column = region % state.pheromone.shape[1]
    chosen = END
    highest = 0.0
    total = 0.0
    for node in built.candidates[:candidates]:
        attraction = state.pheromone[node, column] * (built.value[node] + state.mean_demand)
        if is_greedy:
            if attraction > highest:
                chosen = node
                highest = attraction
        else:
            total += attraction
            if uniform(built) * total <= attraction:  # a weighted draw in one pass
                chosen = node
    state.pheromone[chosen, column] += state.fade * (1 - state.pheromone[chosen, column])
    return chosen


@lean_kernel
def _walk(built: Construction, state: ColonyState, count: int) -> None:
    """One ant grows the empty regions, a node at a time in a random one, and corrects them."""
    for at in range(count):
        region = state.regions[at]
        state.growing[at] = region
        built.border[region] = END
        open_border(built, region, region)
    growing = count
    while growing:
        at = int(uniform(built) * growing)
        region = state.growing[at]
        candidates = list_candidates(built, region)
        if candidates:
            node = _next_node(built, state, region, candidates)
            take(built, region, node)
            open_border(built, region, node)
        else:
            growing -= 1
            state.growing[at] = state.growing[growing]
    for region in state.regions[:count]:
        correct(built, region)


@lean_kernel
def _total_residual(built: Construction, state: ColonyState, count: int) -> int:
    total = 0
    for region in state.regions[:count]:
        total += built.residual[region]
    return total


@lean_kernel
def _round(built: Construction, state: ColonyState, slack: float) -> tuple[int, int]:
    """Put the best ant's regions in place, unless they serve over `slack` less. Returns the gain and the steps."""
    count = _choose_regions(built, state)
    residual_before = _total_residual(built, state, count)
    residual_after = residual_before
    is_accepted = True  # The regions as they are stand until an ant does as well.
    rows = _clear(built, state, count, is_accepted)
    allowed = residual_before + slack
    steps = 1
    for _ in range(state.ants):
        _walk(built, state, count)
        residual = _total_residual(built, state, count)
        is_accepted = residual <= allowed
        taken = _clear(built, state, count, is_accepted)
        steps += taken + count
        if is_accepted:
            rows = taken
            residual_after = residual
            allowed = residual
        if not residual:
            break
    for row in range(rows):
        node = state.kept[row, 0]
        region = state.kept[row, 1]
        take(built, region, node)
        column = region % state.pheromone.shape[1]
        state.pheromone[node, column] += state.fade * (_BEST_PHEROMONE - state.pheromone[node, column])
    return residual_before - residual_after, steps


@lean_kernel
def _rounds(built: Construction, state: ColonyState, behind: int, goal: int, tolerance: float) -> tuple[int, int, int]:
    """Go on for a while from a partition that serves `behind` less than the best, which is `goal` short of the most.

    Returns the rounds made, the best partition's gain, and the new `behind`.
    """
    rounds = 0
    gained = 0
    steps = 0
    while steps < _STEPS_PER_YIELD and gained < goal:
        slack = -tolerance * np.log(1 - uniform(built))  # drawn from an exponential distribution
        gain, own_steps = _round(built, state, slack)
        rounds += 1
        steps += own_steps
        behind -= gain
        if behind < 0:
            gained -= behind
            behind = 0
            for node in range(len(built.owner)):
                state.best[node] = built.owner[node]
    return rounds, gained, behind


class Colony:
    """The method ACO, as a plug-in. Its arguments are given as in `--method 'ACO(ants=3)'`.

    Args:
        ants: The ants in each round.
        rounds: It stops after this many rounds without a gain, for each supply.
        greed: The chance that an ant takes the most attractive node instead of drawing one.
        fade: How fast pheromone fades when it is used, and grows for the best ant. 0 switches it off.
        patch: The most regions that a round rebuilds.
        tolerance: The loss that a round readily accepts, in mean demands.
    """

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
        has_too_low_a_count = ants < 1 or rounds < 1 or patch < 2
        if has_too_low_a_count or not (0 <= greed <= 1 and 0 <= fade <= 1 and tolerance >= 0):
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
        """Compile the kernels on a small graph, before anything is timed."""
        built = best_construction(graph)
        _rounds(built, self._new_state(built, mean_demand=1.0), 0, 0, 0.0)  # With a goal of 0, it makes no round.

    def _new_state(self, built: Construction, mean_demand: float) -> ColonyState:
        nodes = len(built.owner)
        return ColonyState(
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
        """Yield GREEDY's partition, and then each better one. Yield None in between, so that it can be stopped."""
        built = best_construction(graph, seed)
        yield partition_of(graph, built.owner)
        # What is still to gain before either all supply is used or all demand is served.
        goal = int(built.residual.sum()) - max(0, graph.total_supply - graph.total_demand)
        if not goal:
            return
        mean_demand = graph.total_demand / (len(graph.ids) - graph.supplies)
        state = self._new_state(built, mean_demand)
        behind = 0
        idle_rounds = 0
        while goal and idle_rounds < self._rounds * graph.supplies:
            rounds, gained, behind = _rounds(built, state, behind, goal, self._tolerance * mean_demand)
            if gained:
                goal -= gained
                idle_rounds = 0
                yield partition_of(graph, state.best)
            else:
                idle_rounds += rounds
                yield None
