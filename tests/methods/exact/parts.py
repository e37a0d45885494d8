"""Small parts with known optima, so that each step can be tried alone. In a solve, another would get there first."""

from functools import cache

import numpy as np
import pytest

from mpgsd_bench import verify
from mpgsd_bench.methods.exact.network import NO_LIMIT, network_of
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.bidder import Bidder
from mpgsd_bench.methods.exact.prover.prover import Prover
from mpgsd_bench.problem.variant import Variant
from tests.support import BOTH, SHAPES, random_graph, tree_optimum, with_data

CYCLIC = ("grid", "clique", "sparse", "cycle")
each_kind = pytest.mark.parametrize(("largest", "variant"), [(9, {}), (10**11, {}), (9, BOTH), (10**9, BOTH)], ids=str)


def whole(graph):
    """The graph as one part, with nothing reduced."""
    limits = graph.limits if graph.variant.line_limits else np.full(len(graph.links), NO_LIMIT)
    net = network_of(graph.supplies, graph.values.copy(), graph.weights, graph.links, limits, graph.variant.line_limits)
    return Part.start(net, np.arange(len(graph.ids)))


def priced(part, steps=10**6):
    """The part, now with its duals."""
    effort = Effort(60, 0)
    list(Prover(part, Bidder(part, effort), effort).price(steps, 10**12))
    return part


def served(graph, owner):
    return verify(
        graph, {graph.ids[s]: [graph.ids[n] for n in np.flatnonzero(owner == s)] for s in range(graph.supplies)}
    )


@cache
def known(shape, seed, largest, variant):
    nodes = 6 if shape == "clique" else 8
    graph = with_data(random_graph(seed, shape, nodes=nodes, largest=largest, zeros=0.4), seed)
    return graph, tree_optimum(graph, *variant)


def cases(largest, variant, seeds):
    for shape in SHAPES:
        for seed in range(seeds):
            graph, optimum = known(shape, seed, largest, Variant(**variant))
            yield graph, whole(graph.posing(Variant(**variant))), optimum


def checked(graph, part, variant):
    ids, parent = graph.ids, part.trees()
    partition = {ids[s]: [ids[n] for n in np.flatnonzero(part.owner == s)] for s in range(graph.supplies)}
    return verify(graph, partition, feeds={ids[n]: ids[parent[n]] for n in np.flatnonzero(parent >= 0)}, **variant)
