"""What the two methods of the benchmark `gates` share."""

from typing import Any


def arcs_of(graph: Any) -> list[tuple[Any, Any]]:
    return [(tail, head) for head in graph.demand for tail in graph.neighbours(head)]


def reach_of(graph: Any, supply: Any) -> list[Any]:
    """The demand nodes to which some path fits into the supply."""
    cost, waiting = {supply: 0}, [supply]
    while waiting:
        node = waiting.pop(0)
        for other in graph.neighbours(node):
            total = cost[node] + graph.demand.get(other, 10**9)
            if total <= graph.supply[supply] and total < cost.get(other, 10**9):
                cost[other] = total
                waiting.append(other)
    return [node for node in graph.demand if node in cost]
