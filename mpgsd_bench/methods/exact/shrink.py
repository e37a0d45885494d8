"""A smaller network with the same optimum: real ones are full of junctions and of supplies that can never be used."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from mpgsd_bench.methods.exact.network import DROPPED, UNSERVED, Network, network_of
from mpgsd_bench.problem.graph import Ints

_MANY_SUPPLIES = 100
"""Spare supplies are looked for only where a node has this many. Fewer cost the other steps too little to matter."""


def drop_spare_supplies(supplies: int, value: Ints, links: Ints, limits: Ints, many: int = _MANY_SUPPLIES) -> None:
    """Mark as DROPPED, in `limits`, the links of supplies that some optimum does without.

    Of the supplies that have the same k demand neighbours, over equal limits, at most k can serve anything. An idle
    one can take over the region of one that is no stronger, so the k strongest are enough.
    """
    of_supplies = np.flatnonzero((links[:, 0] < supplies) & (links[:, 1] >= supplies))
    if len(of_supplies) < many or np.bincount(links[of_supplies, 1]).max() < many:
        return
    own_links = defaultdict(list)
    lines = defaultdict(set)
    for link, (supply, node) in zip(of_supplies.tolist(), links[of_supplies].tolist(), strict=True):
        own_links[supply].append(link)
        lines[supply].add((node, int(limits[link])))
    twins = defaultdict(list)
    for supply, own in lines.items():
        twins[frozenset(own)].append(supply)
    for shared, alike in twins.items():
        for spare in sorted(alike, key=lambda supply: -value[supply])[len(shared) :]:
            limits[own_links[spare]] = DROPPED


class Shrunk:
    """A smaller network with the same optimum, and the way back from its partitions.

    Three steps are repeated. Each leaves a way to serve as much, and opens none that was not there.

    - A junction with one neighbour leads nowhere, and goes.
    - A junction with two is only of use as a line between them, and becomes one. Of two lines between the same
      nodes a tree uses one, so the stronger stays. A line between two supplies is of no use.
    - Of the supplies that have the same one neighbour, only one can serve anything, so the strongest stays.
    """

    def __init__(self, net: Network) -> None:
        self._supplies = net.supplies
        self._value = net.value.tolist()
        heads = net.adjacent.tolist()
        limits = net.limit.tolist()
        arc_ranges = pairwise(net.start.tolist())
        self._lines = [dict(zip(heads[low:high], limits[low:high], strict=True)) for low, high in arc_ranges]
        """By node, its neighbours and the limit of the line to each."""
        self._through: dict[tuple[int, int], int] = {}
        """The junction that a line passes through. Its two halves may pass through others."""
        waiting = list(range(len(net.value)))
        while waiting:
            node = waiting.pop()
            if node < net.supplies:
                waiting += self._drop_weaker_supplies(node)
            else:
                waiting += self._drop_junction(node)
        self.nodes = np.array([node for node, lines in enumerate(self._lines) if lines], np.int64)
        """Those that are left, by their positions in the given network."""
        self.net = self._what_is_left(net)

    def _what_is_left(self, net: Network) -> Network:
        place = {node: place for place, node in enumerate(self.nodes.tolist())}
        rows = []
        for node in place:
            for other, limit in self._lines[node].items():
                if node < other:
                    rows.append((place[node], place[other], limit))
        table = np.array(rows, np.int64).reshape(-1, 3)
        links = table[:, :2].copy()
        limits = table[:, 2].copy()
        supplies = int((self.nodes < net.supplies).sum())
        return network_of(supplies, net.value[self.nodes], net.worth[self.nodes], links, limits, net.has_limits)

    def _remove(self, node: int) -> list[int]:
        """Remove a node's lines. Returns the neighbours that it had."""
        others = list(self._lines[node])
        self._lines[node] = {}
        for other in others:
            del self._lines[other][node]
        return others

    def _drop_junction(self, node: int) -> list[int]:
        """Remove the node if it is a junction with at most two neighbours. Returns the nodes to look at again."""
        lines = self._lines[node]
        if self._value[node] > 0 or len(lines) > 2:
            return []
        limit = min(lines.values(), default=0)
        others = self._remove(node)
        if len(others) == 2:
            one, other = others
            joins_two_supplies = one < self._supplies and other < self._supplies
            if not joins_two_supplies and limit > self._lines[one].get(other, -1):
                self._lines[one][other] = limit
                self._lines[other][one] = limit
                self._through[one, other] = node
                self._through[other, one] = node
        return others

    def _drop_weaker_supplies(self, supply: int) -> list[int]:
        """Keep the strongest of those that share this supply's one neighbour. Returns the nodes to look at again."""
        if len(self._lines[supply]) != 1:
            return []
        [bus] = self._lines[supply]
        rivals = [other for other in self._lines[bus] if other < self._supplies and len(self._lines[other]) == 1]
        rivals.remove(max(rivals, key=lambda other: min(self._value[other], self._lines[bus][other])))
        return [node for rival in rivals for node in self._remove(rival)]

    def expanded(self, parent: Ints) -> Ints:
        """Turn trees on the small network into trees on the one that it came from."""
        full = np.full(len(self._value), UNSERVED)
        fed = np.flatnonzero(parent != UNSERVED)
        arcs = list(zip(self.nodes[parent[fed]].tolist(), self.nodes[fed].tolist(), strict=True))
        while arcs:
            arc = arcs.pop()
            feeder, node = arc
            if arc in self._through:
                arcs += [(feeder, self._through[arc]), (self._through[arc], node)]
            else:
                full[node] = feeder
        return full
