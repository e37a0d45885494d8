"""A formulation with lazy rows: mpgsd-bench run general --method examples/cut.py:Cut --size 5x15"""

import networkx as nx


class Cut:
    """Assign nodes to supplies, and ask for connected regions only where a solution has a piece that is cut off."""

    name = "Cut"

    def build(self, graph, model):
        demand = graph.demand
        self.network = nx.Graph(graph.edges)
        self.network.add_nodes_from([*graph.supply, *demand])
        self.x = {}
        for supply, capacity in graph.supply.items():
            paths = self.network.subgraph([supply, *demand]).to_directed()
            near = nx.single_source_dijkstra_path_length(paths, supply, capacity, lambda _, to, __: demand.get(to, 0))
            region = {node: model.binary_var() for node in demand if node in near}
            model.add_constraint(model.sum(demand[node] * x for node, x in region.items()) <= capacity)
            self.x |= {(node, supply): x for node, x in region.items()}
        for node in demand:
            model.add_constraint(model.sum(self.x.get((node, supply), 0) for supply in graph.supply) <= 1)
        for node, supply in self.x:
            if supply not in self.network[node]:
                model.add_constraint(self.separator_row(model, node, supply, self.network[node]))
        model.maximize(model.sum(demand[node] * x for (node, _), x in self.x.items()))
        return self.x

    def separate(self, graph, model, value):
        for supply in graph.supply:
            region = [node for node in graph.demand if (node, supply) in self.x and value(self.x[node, supply]) > 0.5]
            for piece in nx.connected_components(self.network.subgraph([supply, *region])):
                if supply not in piece:
                    border = nx.node_boundary(self.network, piece)
                    yield from (self.separator_row(model, node, supply, border) for node in region if node in piece)

    def separator_row(self, model, node, supply, separator):
        """Every path from the supply to the node crosses the separator, so the supply must serve one of its nodes."""
        return self.x[node, supply] <= model.sum(self.x.get((other, supply), 0) for other in sorted(separator, key=str))
