"""The neighbourhood search, alone and forced into the schedule."""

import threading
from random import Random

import numpy as np
import pytest

from mpgsd_bench import Graph
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import schedule, search, threads
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.primal import neighbourhood
from mpgsd_bench.methods.exact.primal.neighbourhood import Neighbourhoods
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.variant import Variant
from tests.methods.exact.parts import CYCLIC, cases, checked, each_kind, known, priced, served, whole
from tests.support import BOTH, exhaustive_optimum, random_graph

AMPLE_WORK = 10**12


@pytest.fixture
def in_pairs(monkeypatch):
    """Each neighbourhood has about two regions, so that it is seldom the whole of a small graph."""
    for name, value in {"_FIRST_SIZE": 2, "_FIRST_SIZE_WITH_DUALS": 2, "_GROWTH": 1}.items():
        monkeypatch.setattr(neighbourhood, name, value)


@pytest.mark.parametrize("uses_duals", [False, True])
def test_a_neighbourhoods_bound_is_no_bound_on_the_graph(in_pairs, uses_duals):
    """No two supplies can do better between them, yet all three can, if each takes the node on its right."""
    path = [("A", "x"), ("x", "B"), ("B", "y"), ("y", "C"), ("C", "z")]
    graph = Graph(dict.fromkeys("ABC", 5), dict.fromkeys("xyz", 5), path)
    for seed in range(5):
        part = priced(whole(graph))
        part.owner = np.array([-1, -1, -1, graph.position["B"], graph.position["C"], -1])
        part.served = served(graph, part.owner)
        if uses_duals:  # They would lead to all three at once.
            part.duals = part.duals._replace(regions=[{}] * 3)
        next(Neighbourhoods(part, Effort(60, seed), Random(seed), uses_duals=uses_duals).search(AMPLE_WORK, patience=1))
        assert (part.served, part.bound) == (10, 15)


@each_kind
@pytest.mark.slow
def test_without_duals_it_keeps_to_every_variant_and_mostly_reaches_the_optimum(largest, variant):
    missed = []
    for graph, part, optimum in cases(largest, variant, seeds=4):
        bound = part.bound
        for _ in Neighbourhoods(part, Effort(60, 0), Random(0), uses_duals=False).search(AMPLE_WORK, patience=3):
            assert checked(graph, part, variant) == part.served <= optimum
        assert part.bound == bound
        missed.append(part.served < optimum)
    assert sum(missed) <= len(missed) / 10


@pytest.mark.parametrize("largest", [20, 10**11])
@pytest.mark.slow
def test_with_duals_it_never_loses_and_mostly_reaches_the_optimum(in_pairs, largest):
    missed_at_first = missed = 0
    for shape in CYCLIC:
        for seed in range(12):
            graph = random_graph(seed, shape, nodes=11, largest=largest)
            optimum = exhaustive_optimum(graph)
            part = priced(whole(graph))
            bound = part.bound
            values = [part.served]
            for _ in Neighbourhoods(part, Effort(60, 0), Random(0), uses_duals=True).search(AMPLE_WORK, patience=10):
                assert values[-1] <= served(graph, part.owner) == part.served <= optimum
                values.append(part.served)
            assert part.bound == bound
            missed_at_first += values[0] < optimum
            missed += values[-1] < optimum
    assert missed < missed_at_first / 3


@pytest.mark.parametrize("thread_count", [1, 2])
@pytest.mark.parametrize("variant", [Variant(), Variant(**BOTH)], ids=str)
@pytest.mark.slow
def test_forced_into_the_schedule_every_answer_brackets_the_optimum(in_pairs, monkeypatch, variant, thread_count):
    ran = []
    solve = Neighbourhoods._solve
    monkeypatch.setattr(Neighbourhoods, "_solve", lambda self, local: ran.append(solve(self, local)))
    monkeypatch.setattr(schedule, "_MODELLING_ROUND", 0)
    monkeypatch.setattr(search, "WORK_ON_ONE_THREAD", 0)
    without = schedule.OPTIONAL_STEPS - {"price", "neighbourhood", "cp-sat"}
    for shape in CYCLIC:
        for seed in range(6):
            graph, optimum = known(shape, seed, 9, variant)
            graph = graph.posing(variant)
            answers = []
            last = search.run(graph, Effort(60, seed), answers.append, threads=thread_count, without=without)
            assert all(verify(graph, each.partition, each.feeds) <= optimum <= each.bound for each in answers)
            assert verify(graph, last.partition, last.feeds) == optimum == last.bound
    assert ran


@pytest.mark.slow
def test_both_workers_search_neighbourhoods(monkeypatch):
    effort = Effort(60, 0)
    searches = set()
    solve = Neighbourhoods._solve

    def noting(self, local):
        if threading.current_thread().name.startswith(threads.NAME):
            searches.add(self._effort)
        if len(searches) == 2:
            effort.stop()
        solve(self, local)

    monkeypatch.setattr(Neighbourhoods, "_solve", noting)
    search.run(generate("general", Size(50, 250), 0, planted=False), effort, threads=2)
    assert len(searches) == 2
