"""What a user's `build` sets on the model is honoured and recorded, or refused."""

from dataclasses import replace

import cplex
import pytest

from mpgsd_bench import InputError, solve
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.methods.mip.helpers import STAR, TRAP, Knapsacks, OnlyLazy, add_start, run_of, stands_for, with_setting
from tests.support import CASES

FORMS = CASES / "formulations" / "forms.py"


@pytest.fixture(scope="module")
def best():
    return solve(Knapsacks.graph, Knapsacks, solver="cpsat")


@pytest.mark.slow
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_warm_start_is_among_the_first_incumbents(solver, whole, best):
    """Cold, no solver meets the optimum before its third incumbent: test_statistics.py shows that."""
    run = run_of(Knapsacks.graph, with_setting(lambda m, x: add_start(m, x, best.partition, whole=whole)), solver)
    assert run.build_settings == {"warm starts": 1}
    assert [served for _, served in run.trace if served] == [best.objective]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_warm_start_that_breaks_a_lazy_row_does_not_count(solver):
    run = run_of(TRAP, with_setting(lambda model, x: add_start(model, x, {"S": "cd"}), OnlyLazy), solver)
    assert (run.status, run.objective) == ("optimal", 7)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_warm_start_keeps_its_time_beside_lazy_rows(solver, best):
    class Lazy(Knapsacks):
        def separate(self, graph, model, value):
            return []

    run = run_of(Knapsacks.graph, with_setting(lambda model, x: add_start(model, x, best.partition), Lazy), solver)
    ms, served = run.trace[-1]
    assert served == best.objective and ms < run.solve_ms


@pytest.mark.parametrize("solver", ["cplex", "highs"])
def test_build_may_not_solve_its_model_off_the_clock(solver):
    with pytest.raises(InputError, match="outside its timing"):
        run_of(STAR, with_setting(lambda model, x: model.solve()), solver)


@pytest.mark.parametrize("solver", ["cplex", "highs"])
def test_several_objectives_are_refused(solver):
    two = with_setting(lambda model, x: model.set_multi_objective("max", [model.objective_expr, x[1, 0]]))
    with pytest.raises(InputError, match="several objectives"):
        run_of(STAR, two, solver)


def set_callback(model, x):
    class Quiet(cplex.callbacks.MIPInfoCallback):
        def __call__(self):
            pass

    model.register_callback(Quiet)


def set_priorities(model, x):
    engine = model.get_cplex()
    engine.order.set([(0, 5, engine.order.branch_direction.up)])


@pytest.mark.parametrize(
    ("change", "recorded", "objective", "refusal"),
    [
        (lambda m, x: m.add_lazy_constraint(x[2, 0] <= 0), {"lazy constraints": 1}, 0.6, "lazy constraints"),
        (lambda m, x: m.add_user_cut_constraint(x[1, 0] + x[2, 0] <= 1), {"user cuts": 1}, 0.7, "user cuts"),
        (lambda m, x: m.add_sos1(list(x.values())), {"SOS constraints": 1}, 0.7, "SOS"),
        (set_callback, {"callbacks": 1}, 0.7, "register_callback"),
        (set_priorities, {"branching priorities": 1}, 0.7, "get_cplex"),
        (lambda m, x: m.cplex.parameters.emphasis.mip.set(2), {"parameters": {"emphasis.mip": 2}}, 0.7, "get_cplex"),
        (lambda m, x: m.parameters.emphasis.mip.set(2), {"parameters": {"emphasis.mip": 2}}, 0.7, "emphasis.mip"),
        (lambda m, x: [add_start(m, x, {0: [n]}) for n in (1, 2)], {"warm starts": 2}, 0.7, "takes only one"),
    ],
)
def test_cplex_honours_and_records_what_highs_refuses(change, recorded, objective, refusal):
    run = run_of(STAR, with_setting(change), "cplex")
    assert (run.status, run.objective, run.build_settings) == ("optimal", objective, recorded)
    with pytest.raises(InputError, match=f"{refusal}.*--solver cplex"):
        run_of(STAR, with_setting(change), "highs")


def test_a_parameter_from_build_takes_effect_and_is_stored_but_stays_out_of_the_key():
    usual, tuned = (run_of(TRAP, f"{FORMS}:{name}", "cplex") for name in ("Flow", "Tuned"))
    assert tuned.parameters == usual.parameters | {"preprocessing.presolve": 0} and tuned.work != usual.work
    assert tuned.tuning == usual.tuning and stands_for(tuned, find_method(f"{FORMS}:Tuned")) is True


def test_a_parameter_of_the_run_may_not_be_set_otherwise_by_build():
    with pytest.raises(InputError, match=r"timelimit to 5.*--time-limit"):
        run_of(STAR, with_setting(lambda model, x: model.set_time_limit(5)), "cplex")
    with pytest.raises(InputError, match=r"timelimit, which is the run's.*--time-limit"):
        run_of(STAR, with_setting(lambda model, x: model.set_time_limit(5)), "highs")
    same = run_of(STAR, with_setting(lambda model, x: model.parameters.mip.tolerances.mipgap.set(0)), "cplex")
    assert same.asked_parameters == SOLVERS["cplex"].parameters


def test_a_run_from_before_warm_starts_were_honoured_is_solved_again():
    method = find_method(f"{FORMS}:Flow")
    run = run_of(TRAP, f"{FORMS}:Flow", "highs")
    assert stands_for(run, method) is True and "passed over" in stands_for(replace(run, build_settings=None), method)


def test_what_a_callback_raises_reaches_the_user():
    class Faulty(cplex.callbacks.LazyConstraintCallback):
        def __call__(self):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        run_of(STAR, with_setting(lambda model, x: model.register_callback(Faulty)), "cplex")
