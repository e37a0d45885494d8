import pickle

import pytest

from mpgsd_bench import Graph, InputError


def test_repeated_edges_and_self_loops_are_dropped():
    graph = Graph({1: 5}, {2: 3, 3: 1}, [(1, 2), (2, 1), (2, 2), (3, 2), (2, 3)])
    assert graph.edges == ((1, 2), (2, 3))
    assert graph.neighbours(2) == [1, 3]
    assert graph.is_forest


def test_digest_follows_content_and_not_order_or_spelling():
    digest = Graph({1: 5}, {2: 3, 10: 1}, [(1, 2), (2, 10)]).digest
    assert Graph({"1": 5}, {"10": 1, "2": 3}, [("10", "2"), ("2", "1")]).digest == digest
    assert Graph({1: 5}, {2: 3, 10: 2}, [(1, 2), (2, 10)]).digest != digest
    assert Graph({1: 5}, {2: 3, 10: 1}, [(1, 2), (1, 10)]).digest != digest
    assert Graph({1: 5, 2: 3}, {10: 1}, [(1, 2), (2, 10)]).digest != digest


def test_a_cycle_is_found_even_when_edges_are_fewer_than_nodes():
    assert not Graph({0: 1}, dict.fromkeys(range(1, 9), 1), [(1, 2), (2, 3), (3, 1)]).is_forest


def test_a_used_graph_can_be_pickled():
    graph = Graph({1: 5}, {2: 3}, [(1, 2)])
    assert graph.supply == pickle.loads(pickle.dumps(graph)).supply == {1: 5}


@pytest.mark.parametrize(
    ("supply", "demand", "edges", "message"),
    [
        ({1: 5}, {"1": 3}, [], "declared twice"),
        ({1: -5}, {}, [], "negative"),
        ({1: float("nan")}, {}, [], "Use a number"),
        ({1: True}, {}, [], "Use a number"),
        ({1: 10**13}, {}, [], "limit"),
        ({4: 5}, {}, [(4, 17)], "edge 4-17 names node 17"),
        ({}, dict.fromkeys(range(200_001), 1), [], "200,000 nodes"),
    ],
)
def test_bad_graphs_are_refused(supply, demand, edges, message):
    with pytest.raises(InputError, match=message):
        Graph(supply, demand, edges)
