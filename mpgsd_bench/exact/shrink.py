"""A smaller network with the same optimum: real ones are full of junctions and of supplies that can never be used."""

from itertools import pairwise

import numpy as np

from mpgsd_bench.exact.network import Network, network_of
from mpgsd_bench.problem.graph import Ints


class Shrunk:
    """Three steps are repeated. Each leaves a way to serve as much, and opens none that was not there.

    - A junction with one neighbour leads nowhere, and goes.
    - A junction with two is only of use as a line between them, and becomes one. Of two lines between the same
      nodes a tree uses one, so the stronger stays. A line between two supplies is of no use.
    - Of the supplies that have the same one neighbour, only one can serve anything, so the strongest stays.
    """

    def __init__(self, net: Network) -> None:
        self._supplies, self._value, self._count = net.supplies, net.value.tolist(), len(net.value)
        heads, limits, start = net.adjacent.tolist(), net.limit.tolist(), net.start.tolist()
        self._lines = [dict(zip(heads[a:b], limits[a:b], strict=True)) for a, b in pairwise(start)]
        self._through: dict[tuple[int, int], int] = {}
        """The junction that a line passes through. Its two halves may pass through others."""
        waiting = list(range(self._count))
        while waiting:
            node = waiting.pop()
            waiting += self._shrink_at(node) if node >= net.supplies else self._drop_weaker(node)
        self.nodes = np.array([node for node, lines in enumerate(self._lines) if lines], np.int64)
        place = dict(zip(self.nodes.tolist(), range(len(self.nodes)), strict=True))
        rows = [(place[a], place[b], limit) for a in place for b, limit in self._lines[a].items() if a < b]
        table = np.array(rows, np.int64).reshape(-1, 3)
        supplies = int((self.nodes < net.supplies).sum())
        self.net = network_of(
            supplies,
            net.value[self.nodes],
            net.worth[self.nodes],
            table[:, :2].copy(),
            table[:, 2].copy(),
            net.has_limits,
        )

    def _remove(self, node: int) -> list[int]:
        """Returns the neighbours that it had."""
        others, self._lines[node] = list(self._lines[node]), {}
        for other in others:
            del self._lines[other][node]
        return others

    def _shrink_at(self, node: int) -> list[int]:
        lines = self._lines[node]
        if self._value[node] or len(lines) > 2:
            return []
        limit, others = min(lines.values(), default=0), self._remove(node)
        if len(others) == 2 and max(others) >= self._supplies and limit > self._lines[others[0]].get(others[1], -1):
            a, b = others
            self._lines[a][b] = self._lines[b][a] = limit
            self._through[a, b] = self._through[b, a] = node
        return others

    def _drop_weaker(self, supply: int) -> list[int]:
        if len(self._lines[supply]) != 1:
            return []
        [bus] = self._lines[supply]
        rivals = [other for other in self._lines[bus] if other < self._supplies and len(self._lines[other]) == 1]
        rivals.remove(max(rivals, key=lambda other: min(self._value[other], self._lines[bus][other])))
        return [node for rival in rivals for node in self._remove(rival)]

    def expanded(self, parent: Ints) -> Ints:
        """Trees on the small network as trees on the one that it came from."""
        full = np.full(self._count, -1)
        fed = np.flatnonzero(parent >= 0)
        arcs = list(zip(self.nodes[parent[fed]].tolist(), self.nodes[fed].tolist(), strict=True))
        while arcs:
            feeder, node = arc = arcs.pop()
            if arc in self._through:
                arcs += [(feeder, self._through[arc]), (self._through[arc], node)]
            else:
                full[node] = feeder
        return full
