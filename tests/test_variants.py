"""Line limits and priorities, on every method that knows them."""

import csv
import json
import math
from pathlib import Path

import pytest

from mpgsd_bench import Graph, InputError, InvalidPartition, load, solve, verify
from tests.support import (
    BOTH,
    CASES,
    EXAMPLES,
    FORESTS,
    GREEDY,
    SHAPES,
    VARIANTS,
    cli,
    exhaustive_optimum,
    random_graph,
    refusal,
    rows,
    save,
    tree_optimum,
    with_data,
    write,
)

RING = Graph({"P": 9}, {"A": 2, "B": 3, "C": 4}, ["PA", "AB", "BC", "CP"], limit={("P", "A"): 5, ("P", "C"): 4})
ALL = {"P": ["A", "B", "C"]}


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("largest", [9, 10**9])
@pytest.mark.slow
def test_exact_matches_exhaustive_search(variant, largest):
    changed = 0
    for shape in SHAPES:
        for seed in range(20):
            graph = with_data(
                random_graph(seed, shape, nodes=10 if shape in FORESTS else 6, largest=largest, zeros=0.2), seed
            )
            optimum, solution = tree_optimum(graph, **variant), solve(graph, **variant)
            assert (solution.status, solution.objective) == ("optimal", optimum)
            assert verify(graph, solution.partition, feeds=solution.feeds, **variant) == optimum
            changed += optimum != exhaustive_optimum(graph)
    assert changed > 40


@pytest.mark.parametrize("solver", ["cplex", "highs", "scip", "cpsat"])
@pytest.mark.parametrize("method", ["OUR-GEN-P", "OUR-FLOW"])
@pytest.mark.slow
def test_our_formulations_match_exhaustive_search(method, solver):
    for shape in SHAPES:
        for seed, variant in enumerate([{}, *VARIANTS, BOTH]):
            graph = with_data(random_graph(seed, shape, nodes=6, zeros=0.3), seed)
            solution = solve(graph, method, solver=solver, **variant)
            assert (solution.status, solution.objective) == ("optimal", tree_optimum(graph, **variant))


@pytest.mark.parametrize("shape", SHAPES)
def test_infinite_limits_and_equal_priorities_give_the_plain_optimum(shape):
    for seed in range(6):
        plain = random_graph(seed, shape)
        graph = Graph(
            plain.supply,
            plain.demand,
            plain.edges,
            priority=dict.fromkeys(plain.demand, 2.5),
            limit=dict.fromkeys(plain.edges, math.inf),
        )
        assert solve(graph, **BOTH).objective == 2.5 * exhaustive_optimum(plain) and graph.digest == plain.digest


@pytest.mark.parametrize(
    ("feeds", "message"),
    [
        ({"A": "P", "B": "C", "C": "P"}, "from P to C carries 7, above its limit of 4"),
        ({"A": "P", "B": "C", "C": "B"}, "cycle that no supply feeds"),
        ({"A": "P", "B": "P", "C": "P"}, "no neighbour"),
        ({"A": "P", "B": "A"}, "C is served but has no feeder"),
        (None, "has a cycle"),
    ],
)
def test_the_verifier_checks_trees_and_limits(feeds, message):
    assert verify(RING, ALL) == verify(RING, ALL, feeds={"A": "P", "B": "A", "C": "P"}, line_limits=True) == 9
    with pytest.raises(InvalidPartition, match=message):
        verify(RING, ALL, feeds=feeds, line_limits=True)


@pytest.mark.slow
def test_the_answer_has_feeds_and_loads_and_parallel_lines_add_up():
    printed = cli("solve", CASES / "sheets" / "line-capacity", "--line-limits", "--json").stdout
    assert [json.loads(printed)[name] for name in ("objective", "feeds", "variant")] == [20, {"A": "P"}, "line limits"]
    write("g/nodes.csv", "id,supply,demand (kW),priority\nP,50,\nA,,20.5,0\nB,,9.5,3\nC,,21")
    write("g/edges.csv", "from,to,rating (MW)\nP,A,0.02\nA,P,0.01\nA,B\nP,C")
    text = cli(
        "solve", "g", "--line-limits", "--priorities", "-o", "a.csv", "--plot", "a.svg", "--supply", "P=51"
    ).stdout
    assert "that is 49.5" in text and "At priority 3: served 9.5 of 9.5" in text and "nearly full: P - A" in text
    lines = list(csv.DictReader(Path("a-lines.csv").read_text().splitlines()))
    assert [(float(row["load"]), row["limit"]) for row in lines] == [(20, "20.0"), (10, "10.0"), (9.5, ""), (21, "")]
    assert "#d00000" in Path("a.svg").read_text() and " y_" in cli("export", "g", "--line-limits").stdout


def test_each_variant_changes_the_answer_of_the_manuals_example():
    assert [solve(load(EXAMPLES / "clinic"), **variant).objective for variant in ({}, *VARIANTS)] == [60, 45, 155, 145]


def test_missing_or_bad_data_matters_only_to_its_variant():
    assert "Add a column or attribute `priority`" in refusal("solve", save(RING), "--priorities")
    assert load("graph.json").limit("A", "P") == 5
    write("g/nodes.csv", "id,supply,demand,priority\nP,5,\nA,,2,high")
    write("g/edges.csv", "source,target\nP,A")
    assert solve(load("g")).objective == 2
    assert "line 3" in refusal("solve", "g", "--priorities")
    write("g/edges.csv", "source,target,rating (A)\nP,A,400")
    assert "the nodes name no unit" in refusal("solve", "g", "--line-limits")


@pytest.mark.parametrize("how", ["return", "yield"])
def test_a_method_is_refused_a_variant_unless_it_declares_it(how):
    for method in ("GEN-P", "ACO", GREEDY):
        with pytest.raises(InputError, match="does not know line limits"):
            solve(RING, method, line_limits=True)
    write("mine.py", f"def f(graph):\n    {how} dict(A='P', B='A', C='P')\nf.line_limits = True")
    solution = solve(RING, "mine.py:f", line_limits=True)
    assert (solution.objective, solution.feeds["B"]) == (9, "A")


@pytest.mark.slow
def test_runs_of_a_variant_are_never_reused_for_or_mixed_with_others():
    for options in ([], ["--line-limits"], ["--priorities"], ["--line-limits"]):
        cli("run", "trees", "--set", "generated", "--size", "5x15", "--count", 2, "--method", "EXACT", *options)
    assert len({row["digest"] for row in rows()}) == len(rows()) == 6
    assert len({sum(row["objective"] for row in rows()[at : at + 2]) for at in (0, 2, 4)}) == 3
    assert cli("tables").stdout.count("Solve times") == 3
    assert cli("tables", "--priorities").stdout.count("Solve times") == 1
    text = cli(
        "run", "all", "--set", "feeders", "--size", "3x47", "--count", 1, "--line-limits", "--method", "OUR-FLOW"
    ).stdout
    assert "with line limits" in text and "FAIL" not in text
    cli("report")
