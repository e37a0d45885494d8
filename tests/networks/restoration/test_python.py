"""`restore` in Python."""

import json
import math
from pathlib import Path

import pytest

from mpgsd_bench import Graph, InputError, load, restore
from mpgsd_bench.networks.restoration.faults import Faults, faulted_section
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.shedding import shed_greedily
from tests.support import CASES, cli

THREE = CASES / "restoration" / "three-feeders"


def test_the_answer_has_the_fields_of_the_json():
    plan = restore(load(THREE), [("n20", "n21")])
    fields = vars(plan) | {
        "steps": [{"action": s.action, "switch": s.switch, "purpose": s.purpose} for s in plan.steps]
    }
    assert fields == json.loads(cli("restore", THREE, "--fault", "L7", "--json").stdout)
    assert (plan.fault, plan.lost, plan.dark) == (["L7"], 115, ["n20", "n21"])


def test_a_graph_has_a_switch_on_each_edge_and_is_left_as_it_was():
    graph = Graph({"P": 9}, {"a": 3, "b": 4}, [("P", "a"), ("a", "b")])
    assert restore(graph, "a", supplies={"b": 4}).served == 4
    assert restore(graph, "a").served == 0 and restore(graph).steps == []


def test_a_search_that_runs_out_of_time_only_isolates_and_claims_nothing():
    plan = restore(load(THREE), ["L3"], time_limit=1e-9)
    assert (plan.status, plan.served) == ("timeout", 180)
    mesh = Graph({"P": 5, "Q": 5}, {"a": 4, "b": 4}, [("P", "a"), ("a", "b"), ("b", "Q")])
    plan = restore(mesh, ["Q"], time_limit=1e-9)
    assert (plan.status, plan.served, plan.safe, plan.overloaded) == ("timeout", 8, False, ["P"])
    assert [step.purpose for step in plan.steps] == ["isolate"]
    assert (restore(mesh, ["Q"]).served, restore(mesh, ["Q"]).safe) == (4, True)


def test_ctrl_c_gives_the_most_load_that_was_found(monkeypatch):
    fewest = Search._fewest_operations

    def interrupted_once_the_load_is_known(search, targets, seconds):
        if search._unfinished is not None:
            raise KeyboardInterrupt
        return fewest(search, targets, seconds)

    monkeypatch.setattr(Search, "_fewest_operations", interrupted_once_the_load_is_known)
    plan = json.loads(cli("restore", THREE, "--fault", "L6", "--json", "-o", "a.csv", code=130).stdout)
    assert (plan["status"], plan["served"]) == ("timeout", 185) and Path("a-steps.csv").exists()


def test_greedy_shedding_relieves_a_mesh_without_a_blackout():
    mesh = Graph({"P": 5, "Q": 5}, {"a": 4, "b": 4}, [("P", "a"), ("a", "b"), ("b", "Q")])
    network = SwitchedNetwork(mesh)
    outage = Outage(Router(network), faulted_section(network, [Faults(network).named("Q")]), shed=False)
    assert [network.switches[switch].name for switch in shed_greedily(outage, math.inf)] == ["a - b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_loading": 0}, "percentage above 0"),
        ({"time_limit": "long"}, "number of seconds"),
        ({"supplies": ["n00=5"]}, "Give a dict"),
        ({"faults": ["L99"]}, "no line, node or supply"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        restore(load(THREE), **options)
