"""The start before anything is compiled."""

import os
import subprocess
import sys

import pytest

from mpgsd_bench import load, solve
from mpgsd_bench.exact import interpreted, search
from mpgsd_bench.exact.part import Effort
from mpgsd_bench.problem.variant import Variant
from tests.support import (
    BOTH,
    EXAMPLES,
    SHAPES,
    random_graph,
    with_data,
)


@pytest.mark.slow
def test_kernels_run_as_python_give_the_very_same_answer(monkeypatch):
    monkeypatch.setattr(interpreted, "_SECONDS", 600)
    search.warm_up()
    graphs = [load(EXAMPLES / name).whole for name in ("town", "feeder")]
    for shape in SHAPES:
        graphs += [random_graph(0, shape, nodes=9), random_graph(1, shape, nodes=9, largest=10**11)]
        graphs.append(with_data(random_graph(2, shape, nodes=7), 2).posing(Variant(**BOTH)))
    for graph in graphs:
        assert interpreted.attempt(graph, Effort(600, 0)) == search.solve(graph, 600)


@pytest.mark.slow
def test_a_first_small_solve_compiles_nothing(tmp_path):
    """The start gets more time than usual, so that a busy machine can't make it give up."""
    program = (
        "import sys; from mpgsd_bench import load, solve; from mpgsd_bench.exact import interpreted; "
        "interpreted._SECONDS = 600; print(solve(load(sys.argv[1])).objective)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, EXAMPLES / "town"], env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert float(printed) == solve(load(EXAMPLES / "town")).objective
    assert not list(tmp_path.rglob("*.nbc"))
