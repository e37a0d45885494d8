"""Seeded graphs that resemble the published ones, with or without a planted optimum.

Stored runs and best known values depend on every draw made here: change nothing that alters a graph.
"""

import hashlib
import math
import random
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

T = TypeVar("T")
_SERVED_PERCENT = 88


class Draws:
    """Random draws that are seeded by a name. They use only `random()`, which Python keeps the same in each version."""

    def __init__(self, name: str) -> None:
        self._next = random.Random(int.from_bytes(hashlib.sha256(name.encode()).digest())).random

    def below(self, limit: int) -> int:
        """Draw a whole number from 0 to `limit` - 1."""
        return int(self._next() * limit)

    def pick(self, options: Sequence[T]) -> T:
        """Draw one of the options."""
        return options[self.below(len(options))]

    def shuffled(self, count: int) -> list[int]:
        """Draw an order of the numbers below `count`, by the Fisher-Yates shuffle."""
        order = list(range(count))
        for last in range(count - 1, 0, -1):
            other = self.below(last + 1)
            order[last], order[other] = order[other], order[last]
        return order


def check_size(size: Size) -> None:
    """Raise InputError if no graph of this size can be generated."""
    check_count(size.supply + size.demand, MAX_NODES, "nodes")
    if size.supply < 1 or size.demand < 3 * size.supply:
        raise InputError(f"size {size} can't be generated. Use at least 3 demand nodes per supply node.")


def edge_count(size: Size, degree: float) -> int:
    """Return the edges of a general graph with that mean degree. It has a cycle, so the degree is 2 at least."""
    nodes = size.supply + size.demand
    if not 2 <= degree <= nodes - 1:
        raise InputError(f"a general graph of size {size} can't have the mean degree {degree:g}. Use 2 to {nodes - 1}.")
    edges = round(degree * nodes / 2)
    check_count(edges, MAX_EDGES, "edges")
    return edges


def generate(graphs: str, size: Size, index: int, *, planted: bool = True, degree: float | None = None) -> Graph:
    """Return instance `index` of a kind and size, which is the same graph on every machine.

    If it is `planted`, its optimum is its total supply. `degree` is the mean degree of a general graph.
    """
    check_size(size)
    count = size.supply + size.demand
    if degree is None:
        draws = Draws(f"{graphs} {size} {index}")
        extra_edges = size.demand + 1 if graphs == "general" else 0
        adjacent = _network(count, extra_edges, draws)
    else:
        edges = edge_count(size, degree)
        draws = Draws(f"{graphs} {size} {index} with {edges} edges")
        adjacent = _network(count, 0, draws)
        _add_local_edges(adjacent, edges - (count - 1), draws)
    values = [10 + draws.below(30) for _ in range(count)]
    regions = _plant(adjacent, size, draws)
    ids = [number + 1 for number in draws.shuffled(count)]
    supply = {ids[root]: sum(values[node] for node in members) for root, members in regions.items()}
    if not planted:  # Each capacity becomes 75% to 125% of its planted load.
        supply = {node: (value * (750 + draws.below(501)) + 500) // 1000 for node, value in supply.items()}
    demand = {ids[node]: values[node] for node in range(count) if node not in regions}
    return Graph(supply, demand, [(ids[a], ids[b]) for a in range(count) for b in adjacent[a] if a < b])


def _network(count: int, extra: int, draws: Draws) -> list[list[int]]:
    """A random tree and `extra` more edges on a square lattice. No edge spans over two steps."""
    side = math.isqrt(count - 1) + 1
    adjacent: list[list[int]] = [[] for _ in range(count)]

    def join(node: int, before: int) -> bool:
        options = [
            other for other in _near(node, 2, side) if other < before and other != node and other not in adjacent[node]
        ]
        if options:
            other = draws.pick(options)
            adjacent[node].append(other)
            adjacent[other].append(node)
        return bool(options)

    for node in range(1, count):
        join(node, before=node)
    # Nodes of low degree go first, since the published general graphs have almost no leaves.
    for node in 2 * sorted(draws.shuffled(count), key=lambda node: len(adjacent[node])):
        if extra and join(node, before=count):
            extra -= 1
    return adjacent


def _add_local_edges(adjacent: list[list[int]], extra: int, draws: Draws) -> None:
    """Each node gets one in turn, the lowest degree first. An edge spans two steps, or more if those are used up."""
    count = len(adjacent)
    side = math.isqrt(count - 1) + 1
    steps = 2
    while extra:
        extra_before = extra
        for node in sorted(draws.shuffled(count), key=lambda node: len(adjacent[node])):
            taken = {node, *adjacent[node]}
            options = [other for other in _near(node, steps, side) if other < count and other not in taken]
            if extra and options:
                other = draws.pick(options)
                adjacent[node].append(other)
                adjacent[other].append(node)
                extra -= 1
        if extra == extra_before:
            steps += 1


@lru_cache(maxsize=4096)
def _near(node: int, steps: int, side: int) -> list[int]:
    """The places of the lattice within so many steps of a node, in rows and in columns."""
    row, column = divmod(node, side)
    rows = range(max(row - steps, 0), row + steps + 1)
    columns = range(max(column - steps, 0), min(column + steps + 1, side))
    return [near_row * side + near_column for near_row in rows for near_column in columns]


def _plant(adjacent: list[list[int]], size: Size, draws: Draws) -> dict[int, list[int]]:
    """Return disjoint connected regions by their supply node, grown at random until most demand nodes are in one."""
    regions: dict[int, list[int]] = {}
    while len(regions) < size.supply:  # Pair each supply with a neighbour, and start anew if too few pairs are found.
        regions = {}
        taken = set()
        for root in draws.shuffled(len(adjacent)):
            free = [other for other in adjacent[root] if other not in taken]
            if root not in taken and free and len(regions) < size.supply:
                regions[root] = [draws.pick(free)]
                taken |= {root, *regions[root]}
    borders = {root: adjacent[root] + adjacent[members[0]] for root, members in regions.items()}
    growing = list(regions)
    while growing and 100 * (len(taken) - size.supply) < _SERVED_PERCENT * size.demand:
        root = draws.pick(growing)
        borders[root] = [node for node in borders[root] if node not in taken]
        if not borders[root]:
            growing.remove(root)
            continue
        node = draws.pick(borders[root])
        taken.add(node)
        regions[root].append(node)
        borders[root] += adjacent[node]
    return regions
