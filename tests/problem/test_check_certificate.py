"""The checker must never say yes wrongly. Exhaustive search tells what is wrong."""

import ast
import contextlib
import copy
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench import Graph
from mpgsd_bench.methods.certificate import certificate
from mpgsd_bench.problem import check_certificate
from mpgsd_bench.problem.certificates import NotOptimal, checked
from mpgsd_bench.problem.check_certificate import SCALE, Checker, Refused
from tests.support import exhaustive_optimum, feasible_regions, save, write

SOURCE = Path(check_certificate.__file__)


def small_graph(seed):
    """Crowded, so that supplies compete. Every third one is a forest."""
    rng = random.Random(seed)
    supply = {node: rng.randint(6, 16) for node in range(rng.randint(2, 4))}
    demand = {node: rng.randint(0 if seed % 2 else 3, 8) for node in range(len(supply), 11)}
    order = rng.sample(range(11), 11)
    edges = [(node, rng.choice(order[:at])) for at, node in enumerate(order) if at and rng.random() < 0.95]
    return Graph(supply, demand, edges + [rng.sample(range(11), 2) for _ in range(9 if seed % 3 else 0)])


def certified(graph):
    return certificate(graph, mpgsd_bench.solve(graph).partition, 60)


def mutated(step, graph, rng):
    supply, node = str(rng.choice(list(graph.supply))), str(rng.choice(list(graph.demand)))
    if "prices" not in step:
        return rng.choice([[], [step, step], [{"branch": [supply, node]}], [{"forest": True}]])
    amount = rng.choice([-1, 1]) * rng.choice([1, 500, 1000, 3000])
    changes = [
        {"prices": step["prices"] | {rng.choice([node, supply]): step["prices"].get(node, 0) + amount}},
        {"surplus": step["surplus"] | {supply: step["surplus"][supply] - abs(amount)}},
        {"cuts": [*step["cuts"][1:], [amount, [str(rng.choice(graph.ids)) for _ in range(rng.randint(2, 5))]]]},
    ]
    branch = {"branch": rng.choice([[supply, node], [node, supply]])}
    return rng.choice([*([step | change] for change in changes), [branch, step], [branch, step, step], [{"forest": 1}]])


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_certified_and_no_change_makes_a_false_bound_pass(seed):
    graph, rng = small_graph(seed), random.Random(seed)
    optimum, made = exhaustive_optimum(graph), certified(graph)
    assert checked(graph, json.loads(json.dumps(made))) == (optimum, optimum)
    empty = {"partition": {}, "objective": 0}
    for _ in range(40):
        proof = copy.deepcopy(made["proof"])
        for _ in range(rng.randrange(4)):
            if proof:
                at = rng.randrange(len(proof))
                proof[at : at + 1] = mutated(proof[at], graph, rng)
        with pytest.raises(Refused):
            checked(graph, empty | {"bound": optimum - 1, "proof": proof})
    for _ in range(5):
        supply = {node: capacity + rng.randrange(3) for node, capacity in graph.supply.items()}
        demand = {node: max(0, load + rng.choice([0, 0, 0, 1, -1])) for node, load in graph.demand.items()}
        other = Graph(supply, demand, [*graph.edges, rng.sample(graph.ids, 2)])
        with contextlib.suppress(Refused):
            assert checked(other, made | empty)[1] >= exhaustive_optimum(other)


