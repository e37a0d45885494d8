"""Plans that hold in a power flow."""

import itertools
import json
import random
from pathlib import Path

import openpyxl
import pytest

from benchmarks.restoration import differences
from benchmarks.restoration_networks import save
from mpgsd_bench import InputError, load, restore
from mpgsd_bench.formats.what_if import WhatIf
from mpgsd_bench.networks.restoration.faults import Faults, faulted_section
from mpgsd_bench.networks.restoration.flows import Forest, Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.windows import FeederMap
from tests.support import CASES, cli, installed, refusal, write

FLOWS = CASES / "power-flow"


def planned(name, *options):
    return json.loads(cli("restore", FLOWS / f"{name}.json", "--fault", "line 0", "--json", *options).stdout)


def closed(plan):
    return [step["switch"] for step in plan["steps"] if step["action"] == "close"]


def test_each_kind_of_element_has_the_flow_that_pandapower_gives():
    """The file holds the results of pandapower 3.5.6."""
    voltage, loading = differences(FLOWS / "every-element.json")
    assert voltage < 1e-6 and loading < 1e-3


@pytest.mark.parametrize(
    ("name", "options", "closings", "lost"),
    [
        ("reverse-flow", [], ["switch 9"], 0),
        ("reverse-flow", ["--no-power-flow"], ["switch 7"], 0),
        ("long-tie", [], ["switch 9"], 0),
        ("long-tie", ["--voltage", 0.5, 1.5], ["switch 9"], 0),
        ("long-tie", ["--lock", "switch 9"], [], 4),
        ("long-tie", ["--lock", "switch 9", "--voltage", 0.8, 1.1], ["switch 7"], 0),
        ("generator", [], ["switch 5"], 0),
        ("generator", ["--lock", "switch 5"], [], 1),
        ("generator", ["--lock", "switch 5", "--forms-grid", "gen 0"], ["gen 0"], 0),
        ("dc-line", [], [], 2),
        ("switch-rating", [], [], 4),
    ],
)
def test_each_case_gets_its_known_plan(name, options, closings, lost):
    plan = planned(name, *options)
    assert (closed(plan), plan["lost"], plan["status"], plan["bound"]) == (closings, lost, "optimal", plan["served"])


def test_the_first_line_says_what_was_not_mended_and_why_there_was_no_flow():
    def first_line(name, *options):
        return installed("restore", FLOWS / f"{name}.json", "--fault", "line 0", *options).stdout.splitlines()[0]

    assert "line 1 overloaded at 137%" in first_line("mesh") and planned("mesh")["overloaded"] == ["line 1"]
    assert "least possible" in first_line("mesh", "--no-power-flow")
    islanded = first_line("generator", "--lock", "switch 5", "--forms-grid", "gen 0")
    assert "gen 0 controls its voltage" in first_line("generator")
    assert "By capacity" not in islanded and "island" in islanded
    assert planned("generator")["power_flow"] is None


def test_a_line_is_opened_at_the_end_that_keeps_the_voltage():
    """The tie alone gives bus 1 0.89 pu. Opened at its far end, the cable beyond still charges and lifts it."""
    ends = [(0, 1, 1, 0), (1, 2, 10, 1000), (0, 1, 40, 0)]
    kind = {"r_ohm_per_km": 0.3, "x_ohm_per_km": 0.35}
    tables = {
        "bus": [{"vn_kv": 20}] * 3,
        "ext_grid": [{"bus": 0}],
        "load": [{"bus": 1, "p_mw": 2, "q_mvar": 1}, {"bus": 2, "p_mw": 1.5, "q_mvar": 0.5}],
        "line": [kind | {"from_bus": a, "to_bus": b, "length_km": km, "c_nf_per_km": c} for a, b, km, c in ends],
        "switch": [{"bus": bus, "element": n, "et": "l", "closed": n < 2} for n in range(3) for bus in ends[n][:2]],
    }
    plan = restore(load(save(tables, Path("net.json"))), "line 0", voltage=(0.92, 1.1))
    assert [step.switch for step in plan.steps[2:]] == ["switch 3", "switch 4", "switch 5"] and plan.served == 2


