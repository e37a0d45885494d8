"""Seeded distribution networks: a shortest spanning tree of points in the plane, with some short tie lines.

Stored runs and best known values depend on every draw made here: change nothing that alters a graph.
"""

import numpy as np

from mpgsd_bench.bench.instances.generator import Draws
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

SIZES = (Size(3, 47), Size(5, 95), Size(15, 485), Size(30, 970), Size(60, 1940))
COUNT = 4
_MOST_NODES = 10_000
_TIES_PERCENT = 13
_JUNCTIONS_PERCENT = 35
_NEEDED_PERCENT = 90


def generate_feeder(size: Size, index: int) -> Graph:
    """Return feeder `index` of a size, which is the same graph on every machine.

    An odd index has junctions, which need nothing. Of each four, the last two have large values with no common divisor.
    """
    count = size.supply + size.demand
    if not 1 <= size.supply <= size.demand // 3 or count > _MOST_NODES:
        raise InputError(f"size {size} can't be generated. Use up to {_MOST_NODES:,} nodes, 3 or more for each supply.")
    draws = Draws(f"feeder {size} {index}")
    points = np.array([(draws.below(10**6), draws.below(10**6)) for _ in range(count)])
    edges = _lines(points, draws)
    has_junctions = index % 2 == 1
    has_large_values = index % 4 > 1

    def load() -> int:
        if has_junctions and draws.below(100) < _JUNCTIONS_PERCENT:
            return 0
        if has_large_values:
            return 1000 + draws.below(20_000) * (1 + draws.below(10))
        return 5 + draws.below(46)

    demand = {node + 1: load() for node in range(size.supply, count)}
    shares = [50 + draws.below(101) for _ in range(size.supply)]
    total = 100 * sum(demand.values()) // _NEEDED_PERCENT
    supply = {node + 1: total * share // sum(shares) for node, share in enumerate(shares)}
    graph = Graph(supply, demand, [(a + 1, b + 1) for a, b in edges])
    graph.details.places = {node + 1: (x, y) for node, (x, y) in enumerate(points.tolist())}
    return graph


def _lines(points: np.ndarray, draws: Draws) -> set[tuple[int, int]]:
    """Return Prim's tree, and ties from random nodes to their nearest that is no neighbour yet."""

    def squared_distances(node: int) -> np.ndarray:
        return ((points - points[node]) ** 2).sum(axis=1)

    far = 2**62
    edges = set()
    nearest = np.zeros(len(points), int)
    distance = squared_distances(0)
    is_outside = np.arange(len(points)) > 0
    while is_outside.any():
        node = int(np.where(is_outside, distance, far).argmin())
        edges.add((min(node, int(nearest[node])), max(node, int(nearest[node]))))
        is_outside[node] = False
        own = squared_distances(node)
        nearest = np.where(own < distance, node, nearest)
        distance = np.minimum(own, distance)
    for node in draws.shuffled(len(points))[: max(1, len(points) * _TIES_PERCENT // 100)]:
        others = np.argsort(squared_distances(node), kind="stable").tolist()
        pairs = ((min(node, other), max(node, other)) for other in others if other != node)
        edges.add(next((pair for pair in pairs if pair not in edges), min(edges)))
    return edges
