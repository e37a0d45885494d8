"""A formulation's `separate`, by callback and by solving again."""

import time

import pytest
from cplex.exceptions import CplexError

from mpgsd_bench import InputError, solve
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.methods.mip.helpers import CUT, TRAP, OnlyLazy, run_of
from tests.support import SHAPES, exhaustive_optimum, random_graph


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_cut_formulation_matches_exhaustive_search(solver):
    for shape in SHAPES:
        for seed in range(4):
            graph = random_graph(seed, shape, nodes=6 if shape == "clique" else 10)
            solution = solve(graph, CUT, solver=solver)
            assert (solution.status, solution.objective) == ("optimal", exhaustive_optimum(graph))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [CUT, OnlyLazy], ids=["Cut", "OnlyLazy"])
def test_a_solution_that_breaks_a_lazy_row_is_neither_the_answer_nor_in_the_trace(method, solver, threads):
    run = run_of(TRAP, method, solver, threads=threads, relaxation=True)
    assert (run.status, run.objective) == ("optimal", 7) and run.lp_bound >= 10
    assert {served for _, served in run.trace} <= {0, 1, 2, 7}


@pytest.mark.parametrize("solver", SOLVERS)
def test_separating_is_on_the_clock_and_under_the_limit(solver):
    class Slow(OnlyLazy):
        calls = 0

        def separate(self, graph, model, value):
            Slow.calls += 1
            time.sleep(0.02)
            return super().separate(graph, model, value)

    assert solve(TRAP, Slow, solver=solver).solve_ms >= 20 * Slow.calls > 0
    late = solve(TRAP, Slow, solver=solver, time_limit=0.01)
    assert late.status == "timeout" and late.objective <= 7 <= (late.bound or 7)


def fails_in_cplex(self, graph, model, value):
    raise CplexError("a subproblem of its own has failed")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("separate", "error", "message"),
    [
        (lambda self, graph, model, value: 1 / 0, ZeroDivisionError, "division"),
        (fails_in_cplex, CplexError, "of its own"),
        (lambda self, graph, model, value: [self.load], InputError, "Yield linear rows"),
        (lambda self, graph, model, value: [model.binary_var() <= 0], InputError, "changed the model"),
    ],
)
def test_a_fault_in_separate_is_not_swallowed_by_the_solver(solver, separate, error, message):
    with pytest.raises(error, match=message):
        solve(TRAP, type("Faulty", (OnlyLazy,), {"separate": separate}), solver=solver)
