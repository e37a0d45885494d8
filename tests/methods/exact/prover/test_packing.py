"""Column generation and packing alone."""

import pytest

from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.prover.packing import pack
from tests.methods.exact.parts import CYCLIC, priced, served, whole
from tests.support import exhaustive_optimum, random_graph


@pytest.mark.parametrize("largest", [20, 10**9])
@pytest.mark.parametrize("steps", [1, 8, 10**6])
@pytest.mark.parametrize("shape", CYCLIC)
@pytest.mark.slow
def test_bounds_hold_however_early_pricing_listing_and_packing_are_cut_off(shape, steps, largest):
    for seed in range(12):
        graph = random_graph(seed, shape, nodes=11, largest=largest)
        optimum = exhaustive_optimum(graph)
        part = priced(whole(graph), steps)
        for target, most, work in [
            (part.bound, 1, 10**9),
            (optimum, 2, 10**9),
            (1, 9999, 10**4),
            (optimum, 9999, 10**10),
        ]:
            packing = pack(part, part.duals, target, most, work, Effort(60, 0))
            assert part.bound >= optimum
        assert part.bound == optimum == served(graph, packing.owner)
