import random

import cplex
import highspy
import pytest

from mpgsd_bench import Graph, InputError, solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.mip.preprocess import reachable_pairs
from mpgsd_bench.methods.mip.solvers import SOLVERS
from tests.support import (
    CASES,
    FORESTS,
    SHAPES,
    TOWARD,
    cli,
    exhaustive_optimum,
    feasible_regions,
    random_graph,
    refusal,
    save,
)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["GEN", "GEN-P", "TRE-P", TOWARD], ids=lambda name: name[-6:])
def test_formulations_match_exhaustive_search_below_total_supply(method, solver):
    checked = 0
    shapes = SHAPES if method.startswith("GEN") else FORESTS
    for shape in shapes:
        for seed in range(32 // len(shapes)):
            graph = random_graph(seed, shape, nodes=6 if shape == "clique" else None)
            optimum = exhaustive_optimum(graph)
            solution = solve(graph, method, solver=solver)
            assert (solution.status, solution.objective, solution.bound) == ("optimal", optimum, optimum)
            checked += 0 < optimum < graph.total_supply
    assert checked >= 15


@pytest.mark.parametrize("solver", [*SOLVERS, None])
@pytest.mark.parametrize(
    ("graph", "optimum"),
    [
        (Graph({}, {}), 0),
        (Graph({}, {1: 4, 2: 1}, [(1, 2)]), 0),
        (Graph({1: 4, 2: 1}, {}, [(1, 2)]), 0),
        (Graph({1: 4}, {2: 5, 3: 1}, [(1, 2)]), 0),
        (Graph({1: 0, 2: 9}, {3: 5}, [(2, 1), (1, 3)]), 0),  # a supply of 0 is still a supply, and bars the way
        (Graph({1: 5}, {2: 0, 3: 5}, [(1, 2), (2, 3)]), 5),
    ],
)
def test_odd_graphs_are_valid(graph, optimum, solver):
    for method in ("GEN", "GEN-P", "TRE-P") if solver else ("EXACT",):
        solution = solve(graph, method, solver=solver)
        assert (solution.status, solution.objective) == ("optimal", optimum)


@pytest.mark.parametrize("shape", SHAPES)
def test_preprocessing_keeps_exactly_the_pairs_that_some_partition_uses(shape):
    for seed in range(25):
        graph = random_graph(seed, shape)
        for supply, kept in zip(graph.supply, reachable_pairs(graph), strict=True):
            assert {graph.ids[node] for node in kept} == {supply}.union(*feasible_regions(graph, supply))


def test_model_sizes_are_those_of_the_printed_equations():
    # A path S-a-b-T in which S reaches a alone, and T reaches b alone. GEN has 8 x and 12 each of e and f.
    # Its rows: (9) 4, (10) 2, (15)-(17) 36, (19) 12, (21) 2, (22) 4, (23) 4.
    graph = Graph({"S": 5, "T": 5}, {"a": 4, "b": 4}, [("S", "a"), ("a", "b"), ("b", "T")])
    for name, size in {"GEN": (32, 64), "GEN-P": (12, 28), "TRE-P": (8, 20)}.items():
        model = BUILT_IN[name].named_model(graph)
        assert (model.number_of_variables, model.number_of_constraints) == size == BUILT_IN[name].size(graph)


@pytest.mark.slow
def test_a_model_too_large_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="10,000,000 rows"):
        solve(generate("general", Size(1000, 20000), 0), "GEN")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_optimal_is_proven_to_the_unit_on_large_objectives(solver):
    """A relative gap of 1e-4 would accept an answer several units short here."""
    rng = random.Random(1)
    demand = {node: rng.randint(5000, 10_000) for node in range(1, 17)}
    sums = {0}
    for value in demand.values():
        sums |= {total + value for total in sums}
    graph = Graph({0: 50_001}, demand, [(0, node) for node in demand])
    assert solve(graph, "GEN-P", solver=solver).objective == max(total for total in sums if total <= 50_001)


def test_large_values_go_to_the_solver_with_exact_arithmetic():
    graph = Graph({0: 2 * 10**9}, {1: 10**9 + 1, 2: 10**9, 3: 5}, [(0, 1), (0, 2), (2, 3)])
    assert solve(graph, "GEN-P").objective == 10**9 + 5
    with pytest.raises(InputError, match="tolerances"):
        solve(graph, solver="highs")


def test_a_demand_that_is_large_only_through_its_decimals_is_refused_for_those():
    message = refusal("solve", CASES / "formulations" / "above-10000-message", "--solver", "highs")
    assert "12.345, which counts as 12,345 because of the decimals" in message and "fewer decimals" in message


@pytest.mark.parametrize("solver", ["highs", "scip", "cpsat"])
@pytest.mark.parametrize("limit", [0.001, 0.3])
@pytest.mark.slow
def test_a_timeout_never_has_a_false_bound(solver, limit):
    graph = generate("general", Size(10, 100), 0)
    solution = solve(graph, solver=solver, time_limit=limit)
    assert solution.status == "timeout"
    assert solution.bound is None or solution.bound >= graph.total_supply


@pytest.mark.parametrize("solver", SOLVERS)
def test_work_repeats(solver):
    graph = generate("general", Size(2, 10), 0)
    assert solve(graph, solver=solver).work == solve(graph, solver=solver).work > 0


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("method", ["GEN", "GEN-P", "TRE-P"])
def test_other_solvers_read_an_export_back_to_the_same_optimum(method, suffix):
    names = ["e1", "a b\nEnd", "x" * 700, "\\ ü: <= 3"]
    graph = Graph({names[0]: 11}, dict(zip(names[1:], (4, 6, 3), strict=True)), [(names[0], n) for n in names[1:]])
    cli("export", save(graph), "--method", method, "--output", f"model.{suffix}")
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.readModel(f"model.{suffix}")
    highs.run()
    with cplex.Cplex(f"model.{suffix}") as other:
        other.solve()
        assert round(other.solution.get_objective_value()) == round(highs.getObjectiveValue()) == 10
