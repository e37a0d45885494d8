"""One independent part of a graph with the best that is known of it, and the clock that all parts share."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mpgsd_bench.exact.kernel import STOP, WORK, new_meter
from mpgsd_bench.exact.network import Network, simple_bound, top_up
from mpgsd_bench.problem.graph import Ints


class Effort:
    """The search is steered by counted work alone, so it repeats. The clock only ends it."""

    def __init__(self, time_limit: float, seed: int) -> None:
        self.meter, self.seed = new_meter(seed), seed
        self._deadline = time.perf_counter() + time_limit
        self.on_stop: Callable[[], object] = bool
        """Ends the library call that is under way."""

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    @property
    def is_over(self) -> bool:
        return bool(self.meter[STOP]) or not self.seconds_left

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

    @classmethod
    def start(cls, net: Network, nodes: Ints) -> "Part":
        owner = np.full(len(nodes), -1)
        return cls(net, nodes, owner, top_up(net, owner), simple_bound(net))

    @property
    def is_proven(self) -> bool:
        return self.served >= self.bound

    def offer(self, owner: Ints) -> None:
        """Keep a partition, topped up, if it is no worse."""
        served = top_up(self.net, owner)
        if served >= self.served:
            self.owner, self.served = owner.copy(), served

    def limit(self, bound: int) -> None:
        self.bound = min(self.bound, int(bound))
