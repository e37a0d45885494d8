"""Turning what a method gives into a partition and its feeds.

Where lines have limits, regions alone don't say what each line carries. A method may then name the feeder of each node,
which is the neighbour that its power comes through.
"""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Feeds, Partition, named, only_feeds, regions


def followed(graph: Graph, pairs: Sequence[tuple[Any, Any]]) -> tuple[Partition, Feeds | None]:
    """Return the partition, and with line limits the feeds, for pairs of a node and its feeder or its supply.

    The pairs are followed from each supply. A node that no supply leads to is not served.
    """
    fed = defaultdict(list)
    for node, feeder in pairs:
        fed[str(feeder)].append(node)
    partition = named(graph, {})
    for supply, region in partition.items():
        region += fed.pop(str(supply), [])
        for node in region:
            region += fed.pop(str(node), [])
    if not graph.variant.line_limits:
        return partition, None
    names_only_supplies = all(graph.position.get(str(feeder), graph.supplies) < graph.supplies for _, feeder in pairs)
    if names_only_supplies:
        with contextlib.suppress(InvalidPartition):
            return partition, only_feeds(graph, partition)
    served = {str(node) for region in partition.values() for node in region}
    return partition, {node: feeder for node, feeder in pairs if str(node) in served}


def answer_of(graph: Graph, result: Any) -> tuple[Partition, Feeds | None]:
    """Read what a user's code returned: a partition, or with line limits also {node: its feeder}.

    Returns the partition in the graph's own ids, and its feeds if there are line limits. Raises InvalidPartition.
    """
    if graph.variant.line_limits and _is_by_demand_node(graph, result):
        own_id = dict(zip(graph.position, graph.ids, strict=True))  # A method may give numpy's numbers, or text.
        pairs = [(own_id[str(node)], own_id.get(str(feeder), feeder)) for node, feeder in result.items()]
        partition, feeds = followed(graph, pairs)
        if len(feeds or ()) < len(result):  # Some lead to no supply, and the verifier is to say so.
            feeds = dict(result)
        return named(graph, regions(graph, partition)), feeds
    partition = named(graph, regions(graph, result))
    feeds = only_feeds(graph, partition) if graph.variant.line_limits else None
    return partition, feeds


def _is_by_demand_node(graph: Graph, result: Any) -> bool:
    if not isinstance(result, Mapping):
        return False
    return all(graph.position.get(str(node), -1) >= graph.supplies for node in result)
