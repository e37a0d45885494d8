import re

import pytest

from mpgsd_bench import Graph, solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from tests.support import ROOT, SHAPES, exhaustive_optimum, random_graph


@pytest.mark.parametrize("largest", [20, 10**11])
@pytest.mark.slow
def test_both_are_valid_and_the_colony_finds_nearly_every_small_optimum(largest):
    hits = []
    for shape in SHAPES:
        for seed in range(10):
            graph = random_graph(seed, shape, largest=largest, zeros=0.25)
            greedy, ants = solve(graph, "GREEDY"), solve(graph, "ACO(rounds=50)")
            assert greedy.status == ants.status == "feasible" and greedy.objective <= ants.objective
            hits.append(ants.objective == exhaustive_optimum(graph))
    assert sum(hits) >= 78


@pytest.mark.parametrize(
    "graph", [Graph({}, {}), Graph({}, {1: 4}), Graph({1: 4}, {}), Graph({1: 4, 2: 0}, {3: 0, 4: 9}, [(1, 3)])]
)
def test_odd_graphs(graph):
    assert solve(graph, "GREEDY").objective == solve(graph, "ACO").objective == 0


def test_the_colony_repeats_with_its_seed_and_stops_at_the_total_supply():
    graph = generate("general", Size(10, 50), 0)
    first, again, other = (solve(graph, "ACO(rounds=1000000000)", seed=seed) for seed in (1, 1, 2))
    assert solve(graph, "GREEDY").objective < first.objective == other.objective == graph.total_supply
    assert first.partition == again.partition


def test_they_share_no_code_with_exact():
    sources = [path.read_text() for path in (ROOT / "mpgsd_bench" / "methods" / "heuristics").rglob("*.py")]
    assert len(sources) > 3
    assert not any(re.search(r"import.*\bexact\b|\.exact\b", source) for source in sources)
