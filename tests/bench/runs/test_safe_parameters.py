"""No parameter of a solver gives a false proof or a false bound."""

import json
import random

import pytest

from mpgsd_bench import Graph, solve
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import USUAL_PARAMETERS
from mpgsd_bench.bench.runs.rows import run_from
from mpgsd_bench.methods.mip.solvers.interface import SolverFailure
from tests.methods.mip.helpers import Knapsacks, run_of, with_setting
from tests.support import cli, exhaustive_optimum, installed, made_run, rows, save, states, with_data


def knapsacks(seed):
    rng = random.Random(seed)
    supply = {name: rng.randint(900, 1300) for name in "ab"}
    demand = {node: rng.randint(200, 700) for node in range(8)}
    return Graph(supply, demand, [(name, node) for name in supply for node in demand])


GRAPHS = [knapsacks(seed) for seed in range(3)]
OPTIMA = [exhaustive_optimum(graph) for graph in GRAPHS]
SWEEP = {
    "cplex": {
        "mip.tolerances.objdifference": [20, 400],
        "mip.tolerances.relobjdifference": [0.3],
        "mip.tolerances.lowercutoff": [1500, 9000],
        "mip.tolerances.integrality": [0, 0.4],
        "mip.tolerances.absmipgap": [300],
        "mip.tolerances.mipgap": [0.3],
        "mip.limits.upperobjstop": [0, 1000],
        "simplex.tolerances.optimality": [0.1],
        "simplex.limits.lowerobj": [9000],
    },
    "highs": {
        "objective_bound": [1500, -9000],
        "objective_target": [1000],
        "mip_feasibility_tolerance": [1e-9, 0.4],
        "dual_feasibility_tolerance": [500],
        "small_matrix_value": [300],
        "infinite_bound": [1e15],
        "user_objective_scale": [-10],
        "mip_abs_gap": [300],
        "mip_rel_gap": [0.3],
        "solve_relaxation": [True],
    },
    "scip": {
        "numerics/feastol": [1e-9, 1e-3],
        "numerics/epsilon": [1e-3],
        "numerics/dualfeastol": [1e-3],
        "limits/absgap": [300],
        "limits/gap": [0.3],
        "limits/primal": [1000],
        "limits/dual": [9000],
    },
    "cpsat": {
        "absolute_gap_limit": [300],
        "relative_gap_limit": [0.3],
        "lp_dual_tolerance": [0.5],
        "use_exact_lp_reason": [False],
        "stop_after_first_solution": [True],
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("solver", SWEEP)
def test_no_tolerance_or_cutoff_bends_a_bound(solver):
    answered = 0
    for name, values in SWEEP[solver].items():
        for value in values:
            for graph, optimum in zip(GRAPHS, OPTIMA, strict=True):
                try:
                    run = run_of(graph, Knapsacks, solver, parameters=((name, str(value)),))
                except SolverFailure:  # A cutoff above the optimum leaves no solution.
                    continue
                answered += 1
                assert run.bound is None or run.bound >= optimum, (name, value)
                assert run.root_bound is None or run.root_bound >= optimum - 1e-6, (name, value)
                assert run.status != "optimal" or run.objective == optimum, (name, value)
    assert answered >= 3 * len(SWEEP[solver]) - 6


def skipping_better_partitions(model, x):
    model.parameters.mip.tolerances.objdifference = 400


def test_a_cutoff_that_build_sets_leaves_the_partition_and_no_proof():
    runs = [run_of(graph, with_setting(skipping_better_partitions), "cplex") for graph in GRAPHS]
    assert any(run.objective < optimum for run, optimum in zip(runs, OPTIMA, strict=True))
    assert {(run.status, run.cause, run.root_bound) for run in runs} == {("feasible", "unsafe setting", None)}
    assert [run.bound for run in runs] == [graph.total_supply for graph in GRAPHS]


def test_a_partition_that_fills_every_supply_needs_no_word_of_the_solver():
    graph = Graph({"s": 5}, {1: 5, 2: 4}, [("s", 1), ("s", 2)])
    assert solve(graph, solver="cplex", parameters={"mip.tolerances.lowercutoff": 1}).status == "optimal"


def test_with_priorities_the_plain_bound_is_all_of_the_weighted_demand():
    graph = with_data(GRAPHS[0], 1)
    found = solve(graph, solver="cplex", priorities=True, parameters={"mip.tolerances.objdifference": 400})
    assert found.bound == sum(graph.priority[node] * demand for node, demand in graph.demand.items())


@pytest.mark.parametrize(
    ("name", "value", "status"),
    [
        ("mip.tolerances.integrality", 1e-9, "optimal"),
        ("mip.tolerances.integrality", 1e-4, "feasible"),
        ("mip.cuts.covers", -1, "optimal"),
        ("barrier.limits.objrange", 1e10, "feasible"),
    ],
)
def test_only_listed_parameters_and_tighter_tolerances_keep_a_proof(name, value, status):
    assert run_of(GRAPHS[0], Knapsacks, "cplex", parameters=((name, str(value)),)).status == status


@pytest.mark.slow
def test_the_command_calls_no_such_answer_proven():
    result = installed("solve", save(GRAPHS[0]), "--solver", "cplex", "--param", "mip.tolerances.objdifference=400")
    assert "Not proven" in result.stdout and "objdifference" in result.stdout


@pytest.mark.parametrize(
    ("changes", "status", "bound"),
    [
        ({"total_supply": 120, "total_demand": 150}, "feasible", 120),
        ({"total_supply": 100, "total_demand": 150}, "optimal", 100),
        ({"total_supply": 100, "total_demand": 150, "variant": "priorities"}, "feasible", None),
    ],
)
def test_an_earlier_releases_proof_under_a_cutoff_is_put_aside(changes, status, bound):
    parameters = USUAL_PARAMETERS["cplex"] | {"mip.tolerances.objdifference": 20.0}
    old = made_run(set="mine", solver="cplex", parameters=parameters, versions={"mpgsd-bench": "1.3.0"}, **changes)
    [run] = Ledger([run_from(json.loads(old.to_json()))]).current()
    assert (run.status, run.objective, run.bound) == (status, 100, bound)


@pytest.mark.slow
def test_a_limit_on_nodes_is_named_and_is_no_dash():
    plan = "run", "trees", "--set", "generated", "--size", "5x25", "--method", "GEN", "--count", 2
    table = cli(*plan, "--solver", "highs", "--param", "mip_max_nodes=0", "--param", "presolve=on").stdout
    assert [(row["status"], row["cause"]) for row in rows()] == [("timeout", "setting")]
    assert states() == [("stopped", 0, 1)]
    assert "early: mip_max_nodes = 0." in table and "time limit" not in table


def test_the_limit_on_the_trees_memory_keeps_the_partition():
    parameters = ("mip.limits.treememory", "1e-6"), ("mip.strategy.file", "0")
    run = run_of(Knapsacks.graph, Knapsacks, "cplex", parameters=parameters)
    assert (run.status, run.cause) == ("feasible", "setting") and "treememory" in run.reason and run.objective > 0
