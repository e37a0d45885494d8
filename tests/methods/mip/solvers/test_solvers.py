import copy
import math
import subprocess
import sys

import pytest

from mpgsd_bench import InputError
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.highs import new_highs
from mpgsd_bench.methods.mip.solvers.interface import SolverFailure, whole_bound
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from tests.methods.mip.helpers import answer_of


def test_bounds_round_down_with_a_tolerance():
    assert [whole_bound(bound) for bound in (99.9999999, 100.0, 100.9)] == [100] * 3
    assert [whole_bound(bound) for bound in (math.inf, math.nan, 1e75)] == [None] * 3


def test_a_bad_highs_option_is_not_ignored():
    with pytest.raises(SolverFailure):
        new_highs(no_such_option=1)


@pytest.mark.parametrize("threads", [2, 1])
@pytest.mark.parametrize("solver", SOLVERS)
def test_ranges_fractions_and_constants_mean_the_same_on_every_solver(solver, threads):
    model = new_model(in_cplex=solver == "cplex")
    a, b = model.integer_var(ub=10), model.integer_var(lb=-model.infinity)
    model.add_range(1, a + b + 1, 8.5)
    model.add_constraint(a / 3 <= 2.5 - a / 4)
    model.maximize(3 * a + b / 2 + 0.5)  # a = 4 and b = 3
    assert answer_of(solver, model, threads).bound == 14


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_model_is_a_failure_and_not_a_timeout(solver):
    model = new_model(in_cplex=solver == "cplex")
    model.add_constraint(model.binary_var() >= 2)
    with pytest.raises(SolverFailure):
        answer_of(solver, model)


def test_what_an_open_solver_would_misread_is_refused():
    model = new_model()
    flow = model.continuous_var()
    with pytest.raises(InputError, match="continuous"):
        answer_of("cpsat", model)
    model.add_indicator(model.binary_var(), flow <= 1)
    with pytest.raises(InputError, match="indicator"):
        answer_of("highs", model)


@pytest.mark.slow
def test_building_a_model_leaves_numpy_print_options_alone():
    code = """if True:
        import numpy; from mpgsd_bench.methods.mip.models import new_model
        before = numpy.get_printoptions(); new_model(in_cplex=True)
        assert numpy.get_printoptions() == before"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "is_timeout"), [(("symmetry_level", "1"), True), (("max_deterministic_time", "0.0"), False)]
)
def test_cpsat_that_gives_up_shortly_before_its_limit_has_timed_out(parameter, is_timeout):
    program = BUILT_IN["GEN"].program(generate("general", Size(10, 50), 0, planted=False))
    solver = copy.copy(SOLVERS["cpsat"])
    settings = Settings(0.5 if is_timeout else 60, parameters=(parameter,))
    solver.load(program, settings, solver.parameters_for(settings))
    solver._solver.parameters.max_time_in_seconds = 0.43  # as it does by itself if its next step might not fit
    assert solver.solve(Stopwatch()).stopped is is_timeout
