"""Cutting a network into clusters that hold its short cycles, each small enough to try all its trees."""

from collections.abc import Iterator
from itertools import pairwise

import networkx as nx
import numpy as np

from mpgsd_bench.methods.exact.network import NO_LIMIT, Network, network_of
from mpgsd_bench.methods.exact.part import Effort

_MOST_NODES = 150
"""In a cluster. Its trees are listed by a recursion of up to twice this depth."""
_WORK_PER_WAY = 1500
_WORK_PER_NODE = 5000


def neighbours(net: Network) -> list[list[int]]:
    """Return the network as lists, which plain Python reads far faster than arrays."""
    heads = net.adjacent.tolist()
    return [heads[low:high] for low, high in pairwise(net.start.tolist())]


def without_triangles(net: Network) -> Network:
    """Replace each triangle's lines by a new junction between its corners, which leaves the same partitions.

    Only one region can use a triangle's lines, so it can as well hold the junction. Line limits would not carry over.
    """
    if net.has_limits:
        return net
    around = [set(others) for others in neighbours(net)]
    links = []
    count = len(net.value)
    for node, others in enumerate(around):
        for other in sorted(others):
            shared = others & around[other]
            if other in others and shared:  # An earlier triangle may have taken the line.
                corners = {node, other, min(shared)}
                for corner in sorted(corners):
                    around[corner] -= corners
                    links.append((corner, count))
                count += 1
    links += [(node, other) for node, others in enumerate(around) for other in sorted(others) if node < other]
    junctions = count - len(net.value)
    value = np.pad(net.value, (0, junctions))
    worth = np.pad(net.worth, (0, junctions))
    table = np.array(links, np.int64).reshape(-1, 2)
    return network_of(net.supplies, value, worth, table, np.full(len(links), NO_LIMIT), net.has_limits)


def _members(subset: int) -> Iterator[int]:
    """Yield the places of the bits that are set, lowest first."""
    while subset:
        yield (subset & -subset).bit_length() - 1
        subset &= subset - 1


class Cluster:
    """A cluster is a connected set of nodes. A subset of them is a number, with a bit for each place in `nodes`."""

    def __init__(self, nodes: list[int], around: list[list[int]]) -> None:
        self.nodes = nodes
        self.everything = (1 << len(nodes)) - 1
        self.place = {node: place for place, node in enumerate(nodes)}
        self._around = [sum(1 << self.place[other] for other in around[node] if other in self.place) for node in nodes]
        self._ways: dict[tuple[int, int], list[tuple[int, int]]] = {}

    def ways(self, root: int, subset: int) -> list[tuple[int, int]]:
        """Return the ways to split a tree on `subset` into one branch of `root` and a tree on the rest.

        Each is the branch's top and its subset. Splitting both halves again gives every spanning tree once.
        """
        if (root, subset) not in self._ways:
            self._ways[root, subset] = list(self._branches(root, subset))
        return self._ways[root, subset]

    def count_ways(self, most: int) -> int:
        """Count the ways that building its trees from the first node takes. Counting stops above `most`."""
        waiting = [(0, self.everything)]
        count = 0
        seen = set(waiting)
        while waiting:
            root, subset = waiting.pop()
            for top, branch in self._branches(root, subset):
                count += 1
                if count > most:
                    return count
                for half in ((top, branch), (root, subset ^ branch)):
                    if half not in seen:
                        seen.add(half)
                        waiting.append(half)
        return count

    def _branches(self, root: int, subset: int) -> Iterator[tuple[int, int]]:
        """Yield the branches that hold the root's first neighbour.

        They grow node by node, with all that they cut off.
        """
        beside = self._around[root] & subset
        if not beside:
            return
        first_neighbour = beside & -beside
        waiting = [(first_neighbour, 1 << root)]  # a branch, and the nodes that it may no longer take
        while waiting:
            branch, barred = waiting.pop()
            rest = self._reached(root, subset & ~branch)
            if barred & rest == barred:  # no barred node was cut off
                branch = subset & ~rest
                yield from ((top, branch) for top in _members(beside & branch))
                for place in _members(rest & ~barred):
                    if self._around[place] & branch:
                        waiting.append((branch | 1 << place, barred))
                        barred |= 1 << place

    def _reached(self, root: int, subset: int) -> int:
        """Return the nodes of `subset` that are connected to the root within it."""
        reached = 1 << root
        fresh = reached
        while fresh:
            place = fresh.bit_length() - 1
            found = self._around[place] & subset & ~reached
            reached |= found
            fresh = (fresh ^ 1 << place) | found
        return reached


def clusters(around: list[list[int]], ways_for_block: int, ways_for_cycle: int, effort: Effort) -> list[Cluster]:
    """Divide the nodes into clusters.

    A block, which no single node cuts, is one cluster if it has few enough ways. Otherwise its short cycles are.
    """
    graph = nx.Graph(dict(enumerate(around)))
    home = [frozenset([node]) for node in range(len(around))]  # by node, the nodes of its cluster
    tried = set()
    effort.count(_WORK_PER_NODE * len(around))

    def unite(nodes: frozenset[int], most: int) -> bool:
        """Merge the clusters of these nodes, if the result has at most `most` ways."""
        united = frozenset[int]().union(*(home[node] for node in nodes))
        # Even a bare cycle has more ways than a quarter of its length squared.
        is_too_large = len(united) > _MOST_NODES or len(united) ** 2 > 4 * most
        if united in tried or is_too_large or effort.is_over:
            return False
        tried.add(united)
        count = Cluster(sorted(united), around).count_ways(most)
        effort.count(_WORK_PER_WAY * count)
        if count > most:
            return False
        for node in united:
            home[node] = united
        return True

    for block in nx.biconnected_components(graph):
        if len(block) > 2 and not unite(frozenset(block), ways_for_block):
            lines_of_the_block = nx.Graph(graph.edges(sorted(block))).subgraph(block).copy()
            for cycle in _short_cycles(lines_of_the_block, effort):
                unite(cycle, ways_for_cycle)
    return [Cluster(sorted(nodes), around) for nodes in dict.fromkeys(home)]


def _short_cycles(block: nx.Graph, effort: Effort) -> list[frozenset[int]]:
    """Return the shortest cycle through each line at a fork, shortest first."""
    cycles = []
    for ends in list(block.edges):
        if max(block.degree[end] for end in ends) > 2 and not effort.is_over:
            block.remove_edge(*ends)
            cycles.append(frozenset(nx.shortest_path(block, *ends)))
            block.add_edge(*ends)
            effort.count(_WORK_PER_NODE)
    return sorted(dict.fromkeys(cycles), key=len)
