"""A setting of a wrapped function changes between two calls of run(), as when a notebook's cell is edited."""

import functools
import tempfile

from mpgsd_bench import run


def first_fit(graph, supplies):
    partition, used = {}, set()
    for supply, capacity in list(graph.supply.items())[:supplies]:
        near = [n for n in sorted(graph.neighbours(supply), key=str) if graph.demand.get(n, capacity + 1) <= capacity]
        partition[supply] = [n for n in near if n not in used][:1]
        used.update(partition[supply])
    return partition


def served(supplies, folder):
    method = functools.update_wrapper(functools.partial(first_fit, supplies=supplies), first_fit)
    return int(run("generated", graphs="trees", sizes=["5x15"], count=1, methods=[method], results=folder).objective[0])


with tempfile.TemporaryDirectory() as same, tempfile.TemporaryDirectory() as fresh:
    print("before", served(0, same), "after", served(5, same), "fresh", served(5, fresh))
