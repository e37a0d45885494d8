"""For each guard of the stand-alone checker, the forgery that would pass without it."""

import json
import random
from fractions import Fraction

import pytest

from mpgsd_bench import Graph
from mpgsd_bench.problem.certificates import checked
from mpgsd_bench.problem.check_certificate import SCALE, Checker, Refused, TooCostly, main
from tests.support import FORESTS, exhaustive_optimum, random_graph, write

FOREST = {"forest": True}
ALL_FULL = {"prices": {}, "cuts": [], "surplus": {}}
# s serves a and b, or c. t serves a and b, or d. The optimum is 5 + 5.
PATH = Graph({"s": 5, "t": 6}, {"a": 2, "b": 3, "c": 4, "d": 5}, ["cs", "sa", "ab", "bt", "td"])
OPTIMUM = 10
NOTHING = '{"partition": {}, "objective": 0, "bound": 0, "proof": [{"forest": true}]}'


def priced(prices=None, cuts=(), **surplus):
    return {"prices": prices or {}, "cuts": list(cuts), "surplus": surplus}


def proves(graph, bound, *proof):
    """Whether the checker takes a proof that no partition serves more than `bound`."""
    try:
        return checked(graph, {"partition": {}, "objective": 0, "bound": bound, "proof": list(proof)}) == (0, bound)
    except Refused:
        return False


@pytest.mark.parametrize(
    "proof",
    [
        [FOREST],
        [priced(s=5000, t=5000)],
        [priced({"c": 999, "a": 0}, cuts=[[0, ["a", "b", "c"]]], s=5000, t=5000)],
        [priced(cuts=[[1000, ["s", "a", "b"]]], s=4000, t=5000)],
        [{"branch": ["s", "c"]}, priced(s=4000, t=5000), priced(s=5000, t=5000)],
    ],
)
def test_a_true_proof_holds_and_proves_no_lower_bound(proof):
    assert proves(PATH, OPTIMUM, *proof) and not proves(PATH, OPTIMUM - 1, *proof)


@pytest.mark.parametrize(
    "proof",
    [
        pytest.param([], id="no step"),
        pytest.param([{"branch": ["s", "c"]}, priced(s=4000, t=5000)], id="one side of a branch"),
        pytest.param([{"branch": ["s", "c"]}, priced(s=4000, t=5000), priced(s=4000, t=5000)], id="one side twice"),
        pytest.param([priced(s=4999, t=5000)], id="a surplus too low"),
        pytest.param([priced(s=5000)], id="a supply left out"),
        pytest.param([priced({"a": 2000, "b": 3000, "c": 4000, "d": 5000}, s=0, t=0)], id="prices left out of the sum"),
        pytest.param([priced({"a": 9999}, s=0, t=0)], id="one price for all the demand"),
        pytest.param([priced({"s": -1000}, s=5000, t=5000)], id="a negative price on a supply"),
        pytest.param([priced({"z": -1000}, s=5000, t=5000)], id="a negative price on no node"),
        pytest.param([priced(cuts=[[-1000, ["a", "c", "d"]]], s=5000, t=5000)], id="a negative cut"),
        pytest.param([priced(cuts=[[4000, ["s", "c", "t", "d"]]], s=5000, t=4000)], id="a cut of four"),
        pytest.param([priced(cuts=[[1000, ["s", "a", "b"]]], s=4000, t=5000)], id="a cut left out of the sum"),
        pytest.param([{"prices": {}}], id="a step that is damaged"),
        pytest.param([priced(s=float("nan"), t=5000)], id="a surplus that is no number"),
    ],
)
def test_a_forged_proof_of_too_low_a_bound_is_refused(proof):
    assert not proves(PATH, OPTIMUM - 1, *proof)


def test_only_demand_nodes_have_prices():
    with pytest.raises(Refused, match="not allowed"):
        checked(PATH, json.loads(NOTHING) | {"bound": 99, "proof": [priced({"s": 1})]})


def test_a_negative_price_on_a_node_that_no_supply_reaches_is_refused():
    assert not proves(Graph({"s": 5}, {"a": 5, "far": 1}, ["sa"]), 4, priced({"far": -1000}, s=5000))


def test_a_price_above_a_nodes_demand_does_not_pay_for_another_node():
    graph = Graph({"s": 1, "t": 1, "u": 9}, {"a": 1, "b": 1, "c": 1}, ["sa", "tb", "uc"])
    assert proves(graph, 3, priced({"a": 1000, "b": 1000, "c": 1000}, s=0, t=0, u=0))
    assert not proves(graph, 2, priced({"a": 1000, "b": 1000}, s=0, t=0, u=0))
    assert not proves(graph, 3, priced({"a": 3000}, s=0, t=0, u=0))


