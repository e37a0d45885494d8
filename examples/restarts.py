"""A randomised heuristic: mpgsd-bench run trees --method 'examples/restarts.py:restarts(greed=0.9)' --time-limit 0.1"""

import random


def restarts(graph, seed, greed=0.5):
    """Grow the regions in random order, again and again, until every supply is full or the time is up."""
    rng = random.Random(seed)
    unused = None
    while unused != 0:
        partition = {supply: [] for supply in graph.supply}
        free = dict(graph.demand)
        unused = 0
        for supply in rng.sample(list(partition), len(partition)):
            residual = graph.supply[supply]
            border = graph.neighbours(supply)
            while border := [node for node in border if node in free and free[node] <= residual]:
                node = max(border, key=free.get) if rng.random() < greed else rng.choice(border)
                residual -= free.pop(node)
                partition[supply].append(node)
                border += graph.neighbours(node)
            unused += residual
        yield partition
