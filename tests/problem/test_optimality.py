"""What `verify` says about optimality, against exhaustive search."""

import json
from collections import Counter

import pytest

from mpgsd_bench import Graph
from mpgsd_bench.problem.optimality import extended, upper_bound
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.variant import Variant
from tests.support import SHAPES, VARIANTS, cli, random_graph, save, tree_optimum, with_data, write


@pytest.mark.parametrize("options", [{}, *VARIANTS], ids=str)
def test_the_optimum_lies_between_an_extended_partition_and_the_bound(options):
    met = Counter()
    for seed in range(96):
        graph = with_data(random_graph(seed, SHAPES[seed % len(SHAPES)], nodes=4 + seed % 3), seed)
        optimum, posed = tree_optimum(graph, **options), graph.posing(Variant(**options))
        partition, feeds = extended(posed, {}, None)
        found, bound = verify(posed, partition, feeds), upper_bound(posed).value
        assert found <= optimum <= bound
        assert (found > 0) == (optimum > 0)
        assert extended(posed, partition, feeds) == (partition, feeds)
        met[bound == optimum] += 1
    assert met[True] > met[False] > 0


# P has 10 and Q has 7, in separate parts. The optimum is 9 + 7, and no simple bound is below 17.
PARTS = Graph(
    {"P": 10, "Q": 7},
    {"fork": 0, "a": 4, "b": 5, "c": 8, "d": 7, "e": 7},
    [("P", "fork"), ("fork", "a"), ("fork", "b"), ("P", "c"), ("Q", "d"), ("Q", "e")],
)
BEST = {"P": ["fork", "a", "b"], "Q": ["d"]}


@pytest.mark.parametrize(
    ("claim", "options", "code", "message"),
    [
        ({"partition": {}, "status": "optimal"}, [], 1, "serves 0 and is called optimal, but there is room for"),
        ({"partition": {"P": ["fork", "a"], "Q": ["d"]}, "status": "optimal"}, [], 1, "node b, which would make 16"),
        ({"partition": {"Q": ["d"]}, "bound": 12}, [], 1, "the bound of 12 is wrong"),
        ({"partition": {"Q": ["d"]}, "bound": 16, "status": "timeout"}, [], 0, "optimality was not checked"),
        ({}, [], 0, "optimality was not checked"),
        ({"partition": BEST, "status": "optimal", "bound": 16}, [], 0, "optimality was not checked"),
        (BEST, ["--supply", "P=9"], 0, "Optimal: no partition can serve more than the total supply"),
        (BEST, ["--without", "c"], 0, "Optimal: no partition can serve more than what the supplies of each"),
        (BEST, ["--without", "c", "--without", "e"], 0, "Optimal: no partition can serve more than the total demand"),
    ],
)
def test_verify_says_what_it_checked(claim, options, code, message):
    printed = cli("verify", save(PARTS), write("claim.json", json.dumps(claim)), *options, code=code).stdout
    assert message in printed
    assert printed.startswith("Invalid: " if code else "Valid: the partition serves ")


def test_one_stored_run_refutes_another():
    runs = [{"partition": {"P": ["c"], "Q": ["d"]}, "status": "optimal"}, {"partition": BEST}]
    lines = "\n".join(json.dumps(run | {"digest": PARTS.digest}) for run in runs)
    printed = cli("verify", save(PARTS), write("runs.jsonl", lines), code=1).stdout
    assert "serves 15 and is called optimal, but another partition in the file serves 16" in printed


@pytest.mark.parametrize(
    ("graph", "options", "bound"),
    [
        (Graph({"P": 5, "Q": 5}, {"a": 1, "b": 4, "c": 5}, ["Pa", "PQ", "Qb", "Qc"]), {}, 6),
        (
            Graph({"P": 9}, {"a": 1, "b": 1, "c": 20, "d": 1}, ["Pa", "ab", "ad", "Pc"], limit={("P", "a"): 2}),
            {"line_limits": True},
            2,
        ),
    ],
)
def test_the_bound_counts_no_capacity_that_has_no_way_out(graph, options, bound):
    assert upper_bound(graph.posing(Variant(**options))).value == bound


@pytest.mark.parametrize("large", range(9))
def test_a_node_is_in_reach_by_the_path_that_leaves_the_most_room(large):
    """Only one supply has room for b beyond a."""
    supply = {node: 30 if node == large else 20 - node for node in range(9)}
    graph = Graph(supply, {"a": 1, "b": 29}, [*((node, "a") for node in supply), ("a", "b")])
    assert upper_bound(graph).value == 30
