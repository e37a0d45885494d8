"""One independent part of a graph with the best that is known of it, and the clock that all parts share."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpgsd_bench.exact.kernel import STOP, WORK, new_meter
from mpgsd_bench.exact.network import Network, feeders, owners, simple_bound, top_up
from mpgsd_bench.problem.graph import Ints


class Effort:
    """The search is steered by counted work alone, so it repeats. The clock only ends it, or a `gap` in percent."""

    def __init__(self, time_limit: float, seed: int, gap: float = 0.0) -> None:
        self.meter, self.seed, self.gap = new_meter(seed), seed, gap
        self._deadline = time.perf_counter() + time_limit
        self.on_stop: Callable[[], object] = bool
        """Ends the library call that is under way."""

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    @property
    def is_over(self) -> bool:
        return bool(self.meter[STOP]) or not self.seconds_left

    def shorten(self, seconds: float) -> None:
        self._deadline = min(self._deadline, time.perf_counter() + seconds)

    def stop(self) -> None:
        """Ends a running kernel too, from any thread."""
        self.meter[STOP] = 1
        self.on_stop()

    @property
    def work(self) -> int:
        return int(self.meter[WORK])

    def count(self, work: float) -> None:
        self.meter[WORK] += int(work)


@dataclass
class Part:
    """`owner` is always a partition that serves `served`, and no partition serves more than `bound`."""

    net: Network
    nodes: Ints  # each node's position in the whole graph
    owner: Ints
    served: int
    bound: int
    parent: Ints | None = None  # the regions' trees, where line limits make them matter

    @classmethod
    def start(cls, net: Network, nodes: Ints) -> "Part":
        owner = np.full(len(nodes), -1)
        return cls(net, nodes, owner, top_up(net, owner), simple_bound(net))

    @property
    def is_proven(self) -> bool:
        return self.served >= self.bound

    def offer(self, owner: Ints, parent: Ints | None = None) -> None:
        """Keep a partition, topped up, if it is no worse. Only on a forest may line limits do without `parent`."""
        served = top_up(self.net, owner)
        if served >= self.served:
            self.owner, self.served, self.parent = owner.copy(), served, parent if self.net.has_limits else None

    def offer_trees(self, parent: Ints) -> None:
        self.offer(owners(self.net, parent), parent)

    def trees(self) -> Ints:
        return feeders(self.net, self.owner) if self.parent is None else self.parent.copy()

    def limit(self, bound: int) -> None:
        self.bound = min(self.bound, int(bound))
