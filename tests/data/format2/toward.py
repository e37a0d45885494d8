"""A formulation: mpgsd-bench run trees --method examples/toward.py:Toward --size 5x15"""

from typing import Any

from mpgsd_bench import Graph


class Toward:
    """A node may join a supply only if its neighbour towards that supply does."""

    name = "Toward"
    forests_only = True

    def build(self, graph: Graph, model: Any) -> dict:
        serves = {}
        for supply, capacity in graph.supply.items():
            region = {}
            stack = [(supply, capacity)]
            while stack:
                near, room = stack.pop()
                for node in graph.neighbours(near):
                    if node in graph.demand and node not in region and graph.demand[node] <= room:
                        region[node] = serves[node, supply] = model.binary_var()
                        if near != supply:
                            model.add_constraint(region[node] <= region[near])
                        stack.append((node, room - graph.demand[node]))
            model.add_constraint(model.sum(graph.demand[node] * x for node, x in region.items()) <= capacity)
        for node in graph.demand:
            model.add_constraint(model.sum(serves.get((node, supply), 0) for supply in graph.supply) <= 1)
        model.maximize(model.sum(graph.demand[node] * x for (node, _), x in serves.items()))
        return serves