def test_an_overload_that_stays_is_not_said_to_end():
    assert "until the openings" not in cli("restore", FLOWS / "mesh.json", "--fault", "line 0").stdout


@pytest.mark.parametrize("name", ["0", "bus 0", "ext_grid 0"])
def test_a_supply_that_only_the_losses_overload_is_named_in_the_first_line(name):
    printed = cli("restore", FLOWS / "long-tie.json", "--fault", "line 0", "--supply", f"{name}=6.13").stdout
    assert printed.startswith("OVER CAPACITY once the losses count: ext_grid 0") and "made no worse" not in printed
    assert planned("long-tie", "--supply", f"{name}=6.13")["overloaded"] == ["ext_grid 0"]
    assert planned("long-tie", "--supply", f"{name}=7")["overloaded"] == []


def test_the_assumed_breaker_of_a_three_winding_transformer_is_on_all_sides():
    assert "on all sides" in cli("restore", FLOWS / "every-element.json", "--fault", "trafo3w 0").stdout


def test_a_loading_is_a_share_of_the_true_rating():
    assert planned("emergency", "--max-loading", 120)["power_flow"]["peak_loading"] == pytest.approx(117, abs=0.5)
    assert planned("emergency", "--max-loading", 120, "--no-power-flow")["peak_loading"] == 115.5
    assert planned("emergency", "--max-loading", 116)["lost"] > 0


def test_priorities_disconnectors_and_missing_switches_are_told_of():
    document = (FLOWS / "every-element.json").read_text()
    path = write("net.json", document)
    assert sorted(set(load(path).priority.values())) == [1, 2.5]
    assert "disconnector" in cli("restore", path, "--fault", "line 0").stdout
    cli("restore", path, "--each", "lines", "-o", "study.xlsx")
    header, *rows = openpyxl.load_workbook("study.xlsx")["steps"].values
    assert any(row[header.index("label")] == "Head" and "line 0" in row[header.index("where")] for row in rows)
    write("n/nodes.csv", "id,supply,demand\nS,9,\nT,9,\na,,1\nb,,2\nc,,3")
    write("n/edges.csv", "from,to,state,switchable\nS,a,closed,yes\na,b,closed,no\nb,c,closed,no\nc,T,open,yes")
    assert "--assume-switches" in "".join(cli("restore", "n", "--fault", "a").stdout.splitlines()[:4])
    assert restore(load("n"), "a", assume_switches=True).lost == 1
    assert "no switch" in refusal("restore", "n", "--lock", "nothing")
    with pytest.raises(InputError, match="locks leave no switch"):
        restore(load("n"), "a", lock="S - a")
    assert "band" in refusal("restore", "n", "--voltage", 1.1, 0.9)


def random_case(seed, buses):
    """A radial MATPOWER case in ohms with three ties, whose voltages are near the limit."""
    rng = random.Random(seed)
    ends = [(max(1, bus - rng.randint(1, 4)), bus, 1) for bus in range(2, buses + 1)]
    ends += [(*rng.sample(range(2, buses + 1), 2), 0) for _ in range(3)]
    loads = "".join(f"{n} {1 if n > 1 else 3} {rng.randint(1, 9) / 10} 0.1 0 0 1 1 0 10;" for n in range(1, buses + 1))
    ohms = {pair: rng.randint(1, 4) * 25 / buses**2 for pair in ends}
    lines = "".join(f"{a} {b} {r} 0.2 0 {rng.choice([0, 3])} 0 0 0 0 {on};" for (a, b, on), r in ohms.items())
    tables = f"mpc.bus = [{loads}];\nmpc.gen = [1 0 0 0 0 1 1 1 99 0];\nmpc.branch = [{lines}];\n"
    units = "base = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;\nmpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / base;"
    return load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}{units}"))


