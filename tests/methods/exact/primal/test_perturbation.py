"""The iterated local search, and how it combines two partitions."""

import random

import numpy as np
import pytest

from mpgsd_bench import Graph
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.primal import neighbourhood, perturbation
from mpgsd_bench.methods.exact.primal.perturbation import best_of_both, perturb_and_mend
from tests.methods.exact.parts import CYCLIC, priced, served, whole
from tests.support import exhaustive_optimum, feasible_regions, random_graph


def random_partition(graph, draws):
    owner = np.full(len(graph.ids), -1)
    for supply in draws.sample(range(graph.supplies), graph.supplies):
        regions = [sorted(graph.position[str(n)] for n in own) for own in feasible_regions(graph, graph.ids[supply])]
        owner[draws.choice([[], *(region for region in sorted(regions) if (owner[region] == -1).all())])] = supply
    return owner


def test_each_of_two_separate_places_is_taken_from_the_partition_that_is_better_there():
    graph = Graph({"A": 5, "B": 5}, {"a": 5, "b": 4, "c": 5, "d": 3}, [("A", "a"), ("A", "b"), ("B", "c"), ("B", "d")])
    first = np.array([-1, -1, 0, -1, -1, 1])
    second = np.array([-1, -1, -1, 0, 1, -1])
    assert served(graph, best_of_both(whole(graph).net, first, second)) == 10


@pytest.mark.parametrize("shape", CYCLIC)
def test_the_best_of_both_is_valid_and_no_worse_than_either(shape):
    draws = random.Random(0)
    for seed in range(30):
        graph = random_graph(seed, shape, nodes=9)
        first = random_partition(graph, draws)
        second = random_partition(graph, draws)
        combined = best_of_both(whole(graph).net, first, second)
        assert served(graph, combined) >= max(served(graph, first), served(graph, second))


@pytest.mark.slow
@pytest.mark.parametrize("largest", [20, 10**11])
def test_it_never_loses_leaves_the_bound_alone_and_mostly_reaches_the_optimum(monkeypatch, largest):
    monkeypatch.setattr(neighbourhood, "_FIRST_SIZE_WITH_DUALS", 2)
    monkeypatch.setattr(perturbation, "_PERTURBED_SUPPLIES", 2)
    monkeypatch.setattr(perturbation, "_MENDING_PATIENCE", 2)
    missed_at_first = missed = 0
    for shape in CYCLIC:
        for seed in range(8):
            graph = random_graph(seed, shape, nodes=11, largest=largest)
            optimum = exhaustive_optimum(graph)
            part = priced(whole(graph))
            bound = part.bound
            values = [part.served]
            for _ in perturb_and_mend(part, Effort(60, 0), random.Random(0), 10**12, patience=3):
                assert values[-1] <= served(graph, part.owner) == part.served <= optimum
                values.append(part.served)
            assert part.bound == bound
            missed_at_first += values[0] < optimum
            missed += values[-1] < optimum
    assert missed < missed_at_first / 3
