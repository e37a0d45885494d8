"""One independent part of a graph with the best that is known of it, and the clock that all parts share."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, WORK, new_meter
from mpgsd_bench.methods.exact.network import UNSERVED, Network, feeders, owners, simple_bound, top_up
from mpgsd_bench.problem.graph import Ints

_SEEDS_APART = 2**30 + 1
"""More than any seed of a user."""


class Effort:
    """The work done so far, and when to stop: at the time limit, or within `gap` percent of the dual bound.

    The search is steered by counted work alone, so it repeats. The clock only ends it.
    """

    def __init__(self, time_limit: float, seed: int, gap: float = 0.0, most_work: float = math.inf) -> None:
        self.meter = new_meter(seed)
        self.seed = seed
        self.gap = gap
        self._deadline = time.perf_counter() + time_limit
        self._most_work = most_work
        self._announced = 0
        self._forks: list[Effort] = []
        self.on_stop: Callable[[], object] | None = None
        """Ends the library call that is under way."""

    def fork(self, number: int = 0) -> "Effort":
        """Return an effort that ends with this one, but counts its own work. Each number gives other random draws."""
        fork = Effort(self.seconds_left, self.seed + number * _SEEDS_APART)
        fork._deadline = self._deadline
        self._forks.append(fork)
        if self.meter[STOP]:
            fork.stop()
        return fork

    @property
    def seconds_left(self) -> float:
        """The time until the limit, which is never below 0."""
        return max(0.0, self._deadline - time.perf_counter())

    @property
    def is_over(self) -> bool:
        """Whether the search was stopped, or has used up its time or its work."""
        return bool(self.meter[STOP]) or self.seconds_left == 0 or self.work >= self._most_work

    def stop(self) -> None:
        """End the search, and a running kernel too. Any thread may call this."""
        self.meter[STOP] = 1
        if self.on_stop is not None:
            self.on_stop()
        for fork in self._forks:
            fork.stop()

    @property
    def work(self) -> int:
        """The work that was counted so far. A fork's is not included."""
        return int(self.meter[WORK])

    def count(self, work: float) -> None:
        """Add work that was done outside the kernels, which count their own."""
        self.meter[WORK] += int(work)

    def announce(self, work: int) -> None:
        """Note that a library is about to do this much work, so that other threads need not wait.

        It can be counted only afterwards.
        """
        self._announced = self.work + work

    @property
    def work_at_least(self) -> int:
        """The work that is counted or announced. It never falls."""
        return max(self.work, self._announced)


class Duals(NamedTuple):
    """Lagrange multipliers on a part's nodes, and what they prove. A unit of demand is worth `scale`."""

    scale: int
    multipliers: Ints  # by node
    least_costs: Ints  # by supply, a reduced cost that none of its regions goes below
    scaled_bound: int  # `scale` times a dual bound
    regions: list[dict[tuple[int, ...], float]]  # by supply, its regions in the LP's solution, with their shares
    made_at: int  # the work done by then. Later duals are never worse


@dataclass
class Part:
    """A network with its incumbent, which is the best partition so far, and its dual bound."""

    net: Network
    nodes: Ints  # each node's position in the network that this is a part of
    owner: Ints  # the incumbent: by node, its supply or UNSERVED
    served: int  # the incumbent's objective
    bound: int  # no partition serves more
    parent: Ints | None = None  # the incumbent's trees, where line limits make them matter
    duals: Duals | None = None  # the best so far

    @classmethod
    def start(cls, net: Network, nodes: Ints) -> "Part":
        """Return a part with a greedy partition as its incumbent, and the simple bound."""
        owner = np.full(len(nodes), UNSERVED)
        # A kernel that runs as plain Python returns numpy's integers, and a compiled one Python's.
        served = int(top_up(net, owner))
        return cls(net, nodes, owner, served=served, bound=int(simple_bound(net)))

    @property
    def is_proven(self) -> bool:
        """Whether the incumbent meets the dual bound."""
        return self.served >= self.bound

    def offer(self, owner: Ints, parent: Ints | None = None) -> None:
        """Top up a partition in place, and make it the incumbent if it is no worse.

        With line limits it needs its trees in `parent`, unless the network is a forest.
        """
        served = int(top_up(self.net, owner))
        if served >= self.served:
            self.owner = owner.copy()
            self.served = served
            self.parent = parent if self.net.has_limits else None

    def offer_trees(self, parent: Ints) -> None:
        """Offer a partition that is given as each node's feeder."""
        self.offer(owners(self.net, parent), parent)

    def adopt(self, copy: "Part") -> None:
        """Take from a copy of this part whatever is better there."""
        if copy.served > self.served:
            self.owner = copy.owner
            self.served = copy.served
            self.parent = copy.parent
        has_later_duals = copy.duals and (not self.duals or copy.duals.made_at > self.duals.made_at)
        if has_later_duals:
            self.duals = copy.duals
        self.tighten(copy.bound)

    def regions(self) -> list[tuple[int, ...]]:
        """Return the incumbent's regions. Each is a supply, and then the nodes that it serves."""
        regions = [[supply] for supply in range(self.net.supplies)]
        for node, supply in enumerate(self.owner.tolist()):
            if supply != UNSERVED:
                regions[supply].append(node)
        return list(map(tuple, regions))

    def trees(self) -> Ints:
        """Return, by node, its feeder in the incumbent, or UNSERVED."""
        return feeders(self.net, self.owner) if self.parent is None else self.parent.copy()

    def tighten(self, bound: int) -> None:
        """Keep a dual bound if it is the lowest so far."""
        self.bound = min(self.bound, int(bound))
