"""Several threads: the same optimum, and the same answer however they are timed."""

import random
import threading
import time

import pytest

from mpgsd_bench import Graph, solve
from mpgsd_bench.bench.instances.feeders import generate_feeder
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import part_search, search, threads
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.variant import Variant
from tests.methods.exact.parts import CYCLIC, known
from tests.support import BOTH, exhaustive_optimum, random_graph

HARD = generate("general", Size(50, 250), 0, planted=False)


@pytest.fixture
def time_slices(monkeypatch):
    """Threads join in at once, and each time slice is short and delayed at random. Gives each one's part."""
    monkeypatch.setattr(search, "WORK_ON_ONE_THREAD", 0)
    monkeypatch.setattr(threads, "_LEAST_SLICE", 100_000)
    seen, work, delays = [], part_search.Worker.run, random.Random(0)

    def delayed(worker, amount):
        seen.append(worker.part_search)
        time.sleep(delays.choice([0, 0, 0.01]))
        work(worker, amount)

    monkeypatch.setattr(part_search.Worker, "run", delayed)
    return seen


def side_by_side(*graphs):
    """One graph with these as its separate parts."""
    supply, demand, edges = {}, {}, []
    for number, graph in enumerate(graphs):
        supply |= {f"{number}-{node}": value for node, value in graph.supply.items()}
        demand |= {f"{number}-{node}": value for node, value in graph.demand.items()}
        edges += [(f"{number}-{a}", f"{number}-{b}") for a, b in graph.edges]
    return Graph(supply, demand, edges)


@pytest.mark.slow
@pytest.mark.parametrize("variant", [Variant(), Variant(**BOTH)], ids=str)
def test_every_answer_on_the_way_brackets_the_optimum(time_slices, variant):
    for shape in CYCLIC:
        for seed in range(10):
            if any(variant):
                graph, optimum = known(shape, seed, 9, variant)
            else:  # smaller ones would be proven before the threads start
                graph = random_graph(seed, shape, nodes=13, largest=50)
                optimum = exhaustive_optimum(graph)
            graph, answers = graph.posing(variant), []
            last = search.run(graph, search.Effort(60, seed), answers.append, threads=3)
            assert all(verify(graph, each.partition, each.feeds) <= optimum <= each.bound for each in answers)
            assert verify(graph, last.partition, last.feeds) == optimum == last.bound
    assert time_slices


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("parts", [1, 3])
def test_a_finished_solve_repeats_whatever_delays_the_threads(time_slices, parts, count):
    graphs = [generate_feeder(Size(5, 95), 1), *(generate("general", Size(25, 75), i, planted=False) for i in (0, 1))]
    graph = side_by_side(*graphs[:parts]).whole
    first, *others = (search.run(graph, search.Effort(600, 0), threads=count) for _ in range(3))
    assert others == [first, first]
    assert verify(graph, first.partition) == first.bound == search.solve(graph, 600).bound
    assert len(set(time_slices)) >= 3 * parts


def test_an_easy_graph_gets_the_very_same_search_as_on_one_thread():
    graph = generate("general", Size(10, 30), 0, planted=False)
    assert search.run(graph, search.Effort(60, 0), threads=8) == search.solve(graph, 60)


@pytest.mark.slow
def test_the_option_reaches_the_search_and_the_time_limit_ends_every_thread(time_slices):
    solution = solve(HARD, threads=3, time_limit=1)
    assert time_slices and solution.status == "timeout" and solution.objective < solution.bound
    assert not [thread for thread in threading.enumerate() if thread.name.startswith(threads.NAME)]


def test_a_gap_ends_the_threads(time_slices):
    answer = search.run(HARD, search.Effort(600, 0, gap=1), threads=2)
    assert time_slices and answer.stopped_by_setting and not answer.stopped


def test_an_error_in_one_thread_is_raised_and_stops_the_others(time_slices, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("mpgsd_bench.methods.exact.steps.anneal", fail)
    with pytest.raises(MemoryError):
        search.run(HARD, search.Effort(3600, 0), threads=2)
