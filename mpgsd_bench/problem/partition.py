"""What a method hands back, and the verifier that judges it.

A partition gives each supply a region of demand nodes. `verify` holds it against the paper's definition, whose
equations are numbered as there. It shares no code with any method, and no result is stored as solved without it.
"""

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

    Its figures are in the graph's whole numbers.
    """

    partition: Partition | None
    bound: int | None = None
    """No partition serves more, as the method says."""
    work: float | None = None
    """The method's own deterministic measure of effort."""
    stopped: bool = False
    """Whether the time limit ended the search."""
    stopped_by_setting: bool = False
    """Whether a setting of the user's, such as a gap, may have ended it before a proof."""
    trace: list[tuple[float, int]] | None = None
    """The time in ms and the demand served, for each better partition."""
    flaw: str | None = None
    """What was wrong, if a method that yields partitions has yielded an invalid one."""
    feeds: Feeds | None = None
    nodes: int | None = None
    """The number of nodes in the branch-and-bound tree."""
    root_bound: float | None = None
    """The bound when the search left the root of that tree."""
    unrounded_bound: float | None = None
    """The bound of a solver that works with floats, for a model whose objective is not whole."""
    values: Sequence[float] | None = None
    """A solver's best solution by variable index, before it is read as a partition."""


def regions(graph: Graph, partition: object) -> dict[int, list[int]]:
    """Return a partition by positions. Raises InvalidPartition unless it gives known demand nodes to known supplies."""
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
    """Return regions that are given by positions as a partition in the graph's ids, with an entry for every supply."""
    ids = graph.ids
    return {ids[root]: [ids[node] for node in sorted(found.get(root, ()))] for root in range(graph.supplies)}


def verify(graph: Graph, partition: Mapping[Any, Iterable[Any]], feeds: Mapping[Any, Any] | None = None) -> int:
    """Return the objective (1) of a partition in whole numbers. Raises InvalidPartition if it breaks (2)-(4).

    Those say that a region fits its supply's capacity (2), shares no node with another (3), and is connected (4). With
    line limits, `feeds` must be a tree in each region. It may be left out if each region is a tree itself.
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
            served = figure(graph.amount(load))
            capacity = figure(graph.amount(values[root]))
            raise InvalidPartition(f"supply {brief(ids[root])} serves {served}, above its capacity of {capacity}")
    _check_connected(graph, owner)  # (4)
    if graph.variant.line_limits:
        _check_trees(graph, owner, only_feeds(graph, partition) if feeds is None else feeds)
    served_nodes = [node for members in found.values() for node in members]
    return int(graph.weights[served_nodes].sum())


def only_feeds(graph: Graph, partition: Mapping[Any, Iterable[Any]]) -> Feeds:
    """Return the feeds of regions that are trees, and so leave no choice. Raises InvalidPartition on a cycle."""
    feeds = {}
    for root, members in regions(graph, partition).items():
        inside = {root, *members}
        reached = [(root, root)]
        for node, feeder in reached:
            for other in graph.adjacent[node]:
                if other not in inside or other == feeder:
                    continue
                is_reached_again = other == root or graph.ids[other] in feeds
                if is_reached_again:
                    raise InvalidPartition(
                        f"the region of supply {brief(graph.ids[root])} has a cycle, so its `feeds` must be given"
                    )
                feeds[graph.ids[other]] = graph.ids[node]
                reached.append((other, node))
    return feeds


def line_loads(graph: Graph, feeds: Mapping[Any, Any]) -> dict[tuple[int, int], int]:
    """Return the load on each line that `feeds` uses, by the positions of the feeder and of the node that it feeds.

    A line carries all the demand beyond it. Lines that no supply leads to, as in a cycle, are left out.
    """
    fed: dict[int, list[int]] = {}
    for node, feeder in feeds.items():
        fed.setdefault(graph.position[str(feeder)], []).append(graph.position[str(node)])
    arcs = [(root, node) for root in range(graph.supplies) for node in fed.get(root, ())]
    for _, feeder in arcs:  # The list grows while it is walked, so a line comes before those beyond it.
        arcs += [(feeder, node) for node in fed.get(feeder, ())]
    beyond = graph.values.tolist()
    for feeder, node in reversed(arcs):
        beyond[feeder] += beyond[node]
    return {(feeder, node): beyond[node] for feeder, node in arcs}


def _check_trees(graph: Graph, owner: list[int], feeds: Mapping[Any, Any]) -> None:
    """Raise InvalidPartition unless the feeds are a tree in each region, and keep each line within its limit."""
    ids = graph.ids
    position = graph.position
    if not isinstance(feeds, Mapping):
        raise InvalidPartition("`feeds` must map each served node to the node that feeds it")
    without_feeder = {node for node in range(graph.supplies, len(ids)) if owner[node] >= 0}
    limits = dict(zip(map(tuple, graph.links.tolist()), graph.limits.tolist(), strict=True))
    for name, feeder_name in feeds.items():
        node = position.get(str(name), -1)
        feeder = position.get(str(feeder_name), -1)
        if node not in without_feeder:
            raise InvalidPartition(f"{brief(name)} has a feeder, but is not a served node or has two")
        is_an_edge = (min(node, feeder), max(node, feeder)) in limits
        if not is_an_edge or owner[feeder] != owner[node]:
            raise InvalidPartition(f"{brief(name)} is fed by {brief(feeder_name)}, which is no neighbour in its region")
        without_feeder.remove(node)
    if without_feeder:
        raise InvalidPartition(f"node {brief(ids[min(without_feeder)])} is served but has no feeder")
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
    """Raise InvalidPartition unless the edges within each region join all its nodes to its supply, by union-find."""
    leader = list(range(len(owner)))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    owner_of_a, owner_of_b = np.array(owner)[graph.links.T]
    is_within_a_region = (owner_of_a == owner_of_b) & (owner_of_a >= 0)
    a_ends, b_ends = graph.links[is_within_a_region].T.tolist()
    for a, b in zip(a_ends, b_ends, strict=True):
        leader[find(b)] = find(a)
    leader_of_supply = [find(root) for root in range(graph.supplies)]
    for node, root in enumerate(owner):
        if root >= 0 and find(node) != leader_of_supply[root]:
            raise InvalidPartition(
                f"node {brief(graph.ids[node])} is not connected to supply {brief(graph.ids[root])} within its region"
            )
