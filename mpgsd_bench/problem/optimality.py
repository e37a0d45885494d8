"""What the verifier can say about optimality without a search.

`upper_bound` can confirm that a partition is optimal, and `extended` can refute it. Like the verifier, they share no
code with any method. Nodes are positions in the graph, and amounts are whole numbers.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Feeds, Partition, line_loads, named, only_feeds, regions

_EXTENSION_WORK = 1_000_000
"""How many nodes and edges `extended` may look at, over all its rounds."""


class Bound(NamedTuple):
    """An upper bound: no partition has an objective above `value`. `source` says in words where it comes from."""

    value: int
    source: str


def upper_bound(graph: Graph) -> Bound:
    """Return a bound on the objective, from a fractional knapsack for each connected part.

    The bound leaves out the nodes that no supply can reach within its capacity and the line limits. It fills the
    capacity of each connected part with the rest, the highest priority first, and may serve a node in part.
    """
    values = graph.values.tolist()
    weights = graph.weights.tolist()
    limits = _limits(graph)
    capacities = dict(enumerate(values[: graph.supplies]))
    reachable = _best_paths(graph, capacities, limits)
    bound = 0
    for part in _parts(graph, set(reachable)):
        residual = 0
        for supply in part:
            if supply < graph.supplies:
                outlets = sum(limits[supply, node] for node in graph.adjacent[supply] if node in reachable)
                residual += min(values[supply], outlets)
        loads = [(weights[node] // values[node], values[node]) for node in part if weights[node]]
        for priority, demand in sorted(loads, reverse=True):
            served = min(demand, residual)
            bound += priority * served
            residual -= served
    if bound == sum(weights):
        return Bound(bound, "the total demand")
    if bound == graph.total_supply and not graph.variant.priorities:
        return Bound(bound, "the total supply")
    return Bound(bound, "what the supplies of each connected part can reach and carry")


def extended(
    graph: Graph, partition: Mapping[Any, Any], feeds: Mapping[Any, Any] | None
) -> tuple[Partition, Feeds | None]:
    """Add unserved nodes to a valid partition where they fit. Return it, with its feeds if there are line limits."""
    members = defaultdict(list, regions(graph, partition))
    tree: Feeds = {}
    if graph.variant.line_limits:
        tree = only_feeds(graph, partition) if feeds is None else dict(feeds)
    limits = _limits(graph)
    most_rounds = 1 + _EXTENSION_WORK // (1 + len(graph.ids) + len(graph.links))
    for _ in range(most_rounds):
        if not _extend_each_region(graph, members, tree, limits):
            break
    return named(graph, members), tree if graph.variant.line_limits else None


def _extend_each_region(
    graph: Graph, members: dict[int, list[int]], feeds: Feeds, limits: dict[tuple[int, int], int]
) -> bool:
    """Add to each region its best path of unserved nodes, in `members` and `feeds`. Return whether any gained."""
    values = graph.values.tolist()
    weights = graph.weights.tolist()
    owner = {}
    residual = {}  # By node of a region: how much more can be served through it.
    for supply in range(graph.supplies):
        spare = values[supply] - sum(values[node] for node in members[supply])
        for node in (supply, *members[supply]):
            owner[node] = supply
            residual[node] = spare
    if graph.variant.line_limits:
        for (feeder, node), load in line_loads(graph, feeds).items():
            residual[node] = min(residual[feeder], limits[feeder, node] - load)
    feeders = _best_paths(graph, residual, limits)
    gain: dict[int, int] = {}  # By node: what the path that ends there adds to the objective.
    best_gain: dict[int, int] = {}  # By supply.
    best_end: dict[int, int] = {}
    for node, feeder in feeders.items():
        supply = owner[feeder]
        owner[node] = supply
        gain[node] = gain.get(feeder, 0) + weights[node]
        if gain[node] > best_gain.get(supply, 0):
            best_gain[supply] = gain[node]
            best_end[supply] = node
    for supply, node in best_end.items():
        while node in feeders:
            members[supply].append(node)
            feeds[graph.ids[node]] = graph.ids[feeders[node]]
            node = feeders[node]
    return bool(best_end)


def _limits(graph: Graph) -> dict[tuple[int, int], int]:
    """Return each edge's limit by its two ends, in either order."""
    limits = {}
    for (a, b), limit in zip(graph.links.tolist(), graph.limits.tolist(), strict=True):
        limits[a, b] = limit
        limits[b, a] = limit
    return limits


def _best_paths(graph: Graph, starts: Mapping[int, int], limits: dict[tuple[int, int], int]) -> dict[int, int]:
    """Return the feeder of each other node that a path can serve from the residual capacities at `starts`.

    Each node gets the path that leaves the most capacity. This is Dijkstra's algorithm, so a node comes after its
    feeder.
    """
    values = graph.values.tolist()
    found: dict[int, int] = {}
    queue = [(-residual, node, node) for node, residual in starts.items()]
    heapq.heapify(queue)
    while queue:
        negated_residual, node, feeder = heapq.heappop(queue)
        if node in found:
            continue
        if node not in starts:
            found[node] = feeder
        for other in graph.adjacent[node]:
            residual = min(-negated_residual, limits[node, other]) - values[other]
            if residual >= 0 and other not in starts and other not in found:
                heapq.heappush(queue, (-residual, other, node))
    return found


def _parts(graph: Graph, reachable: set[int]) -> list[list[int]]:
    """Split the supplies and the reachable nodes into connected parts. An edge between two supplies joins nothing."""
    unseen = reachable | set(range(graph.supplies))
    parts = []
    while unseen:
        part = [unseen.pop()]
        for node in part:
            joined = [other for other in graph.adjacent[node] if other in unseen and max(node, other) >= graph.supplies]
            unseen.difference_update(joined)
            part += joined
        parts.append(part)
    return parts
