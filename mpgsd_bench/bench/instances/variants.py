"""Line limits and priorities for the generated sets, from a fixed seed. Change nothing that alters a draw."""

from mpgsd_bench.bench.instances.generator import Draws
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant

_PRIORITIES = (0, 1, 1, 1, 1, 1, 2, 2, 5, 10)
_LIMIT_PERCENT = range(20, 101)
"""Of the mean capacity. Lines near a supply are then often what holds it back."""


def with_drawn(graph: Graph, variant: Variant) -> Graph:
    """Return the graph as an instance of a variant, with priorities and line limits that are drawn from its digest."""
    if not any(variant):
        return graph
    draws = Draws(f"variants {graph.digest}")
    mean = graph.total_supply // graph.supplies
    priority = {node: draws.pick(_PRIORITIES) for node in graph.demand}
    limit = {edge: mean * draws.pick(_LIMIT_PERCENT) // 100 for edge in graph.edges}
    drawn = Graph(graph.supply, graph.demand, graph.edges, priority=priority, limit=limit)
    drawn.details.places = graph.details.places
    return drawn.posing(variant)
