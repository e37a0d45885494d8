"""Reading an answer that says who feeds whom, as a method must where lines have limits."""

import contextlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Feeds, Partition, named, only_feeds, regions


def followed(graph: Graph, pairs: Sequence[tuple[Any, Any]]) -> tuple[Partition, Feeds | None]:
    """From pairs of a node and its feeder, or its supply. What no supply leads to is not served."""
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
    if all(graph.position.get(str(feeder), graph.supplies) < graph.supplies for _, feeder in pairs):
        with contextlib.suppress(InvalidPartition):
            return partition, only_feeds(graph, partition)
    served = {str(node) for region in partition.values() for node in region}
    return partition, {node: feeder for node, feeder in pairs if str(node) in served}


def answer_of(graph: Graph, result: Any) -> tuple[Partition, Feeds | None]:
    """What a heuristic gave: a partition, or with line limits also {node: its feeder}."""
    if not graph.variant.line_limits:
        return named(graph, regions(graph, result)), None
    if isinstance(result, Mapping) and all(graph.position.get(str(node), -1) >= graph.supplies for node in result):
        own_id = dict(zip(graph.position, graph.ids, strict=True))  # A method may give numpy's numbers, or text.
        pairs = [(own_id[str(node)], own_id.get(str(feeder), feeder)) for node, feeder in result.items()]
        partition, feeds = followed(graph, pairs)
        if len(feeds or ()) < len(result):  # Some lead to no supply, and the verifier is to say so.
            feeds = dict(result)
        return named(graph, regions(graph, partition)), feeds
    partition = named(graph, regions(graph, result))
    return partition, only_feeds(graph, partition)
