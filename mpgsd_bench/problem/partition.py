"""What a method hands back, and the verifier that judges it. The verifier shares no code with any method."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mpgsd_bench.problem.errors import InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import figure

Partition: TypeAlias = dict[Any, list[Any]]
Feeds: TypeAlias = dict[Any, Any]
"""With line limits: for each served node, the neighbour that feeds it."""


@dataclass(frozen=True)
class Answer:
    """A method's claim, not yet verified.

    `stopped` says that the time limit ended the search. `stopped_by_setting` says that a setting of the
    user's, such as a gap, may have ended it before a proof. The `trace` has (ms, demand served) for each
    better partition. A method that yields has a `flaw` if something that it yielded was invalid.
    """

    partition: Partition | None
    bound: int | None = None
    work: float | None = None
    stopped: bool = False
    stopped_by_setting: bool = False
    trace: list[tuple[float, int]] | None = None
    flaw: str | None = None
    feeds: Feeds | None = None
    nodes: int | None = None
    """Of the branch-and-bound tree."""
    root_bound: float | None = None
    """The bound when the search left the root of that tree."""
    unrounded_bound: float | None = None
    """From a solver that works with floats, for a model whose objective is not whole."""
    values: Sequence[float] | None = None
    """A solver's best solution by variable index, before it is read as a partition."""


def regions(graph: Graph, partition: object) -> dict[int, list[int]]:
    """The partition by node position, if it assigns known demand nodes to known supply nodes."""
    if not isinstance(partition, Mapping):
        raise InvalidPartition(
            f"a partition maps supply ids to lists of demand ids, and this is a {type(partition).__name__}"
        )
    position = graph.position
    found: dict[int, list[int]] = {}
    for supply, members in partition.items():
        root = position.get(str(supply), graph.supplies)
        if root >= graph.supplies:
            raise InvalidPartition(f"{brief(supply)} has a region but is not a supply node")
        if root in found:
            raise InvalidPartition(f"supply {brief(supply)} has two regions")
        if isinstance(members, str | bytes | Mapping) or not isinstance(members, Iterable):
            raise InvalidPartition(f"the region of supply {brief(supply)} is not a list of demand ids")
        found[root] = []
        for member in members:
            node = position.get(str(member), -1)
            if node < graph.supplies:
                raise InvalidPartition(
                    f"the region of supply {brief(supply)} holds {brief(member)}, which is not a demand node"
                )
            found[root].append(node)
    return found


def named(graph: Graph, found: Mapping[int, Iterable[int]]) -> Partition:
    """Regions by position as a partition in the graph's own ids, with an entry for every supply."""
    ids = graph.ids
    return {ids[root]: [ids[node] for node in sorted(found.get(root, ()))] for root in range(graph.supplies)}


def verify(graph: Graph, partition: Mapping[Any, Iterable[Any]], feeds: Mapping[Any, Any] | None = None) -> int:
    """The objective of `partition` in whole numbers, by equation (1). Raises InvalidPartition if it breaks (2)-(4).

    With line limits, `feeds` must be a tree in each region. It may be left out if each region is a tree itself.
    """
    found = regions(graph, partition)
    values = graph.values.tolist()
    ids = graph.ids
    owner = list(range(graph.supplies)) + [-1] * (len(ids) - graph.supplies)
    for root, members in found.items():
        for node in members:
            if owner[node] >= 0:  # (3)
                raise InvalidPartition(
                    f"node {brief(ids[node])} is served twice, "
                    f"by supply {brief(ids[owner[node]])} and by supply {brief(ids[root])}"
                )
            owner[node] = root
        load = sum(values[node] for node in members)
        if load > values[root]:  # (2)
            served, capacity = (figure(graph.amount(whole)) for whole in (load, values[root]))
            raise InvalidPartition(f"supply {brief(ids[root])} serves {served}, above its capacity of {capacity}")
    _check_connected(graph, owner)  # (4)
    if graph.variant.line_limits:
        _check_trees(graph, owner, only_feeds(graph, partition) if feeds is None else feeds)
    return int(graph.weights[[node for members in found.values() for node in members]].sum())


