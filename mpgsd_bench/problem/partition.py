"""What a method hands back, and the verifier that judges it. The verifier shares no code with any method."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from mpgsd_bench.problem.errors import InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph

Partition: TypeAlias = dict[Any, list[Any]]


@dataclass(frozen=True)
class Answer:
    """A method's claim, not yet verified.

    `stopped` says that the time limit ended the search. `content` says that a setting of the user's, such as
    a gap, may have ended it before a proof. A method that yields has a `trace` of (ms, demand served), and
    a `flaw` if something that it yielded was invalid.
    """

    partition: Partition | None
    bound: int | None = None
    work: float | None = None
    stopped: bool = False
    content: bool = False
    trace: list[tuple[float, int]] | None = None
    flaw: str | None = None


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


def verify(graph: Graph, partition: Mapping[Any, Iterable[Any]]) -> int:
    """The demand that `partition` serves, by equation (1). Raises InvalidPartition if it breaks (2)-(4)."""
    found = regions(graph, partition)
    values, ids = graph.values.tolist(), graph.ids
    owner = list(range(graph.supplies)) + [-1] * (len(ids) - graph.supplies)
    served = 0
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
            raise InvalidPartition(f"supply {brief(ids[root])} serves {load}, above its capacity of {values[root]}")
        served += load
    _check_connected(graph, owner)  # (4)
    return served


def _check_connected(graph: Graph, owner: list[int]) -> None:
    leader = list(range(len(owner)))

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for a, b in zip(*graph.links.T.tolist(), strict=True):
        if owner[a] == owner[b] >= 0:
            leader[find(b)] = find(a)
    for node, root in enumerate(owner):
        if root >= 0 and find(node) != find(root):
            raise InvalidPartition(
                f"node {brief(graph.ids[node])} is not connected to supply {brief(graph.ids[root])} within its region"
            )
