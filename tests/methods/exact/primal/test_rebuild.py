"""Ruin and recreate alone, with junctions and large values."""

import numpy as np
import pytest

from mpgsd_bench import Graph
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.primal import paths, trees
from mpgsd_bench.methods.exact.primal.rebuild import anneal
from mpgsd_bench.methods.solving.compiling import as_python
from tests.methods.exact.parts import cases, checked, each_kind, whole


@each_kind
def test_rebuilding_stays_valid_and_finds_every_small_optimum(largest, variant):
    for graph, part, optimum in cases(largest, variant, 10):
        part.tighten(optimum)
        list(anneal(part, part.trees(), 2.0, 10**6, Effort(60, 0)))
        assert checked(graph, part, variant) == optimum


@each_kind
@pytest.mark.slow
def test_taking_a_move_back_restores_the_trees(largest, variant):
    """As plain Python, which would also notice an index out of range."""
    meter, changed = Effort(60, 0).meter, 0
    with as_python(), np.errstate(over="ignore"):
        for _, part, _ in cases(largest, variant, 3):
            net = part.net
            state, scratch = trees.trees_of(net, part.trees(), meter), paths.new_paths(net)
            demands = range(net.supplies, len(net.value))

            def snapshot(state=state):
                waiting = sorted(state.waiting[: state.totals[trees.WAITING]])
                residual = state.residual[state.owner >= 0]
                return [list(row) for row in (state.parent, state.owner, state.children, residual, waiting)]

            for target in demands:
                state.totals[trees.CHANGES] = 0
                before = snapshot()
                if paths.force(net, state, scratch, target, meter):
                    for node in demands:
                        if state.owner[node] < 0:
                            paths.connect(net, state, scratch, node, meter)
                changed += snapshot() != before
                trees.undo(net, state, meter)
                assert snapshot() == before
    assert changed > 20


def test_a_large_load_gets_a_long_path_from_the_one_supply_that_can_serve_it():
    """Each node of the path has a small supply of its own, so every single step towards the load gains nothing."""
    path = range(100, 140)
    supply = {0: 1040} | {node - 99: 1 for node in path}
    demand = dict.fromkeys(path, 1) | {140: 1000}
    graph = Graph(supply, demand, [(0, 100), *((node, node + 1) for node in path), *((n - 99, n) for n in path)])
    part = whole(graph)
    assert part.served == 40
    list(anneal(part, part.trees(), 2.0, 10**5, Effort(60, 0)))
    assert checked(graph, part, {}) == 1040
