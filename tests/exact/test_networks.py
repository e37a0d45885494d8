"""The tools for real networks, each alone against exhaustive search, with junctions and large values."""

import json
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from mpgsd_bench import load, solve, verify
from mpgsd_bench.datasets.feeders import generate_feeder
from mpgsd_bench.datasets.sizes import Size
from mpgsd_bench.exact import interpreted, search
from mpgsd_bench.exact.bounds import flow_bound
from mpgsd_bench.exact.bounds.compact import solve_compact
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.primal.exchange import exchange
from mpgsd_bench.exact.shrink import Shrunk
from mpgsd_bench.problem.variant import Variant
from tests.exact.test_tools import whole
from tests.support import BOTH, EXAMPLES, SHAPES, cli, random_graph, save, tree_optimum, with_data

each_kind = pytest.mark.parametrize(("largest", "variant"), [(9, {}), (10**11, {}), (9, BOTH), (10**9, BOTH)], ids=str)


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


@each_kind
def test_the_flow_bound_holds_for_the_lps_multipliers_and_for_any_others(largest, variant):
    rng, lower = np.random.default_rng(0), 0
    for _, part, optimum in cases(largest, variant, 15):
        bounds = [flow_bound.flow_bound(part.net, classes, Effort(60, 0)) for classes in (1, 3)]
        lp = flow_bound.program(part.net, 2)
        assert min(*bounds, flow_bound.proven(lp, rng.normal(0.5, 1, len(lp.side)))) >= optimum
        lower += min(bounds) < part.bound
    assert lower > 10


@each_kind
def test_shrinking_keeps_the_optimum_and_gives_its_partition_back(largest, variant):
    removed = 0
    for graph, part, optimum in cases(largest, variant, 15):
        shrunk = Shrunk(part.net)
        core = Part.start(shrunk.net, shrunk.nodes)
        if not core.is_proven:
            solve_compact(core, 10**11, Effort(60, 0))
        part.served = -1
        part.offer_trees(shrunk.expanded(core.trees()))
        assert core.bound == core.served == checked(graph, part, variant) == optimum
        removed += len(part.nodes) - len(core.nodes)
    assert removed > 150


@each_kind
def test_exchanging_branches_stays_valid_and_finds_nearly_every_small_optimum(largest, variant):
    hits = []
    for graph, part, optimum in cases(largest, variant, 10):
        parent = part.trees()
        exchange(part.net, parent, optimum - part.served, 100, 10**6, True, Effort(60, 0).meter)
        part.served = -1
        part.offer_trees(parent)
        hits.append(checked(graph, part, variant) == optimum)
    assert sum(hits) >= 76


def test_a_gap_ends_the_search_and_is_not_called_optimal():
    path = save(generate_feeder(Size(15, 485), 3))
    row = json.loads(cli("solve", path, "--gap", 15, "--json").stdout)
    assert (row["status"], row["parameters"]) == ("feasible", {"gap": 15}) and 0.85 * row["bound"] <= row[
        "objective"
    ] < row["bound"]


def test_feeders_never_change():
    assert [generate_feeder(Size(5, 95), index).digest[:12] for index in (0, 3)] == ["78cf05086697", "4b5f4d07565d"]


def test_kernels_run_as_python_give_the_very_same_answer(monkeypatch):
    monkeypatch.setattr(interpreted, "_SECONDS", 600)
    search.warm_up()
    graphs = [load(EXAMPLES / name).whole for name in ("town", "feeder")]
    for shape in SHAPES:
        graphs += [random_graph(0, shape, nodes=9), random_graph(1, shape, nodes=9, largest=10**11)]
        graphs.append(with_data(random_graph(2, shape, nodes=7), 2).posing(Variant(**BOTH)))
    for graph in graphs:
        assert interpreted.attempt(graph, Effort(600, 0)) == search.solve(graph, 600)


def test_a_first_small_solve_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "mpgsd_bench", "solve", EXAMPLES / "town", "--json"]
    result = subprocess.run(
        command, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}, capture_output=True, text=True
    )
    assert json.loads(result.stdout)["objective"] == solve(load(EXAMPLES / "town")).objective
    assert not list(tmp_path.rglob("*.nbc"))
