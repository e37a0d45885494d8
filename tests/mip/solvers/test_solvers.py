import math
import subprocess
import sys

import pytest

from mpgsd_bench import InputError
from mpgsd_bench.mip import solvers
from mpgsd_bench.mip.outcome import SolverFailure, whole_bound
from mpgsd_bench.mip.solvers.highs import new_highs
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch


def test_bounds_round_down_with_a_tolerance():
    assert [whole_bound(b) for b in (99.9999999, 100.0, 100.9, math.inf, math.nan, 1e75)] == [
        100,
        100,
        100,
        None,
        None,
        None,
    ]


def test_a_bad_highs_option_is_not_ignored():
    with pytest.raises(SolverFailure):
        new_highs(no_such_option=1)


@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_ranges_fractions_and_constants_mean_the_same_on_every_solver(solver):
    model = solvers.new_model(solver)
    a, b = model.integer_var(ub=10), model.integer_var(lb=-model.infinity)
    model.add_range(1, a + b + 1, 8.5)
    model.add_constraint(a / 3 <= 2.5 - a / 4)
    model.maximize(3 * a + b / 2 + 0.5)  # a = 4 and b = 3
    for threads in (2, 1):
        assert whole_bound(solvers.load(solver, model, Settings(60, threads))(Stopwatch()).bound) == 14


@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_an_infeasible_model_is_a_failure_and_not_a_timeout(solver):
    model = solvers.new_model(solver)
    model.add_constraint(model.binary_var() >= 2)
    with pytest.raises(SolverFailure):
        solvers.load(solver, model, Settings(60))(Stopwatch())


def test_what_an_open_solver_would_misread_is_refused():
    model = solvers.new_model("cpsat")
    flow = model.continuous_var()
    with pytest.raises(InputError, match="continuous"):
        solvers.load("cpsat", model, Settings(60))
    model.add_indicator(model.binary_var(), flow <= 1)
    with pytest.raises(InputError, match="indicator"):
        solvers.load("highs", model, Settings(60))


def test_building_a_model_leaves_numpy_print_options_alone():
    code = """if True:
        import numpy; from mpgsd_bench.mip import solvers
        before = numpy.get_printoptions(); solvers.new_model("cplex"); solvers.backend("cplex")
        assert numpy.get_printoptions() == before"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
