import hashlib
from pathlib import Path

import networkx
import networkx as nx
import pytest

from mpgsd_bench import load, solve
from mpgsd_bench.bench.instances.feeders import generate_feeder
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import KINDS, SIZES, Size
from tests.support import cli, exhaustive_optimum, installed, refusal


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_graphs_have_the_published_shape(size):
    for graphs, edges in (("trees", sum(size) - 1), ("general", 2 * size.demand + size.supply)):
        graph = generate(graphs, size, 1)
        assert (len(graph.supply), len(graph.demand), len(graph.edges)) == (*size, edges)
        assert nx.is_connected(nx.Graph(graph.edges))
        assert set(graph.demand.values()) <= set(range(10, 40))
        assert solve(graph).objective == graph.total_supply


@pytest.mark.parametrize("graphs", KINDS)
def test_exhaustive_search_finds_the_planted_optimum(graphs):
    for index in range(10):
        graph = generate(graphs, Size(2, 10), index)
        assert exhaustive_optimum(graph) == graph.total_supply


def test_unplanted_graphs_differ_only_in_scaled_supplies():
    planted, scaled = (generate("general", Size(100, 2000), 0, planted=flag) for flag in (True, False))
    assert (planted.edges, planted.demand) == (scaled.edges, scaled.demand)
    factors = [scaled.supply[node] / value for node, value in planted.supply.items()]
    assert 0.74 < min(factors) < 0.78 and 1.22 < max(factors) < 1.26


@pytest.mark.slow
def test_the_graphs_never_change():
    """Stored runs and best known values name these graphs by digest, on every platform."""
    digests = [generate(g, size, 0, planted=p).digest for g in KINDS for size in SIZES for p in (True, False)]
    assert hashlib.sha256("".join(digests).encode()).hexdigest()[:16] == "f5f734702b5a1f5d"


def test_written_files_hold_the_graphs_that_run_uses():
    cli("generate", "general", "--size", "7x30", "--count", 2)
    assert load("instances/generated/general/7x30_1.json").digest == generate("general", Size(7, 30), 1).digest


def test_feeders_never_change():
    assert [generate_feeder(Size(5, 95), index).digest[:12] for index in (0, 3)] == ["78cf05086697", "4b5f4d07565d"]


@pytest.mark.parametrize("degree", [2, 2.5, 6, 14, 19])
def test_a_degree_gives_a_connected_graph_with_that_many_edges(degree):
    graph = generate("general", Size(5, 15), 0, degree=degree)
    assert len(graph.edges) == 10 * degree and networkx.is_connected(networkx.Graph(graph.edges))
    assert solve(graph).objective == graph.total_supply
    assert generate("general", Size(5, 15), 0, degree=degree, planted=False).edges == graph.edges


@pytest.mark.slow
def test_each_degree_has_a_subfolder_and_its_graphs_never_change():
    for degree in (3, 5.5):
        installed("generate", "--set", "unplanted", "--size", "5x15", "--count", 1, "--degree", degree)
    files = sorted(Path("instances/unplanted").rglob("*.json"))
    assert {path.parent.name: load(path).digest[:8] for path in files} == {
        "degree-3": "14119b27",
        "degree-5.5": "5eb457c8",
    }


@pytest.mark.parametrize("arguments", ["trees --degree 3", "--degree 1.9", "--degree nan", "--size 2x6 --degree 8"])
def test_a_degree_that_no_such_graph_has_is_refused(arguments):
    assert "degree" in refusal("generate", *arguments.split()) and not Path("instances").exists()
