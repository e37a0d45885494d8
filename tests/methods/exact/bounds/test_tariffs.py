"""The bound from tariffs and its parts against exhaustive search, with junctions and large values."""

import numpy as np
import pytest

from mpgsd_bench import solve
from mpgsd_bench.bench.instances.feeders import generate_feeder
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact.bounds.clusters import Cluster, clusters, neighbours, without_triangles
from mpgsd_bench.methods.exact.bounds.tariff_levels import TariffLevels
from mpgsd_bench.methods.exact.bounds.tariffs import Tariffs
from mpgsd_bench.methods.exact.part import Effort
from tests.methods.exact.parts import cases, checked, each_kind


def first_bounds(tariffs, count):
    bounds = (bound for bound in tariffs.bounds() if bound is not None)
    return [next(bounds) for _ in range(count)]


@each_kind
@pytest.mark.slow
def test_the_bound_holds_from_any_prices_at_any_rounding_and_never_rises(largest, variant):
    rng, lower, priced = np.random.default_rng(0), 0, 0
    for _, part, optimum in cases(largest, variant, 15):
        for net, loads, ways in ((part.net, 64, 0), (without_triangles(part.net), 5, 12), (part.net, 64, 30)):
            effort, prices = Effort(60, 0), rng.exponential(size=len(net.value)) * rng.choice([0, 1, 10**6])
            tariffs = Tariffs(net, clusters(neighbours(net), 0, ways, effort), loads, prices, effort)
            bounds = first_bounds(tariffs, 6)
            assert optimum <= min(bounds) and bounds[-1] <= 1.001 * bounds[0]
            lower += bounds[-1] < part.bound
            priced += not tariffs.is_final
    assert lower > 40 and priced > 60


@pytest.mark.parametrize("variant", [{}, {"line_limits": True, "priorities": True}], ids=str)
@pytest.mark.slow
def test_whole_blocks_and_small_values_give_the_optimum_and_its_partition(variant):
    for graph, part, optimum in cases(9, variant, 8):
        net, effort = without_triangles(part.net), Effort(60, 0)
        groups = clusters(neighbours(net), 10**6, 0, effort)
        tariffs = Tariffs(net, groups, 100, np.zeros(len(net.value)), effort)
        assert first_bounds(tariffs, 1) == [optimum]
        assert sum(net.worth[node] for _, node in tariffs.lines_in_use()) == optimum
        for _ in TariffLevels(part, effort).run(10**12):
            if part.is_proven:
                break
        assert part.bound == checked(graph, part, variant) == optimum


def test_a_clusters_ways_build_each_spanning_tree_once():
    def trees(cluster, root, subset):
        ways = cluster.ways(root, subset)
        return sum(trees(cluster, top, far) * trees(cluster, root, subset ^ far) for top, far in ways) if ways else 1

    clique = Cluster(list(range(6)), [[other for other in range(6) if other != node] for node in range(6)])
    assert trees(clique, 2, clique.everything) == 6**4  # Cayley's formula


def test_a_pass_that_time_cut_short_gives_no_bound():
    _, part, _ = next(case for case in cases(9, {}, 15) if case[2])
    effort, net = Effort(60, 0), part.net
    steps = Tariffs(net, clusters(neighbours(net), 0, 0, effort), 64, np.zeros(len(net.value)), effort).bounds()
    effort.stop()
    assert [next(steps) for _ in range(100)] == [None] * 100


@pytest.mark.slow
def test_a_feeder_of_a_thousand_nodes_is_proven():
    result = solve(generate_feeder(Size(30, 970), 1), time_limit=120)
    assert (result.status, result.objective) == ("optimal", 13981)
