"""`solve` is a guest in its caller's process."""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mpgsd_bench import load, solve
from tests.support import AWKWARD, EXAMPLES, GREEDY

INTERRUPTED = """
import os, signal, sys, threading
from mpgsd_bench import Graph, solve
from mpgsd_bench.datasets.generator import generate
from mpgsd_bench.datasets.sizes import Size

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts a background job with it ignored
method, solver = sys.argv[1], sys.argv[2] or None
small = Graph({1: 5}, {2: 3}, [(1, 2)])
solve(small, "GEN-P" if solver else "EXACT", solver=solver)
hard = generate("general", Size(200, 1000), 0, planted=False)
for delay in (0.3, 0.5, 0.8):
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        solve(small if solver else hard, method, solver=solver)
    except KeyboardInterrupt:
        print("interrupted", solve(small, "GEN-P" if solver else "EXACT", solver=solver).objective)
"""


@pytest.mark.parametrize("solver", ["cplex", "highs", "scip", "cpsat", ""])
def test_ctrl_c_raises_keyboard_interrupt_and_the_next_solve_works(solver):
    Path("caller.py").write_text(INTERRUPTED)
    command = [sys.executable, "caller.py", f"{AWKWARD}:Split" if solver else "EXACT", solver]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.stdout, result.returncode) == ("interrupted 3\n" * 3, 0), result.stderr


@pytest.mark.parametrize("method", ["EXACT", "GEN-P", GREEDY], ids=lambda name: name[-6:])
def test_the_callers_random_state_is_left_alone(method):
    random.seed(5)
    np.random.seed(5)
    solve(load(EXAMPLES / "town"), method, seed=9)
    assert (random.random(), np.random.random()) == (random.Random(5).random(), np.random.RandomState(5).random())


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
