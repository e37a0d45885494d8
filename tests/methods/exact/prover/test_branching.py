"""The branch and bound against dynamic programming over sets of nodes, on lists that prices alone can't settle."""

import numpy as np
import pytest

from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.prover.branching import RegionColumns, best_packing

SUPPLIES, NODES = 7, 22


def random_columns(seed, largest):
    rng = np.random.default_rng(seed)
    value = rng.integers(largest // 4, largest, NODES)
    demand = np.arange(SUPPLIES, NODES)
    lists = [[s, *rng.choice(demand, rng.integers(2, 5), replace=False)] for s in range(SUPPLIES) for _ in range(5)]
    packings = {frozenset()}
    for column in map(frozenset, lists):
        packings |= {used | column for used in packings if not used & column}
    optimum = max(sum(int(value[node]) for node in used if node >= SUPPLIES) for used in packings)
    columns = RegionColumns(np.cumsum([0, *map(len, lists)]).astype(np.uint32), np.concatenate(lists).astype(np.uint32))
    return (
        Network(SUPPLIES, value, np.zeros(NODES + 1, np.int64), value[:0], value, value[:0], False),
        lists,
        columns,
        optimum,
    )


@pytest.mark.parametrize(("largest", "scale"), [(4, 2**16), (40, 2**16), (40, 1), (10**12, 2**10)])
@pytest.mark.slow
def test_the_best_packing_is_found_and_nothing_above_it(largest, scale):
    branched = 0
    for seed in range(40):
        net, lists, columns, optimum = random_columns(seed, largest)
        prices, meter = np.random.default_rng(seed).integers(0, scale * largest, NODES), Effort(60, 0).meter
        for target in (0, optimum):
            chosen, load, finished = best_packing(net, columns, prices, scale, target, 10**10, meter)
            nodes = [node for column in chosen[chosen >= 0] for node in lists[column][1:]]
            assert finished and len(nodes) == len(set(nodes))
            assert load == net.value[nodes].sum() == optimum
        chosen, load, finished = best_packing(net, columns, prices, scale, optimum + 1, 10**10, meter)
        assert (chosen.max(), load, finished) == (-1, optimum, True)
        branched += not best_packing(net, columns, prices, scale, 0, 1, meter)[2]
    assert branched > 10
