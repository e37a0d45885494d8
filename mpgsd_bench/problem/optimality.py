"""What the verifier can say about optimality without a search. Like the verifier, it shares no code with any method.

Nodes are positions in the graph, and amounts are whole numbers.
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
    """No partition is worth more than `value`. `source` says in words where it comes from."""

    value: int
    source: str


def upper_bound(graph: Graph) -> Bound:
    """Each connected part is filled with the demand that its supplies can reach, the highest priority first."""
    values = graph.values.tolist()
    weights = graph.weights.tolist()
    limits = _limits(graph)
    reachable = _paths_with_most_room(graph, dict(enumerate(values[: graph.supplies])), limits)
    bound = 0
    for part in _parts(graph, set(reachable)):
        room = 0
        for supply in (node for node in part if node < graph.supplies):
            outlets = sum(limits[supply, node] for node in graph.adjacent[supply] if node in reachable)
            room += min(values[supply], outlets)
        loads = [(weights[node] // values[node], values[node]) for node in part if weights[node]]
        for priority, demand in sorted(loads, reverse=True):
            bound += priority * min(demand, room)
            room -= min(demand, room)
    if bound == sum(weights):
        return Bound(bound, "the total demand")
    if bound == graph.total_supply and not graph.variant.priorities:
        return Bound(bound, "the total supply")
    return Bound(bound, "what the supplies of each connected part can reach and carry")


def extended(
    graph: Graph, partition: Mapping[Any, Any], feeds: Mapping[Any, Any] | None
) -> tuple[Partition, Feeds | None]:
    """A valid partition with unserved nodes added where they fit, and its feeds if there are line limits."""
    members = defaultdict(list, regions(graph, partition))
    tree: Feeds = {}
    if graph.variant.line_limits:
        tree = only_feeds(graph, partition) if feeds is None else dict(feeds)
    limits = _limits(graph)
    for _ in range(1 + _EXTENSION_WORK // (1 + len(graph.ids) + len(graph.links))):
        if not _extend_each_region(graph, members, tree, limits):
            break
    return named(graph, members), tree if graph.variant.line_limits else None


def _extend_each_region(
    graph: Graph, members: dict[int, list[int]], feeds: Feeds, limits: dict[tuple[int, int], int]
) -> bool:
    """Give each region one path of unserved nodes. Returns whether any region gained by it."""
    values = graph.values.tolist()
    weights = graph.weights.tolist()
    owner = {}
    room = {}
    for supply in range(graph.supplies):
        spare = values[supply] - sum(values[node] for node in members[supply])
        for node in (supply, *members[supply]):
            owner[node] = supply
            room[node] = spare
    if graph.variant.line_limits:
        for (feeder, node), load in line_loads(graph, feeds).items():
            room[node] = min(room[feeder], limits[feeder, node] - load)
    feeders = _paths_with_most_room(graph, room, limits)
    gain: dict[int, int] = {}
    best_end: dict[int, int] = {}
    for node, feeder in feeders.items():
        owner[node] = owner[feeder]
        gain[node] = gain.get(feeder, 0) + weights[node]
        if gain[node] > gain.get(best_end.get(owner[node], -1), 0):
            best_end[owner[node]] = node
    for supply, node in best_end.items():
        while node in feeders:
            members[supply].append(node)
            feeds[graph.ids[node]] = graph.ids[feeders[node]]
            node = feeders[node]
    return bool(best_end)


def _limits(graph: Graph) -> dict[tuple[int, int], int]:
    """By the ends of an edge, in either order."""
    limits = {}
    for (a, b), limit in zip(graph.links.tolist(), graph.limits.tolist(), strict=True):
        limits[a, b] = limits[b, a] = limit
    return limits


def _paths_with_most_room(
    graph: Graph, starts: Mapping[int, int], limits: dict[tuple[int, int], int]
) -> dict[int, int]:
    """The feeder of each other node that a path can serve from the spare capacity, or room, at `starts`.

    This is Dijkstra's algorithm, so a node comes after its feeder.
    """
    values = graph.values.tolist()
    found: dict[int, int] = {}
    queue = [(-room, node, node) for node, room in starts.items()]
    heapq.heapify(queue)
    while queue:
        negated_room, node, feeder = heapq.heappop(queue)
        if node in found:
            continue
        if node not in starts:
            found[node] = feeder
        for other in graph.adjacent[node]:
            room = min(-negated_room, limits[node, other]) - values[other]
            if room >= 0 and other not in starts and other not in found:
                heapq.heappush(queue, (-room, other, node))
    return found


def _parts(graph: Graph, reachable: set[int]) -> list[list[int]]:
    """The supplies and the reachable nodes, in connected parts. An edge between two supplies joins nothing."""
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
