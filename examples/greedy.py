"""A heuristic: mpgsd-bench run trees --method examples/greedy.py:Greedy --size 5x15"""

from mpgsd_bench import Graph


class Greedy:
    """The supply with the most capacity left takes the largest free neighbour that fits."""

    name = "Greedy"

    def solve(self, graph: Graph) -> dict:
        partition: dict = {supply: [] for supply in graph.supply}
        border = {supply: graph.neighbours(supply) for supply in graph.supply}
        residual = dict(graph.supply)
        free = dict(graph.demand)
        while residual:
            supply = max(residual, key=residual.__getitem__)
            border[supply] = [node for node in border[supply] if node in free and free[node] <= residual[supply]]
            if not border[supply]:
                del residual[supply]
                continue
            node = max(border[supply], key=free.__getitem__)
            residual[supply] -= free.pop(node)
            partition[supply].append(node)
            border[supply] += graph.neighbours(node)
        return partition
