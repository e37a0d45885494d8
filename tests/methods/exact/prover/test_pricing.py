"""The search for each supply's best region, against a list of all regions."""

import numpy as np
import pytest

from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.prover.pricing import MOST_PRICES, Prices, price_supplies
from mpgsd_bench.methods.exact.regions import new_pricer
from tests.methods.exact.parts import CYCLIC, whole
from tests.support import feasible_regions, random_graph


@pytest.mark.parametrize("shape", CYCLIC)
def test_a_surplus_is_exact_with_enough_steps_and_never_too_low_without(shape):
    for seed in range(40):
        graph = random_graph(seed, shape, nodes=11)
        net = whole(graph).net
        rng = np.random.default_rng(seed)
        pricer = new_pricer(net)
        demands = np.arange(net.supplies, len(net.value))
        pricer.price[demands] = rng.integers(-5, 15, len(demands)).clip(0) * pricer.scale
        gain = pricer.scale * net.worth - pricer.price[:-1]
        cut = np.sort(rng.choice(demands, 3 + 2 * (seed % 2), replace=False))
        cut_start = np.searchsorted(cut, np.arange(len(gain) + 1))
        prices = Prices(pricer.scale, gain, np.array([4 * pricer.scale]), cut_start, np.zeros(len(cut), np.int64))
        nodes = rng.choice(demands, seed % 3, replace=False)
        choices = np.array([(rng.integers(net.supplies), node, rng.integers(2)) for node in nodes], np.int64)
        choices = choices.reshape(-1, 3)
        best = []
        for supply in range(net.supplies):
            needed = {node for own, node, serves in choices if serves and own == supply}
            banned = {node for own, node, serves in choices if serves != (own == supply)}
            regions = [{graph.position[str(n)] for n in own} for own in feasible_regions(graph, graph.ids[supply])]
            allowed = [region for region in [set(), *regions] if needed <= region and not banned & region]
            surpluses = [gain[list(own)].sum() - prices.of_cuts[0] * (len(own & set(cut)) // 2) for own in allowed]
            best.append(max(surpluses, default=-MOST_PRICES))
        supplies = np.arange(net.supplies)
        for steps in (1, 3, 8, 20, 10**6):
            found, _, _ = price_supplies(net, pricer, prices, choices, supplies, steps, Effort(60, 0).meter)
            assert (found >= best).all()
        assert found.tolist() == best
