"""`restore` as installed, in new processes, against exhaustive search."""

import json
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

from tests.networks.restoration.exhaustive import Oracle, random_grid, random_sheet
from tests.support import CASES, installed

pytestmark = pytest.mark.slow


def _sheet(seed, meshed):
    case, graph = random_sheet(seed, meshed=meshed)
    Path("net.json").write_text(json.dumps(nx.node_link_data(graph, edges="edges")).replace("Infinity", "null"))
    return case, "net.json"


def _assert_is_best(plan, case, **options):
    oracle = Oracle(case, **options)
    assert oracle.is_clear
    state = oracle.isolated ^ {step["switch"] for step in plan["steps"] if step["purpose"] == "restore"}
    assert plan["status"] == "optimal" and state in oracle.best_states()
    assert plan["served"] == sum(power.real for node, power in case.loads.items() if node in oracle.live(state))


@pytest.mark.parametrize("seed", range(900, 906))
def test_each_fault_gets_the_best_plan(seed):
    case, path = random_grid(seed) if seed % 3 == 0 else _sheet(seed, meshed=seed % 3 == 1)
    options = {"shed": True, "priorities": True} if seed % 3 == 2 else {}
    result = installed("restore", path, "--each", "lines", "--json", *(f"--{name}" for name in options))
    plans = [json.loads(line) for line in result.stdout.splitlines()]
    assert len(plans) >= 4
    for plan in plans:
        _assert_is_best(plan, case._replace(faults=plan["fault"]), **options)


@pytest.mark.parametrize(("answer", "picture"), [("a.xlsx", "a.html"), ("a.csv", "a.png"), ("a.graphml", "a.svg")])
def test_every_kind_of_output_is_written(answer, picture):
    case, path = _sheet(910, meshed=False)
    result = installed("restore", path, "--fault", "L0", "--json", "--output", answer, "--plot", picture)
    plan = json.loads(result.stdout)
    _assert_is_best(plan, case._replace(faults=["L0"]))
    assert Path(answer).stat().st_size > 100 and Path(picture).stat().st_size > 2000
    if answer == "a.xlsx":
        _, *steps = openpyxl.load_workbook(answer).worksheets[0].values
        assert all(step["switch"] in row for step, row in zip(plan["steps"], steps, strict=True))


@pytest.mark.parametrize(
    ("name", "fault", "lost", "switches"),
    [
        ("files/has-switch", ["--fault-edge", 2, 3], 100, ["1 - 2"]),
        ("files/tie-by-type", ["--fault-edge", 1, 2], 0, ["1 - 2", "3 - 5"]),
        ("restoration/switch-rating.json", ["--fault", "line 0"], 4, ["switch 0", "switch 1"]),
    ],
)
def test_switches_are_read_as_their_file_means_them(name, fault, lost, switches):
    result = installed("restore", CASES / name, *fault, "--json")
    plan = json.loads(result.stdout)
    assert (plan["lost"], [step["switch"] for step in plan["steps"]]) == (lost, switches)
    assert "taken as radial" in result.stderr
