"""The start: what is loaded and compiled for which graph, and that none of it is timed."""

import json
import os
import subprocess
import sys

import pytest

from mpgsd_bench import load, solve
from mpgsd_bench.methods.exact import loading, search
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.problem.variant import Variant
from tests.support import BOTH, EXAMPLES, SHAPES, random_graph, with_data

pytestmark = pytest.mark.slow

# The tries get more time than usual, so that a busy machine can't make them give up.
START = """
import json, sys
from mpgsd_bench import load, solve
from mpgsd_bench.bench.instances.feeders import generate_feeder
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import loading, search
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
loading._SECONDS_IN_PYTHON = loading._SECONDS_IN_PYTHON_IF_COMPILED = 600
def libraries():
    return sorted({"numba", "scipy", "ortools", "pandas", "networkx"} & set(sys.modules))
"""


def in_new_process(program, *arguments, **environment):
    command = [sys.executable, "-c", START + program, *arguments]
    return json.loads(subprocess.check_output(command, env={**os.environ, **environment}))


def test_kernels_run_as_python_give_the_very_same_answer():
    graphs = [load(EXAMPLES / name).whole for name in ("town", "feeder")]
    for shape in SHAPES:
        graphs += [random_graph(0, shape, nodes=9), random_graph(1, shape, nodes=9, largest=10**11)]
        graphs.append(with_data(random_graph(2, shape, nodes=7), 2).posing(Variant(**BOTH)))
    for graph in graphs:
        assert loading.run_as_python(graph, Effort(600, 0)) == search.solve(graph, 600)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_small_solve_needs_no_heavy_library(tmp_path, is_compiled):
    loading.warm_up()
    cache = {} if is_compiled else {"NUMBA_CACHE_DIR": str(tmp_path)}
    program = "print(json.dumps([solve(load(sys.argv[1])).objective, libraries(), loading.is_compiled()]))"
    expected = [solve(load(EXAMPLES / "town")).objective, [], is_compiled]
    assert in_new_process(program, EXAMPLES / "town", **cache) == expected


def test_many_small_solves_move_on_to_compiled_code():
    loading.warm_up()
    program = """
loading._SECONDS_IN_PYTHON_IF_COMPILED = 0.001
print(json.dumps([[solve(load(sys.argv[1])).status, loading.is_warm()] for _ in range(2)][-1]))"""
    assert in_new_process(program, EXAMPLES / "town") == ["optimal", True]


def test_a_benchmark_loads_nothing_in_the_search_that_is_timed():
    loading.warm_up()
    program = """
from numba.core import event

searches, run = [], search.run
def noting(*arguments, **options):
    before = len(sys.modules)
    with event.install_recorder("numba:compiler_lock") as loads:  # taken to compile a kernel or to load one
        answer = run(*arguments, **options)
    searches.append((answer, bool(loads.buffer) or before != len(sys.modules)))
    return answer
search.run = noting
answer = BUILT_IN["EXACT"].solve(generate_feeder(Size(15, 485), 0).whole, None, Settings(600), Progress())
print(json.dumps([loaded for each, loaded in searches if each is answer]))"""
    assert in_new_process(program) == [False]