@pytest.mark.parametrize("seed", range(100))
def test_the_search_finds_exactly_the_most_surplus_under_any_prices_cuts_and_branches(seed):
    graph, rng = small_graph(seed), random.Random(seed)
    supply, demand = ({str(node): value for node, value in own.items()} for own in (graph.supply, graph.demand))
    checker = Checker(supply, demand, [(str(a), str(b)) for a, b in graph.edges])
    prices = {node: rng.randrange(1 + 1500 * load) * rng.randrange(2) for node, load in checker.demand.items()}
    cuts = [(rng.randrange(3000), set(rng.sample([*supply, *demand], 3))) for _ in range(5)]
    choices = [(rng.choice(list(supply)), node, rng.random() < 0.4) for node in rng.sample(list(demand), 2)]
    by_node = {node: [cut for cut in cuts if node in cut[1]] for node in (*supply, *demand)}
    for own in graph.supply:
        regions = [{str(own), *map(str, region)} for region in feasible_regions(graph, own)]
        surpluses = [
            sum(SCALE * checker.demand[node] - prices[node] for node in region - {str(own)})
            - sum(price for price, nodes in cuts if len(nodes & region) > 1)
            for region in regions
            if all(
                (n in region) == serves if s == str(own) else not (serves and n in region) for s, n, serves in choices
            )
        ]
        checker.search(str(own), max(surpluses, default=-(10**9)), prices, by_node, choices)
        if surpluses:
            with pytest.raises(Refused):
                checker.search(str(own), max(surpluses) - 1, prices, by_node, choices)


def test_a_proof_with_branches_and_cuts_needs_each_of_its_steps():
    [instance] = mpgsd_bench.instances("unplanted", graphs="general", sizes="25x75", count=1)
    made = certified(instance.graph)
    assert made["bound"] == instance.best_known.objective and instance.best_known.certified
    assert any("branch" in step for step in made["proof"]) and any(step.get("cuts") for step in made["proof"])
    for at in range(len(made["proof"])):
        with pytest.raises(Refused):
            checked(instance.graph, made | {"proof": made["proof"][:at] + made["proof"][at + 1 :]})


def test_a_partition_that_is_not_optimal_gets_no_certificate():
    for graph in (Graph({0: 5}, {1: 2, 2: 5}, [(0, 1), (0, 2), *more]) for more in ([], [(1, 2)])):
        with pytest.raises(NotOptimal):
            certificate(graph, {0: [1]}, 60)


@pytest.mark.parametrize("partition", [{"0": [1, 1]}, {"0": [1, 3]}, {"0": [2]}, {"1": [2]}, {"0": "1"}, {"0": [0]}])
def test_a_partition_that_breaks_a_rule_is_refused(partition):
    graph = Graph({0: 5}, {1: 2, 2: 2, 3: 4}, [(0, 1), (1, 2), (0, 3)])
    for objective in range(8):
        with pytest.raises(Refused):
            checked(graph, {"partition": partition, "objective": objective, "bound": 9, "proof": [{"forest": True}]})


def alone(*files):
    shutil.copy(SOURCE, "copy.py")
    ended = subprocess.run([sys.executable, "-I", "-S", "copy.py", *files], capture_output=True, text=True, check=False)
    assert not ended.stderr and ended.stdout.startswith("Refused" if ended.returncode else "Optimal")
    return ended


def test_a_copy_of_the_file_runs_by_itself_and_refuses_what_is_damaged_deep_or_costly():
    imports = [
        node for node in ast.walk(ast.parse(SOURCE.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert {getattr(node, "module", node.names[0].name).split(".")[0] for node in imports} <= sys.stdlib_module_names
    graph = Graph({"s": 0.55}, {"a": 0.2, "b": 0.3, "c": 0.4}, [("s", "a"), ("a", "b"), ("s", "c"), ("b", "c")])
    made, path = certified(graph), save(graph)
    assert alone(path, write("c.json", json.dumps(made))).returncode == 0
    changes = {"bound": 0.4}, {"bound": 0.6}, {"bound": "1e99999999"}, {"proof": []}, {"proof": [5]}, {"partition": 1}
    for text in ("", "[" * 10**6, json.dumps(made)[:-9], *(json.dumps(made | change) for change in changes)):
        assert alone(path, write("c.json", text)).returncode == 1
    star = Graph({0: 61}, {1: 1001} | dict.fromkeys(range(2, 70), 2), [(0, node) for node in range(1, 70)])
    step = {"prices": {}, "cuts": [], "surplus": {"0": 60 * SCALE}}
    costly = json.dumps({"partition": {}, "objective": 0, "bound": 60, "proof": [step]})
    assert "too many steps" in alone(save(star), write("c.json", costly)).stdout
