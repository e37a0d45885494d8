"""Nodes, the root's bound, the LP's bound, the trace of incumbents, and --permute."""

import copy
import json
from dataclasses import replace

import pytest
from scipy.optimize import linprog

from mpgsd_bench import Graph
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.bench.runs.rows import run_from
from mpgsd_bench.methods.catalogue import BUILT_IN, find_method
from mpgsd_bench.methods.mip.matrix import to_matrix
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.permuting import permuted
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.variant import Variant
from tests.methods.mip.helpers import STAR, Knapsacks, run_of, stands_for
from tests.support import GREEDY, TOWARD, exhaustive_optimum, random_graph, tree_optimum, with_data


def work_unwatched(name):
    """The solver's effort on Knapsacks when it is called with no callback and no log."""
    solver, model = copy.copy(SOLVERS[name]), new_model(in_cplex=name == "cplex")
    Knapsacks().build(Knapsacks.graph, model)
    solver.load(Program(model), Settings(60), solver.parameters)
    if name == "cplex":
        model.parameters.mip.display = 2  # its default
        model.solve()
        return model.solve_details.deterministic_time, model.solve_details.nb_nodes_processed
    if name == "highs":
        solver._highs.resetGlobalScheduler(True)
        solver._highs.run()
        return solver._highs.getInfo().simplex_iteration_count, solver._highs.getInfo().mip_node_count
    if name == "scip":
        solver._scip.optimize()
        return solver._scip.getNLPIterations(), solver._scip.getNTotalNodes()
    solver._solver.solve(solver._model)
    return solver._solver.response_proto.deterministic_time, None


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_search_is_recorded_without_being_changed(solver):
    run = run_of(Knapsacks.graph, Knapsacks, solver)
    assert (run.work, run.nodes) == work_unwatched(solver)
    times, served = zip(*run.trace, strict=True)
    assert list(times) == sorted(times) and 0 < times[0] < times[-1] <= run.solve_ms
    assert list(served) == sorted(set(served)) and len(served) > 2 and served[-1] == run.objective
    if solver == "cpsat":
        assert (run.nodes, run.root_bound) == (None, None)
    else:
        assert run.nodes > 1 and run.objective + 1 <= run.root_bound <= Knapsacks.graph.total_supply


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_bounds_of_a_solve_that_ends_at_the_root_are_in_the_users_unit(solver):
    run = run_of(STAR, TOWARD, solver, relaxation=True)
    assert (run.objective, run.lp_bound, run.trace[-1][1]) == (0.7, 1.0, 0.7)
    assert run.root_bound == (None if solver == "cpsat" else 0.7)
    assert run_of(STAR, TOWARD, solver).lp_bound is None


def test_the_lp_bound_is_the_optimum_of_the_relaxed_model():
    graph = Graph({0: 10, 5: 4}, {1: 6, 2: 7, 3: 3}, [(0, 1), (1, 2), (0, 3), (5, 3), (0, 2)])
    # x[1, 0], x[2, 0], x[3, 0] and x[3, 5]: the capacity of supply 0, and node 3 served once.
    expected = -linprog([-6, -7, -3, -3], [[6, 7, 3, 0], [0, 0, 1, 1]], [10, 1], bounds=(0, 1)).fun
    run = run_of(graph, "GEN-P", "cplex", relaxation=True)
    assert (run.objective, run.lp_bound) == (10, expected) and expected == 13


def test_a_formulations_trace_does_not_make_it_an_anytime_heuristic():
    run = replace(run_of(STAR, "GEN-P", "highs"), trace=[[1.0, 0.6], [2.0, 0.7]], solve_ms=5000.0)
    assert "time_limit" not in run.parameters and stands_for(run, BUILT_IN["GEN-P"], time_limit=7) is True
    assert run.answer_ms == 5000.0
    row = json.loads(run.to_json())
    assert row["format"] == 3 and run_from(row) == run
    assert json.loads(run_of(STAR, GREEDY).to_json())["format"] == 2


def test_a_run_stands_only_for_a_solve_that_asks_no_more():
    method = BUILT_IN["GEN-P"]
    plain, relaxed = run_of(STAR, "GEN-P", "highs"), run_of(STAR, "GEN-P", "highs", relaxation=True)
    assert stands_for(plain, method, relaxation=True) is not True
    assert stands_for(relaxed, method) is stands_for(relaxed, method, relaxation=True) is True
    assert plain.key == relaxed.key


@pytest.mark.parametrize(("name", "solver"), [("GEN-P", "highs"), (GREEDY, None)], ids=["GEN-P", "Greedy"])
def test_a_permuted_run_is_not_the_unpermuted_one(name, solver):
    method = find_method(name)
    plain, shuffled = (run_of(STAR, name, solver, permute=permute) for permute in (False, True))
    assert plain.digest == shuffled.digest and plain.key != shuffled.key
    assert stands_for(plain, method, permute=True) == stands_for(shuffled, method) == "--permute differs"
    assert stands_for(shuffled, method, permute=True) is True


def test_the_seed_shuffles_the_model():
    graph = generate("general", Size(2, 10), 0)
    costs = [tuple(to_matrix(BUILT_IN["GEN"].named_model(permuted(graph, seed))).cost) for seed in (0, 1, 2, 1)]
    assert len({*costs, tuple(to_matrix(BUILT_IN["GEN"].named_model(graph)).cost)}) == 4 and costs[1] == costs[3]


def test_a_permuted_graph_is_the_same_problem():
    for seed in range(8):
        graph = random_graph(seed, "grid", nodes=6)
        assert run_of(graph, "GEN-P", "highs", seed=seed, permute=True).objective == exhaustive_optimum(graph)
        posed = with_data(graph, seed).posing(Variant(True, True))
        run = run_of(posed, "OUR-FLOW", "highs", seed=seed, permute=True)
        assert (run.status, run.objective) == ("optimal", tree_optimum(posed, True, True))


def test_a_relaxation_that_ran_out_of_time_is_tried_again_only_under_a_higher_limit():
    method = find_method("GEN-P")
    run = replace(run_of(STAR, "GEN-P", "highs", relaxation=True), lp_bound=None)
    assert stands_for(run, method, relaxation=True) is True
    assert stands_for(run, method, relaxation=True, time_limit=600) is not True
