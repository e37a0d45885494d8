"""The last resort alone."""

import pytest

from mpgsd_bench.methods.exact.bounds.compact import solve_compact
from mpgsd_bench.methods.exact.part import Effort
from tests.methods.exact.parts import CYCLIC, served, whole
from tests.support import exhaustive_optimum, random_graph


@pytest.mark.parametrize("largest", [20, 10**9])
@pytest.mark.parametrize("shape", CYCLIC)
def test_the_compact_model_proves_any_graph_by_itself(shape, largest):
    for seed in range(12):
        graph = random_graph(seed, shape, nodes=7, largest=largest, zeros=0.25)
        part, optimum = whole(graph), exhaustive_optimum(graph)
        solve_compact(part, 10**4, Effort(60, 0))
        assert part.bound >= optimum
        solve_compact(part, 10**11, Effort(60, 0))
        assert served(graph, part.owner) == part.served == part.bound == optimum
