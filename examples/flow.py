"""A formulation with `decode`: mpgsd-bench run general --method examples/flow.py:Flow --size 5x15"""

from collections.abc import Callable
from typing import Any

from mpgsd_bench import Graph


class Flow:
    """A single-commodity flow. Each served node draws its demand through one arc, and no variable names its supply."""

    name = "Flow"

    def build(self, graph: Graph, model: Any) -> None:
        arcs = [(tail, head) for head in graph.demand for tail in graph.neighbours(head)]
        self.uses = model.binary_var_dict(arcs)
        carries = model.integer_var_dict(arcs)
        largest_supply = max(graph.supply.values(), default=0)

        def entering(variables: dict, node: Any) -> Any:
            return model.sum(variables[tail, node] for tail in graph.neighbours(node))

        def outflow(node: Any) -> Any:
            return model.sum(carries[node, head] for head in graph.neighbours(node) if head in graph.demand)

        for arc in arcs:
            model.add_constraint(carries[arc] <= largest_supply * self.uses[arc])
        for node, demand in graph.demand.items():
            is_served = entering(self.uses, node)
            model.add_constraint(is_served <= 1)
            model.add_constraint(entering(carries, node) - outflow(node) == demand * is_served)
        for supply, capacity in graph.supply.items():
            model.add_constraint(outflow(supply) <= capacity)
        model.maximize(model.sum(graph.demand[head] * used for (_, head), used in self.uses.items()))

    def decode(self, graph: Graph, value: Callable[[Any], float]) -> dict:
        """Each supply serves what the used arcs lead to."""
        partition = {}
        for supply in graph.supply:
            reached = [supply]
            for tail in reached:
                heads = [head for head in graph.neighbours(tail) if head in graph.demand]
                reached += [head for head in heads if value(self.uses[tail, head]) > 0.5]
            partition[supply] = reached[1:]
        return partition
