"""A heuristic: mpgsd-bench run trees --method examples/greedy.py:Greedy --size 5x15"""

from mpgsd_bench import Graph


class Greedy:
    """The supply with the most capacity left takes the largest free neighbour that fits."""

    name = "Greedy"

    def solve(self, graph: Graph) -> dict:
        partition: dict = {supply: [] for supply in graph.supply}
        border = {supply: graph.neighbours(supply) for supply in graph.supply}
        room = dict(graph.supply)
        free = dict(graph.demand)
        while room:
            supply = max(room, key=room.__getitem__)
            border[supply] = [node for node in border[supply] if node in free and free[node] <= room[supply]]
            if not border[supply]:
                del room[supply]
                continue
            node = max(border[supply], key=free.__getitem__)
            room[supply] -= free.pop(node)
            partition[supply].append(node)
            border[supply] += graph.neighbours(node)
        return partition