def test_a_cut_that_two_regions_could_pay_is_refused():
    """Both supplies reach one node alone, so only the count of the cut's nodes stands in the way."""
    graph = Graph({"s": 1, "t": 1}, {"a": 1, "b": 1}, ["sa", "tb"])
    for nodes in (["s", "a", "t", "b"], ["s", "a"], ["s", "a", "a"]):
        with pytest.raises(Refused, match="three nodes"):
            step = priced(cuts=[[1000, nodes]], s=0, t=0)
            checked(graph, {"partition": {}, "objective": 0, "bound": 1, "proof": [step]})


@pytest.mark.parametrize("branch", [["a", "b"], ["s", "t"], ["s", "s"], ["s", "z"]])
def test_a_branch_is_on_a_supply_and_a_demand_node(branch):
    assert not proves(PATH, 11, {"branch": branch}, ALL_FULL, ALL_FULL)


def test_a_proof_ends_with_its_last_case():
    with pytest.raises(Refused, match="after its end"):
        checked(PATH, {"partition": {}, "objective": 0, "bound": 11, "proof": [FOREST, FOREST]})


@pytest.mark.parametrize("surplus", [5000.5, "5000", True, 2**100])
def test_a_surplus_is_a_whole_number(surplus):
    assert not proves(PATH, 2**101, priced(s=surplus))


def test_a_cycle_is_no_forest():
    with pytest.raises(Refused, match="not a forest"):
        checked(Graph({"s": 5}, {"a": 2, "b": 3}, ["sa", "ab", "bs"]), json.loads(NOTHING) | {"bound": 5})


def test_loops_and_edges_between_supplies_make_no_cycle():
    checker = Checker({"s": 5, "t": 5}, {"a": 2}, [("a", "s"), ("a", "t"), ("t", "s"), ("a", "a")])
    assert checker.forest_optimum() == 1 and checker.unit == 2


@pytest.mark.parametrize("seed", range(40))
def test_the_program_for_forests_finds_exactly_the_optimum(seed):
    graph = random_graph(seed, FORESTS[seed % len(FORESTS)], largest=random.Random(seed).choice([3, 20]))
    optimum = exhaustive_optimum(graph)
    assert proves(graph, optimum, FOREST) and not proves(graph, optimum - 0.5, FOREST)


@pytest.mark.parametrize(
    ("partition", "objective"),
    [
        pytest.param({"s": ["a", "b"]}, 6, id="another objective"),
        pytest.param({"s": ["a", "c"]}, 6, id="over capacity"),
        pytest.param({"s": ["b"]}, 3, id="not connected"),
        pytest.param({"s": ["d"], "t": []}, 5, id="connected through a supply"),
        pytest.param({"s": ["a", "b"], "t": ["b"]}, 5, id="a node in two regions"),
        pytest.param({"s": ["a", "a"]}, 2, id="a node twice"),
        pytest.param({"s": "a"}, 2, id="text for a list"),
        pytest.param({"s": ["a", "b", "t"]}, 5, id="a supply in a region"),
        pytest.param({"a": ["b"]}, 3, id="a demand node as a supply"),
    ],
)
def test_a_forged_partition_is_refused(partition, objective):
    claim = {"bound": OPTIMUM, "proof": [FOREST]}
    assert checked(PATH, claim | {"partition": {"s": ["a", "b"], "t": ["d"]}, "objective": 10}) == (10, 10)
    with pytest.raises(Refused):
        checked(PATH, claim | {"partition": partition, "objective": objective})


def test_an_id_in_a_region_is_text_or_whole():
    with pytest.raises(Refused):
        checked(Graph({"s": 1}, {"None": 0}, [("s", "None")]), json.loads(NOTHING) | {"partition": {"s": [None]}})


def test_capacities_are_rounded_down_to_the_unit_of_the_demands():
    graph = Graph({"s": 0.59}, {"a": 0.2, "b": 0.4}, ["sa", "sb"])
    claim = {"partition": {"s": ["b"]}, "objective": 0.4, "bound": 0.4, "proof": [ALL_FULL]}
    assert checked(graph, claim) == (Fraction(2, 5), Fraction(2, 5))
    with pytest.raises(Refused):
        checked(graph, claim | {"partition": {"s": ["a", "b"]}, "objective": 0.6, "bound": 0.6})
    assert proves(Graph({"s": 1}, {"a": 0}, ["sa"]), 0, FOREST)


