"""`solve` from Python: its arguments, and that it is a guest in its caller's process."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpgsd_bench import InputError, load, solve
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.methods.mip.helpers import Knapsacks
from tests.support import AWKWARD, EXAMPLES, GREEDY

INTERRUPTED = """
import os, signal, sys, threading
from mpgsd_bench import Graph, solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts a background job with it ignored
method, solver = sys.argv[1], sys.argv[2] or None
small = Graph({1: 5}, {2: 3}, [(1, 2)])
solve(small, "GEN-P" if solver else "EXACT", solver=solver)
hard = small if solver else generate("general", Size(200, 1000), 0, planted=False)
for delay in (0.3, 0.6):
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        solve(hard, method, solver=solver)
    except KeyboardInterrupt:
        print("interrupted", solve(small, "GEN-P" if solver else "EXACT", solver=solver).objective)
"""


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*SOLVERS, ""])
@pytest.mark.slow
def test_ctrl_c_raises_keyboard_interrupt_and_the_next_solve_works(solver):
    Path("caller.py").write_text(INTERRUPTED)
    command = [sys.executable, "caller.py", f"{AWKWARD}:Split" if solver else "EXACT", solver]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.stdout, result.returncode) == ("interrupted 3\n" * 2, 0), result.stderr


@pytest.mark.parametrize("method", ["EXACT", "GEN-P", GREEDY], ids=lambda name: name[-6:])
def test_the_callers_random_state_is_left_alone(method):
    random.seed(5)
    np.random.seed(5)
    solve(load(EXAMPLES / "town"), method, seed=9)
    assert (random.random(), np.random.random()) == (random.Random(5).random(), np.random.RandomState(5).random())


@pytest.mark.slow
@pytest.mark.slow
def test_the_callers_own_highs_keeps_its_threads():
    code = """if True:
        import highspy
        from mpgsd_bench import Graph, solve

        def works(threads):
            highs = highspy.Highs()
            highs.silent()
            highs.setOptionValue("threads", threads)
            return highs.maximize(highs.addBinary()) == highspy.HighsStatus.kOk

        graph = Graph({1: 5}, {2: 3}, [(1, 2)])
        solve(graph), solve(graph, solver="highs")
        assert works(3)
        solve(graph), solve(graph, solver="highs")
        assert not works(2) and works(3)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_numpys_numbers_are_numbers():
    options = {"seed": np.int64(3), "threads": np.int32(1), "time_limit": np.int64(60), "gap": np.float32(0)}
    assert solve(load(EXAMPLES / "path.json"), solver="highs", **options).objective == 32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": float("nan")}, "the time limit is nan"),
        ({"seed": -1}, "the seed is -1"),
        ({"seed": 1.5}, "the seed is 1.5"),
        ({"threads": -1}, "threads is -1"),
        ({"threads": True}, "threads is True"),
        ({"gap": 101}, "the gap is 101"),
        ({"parameters": "presolve=off"}, "Give a dict"),
        ({"parameters": {"presolve": "off"}}, "none is run"),
        ({"solver": "highs", "gap": 1, "parameters": {"mip_rel_gap": 0.5}}, "both set the gap"),
        ({"solver": 5}, "not a solver"),
        ({"method": None}, "not a method"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve(load(EXAMPLES / "path.json"), **options)


def test_the_gap_and_the_parameters_reach_the_solver():
    graph = Knapsacks.graph
    for options in ({"gap": 50}, {"parameters": {"mip_max_improving_sols": np.int64(1)}}):
        solution = solve(graph, Knapsacks, solver="highs", **options)
        assert solution.status == "feasible" and solution.objective < solution.bound
