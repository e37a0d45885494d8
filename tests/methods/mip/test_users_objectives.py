"""What a user's `build` may return, maximise and start from, on every solver."""

import copy
import math

import numpy as np
import pytest

from mpgsd_bench import InputError, InvalidPartition, load, solve
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.interface import SolverFailure
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from tests.support import CASES

YARD = load(CASES / "methods" / "yard.json")  # Every supply touches every node, and 59 can be served.
every_solver = pytest.mark.parametrize("solver", SOLVERS)


class Knapsacks:
    def __init__(self, factor=1, serves=lambda model, pair: model.binary_var(), starts=0):
        self.factor, self.serves, self.starts = factor, serves, starts

    def build(self, graph, model):
        x = {(node, supply): self.serves(model, (node, supply)) for node in graph.demand for supply in graph.supply}
        for node in graph.demand:
            model.add_constraint(model.sum(x[node, supply] for supply in graph.supply) <= 1)
        loads = {supply: model.sum(d * x[node, supply] for node, d in graph.demand.items()) for supply in graph.supply}
        model.add_constraints(loads[supply] <= capacity for supply, capacity in graph.supply.items())
        served = model.integer_var()
        model.add_constraint(served == model.sum(loads.values()))
        model.maximize(self.factor * served)
        for variable in list(x.values())[: self.starts]:
            model.add_mip_start(model.new_solution({variable: 1}))
        return x


@every_solver
@pytest.mark.parametrize("factor", [1e-6, 1 / 72, 0.5, 100])
def test_a_scaled_objective_is_refused(solver, factor):
    with pytest.raises(InvalidPartition, match="demand served"):
        solve(YARD, Knapsacks(factor), solver=solver)


@every_solver
@pytest.mark.parametrize(
    "serves",
    [
        lambda model, pair: 0 if pair == ("f", "S") else model.binary_var(),
        lambda model, pair: np.int64(1) if pair == ("a", "S") else model.binary_var(),
        lambda model, pair: model.sum([]) if pair == ("f", "S") else 1 - model.binary_var(),
        lambda model, pair: model.binary_var() + model.binary_var(),
    ],
)
def test_numbers_and_expressions_will_do_for_variables(solver, serves):
    solution = solve(YARD, Knapsacks(serves=serves), solver=solver)
    assert (solution.status, solution.objective) == ("optimal", 59)


def test_anything_else_is_refused_before_the_solve():
    class Words(Knapsacks):
        def build(self, graph, model):
            return super().build(graph, model) | {("a", "S"): "yes"}

    with pytest.raises(InputError, match="must return"):
        solve(YARD, Words())


@pytest.mark.parametrize(("solver", "starts"), [("scip", 12), ("cplex", 12), ("highs", 1)])
def test_partial_starts_are_taken(solver, starts):
    solution = solve(YARD, Knapsacks(starts=starts), solver=solver)
    assert (solution.status, solution.objective) == ("optimal", 59)


def test_highs_takes_the_time_for_completing_a_start_off_its_limit():
    model, highs, stopwatch = new_model(), copy.copy(SOLVERS["highs"]), Stopwatch()
    Knapsacks(starts=1).build(YARD, model)
    highs.load(Program(model), Settings(60), highs.parameters)
    highs.solve(stopwatch)
    limits = [each.getOptionValue("time_limit")[1] for each in (highs._completer, highs._highs)]
    assert limits[0] == 30 and 60 - stopwatch.wall_ms / 1000 <= limits[1] < 60


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ({"values": {"x0": math.nan}, "bound": 59}, "nan as the value of x0"),
        ({"values": {}, "bound": math.nan}, "nan as the bound"),
        ({"values": None, "bound": 59}, "no solution for its bound"),
    ],
)
def test_an_own_solver_gets_the_true_reason(result, reason):
    class Own:
        def solve(self, path, *, time_limit, threads, seed):
            return result

    with pytest.raises(SolverFailure, match=reason):
        solve(YARD, Knapsacks(), solver=Own)
