"""The search for one supply's regions, against a list of them all."""

import numpy as np
import pytest

from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.regions import new_pricer, search_regions
from tests.methods.exact.parts import CYCLIC, whole
from tests.support import feasible_regions, random_graph


@pytest.mark.parametrize("shape", CYCLIC)
def test_the_search_lists_each_region_below_the_limit_once(shape):
    for seed in range(25):
        graph, rng = random_graph(seed, shape), np.random.default_rng(seed)
        net, found = whole(graph).net, np.empty(10_000, np.int64)
        pricer = new_pricer(net)
        pricer.price[:] = rng.integers(-5, 15, len(pricer.price)).clip(0) * pricer.scale
        limit = int(rng.integers(1, 60)) * pricer.scale
        end, _, complete = search_regions(net, pricer, 0, 0, limit, False, 10**6, found, Effort(60, 0).meter)
        listed = []
        while end:
            size = found[end - 1]
            listed.append(sorted(found[end - 1 - size : end - 1]))
            end -= size + 1
        regions = [sorted(graph.position[str(n)] for n in r) for r in feasible_regions(graph, graph.ids[0]) if r]
        losses = [pricer.scale * (net.value[0] - net.value[r].sum()) + pricer.price[r].sum() for r in regions]
        assert complete
        assert sorted(listed) == sorted(r for r, loss in zip(regions, losses, strict=True) if loss < limit)
