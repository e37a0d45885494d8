"""Very many supplies on a few nodes."""

import random

import numpy as np
import pytest

from mpgsd_bench import Graph, solve
from mpgsd_bench.methods.exact.network import DROPPED
from mpgsd_bench.methods.exact.shrink import drop_spare_supplies
from tests.support import tree_optimum


def test_spare_supplies_are_dropped_and_the_optimum_stays():
    dropped = 0
    for seed in range(40):
        rng = random.Random(seed)
        supply, demand = {f"s{i}": rng.randint(1, 30) for i in range(5)}, {n: rng.randint(1, 12) for n in "abc"}
        edges = [("a", "b"), ("b", "c"), *((s, n) for s in supply for n in rng.choice(["a", "ac", "ac"]))]
        limit = {edge: rng.choice([9, 99, 99, 99]) for edge in edges}
        graph = Graph(supply, demand, edges, limit=limit)
        limits = np.array([graph.limit(graph.ids[a], graph.ids[b]) for a, b in graph.links.tolist()])
        drop_spare_supplies(graph.supplies, graph.values, graph.links, limits, many=1)
        kept = {(graph.ids[a], graph.ids[b]): int(most) for (a, b), most in zip(graph.links, limits, strict=True)}
        kept = {edge: most for edge, most in kept.items() if most != DROPPED}
        dropped += len(edges) - len(kept)
        assert tree_optimum(Graph(supply, demand, kept, limit=kept), True) == tree_optimum(graph, True)
    assert dropped > 20


@pytest.mark.slow
def test_the_work_grows_in_proportion_to_the_supplies_on_two_buses():
    def work(count):
        supply = {f"s{i}": 1 + i % 100 for i in range(count)}
        demand = {"a": 5, "b": 7, **{f"d{i}": 31 + 3 * i for i in range(8)}}
        edges = [("a", "b"), *((node, bus) for node in (*supply, *list(demand)[2:]) for bus in "ab")]
        solution = solve(Graph(supply, demand, edges))
        assert (solution.status, solution.objective) == ("optimal", 5 + 7 + 95 + 92)  # 95 = 46 + 49, 92 = 40 + 52
        return solution.work

    assert work(20_000) < 5 * work(5000)