@pytest.mark.parametrize(
    ("steps", "proof"),
    [
        pytest.param(10_000, [priced(s=20 * SCALE)], id="one search"),
        pytest.param(10_000, [{"branch": ["s", "0"]}] * 100, id="all steps together"),
    ],
)
def test_a_costly_proof_is_refused(steps, proof):
    demand = {"far": 1} | {str(node): 2 for node in range(30)}
    checker = Checker({"s": 21}, demand, [("s", str(node)) for node in range(30)], steps)
    with pytest.raises(TooCostly):
        checker.check({"partition": {}, "objective": 0, "bound": 20, "proof": proof})


def test_long_tables_are_refused_and_a_plain_sum_costs_next_to_nothing():
    demand = {str(node): 2**node for node in range(12)}
    star = {"s": 2**13}, demand, [("s", node) for node in demand]
    claim = {"partition": {"s": [*range(11), "11"]}, "objective": 4095, "bound": 4095}
    with pytest.raises(TooCostly):
        Checker(*star, steps=15_000).check(claim | {"proof": [FOREST]})
    all_paid = priced({node: SCALE * load for node, load in demand.items()}, s=0)
    assert Checker(*star, steps=20).check(claim | {"proof": [all_paid]}) == (4095, 4095)


def test_a_surplus_that_fills_the_supply_needs_no_search():
    demand = {str(node): 1 for node in range(30)}
    checker = Checker({"s": 21}, demand, [("s", node) for node in demand], steps=20)
    assert checker.check({"partition": {}, "objective": 0, "bound": 21, "proof": [ALL_FULL]}) == (0, 21)


GRAPH = """{"supplyVertices": [{"id": "s", "value": 5}], "demandVertices": [{"id": 1, "value": 5}],
"adjacencies": [{"source": "s", "targets": [1]}]}"""
EVERYTHING = '{"partition": {"s": [1]}, "objective": 5, "bound": 5, "proof": [{"forest": true}]}'


def exit_code(graph, certificate):
    return main(write("graph.json", graph), write("certificate.json", certificate))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[1]", "[1.0]"),
        ("[1]", '["1", 1, "s"]'),
        ('"id": 1', '"id": 10e-1'),
        ('"s", "value": 5', '"s", "value": "1e12", "name": "Plant"'),
        ("[1]", '[1], "limits": [0]'),
    ],
)
def test_another_spelling_is_the_same_graph(old, new):
    graph = GRAPH.replace(old, new)
    assert (exit_code(graph, EVERYTHING), exit_code(graph, NOTHING)) == (0, 1)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[1]", '["1.0"]'),
        ("[1]", "[1.5]"),
        ("[1]", '[]}, {"source": "t", "targets": []'),
        ("[1]", '""'),
        ("[1]", '[1], "targets": []'),
        ("[1]", '[], "target": 1'),
        ('"targets": [1]', '"name": 1'),
        ('[{"source": "s", "targets": [1]}]', '[["s", 1]]'),
        ('[{"source": "s", "targets": [1]}]', '[], "edges": [["s", 1]]'),
        ('1, "value": 5}', '1, "value": 5}, {"id": "1", "value": 6}'),
        ('1, "value": 5}', '1, "value": 0}, {"id": "s", "value": 0}'),
        ('1, "value": 5', '1, "value": -5'),
        ('1, "value": 5', '1, "value": "6_0"'),
        ('1, "value": 5', '1, "value": 1000000000001'),
        *(('1, "value": 5}', f'1, "value": 0}}, {{"id": {raw}, "value": 0}}') for raw in ("2.5", "1e18", '""', "null")),
        ("}]}", "}]"),
    ],
)
def test_a_graph_that_is_not_understood_in_full_is_refused(old, new, capsys):
    graph = GRAPH.replace(old, new)
    assert graph != GRAPH and (exit_code(graph, EVERYTHING), exit_code(graph, NOTHING)) == (1, 1)
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["Refused:"] * 2


def test_a_repeated_key_is_named(capsys):
    assert exit_code(GRAPH, EVERYTHING.replace('"bound"', '"bound": 9, "bound"')) == 1
    assert "twice" in capsys.readouterr().out


def test_a_valid_proof_of_a_higher_bound_is_no_proof_of_optimality(capsys):
    assert exit_code(GRAPH, NOTHING.replace('"bound": 0', '"bound": 5')) == 1
    assert exit_code(GRAPH, EVERYTHING) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["Refused:", "Optimal:"]
