"""Tariffs put to work: ever finer, until they prove a part. They also point to a tree on which to solve it."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mpgsd_bench.exact import forest
from mpgsd_bench.exact.bounds.clusters import clusters, neighbours, starred
from mpgsd_bench.exact.bounds.flow_bound import node_prices
from mpgsd_bench.exact.bounds.tariffs import Line, Tariffs
from mpgsd_bench.exact.network import feeders, network_of
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.primal.exchange import exchange


class Level(NamedTuple):
    """More loads round less away, and more ways leave fewer cycles to the tariffs. Both cost time."""

    loads: int
    ways_for_block: int
    ways_for_cycle: int


LEVELS = (Level(2**10, 1000, 12), Level(2**12, 4000, 150), Level(2**14, 40_000, 600), Level(2**16, 40_000, 2000))
_MOST_ENTRIES = 50_000_000
"""Of all tariffs, and of one cluster's subtrees: 200 MB each."""
_NODES_PER_CYCLE = 16
"""With this many, a network is so near to a tree that the first level is not worth its time."""
_STALLED = 0.03
"""The share of the gap that twice as many passes must close, for a level to go on."""
_WORTH_POLISHING = 0.98
_POLISHING_PER_NODE = 20_000


class NearTrees:
    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._effort, self._net = part, effort, starred(part.net)
        self._around, self._steps = neighbours(self._net), self._levels()
        self._draws = random.Random(effort.seed)
        self._heading_for = 0
        """The bound that the passes so far let us hope for."""
        cycles = len(self._net.adjacent) // 2 - len(self._around) + 1
        self.is_near_tree = cycles * _NODES_PER_CYCLE <= len(self._around)

    def work(self, work: int) -> Iterator[None]:
        """For longer while it is on its way to the best bound."""
        start = self._effort.work
        for _ in self._steps:
            yield
            is_promising = self._heading_for <= self._part.bound < self._net.worth.sum() or not self._heading_for
            if self._effort.work - start > (work * (6 if self.is_near_tree else 3) if is_promising else work // 4):
                return

    def _levels(self) -> Iterator[None]:
        net, prices = self._net, node_prices(self._net, self._effort)
        largest = int(min(net.value[: net.supplies].max(), net.value[net.supplies :].sum())) + 1
        for level in LEVELS[self.is_near_tree :]:
            loads = min(level.loads, largest)
            if loads * len(net.adjacent) <= _MOST_ENTRIES:
                for_block, for_cycle = (min(ways, _MOST_ENTRIES // loads) for ways in level[1:])
                groups = clusters(self._around, for_block, for_cycle, self._effort)
                tariffs = Tariffs(net, groups, loads, prices, self._effort)
                yield from self._passes(tariffs, loads + 2 if tariffs.unit == 1 else loads // 2)

    def _passes(self, tariffs: Tariffs, width: int) -> Iterator[None]:
        passes = before = 0
        for bound in tariffs.bounds():
            yield
            if bound is not None:
                passes += 1
                self._part.limit(bound)
                if passes.bit_count() == 1:
                    gain, before = max(0, before - bound), bound
                    is_last = tariffs.is_final or (passes >= 4 and gain <= _STALLED * (bound - self._part.served))
                    self._heading_for = bound - 3 * gain if passes >= 4 or is_last else self._heading_for
                    if is_last or passes >= 8:
                        yield
                        self._solve_on_tree(tariffs.lines_in_use(), width)
                    if is_last:
                        return

    def _solve_on_tree(self, wanted: list[Line], width: int) -> None:
        """The best partition within a spanning tree that has the wanted lines, as far as they make no cycle."""
        part, net, meter = self._part, self._net, self._effort.meter
        arcs = [(node, other) for node, others in enumerate(self._around) for other in others]
        limits, joined = dict(zip(arcs, net.limit.tolist(), strict=True)), DisjointSet(range(len(self._around)))
        self._draws.shuffle(arcs)
        lines = np.array([(*line, limits[line]) for line in wanted + arcs if joined.merge(*line)], np.int64)
        tree = network_of(net.supplies, net.value, net.worth, lines[:, :2].copy(), lines[:, 2].copy(), net.has_limits)
        owner = np.full(len(net.value), -1)
        forest.solve_forest(tree, width, False, owner, meter)
        found = Part.start(part.net, part.nodes)
        found.offer(owner[: len(part.nodes)], feeders(tree, owner))
        parent = found.trees()
        if _WORTH_POLISHING * part.served <= found.served < part.bound:
            exchange(part.net, parent, part.bound - found.served, 300, _POLISHING_PER_NODE * len(parent), False, meter)
        part.offer_trees(parent)
