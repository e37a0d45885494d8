"""The same graph with its nodes in another order, for --permute."""

import copy
import random

import numpy as np

from mpgsd_bench.problem.graph import Graph


def permuted(graph: Graph, seed: int) -> Graph:
    """Return the graph with its supply nodes and its demand nodes each shuffled. `graph` must be a `Graph.whole`.

    Every node keeps its id, so a partition of the one graph is a partition of the other.
    """
    rng = random.Random(f"permute {seed}")
    supplies = list(range(graph.supplies))
    demands = list(range(graph.supplies, len(graph.ids)))
    rng.shuffle(supplies)
    rng.shuffle(demands)
    order = np.array(supplies + demands, dtype=np.int64)
    moved_to = np.argsort(order)

    twin = copy.copy(graph)  # A copy leaves behind what was cached for the old order.
    twin.ids = tuple(graph.ids[node] for node in order)
    twin.values = graph.values[order]
    links = np.sort(moved_to[graph.links], axis=1)
    twin.links = links[np.lexsort((links[:, 1], links[:, 0]))]
    if graph._given_limits is not None:
        twin._given_limits = {}
        for ends, limit in graph._given_limits.items():
            low, high = sorted(int(moved_to[end]) for end in ends)
            twin._given_limits[low, high] = limit
    return twin
