"""A group's heuristic, which the benchmark `gates` changes: the best of many random growths."""

import random
from typing import Any

TRIES = 60


def restarts(graph: Any, seed: int) -> dict[Any, list[Any]]:
    rng = random.Random(seed)
    tries = [grown(graph, rng) for _ in range(TRIES)]
    return max(tries, key=lambda regions: sum(graph.demand[node] for own in regions.values() for node in own))


def grown(graph: Any, rng: random.Random) -> dict[Any, list[Any]]:
    regions: dict[Any, list[Any]] = {source: [] for source in graph.supply}
    left, free = dict(graph.supply), dict(graph.demand)
    offers = [(source, node) for source in graph.supply for node in graph.neighbours(source)]
    while offers:
        source, node = offers.pop(rng.randrange(len(offers)))
        if node in free and free[node] <= left[source]:
            left[source] -= free.pop(node)
            regions[source].append(node)
            offers += [(source, other) for other in graph.neighbours(node)]
    return regions
