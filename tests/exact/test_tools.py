"""Each tool alone, on graphs where the others would otherwise get there first."""

import numpy as np
import pytest

from mpgsd_bench import Graph, verify
from mpgsd_bench.exact import forest
from mpgsd_bench.exact.bounds.compact import solve_compact
from mpgsd_bench.exact.bounds.packing import pack
from mpgsd_bench.exact.bounds.relaxation import Relaxation
from mpgsd_bench.exact.network import NO_LIMIT, network_of
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.regions import new_market, search_regions
from tests.support import FORESTS, exhaustive_optimum, feasible_regions, random_graph

CYCLIC = ("grid", "clique", "sparse", "cycle")


def whole(graph):
    """The graph as one part, with nothing reduced."""
    limits = graph.limits if graph.variant.line_limits else np.full(len(graph.links), NO_LIMIT)
    net = network_of(graph.supplies, graph.values.copy(), graph.weights, graph.links, limits, graph.variant.line_limits)
    return Part.start(net, np.arange(len(graph.ids)))


def served(graph, owner):
    return verify(
        graph, {graph.ids[s]: [graph.ids[n] for n in np.flatnonzero(owner == s)] for s in range(graph.supplies)}
    )


@pytest.mark.parametrize("largest", [20, 10**9])
@pytest.mark.parametrize("shape", FORESTS)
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


@pytest.mark.parametrize("shape", CYCLIC)
def test_the_search_lists_each_region_below_the_limit_once(shape):
    for seed in range(25):
        graph, rng = random_graph(seed, shape), np.random.default_rng(seed)
        net, found = whole(graph).net, np.empty(10_000, np.int64)
        market = new_market(net)
        market.price[:] = rng.integers(-5, 15, len(market.price)).clip(0) * market.scale
        limit = int(rng.integers(1, 60)) * market.scale
        end, _, complete = search_regions(net, market, 0, 0, limit, False, 10**6, found, Effort(60, 0).meter)
        listed = []
        while end:
            size = found[end - 1]
            listed.append(sorted(found[end - 1 - size : end - 1]))
            end -= size + 1
        regions = [sorted(graph.position[str(n)] for n in r) for r in feasible_regions(graph, graph.ids[0]) if r]
        losses = [market.scale * (net.value[0] - net.value[r].sum()) + market.price[r].sum() for r in regions]
        assert complete
        assert sorted(listed) == sorted(r for r, loss in zip(regions, losses, strict=True) if loss < limit)


@pytest.mark.parametrize("largest", [20, 10**9])
@pytest.mark.parametrize("steps", [1, 8, 10**6])
@pytest.mark.parametrize("shape", CYCLIC)
def test_bounds_hold_however_early_pricing_listing_and_packing_are_cut_off(shape, steps, largest):
    for seed in range(12):
        graph = random_graph(seed, shape, nodes=11, largest=largest)
        part, effort, optimum = whole(graph), Effort(60, 0), exhaustive_optimum(graph)
        relaxation = Relaxation(part, effort)
        relaxation.add_partition(part.owner)
        while relaxation.improve(steps):
            pass
        for target, most, work in [
            (part.bound, 1, 10**9),
            (optimum, 2, 10**9),
            (1, 9999, 10**4),
            (optimum, 9999, 10**10),
        ]:
            packing = pack(part, relaxation.best, relaxation.market, target, most, work, effort)
            assert part.bound >= optimum
        assert part.bound == optimum == served(graph, packing.owner)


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
