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
