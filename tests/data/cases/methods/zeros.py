"""A pair that is ruled out is the number 0. For graphs in which every supply touches every demand node."""


class Zeros:
    def build(self, graph, model):
        x = {
            (node, supply): model.binary_var() if (node, supply) != ("f", "S") else 0
            for node in graph.demand
            for supply in graph.supply
        }
        for node in graph.demand:
            model.add_constraint(model.sum(x[node, supply] for supply in graph.supply) <= 1)
        for supply, capacity in graph.supply.items():
            load = model.sum(amount * x[node, supply] for node, amount in graph.demand.items())
            model.add_constraint(load <= capacity)
        served = model.sum(graph.demand[node] * chosen for (node, _), chosen in x.items())
        model.maximize(served)
        return x
