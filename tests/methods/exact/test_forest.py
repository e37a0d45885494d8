"""The tree method alone."""

import numpy as np
import pytest

from mpgsd_bench import Graph
from mpgsd_bench.methods.exact import forest
from mpgsd_bench.methods.exact.part import Effort
from tests.methods.exact.parts import served, whole
from tests.support import FORESTS, exhaustive_optimum, random_graph


@pytest.mark.parametrize("largest", [20, 10**9])
@pytest.mark.parametrize("shape", FORESTS)
@pytest.mark.slow
def test_thinned_lists_bracket_the_optimum(shape, largest):
    thinned = 0
    for seed in range(40):
        graph = random_graph(seed, shape, nodes=12, largest=largest)
        net, meter, optimum = whole(graph).net, Effort(60, 0).meter, exhaustive_optimum(graph)
        for width in (4, 6, 10, 4096):
            owner = np.full(len(graph.ids), -1)
            low, status = forest.solve_forest(net, width, False, owner, meter)
            high, _ = forest.solve_forest(net, width, True, owner.copy(), meter)
            assert served(graph, owner) == low <= optimum <= high
            assert status == forest.THINNED or low == optimum
            thinned += status == forest.THINNED
    assert thinned


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_the_partition_survives_the_dropping_of_dead_entries(seed):
    """Lists of a thousand entries at each of 300 nodes overflow the first allocation many times."""
    rng = np.random.default_rng(seed)
    parent = {node: int(rng.integers(node // 3, node)) for node in range(1, 300)}
    demand = {node: 3 * int(rng.integers(5, 60)) for node in parent}
    sums = {node: {demand.get(node, 0)} for node in range(300)}  # of the connected sets whose top is the node
    for node in reversed(parent):
        sums[parent[node]] |= {a + b for a in sums[parent[node]] for b in sums[node] if a + b <= 4001}
    graph = Graph({0: 4001}, demand, parent.items())
    owner = np.full(300, -1)
    value, status = forest.solve_forest(whole(graph).net, 4096, False, owner, Effort(60, 0).meter)
    assert status == forest.EXACT
    assert served(graph, owner) == value == max(sums[0]) < 4001
