import itertools

import pytest

from mpgsd_bench import Graph, InvalidPartition, verify
from tests.support import feasible_regions, random_graph

PATH = Graph({"S": 10, "T": 9}, {"a": 4, "b": 0, "c": 6, "d": 1}, itertools.pairwise("SabcTd"))


def test_served_demand_is_recomputed():
    assert verify(PATH, {"S": ["a", "b", "c"], "T": ["d"]}) == 11
    assert verify(PATH, {}) == 0


@pytest.mark.parametrize(
    ("partition", "reason"),
    [
        ({"T": ["c", "b", "a"]}, "serves 10, above its capacity of 9"),
        ({"S": ["a", "b"], "T": ["c", "b"]}, "b is served twice"),
        ({"S": ["a", "a"]}, "a is served twice"),
        ({"S": ["a", "c"]}, "c is not connected"),
        ({"S": ["a", "d"], "T": ["b", "c"]}, "d is not connected"),
        ({"S": ["a", "T"]}, "T, which is not a demand node"),
        ({"S": ["z"]}, "z, which is not a demand node"),
        ({"a": ["b"]}, "not a supply node"),
        ({"S": "a"}, "not a list"),
        ({"S": 7}, "not a list"),
        ([["a"]], "this is a list"),
    ],
)
def test_each_kind_of_invalid_partition_is_rejected(partition, reason):
    with pytest.raises(InvalidPartition, match=reason):
        verify(PATH, partition)


@pytest.mark.parametrize("seed", range(10))
def test_exactly_the_feasible_regions_pass(seed):
    graph = random_graph(seed, "sparse", nodes=8)
    supply = next(iter(graph.supply))
    passed = set()
    for region in itertools.chain.from_iterable(itertools.combinations(graph.demand, k) for k in range(8)):
        try:
            verify(graph, {supply: region})
        except InvalidPartition:
            continue
        passed.add(frozenset(region))
    assert passed == feasible_regions(graph, supply)


def test_a_supply_has_one_region_however_its_id_is_written():
    with pytest.raises(InvalidPartition, match="two regions"):
        verify(Graph({7: 5}, {1: 5, 2: 5}, [(7, 1), (7, 2)]), {7: [1], "7": [2]})


# S reaches the triangle a, b, c through a, and b directly by a weak line. T reaches c and d.
MESH = Graph(
    {"S": 10, "T": 10},
    {"a": 1, "b": 2, "c": 3, "d": 1},
    ["Sa", "ab", "bc", "ca", "Sb", "Tc", "Td"],
    limit={("S", "a"): 6, ("S", "b"): 1, ("b", "c"): 2},
)
TRIANGLE = {"S": ["a", "b", "c"]}


def test_a_line_may_carry_its_whole_limit_and_a_tree_needs_no_feeds():
    assert verify(MESH, TRIANGLE, feeds={"a": "S", "b": "a", "c": "a"}, line_limits=True) == 6
    assert verify(MESH, {"S": ["a", "c"], "T": ["d"]}, line_limits=True) == 5


@pytest.mark.parametrize(
    ("partition", "feeds", "reason"),
    [
        (TRIANGLE, {"a": "S", "b": "S", "c": "a"}, "carries 2, above its limit of 1"),
        (TRIANGLE, {"a": "S", "b": "a", "c": "b"}, "carries 3, above its limit of 2"),
        ({"S": ["b"]}, None, "above its limit"),
        ({"S": ["a", "b"]}, None, "has a cycle"),
        ({"T": ["a", "b", "c"]}, None, "has a cycle"),
        (TRIANGLE, {"a": "b", "b": "c", "c": "a"}, "run in a cycle"),
        (TRIANGLE, {"a": "S", "b": "a"}, "has no feeder"),
        (TRIANGLE, {"a": "S", "b": "a", "c": "S"}, "no neighbour in its region"),
        (TRIANGLE, {"a": "S", "b": "a", "c": "T"}, "no neighbour in its region"),
        (TRIANGLE, {"a": "S", "b": "a", "c": "a", "d": "T"}, "not a served node"),
        (TRIANGLE, ["a"], "must map"),
    ],
)
def test_feeds_that_break_a_line_limit_or_are_no_tree_are_rejected(partition, feeds, reason):
    with pytest.raises(InvalidPartition, match=reason):
        verify(MESH, partition, feeds=feeds, line_limits=True)
