"""A group's formulation, which the benchmark `gates` changes: one flow of load along the chosen arcs."""

from typing import Any

from network import arcs_of, reach_of


class Flow:
    def build(self, graph: Any, model: Any) -> dict[Any, Any]:
        demand, supply = graph.demand, graph.supply
        big_m = max(supply.values())
        arcs = arcs_of(graph)
        pairs = [(node, source) for source in supply for node in reach_of(graph, source)]
        x = model.binary_var_dict(pairs)
        used = model.binary_var_dict(arcs)
        flow = model.continuous_var_dict(arcs)
        rows = []
        for node in demand:
            served = model.sum(x.get((node, source), 0) for source in supply)
            inflow = model.sum(flow[other, node] for other in graph.neighbours(node))
            outflow = model.sum(flow.get((node, other), 0) for other in graph.neighbours(node))
            rows.append(served <= 1)
            rows.append(model.sum(used[other, node] for other in graph.neighbours(node)) == served)
            rows.append(inflow - outflow == demand[node] * served)
        for tail, head in arcs:
            rows.append(flow[tail, head] <= big_m * used[tail, head])
            if tail in supply:
                rows.append(used[tail, head] <= x.get((head, tail), 0))
            for source in supply:
                if (tail, source) in x:
                    rows.append(x.get((head, source), 0) >= x[tail, source] + used[tail, head] - 1)
        for source, capacity in supply.items():
            rows.append(model.sum(demand[node] * x.get((node, source), 0) for node in demand) <= capacity)
        model.add_constraints(rows)
        model.maximize(model.sum(demand[node] * x[node, source] for node, source in pairs))
        return x
