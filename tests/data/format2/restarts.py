"""A randomised heuristic: mpgsd-bench run trees --method 'examples/restarts.py:restarts(greed=0.9)' --time-limit 0.1"""

import random


def restarts(graph, seed, greed=0.5):
    """Grow the regions in random order, again and again, until every supply is full or the time is up."""
    rng, left = random.Random(seed), None
    while left != 0:
        partition = {supply: [] for supply in graph.supply}
        free, left = dict(graph.demand), 0
        for supply in rng.sample(list(partition), len(partition)):
            room, border = graph.supply[supply], graph.neighbours(supply)
            while border := [node for node in border if node in free and free[node] <= room]:
                node = max(border, key=free.get) if rng.random() < greed else rng.choice(border)
                room -= free.pop(node)
                partition[supply].append(node)
                border += graph.neighbours(node)
            left += room
        yield partition
