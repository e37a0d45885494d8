"""Where nodes are drawn when many hang from one."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from mpgsd_bench import Graph
from mpgsd_bench.networks.answers.layout import layout


@pytest.mark.slow
def test_the_regions_around_a_hub_lie_apart():
    count = 1500
    graph = Graph(dict.fromkeys(range(count), 1), {"hub": 1}, [(supply, "hub") for supply in range(count)])
    at, _ = layout(graph, [*range(count), 0])
    assert KDTree(at).query(at, 2)[0][:, 1].min() > 0.5
    assert np.ptp(at, axis=0).max() < 3 * count**0.5


def test_nodes_with_no_place_take_different_sides_of_their_neighbour():
    graph = Graph({"P": 1}, dict.fromkeys("abcde", 1), [("P", node) for node in "abcde"])
    graph.details.places = {"P": (0, 0), "a": (1, 0), "b": (0, 1)}
    at, is_map = layout(graph, [0] * 6)
    assert is_map and KDTree(at).query(at, 2)[0][:, 1].min() > 0.05