def test_the_loss_of_one_of_two_parallel_lines_sheds_just_enough_for_the_voltage():
    """The line that is left has a rating of 15 MVA, but at 0.9 pu it carries only 0.9 * 0.1 / 0.008 = 11.25 MW."""
    loads = "".join(f"{n} {1 if n > 1 else 3} {int(n > 2)} 0 0 0 1 1 0 10;" for n in range(1, 23))
    lines = "1 2 0.08 0 0 15 0 0 0 0 1;" * 2 + "".join(f"2 {n} 1e-5 0 0 0 0 0 0 0 1;" for n in range(3, 23))
    tables = f"mpc.bus = [{loads}];\nmpc.gen = [1 0 0 0 0 1 1 1 99 0];\nmpc.branch = [{lines}];\n"
    plan = restore(load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}")), "branch 2")
    assert (plan.served, plan.bound, plan.status) == (11, 15, "feasible")


@pytest.mark.parametrize(("seed", "fault"), [(275, "branch 3"), (296, "branch 2")])
def test_load_moves_to_another_feeder_where_that_makes_room_in_the_voltage(seed, fault):
    graph = random_case(seed, 16)
    assert restore(graph, fault, all_lines=True).served > max(holding_plans(graph, fault, 2))[0]


def holding_plans(graph, fault, most):
    """The load and the number of operations of each end state that holds."""
    network = SwitchedNetwork(WhatIf(all_lines=True).applied(graph))
    section, power = faulted_section(network, [Faults(network).named(fault)]), PowerFlow(network, (0.9, 1.1))
    outage = Outage(Router(network), section, shed=False)
    switches = [switch for switch in range(len(network.switches)) if switch not in section.boundary]
    for operations in (own for size in range(most + 1) for own in itertools.combinations(switches, size)):
        state, operated = outage.state(operations), [*outage.isolating, *operations]
        is_radial = not Forest(network, network.conducting(operated), range(network.ground)).chords
        fits = is_radial and not state.overloaded and outage.kept_on <= state.live
        if fits and power.bounds.hold(power.solve(operated, section.branches)):
            yield network.demand(state.live), -len(operations)


@pytest.mark.slow
def test_a_small_network_gets_the_best_plan_that_holds_and_a_larger_one_no_worse_than_two_operations():
    differs = 0
    for seed, buses in [*((seed, 8) for seed in range(20)), *((seed, 16) for seed in range(4))]:
        graph = random_case(seed, buses)
        plan = restore(graph, "branch 2", all_lines=True)
        found, best = (plan.served, 1 - len(plan.steps)), max(holding_plans(graph, "branch 2", 9 if buses == 8 else 2))
        assert (found, plan.status) == (best, "optimal") if buses == 8 else plan.bound >= found[0] >= best[0]
        hurried = restore(graph, "branch 2", all_lines=True, time_limit=1e-6)
        assert hurried.bound >= plan.served and len(hurried.steps) == 1
        differs += plan.served < restore(graph, "branch 2", all_lines=True, power_flow=False).served
    assert differs >= 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_feeders_around_a_fault_give_the_plan_that_the_whole_network_does(seed, monkeypatch):
    rng, nodes, lines = random.Random(seed), ["id,supply,demand"], ["from,to,state"]
    for feeder in range(9):
        loads = [rng.randint(1, 9) for _ in range(4)]
        nodes += [f"S{feeder},{sum(loads) + rng.randint(0, 7)},", *(f"n{feeder}{n},,{loads[n]}" for n in range(4))]
        lines += [f"S{feeder},n{feeder}0,closed", *(f"n{feeder}{n},n{feeder}{n + 1},closed" for n in range(3))]
        lines += [f"n{feeder}{rng.randrange(2, 4)},n{(feeder + 1) % 9}{end},open" for end in rng.sample(range(4), 2)]
    write("ring/nodes.csv", "\n".join(nodes))
    write("ring/edges.csv", "\n".join(lines))
    near, hurried = (restore(load("ring"), "S0", shed=seed % 3 == 0, time_limit=limit) for limit in (600, 1e-6))
    around = FeederMap.around
    monkeypatch.setattr(FeederMap, "around", lambda self, section, ties: around(self, section, 9))
    whole = restore(load("ring"), "S0", shed=seed % 3 == 0)
    assert (near.served, len(near.steps), near.status) == (whole.served, len(whole.steps), "optimal")
    assert hurried.served <= whole.served <= hurried.bound
