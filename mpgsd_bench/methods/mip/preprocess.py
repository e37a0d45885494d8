"""The paper's preprocessing, and the size of the models that follow from it.

A supply can serve a node only if the demand along some path to it fits the capacity. The other pairs of node and supply
need no variables. The numbers are those of the paper's equations.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

MAX_MODEL_ROWS = 10_000_000


class ModelSize(NamedTuple):
    """How many variables and rows a model has."""

    variables: int
    constraints: int


def all_pairs(graph: Graph) -> Iterator[Sequence[int]]:
    """Yield X of (24): for each supply, every node."""
    return (range(len(graph.ids)) for _ in range(graph.supplies))


def reachable_pairs(graph: Graph) -> Iterator[Sequence[int]]:
    """Yield X' of (28): for each supply, the nodes that some path within its capacity reaches."""
    values = graph.values.tolist()
    for supply in range(graph.supplies):
        reached = {supply}
        queue = [(0, supply)]
        while queue:
            distance, node = heapq.heappop(queue)
            for other in graph.adjacent[node]:
                # The weight is on the node, so Dijkstra's first label for it is final. (25) counts the
                # node itself, and bars paths through another supply.
                further = distance + values[other]
                if other >= graph.supplies and other not in reached and further <= values[supply]:
                    reached.add(other)
                    heapq.heappush(queue, (further, other))
        yield sorted(reached)


def spare_capacity(graph: Graph) -> list[int]:
    """Return for each node the most that any supply has left after serving a path to it, or -1 if none can."""
    values = graph.values.tolist()
    spare = values[: graph.supplies] + [-1] * (len(values) - graph.supplies)
    queue = sorted((-values[supply], supply) for supply in range(graph.supplies))
    while queue:
        node = heapq.heappop(queue)[1]
        for other in graph.adjacent[node]:
            if spare[other] < 0 and values[other] <= spare[node]:
                spare[other] = spare[node] - values[other]
                heapq.heappush(queue, (-spare[other], other))
    return spare


def count_model(graph: Graph, pairs: Iterable[Sequence[int]], *, flows: bool) -> ModelSize:
    """Count the variables and rows of the paper's model without building it. Refuses one too large to build."""
    variables = 0
    rows = 0
    covered: set[int] = set()
    for members in pairs:
        inside = set(members)
        covered |= inside
        arcs = sum(other in inside for node in members for other in graph.adjacent[node])
        variables += len(members) + arcs  # x and e
        rows += 2 + 3 * arcs  # (10), (18) or (21), and (15)-(17)
        if flows:
            variables += arcs
            rows += arcs + 2 * sum(node >= graph.supplies for node in members)  # (19), (22) and (23)
        if max(rows, variables) > MAX_MODEL_ROWS:
            raise InputError(
                f"the model would have more than the limit of {MAX_MODEL_ROWS:,} rows or variables. Use method EXACT."
            )
    return ModelSize(variables, rows + len(covered))  # (9)
