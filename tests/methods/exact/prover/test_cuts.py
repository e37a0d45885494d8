"""The search for broken cuts, and the bounds that cuts of more than three nodes give."""

import random
from itertools import combinations

import pytest

from mpgsd_bench import solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.certificate import certificate
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.prover import cases
from mpgsd_bench.methods.exact.prover.cases import Cases
from mpgsd_bench.methods.exact.prover.cuts import Fractions, broken_odd_sets, broken_triples
from tests.methods.exact.parts import whole


def violation(cut, solution):
    return sum(share * (len(set(cut) & set(region)) // 2) for region, share in solution) - len(cut) // 2


def random_solution(seed):
    """Three packings of twelve nodes, with a third of each."""
    draws = random.Random(seed)
    solution = []
    for _ in range(3):
        nodes = draws.sample(range(12), 12)
        solution += [(tuple(nodes[start : start + 3]), 1 / 3) for start in range(0, 12, 3)]
    return solution


@pytest.mark.parametrize("length", [3, 5, 7, 15])
def test_half_of_each_pair_around_an_odd_cycle_breaks_the_cut_on_all_its_nodes(length):
    fractions = Fractions.of([((node, (node + 1) % length), 0.5) for node in range(length)])
    found = [*broken_triples(fractions), *broken_odd_sets(fractions, random.Random(0))]
    assert [sorted(cut) for cut in found] == [list(range(length))]


def test_a_mixture_of_packings_breaks_no_cut():
    for seed in range(30):
        fractions = Fractions.of(random_solution(seed))
        assert broken_triples(fractions) == broken_odd_sets(fractions, random.Random(seed)) == []


def test_every_cut_that_is_found_is_odd_and_broken_and_no_broken_triple_is_missed():
    larger = 0
    for seed in range(40):
        draws = random.Random(seed)
        places = draws.sample([*range(13)] * 2, 26)
        solution = [(pair, 0.5) for pair in zip(places[::2], places[1::2], strict=True) if pair[0] != pair[1]]
        fractions = Fractions.of(solution)
        triples = broken_triples(fractions)
        odd_sets = broken_odd_sets(fractions, draws)
        assert all(len(set(cut)) % 2 == 1 and violation(cut, solution) > 0 for cut in (*triples, *odd_sets))
        assert len(triples) == sum(violation(cut, solution) > 0 for cut in combinations(range(13), 3))
        larger += len(odd_sets)
    assert larger > 10


@pytest.mark.slow
def test_a_bound_with_larger_cuts_is_the_lps_value_and_no_less_than_the_certified_optimum(monkeypatch):
    """The certificate is made with triples, and the checker shares no code with the prover."""
    larger_cuts_with_a_price = 0
    for index in range(8):
        graph = generate("general", Size(10, 30), index, planted=False)
        optimum = certificate(graph, solve(graph).partition, 60)["objective"]
        with monkeypatch.context() as patch:
            patch.setattr(cases, "broken_triples", lambda fractions: [])
            prover = Cases(whole(graph), Effort(60, 0))
            bound = prover.bound([])
        assert bound.total // prover.scale >= optimum
        if not prover.is_settled(bound):
            assert bound.total / prover.scale == pytest.approx(prover.master.solve(), abs=0.05)
        larger_cuts_with_a_price += bound.prices[len(graph.ids) :].astype(bool).sum()
    assert larger_cuts_with_a_price > 3


@pytest.mark.slow
def test_a_certificate_has_only_triples_even_where_larger_cuts_are_all_that_could_be_found(monkeypatch):
    monkeypatch.setattr(cases, "broken_triples", lambda fractions: [])
    for index in range(8):
        graph = generate("general", Size(10, 30), index, planted=False)
        proof = certificate(graph, solve(graph).partition, 60)["proof"]
        assert [cut for step in proof for cut in step.get("cuts", [])] == []