def only_feeds(graph: Graph, partition: Mapping[Any, Iterable[Any]]) -> Feeds:
    """The feeds of regions that are trees, and so leave no choice."""
    feeds = {}
    for root, members in regions(graph, partition).items():
        inside = {root, *members}
        reached = [(root, root)]
        for node, feeder in reached:
            for other in (other for other in graph.adjacent[node] if other in inside and other != feeder):
                if other == root or graph.ids[other] in feeds:
                    raise InvalidPartition(
                        f"the region of supply {brief(graph.ids[root])} has a cycle, so its `feeds` must be given"
                    )
                feeds[graph.ids[other]] = graph.ids[node]
                reached.append((other, node))
    return feeds


def line_loads(graph: Graph, feeds: Mapping[Any, Any]) -> dict[tuple[int, int], int]:
    """By the positions of a feeder and of the node that it feeds: all the demand beyond it. A cycle gets no load."""
    fed: dict[int, list[int]] = {}
    for node, feeder in feeds.items():
        fed.setdefault(graph.position[str(feeder)], []).append(graph.position[str(node)])
    arcs = [(root, node) for root in range(graph.supplies) for node in fed.get(root, ())]
    for _, feeder in arcs:
        arcs += [(feeder, node) for node in fed.get(feeder, ())]
    beyond = graph.values.tolist()
    for feeder, node in reversed(arcs):
        beyond[feeder] += beyond[node]
    return {(feeder, node): beyond[node] for feeder, node in arcs}


def _check_trees(graph: Graph, owner: list[int], feeds: Mapping[Any, Any]) -> None:
    ids = graph.ids
    position = graph.position
    if not isinstance(feeds, Mapping):
        raise InvalidPartition("`feeds` must map each served node to the node that feeds it")
    served = {node for node in range(graph.supplies, len(ids)) if owner[node] >= 0}
    limits = dict(zip(map(tuple, graph.links.tolist()), graph.limits.tolist(), strict=True))
    for name, feeder_name in feeds.items():
        node = position.get(str(name), -1)
        feeder = position.get(str(feeder_name), -1)
        if node not in served:
            raise InvalidPartition(f"{brief(name)} has a feeder, but is not a served node or has two")
        if (min(node, feeder), max(node, feeder)) not in limits or owner[feeder] != owner[node]:
            raise InvalidPartition(f"{brief(name)} is fed by {brief(feeder_name)}, which is no neighbour in its region")
        served.remove(node)
    if served:
        raise InvalidPartition(f"node {brief(ids[min(served)])} is served but has no feeder")
    loads = line_loads(graph, feeds)
    if len(loads) < len(feeds):
        raise InvalidPartition("the feeds run in a cycle that no supply feeds")
    for (feeder, node), load in loads.items():
        if load > limits[min(node, feeder), max(node, feeder)]:
            raise InvalidPartition(
                f"the line from {brief(ids[feeder])} to {brief(ids[node])} carries {figure(graph.amount(load))}, "
                f"above its limit of {figure(graph.limit(ids[feeder], ids[node]))}"
            )


def _check_connected(graph: Graph, owner: list[int]) -> None:
    leader = list(range(len(owner)))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    first, second = np.array(owner)[graph.links.T]
    for a, b in zip(*graph.links[(first == second) & (first >= 0)].T.tolist(), strict=True):
        leader[find(b)] = find(a)
    of_supplies = [find(root) for root in range(graph.supplies)]
    for node, root in enumerate(owner):
        if root >= 0 and find(node) != of_supplies[root]:
            raise InvalidPartition(
                f"node {brief(graph.ids[node])} is not connected to supply {brief(graph.ids[root])} within its region"
            )
