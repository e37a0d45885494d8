"""Tariffs put to work: ever finer, until they prove a part. They also point to a tree on which to solve it."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from networkx.utils import UnionFind

from mpgsd_bench.methods.exact import forest
from mpgsd_bench.methods.exact.bounds.clusters import clusters, neighbours, without_triangles
from mpgsd_bench.methods.exact.bounds.flow_bound import node_prices
from mpgsd_bench.methods.exact.bounds.tariffs import Line, Tariffs
from mpgsd_bench.methods.exact.network import UNSERVED, feeders, network_of
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.rebuild import anneal


class _Level(NamedTuple):
    """More loads round less away, and more ways leave fewer cycles to the tariffs. Both cost time."""

    loads: int
    ways_for_block: int
    ways_for_cycle: int


_LEVELS = (_Level(2**10, 1000, 12), _Level(2**12, 4000, 150), _Level(2**14, 40_000, 600), _Level(2**16, 40_000, 2000))
_MOST_ENTRIES = 50_000_000
"""Of all tariffs, and of one cluster's subtrees: 200 MB each."""
_NODES_PER_CYCLE = 16
"""With this many, a network is so near to a tree that the first level is not worth its time."""
_STALLED = 0.03
"""The share of the gap that twice as many passes must close, for a level to go on."""
_PASSES_TO_JUDGE = 4
_PASSES_BEFORE_TREES = 8
"""Before this, tariffs that still move point to no good tree."""
_GAINS_TO_COME = 3
"""The bound is expected to fall by this many times what the last doubling of the passes brought."""
_PROMISING_SHARE = 2
_PROMISING_SHARE_NEAR_TREE = 6
_UNPROMISING_SHARE = 1 / 4
"""How many times its allotted work it takes, by whether it is on its way to the best bound."""
_WORTH_POLISHING = 0.98
"""A tree's partition is improved by rebuilding if it serves this share of the incumbent."""
_POLISHING_TEMPERATURE = 0.1
_POLISHING_WORK_PER_NODE = 20_000


class TariffLevels:
    """The tariff bound of one part. Each call of `run` goes on where the last one stopped."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part = part
        self._effort = effort
        self._net = without_triangles(part.net)
        self._around = neighbours(self._net)
        self._draws = random.Random(effort.seed)
        self._expected_bound = 0
        """The bound that the passes so far are heading for, or 0 before they tell anything."""
        cycles = len(self._net.adjacent) // 2 - len(self._around) + 1
        self._is_near_tree = cycles * _NODES_PER_CYCLE <= len(self._around)
        self._steps = self._levels()

    def run(self, work: int) -> Iterator[None]:
        """Go on with the passes, for a multiple of `work` that depends on how promising they are."""
        start = self._effort.work
        for _ in self._steps:
            yield
            if self._effort.work - start > self._share() * work:
                return

    def _share(self) -> float:
        is_promising = self._expected_bound == 0 or self._expected_bound <= self._part.bound < self._net.worth.sum()
        if not is_promising:
            return _UNPROMISING_SHARE
        return _PROMISING_SHARE_NEAR_TREE if self._is_near_tree else _PROMISING_SHARE

    def _levels(self) -> Iterator[None]:
        net = self._net
        prices = node_prices(net, self._effort)
        possible_loads = int(min(net.value[: net.supplies].max(), net.value[net.supplies :].sum())) + 1
        for level in _LEVELS[1:] if self._is_near_tree else _LEVELS:
            loads = min(level.loads, possible_loads)
            if loads * len(net.adjacent) > _MOST_ENTRIES:
                continue
            most_ways = _MOST_ENTRIES // loads
            for_block = min(level.ways_for_block, most_ways)
            for_cycle = min(level.ways_for_cycle, most_ways)
            own_clusters = clusters(self._around, for_block, for_cycle, self._effort)
            tariffs = Tariffs(net, own_clusters, loads, prices, self._effort)
            # Where no load was rounded, the tree method's lists can be kept whole too.
            width = loads + 2 if tariffs.unit == 1 else loads // 2
            yield from self._passes(tariffs, width)

    def _passes(self, tariffs: Tariffs, width: int) -> Iterator[None]:
        """Pass over the clusters until the bound stalls. Progress is judged after 1, 2, 4, 8 ... passes."""
        passes = 0
        last_judged = 0
        for bound in tariffs.bounds():
            yield
            if bound is None:
                continue
            passes += 1
            self._part.tighten(bound)
            is_power_of_two = passes.bit_count() == 1
            if not is_power_of_two:
                continue
            gain = max(0, last_judged - bound)
            last_judged = bound
            has_stalled = passes >= _PASSES_TO_JUDGE and gain <= _STALLED * (bound - self._part.served)
            is_last = tariffs.is_final or has_stalled
            if is_last or passes >= _PASSES_TO_JUDGE:
                self._expected_bound = bound - _GAINS_TO_COME * gain
            if is_last or passes >= _PASSES_BEFORE_TREES:
                yield
                yield from self._solve_on_tree(tariffs.lines_in_use(), width)
            if is_last:
                return

    def _solve_on_tree(self, wanted: list[Line], width: int) -> Iterator[None]:
        """Offer the best partition within a spanning tree that has the wanted lines, as far as they make no cycle."""
        part = self._part
        net = self._net
        meter = self._effort.meter
        arcs = [(node, other) for node, others in enumerate(self._around) for other in others]
        limits = dict(zip(arcs, net.limit.tolist(), strict=True))
        self._draws.shuffle(arcs)
        joined = UnionFind()
        rows = []
        for node, other in wanted + arcs:
            if joined[node] != joined[other]:
                joined.union(node, other)
                rows.append((node, other, limits[node, other]))
        lines = np.array(rows, np.int64)
        tree = network_of(net.supplies, net.value, net.worth, lines[:, :2].copy(), lines[:, 2].copy(), net.has_limits)
        owner = np.full(len(net.value), UNSERVED)
        optimistic = False
        forest.solve_forest(tree, width, optimistic, owner, meter)
        found = Part.start(part.net, part.nodes)
        # The junctions that stand for triangles come last, and are dropped.
        found.offer(owner[: len(part.nodes)], feeders(tree, owner))
        part.offer_trees(found.trees())
        if _WORTH_POLISHING * part.served <= found.served < part.bound:
            work = _POLISHING_WORK_PER_NODE * len(part.nodes)
            yield from anneal(part, found.trees(), _POLISHING_TEMPERATURE, work, self._effort)
