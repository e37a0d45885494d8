"""What a plan must keep, what it says of it, and what a proof rests on. The figures are pandapower 3.5.6's."""

import json
import time
from pathlib import Path

import pytest

from benchmarks.restoration import BEST_PLANS, restoring_switches
from benchmarks.restoration_networks import long_feeders, save, small_network
from mpgsd_bench import load, restore
from mpgsd_bench.networks.restoration import planner
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from tests.support import CASES, cli, installed, write

FLOWS = CASES / "power-flow"


def planned(name, *options):
    fault = ["--all-lines", "--fault", "branch 1"] if str(name).endswith(".m") else ["--fault", "line 0"]
    result = cli("restore", FLOWS / name, *fault, "--json", *options)
    return json.loads(result.stdout) | {"summary": result.stderr}


def closed(plan):
    return [step["switch"] for step in plan["steps"] if step["action"] == "close"]


def changed(name, options=None, **tables):
    """A copy of a case. Each keyword is a table, with new cells by row and column."""
    document = json.loads((FLOWS / name).read_text())
    document["_object"]["user_pf_options"] = options or {}
    for table, rows in tables.items():
        frame = document["_object"].setdefault(table, {"_class": "DataFrame", "_object": '{"columns": [], "data": []}'})
        split = json.loads(frame["_object"])
        records = dict(enumerate(dict(zip(split["columns"], row, strict=True)) for row in split["data"]))
        for index, cells in rows.items():
            records[index] = records.get(index, {}) | cells
        columns = list(dict.fromkeys(column for record in records.values() for column in record))
        data = [list(map(record.get, columns)) for record in records.values()]
        frame["_object"] = json.dumps({"columns": columns, "index": list(records), "data": data})
    return Path(write("changed.json", json.dumps(document))).resolve()


@pytest.mark.parametrize(
    ("name", "element", "limit", "value"),
    [
        ("solar-in-the-dark.json", "bus 2", 0.9, 0.853),
        ("own-band.json", "bus 2", 0.95, 0.911),
        ("own-band.m", "2", 0.95, 0.923),
        ("hot-lines.json", "bus 2", 0.9, 0.894),
        ("blank-tap-type.json", "bus 2", 0.9, 0.880),
        ("generator-on-dead-bus.json", "bus 2", 0.9, 0.752),
        ("small-generator.m", "2", 0.9, 0.836),
        ("switch-on-uprated-line.json", "switch 2", 100, 105.4),
        ("capacitor.json", "line 1", 100, 108.4),
    ],
)
def test_a_tie_that_would_break_a_limit_stays_open_and_the_limit_is_named(name, element, limit, value):
    plan = planned(name)
    assert (closed(plan), plan["status"], plan["safe"]) == ([], "optimal", True) and plan["power_flow"]
    tie = "branch 3" if name.endswith(".m") else "switch 5"
    unit = "pu" if limit < 2 else "%"
    value = pytest.approx(value, rel=1e-3)
    assert plan["limits"] == [{"switch": tie, "element": element, "limit": limit, "value": value, "unit": unit}]
    assert f"Closing {tie} would" in plan["summary"] and f"past its limit of {limit}" in plan["summary"]


@pytest.mark.parametrize(
    ("name", "figure", "value"),
    [
        ("one-fuse.json", "min_voltage", 0.918),
        ("forty-fuses.json", "min_voltage", 0.918),
        ("switch-on-derated-line.json", "peak_loading", 62),
        ("hot-kiosk.json", "peak_loading", 101.53),
    ],
)
def test_a_tie_that_keeps_every_limit_is_closed(name, figure, value):
    plan = planned(name)
    assert (closed(plan), plan["status"], plan["safe"], plan["limits"]) == (["switch 5"], "optimal", True, [])
    assert plan["power_flow"][figure] == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("options", [[], ["--no-power-flow"]])
def test_a_limit_that_the_file_sets_is_named_as_a_share_of_the_true_rating(options):
    printed = cli("restore", FLOWS / "half-in-reserve.json", "--fault", "trafo 0", "--json", *options)
    limits = json.loads(printed.stdout)["limits"]
    assert {(each["element"], each["limit"]) for each in limits} == {("trafo 1", 50)}
    assert all(50 < each["value"] < 65 for each in limits) and "past its limit of 50%" in printed.stderr


def test_the_limit_behind_a_second_tie_is_named_and_a_tie_to_no_load_is_not():
    write("n/nodes.csv", "id,supply,demand\nS,9,\nT,4,\na,,5\nfork,,0\nstub,,0")
    write("n/edges.csv", "from,to,state\nS,a,closed\nT,fork,open\nfork,a,open\nT,stub,open")
    assert restore(load("n"), "S").limits == [("T - fork", "T", 100, 125, "%")]


def test_by_capacity_the_rating_of_a_switch_is_named_as_its_own():
    [limit] = planned(changed("switch-on-uprated-line.json", switch={2: {"in_ka": 0.1}}), "--no-power-flow")["limits"]
    assert (limit["element"], limit["limit"]) == ("switch 2", 100)


def test_an_overloaded_switch_is_named():
    path = changed("switch-on-uprated-line.json", switch={2: {"in_ka": 0.02}})
    assert restore(load(path)).overloaded == ["switch 2"]


def test_a_switch_between_buses_keeps_its_rating_though_they_are_merged():
    """The load of 20.4 kVA takes 29 A at 0.4 kV, and 32 A at the 0.918 pu that the tie gives."""
    lost = [planned(changed("one-fuse.json", switch={6: {"in_ka": limit}}))["lost"] for limit in (0.0305, 0.033)]
    assert lost == [0.02, 0]


def test_the_voltages_shown_are_the_worst_with_and_without_the_generation_that_was_dark():
    plan = planned("solar-in-the-dark.json", "--voltage", 0.8, 1.1)
    assert plan["power_flow"]["min_voltage"] == pytest.approx(0.853, abs=1e-3)
    [limit] = planned(changed("solar-in-the-dark.json", load={0: {"p_mw": 0.1, "q_mvar": 0}}), "--voltage", 0.9, 1.02)[
        "limits"
    ]
    assert limit["value"] > limit["limit"] == 1.02


def test_generation_that_was_never_dark_stays_on():
    path = changed("own-band.json", sgen={0: {"bus": 3, "p_mw": 2, "q_mvar": 2}})
    assert closed(planned(path)) == ["switch 5"]


def test_the_summary_says_which_band_was_used_and_the_option_overrides_the_file():
    overridden = planned("own-band.json", "--voltage", 0.9, 1.1)
    assert closed(overridden) == ["switch 5"] and "0.9 to 1.1 pu, from --voltage" in overridden["summary"]
    assert "the file's own: 0.95 to 1.05 pu" in planned("own-band.json")["summary"]
    assert "0.9 to 1.1 pu, since the file gives none" in planned("one-fuse.json")["summary"]
    assert restore(load(FLOWS / "own-band.json"), "line 0").lost == 3


def test_what_pandapower_writes_for_no_band_is_none():
    path = changed("solar-in-the-dark.json", bus={2: {"min_vm_pu": 0, "max_vm_pu": 2}})
    assert planned(path)["limits"][0]["limit"] == 0.9


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"tolerance_mva": 1e-6, "trafo_model": "t"}, None),
        ({"trafo_model": "pi"}, "trafo_model=pi"),
        ({"of_a_later_release": 1}, "of_a_later_release=1"),
    ],
)
def test_an_option_that_is_not_obeyed_is_named_and_the_plan_is_not_called_safe(options, named):
    plan = planned(changed("one-fuse.json", options))
    assert plan["safe"] == (not named) == ("user_pf_options" not in plan["summary"])
    assert not named or named in plan["summary"].splitlines()[0]


@pytest.mark.slow
def test_the_installed_command_prints_whether_a_plan_is_safe_and_its_limits():
    plan = json.loads(installed("restore", FLOWS / "own-band.json", "--fault", "line 0", "--json").stdout)
    assert plan["safe"] is True and plan["limits"][0]["element"] == "bus 2"


def test_a_generator_that_stands_by_may_be_off():
    path = changed("own-band.json", sgen={0: {"bus": 3, "p_mw": 2, "q_mvar": 2}})
    assert closed(planned(path, "--forms-grid", "sgen 0", "--lock", "sgen 0")) == []


def test_a_load_on_one_phase_is_named_by_the_command_and_in_python(caplog):
    printed = cli("restore", FLOWS / "one-phase.json", "--fault", "line 0").stdout
    assert "unbalance of asymmetric_load 0" in printed.splitlines()[0]
    assert not restore(load(FLOWS / "one-phase.json"), "line 0").safe and "asymmetric_load 0" in caplog.text
    balanced = {f"p_{phase}_mw": 0.6 for phase in "abc"}
    assert planned(changed("one-phase.json", asymmetric_load={0: balanced}))["safe"]


def test_an_old_overload_may_grow_by_one_point_and_no_more():
    """On the far feeder, the kiosk's voltage falls much further when the tie is closed."""
    [limit] = planned(changed("hot-kiosk.json", trafo={1: {"hv_bus": 3}}, line={1: {"length_km": 8}}))["limits"]
    before = restore(load("changed.json")).power_flow["peak_loading"]
    assert (limit["element"], limit["limit"]) == ("trafo 1", pytest.approx(before + 1, abs=0.011))


def test_the_loads_at_a_bus_depend_on_the_voltage_by_their_plain_mean():
    """A tiny load of constant power halves the share of a large one of constant impedance."""
    lowest = []
    for share, more in ((100, {2: {"bus": 2, "p_mw": 1e-9}}), (50, {}), (100, {})):
        path = changed("own-band.json", load={0: {"const_z_p_percent": share, "const_z_q_percent": share}} | more)
        lowest.append(planned(path)["limits"][0]["value"])
    assert lowest[0] == lowest[1] < lowest[2]


def test_a_dark_customer_whom_a_negative_load_outweighs_is_named():
    plan = planned(changed("own-band.json", load={2: {"bus": 2, "p_mw": -4}}))
    assert plan["lost"] == 0 and "outweighs the rest: bus 2" in plan["summary"].splitlines()[0]


def test_a_step_that_feeds_a_transformer_backwards_says_so():
    assert "Step 3: feeds trafo 1 backwards, from 0.4 kV to 20 kV" in planned("fed-from-below.json")["summary"]
    assert "backwards" not in cli("restore", FLOWS / "half-in-reserve.json", "--fault", "trafo 0").stdout


def test_a_generator_at_a_fixed_power_gives_it_until_it_fails():
    text = (FLOWS / "small-generator.m").read_text().replace("3 .05 0 0 0 1 10 1 .05 0", "3 1 .3 0 0 1 10 1 1 0")
    graph = load(write("case.m", text.replace("2 1 7 1", "2 1 0 0")))
    assert restore(graph).power_flow["min_voltage"] >= 1
    assert restore(graph, "generator 2").power_flow["min_voltage"] == pytest.approx(0.992, abs=1e-3)


def test_a_state_with_no_solution_is_neither_safe_nor_proven():
    plan = planned("collapse.json")
    assert (plan["safe"], plan["status"], plan["power_flow"]) == (False, "feasible", None)
    hopeless = planned(changed("collapse.json", load={0: {"p_mw": 900}}, line={0: {"max_i_ka": 99}}))
    assert not hopeless["safe"] and "no solution even before the fault" in hopeless["summary"]


@pytest.mark.parametrize("name", ["generator.json", "dc-line.json"])
def test_a_plan_whose_power_flow_cannot_be_computed_is_not_called_safe(name):
    plan = restore(load(FLOWS / name), "line 0")
    assert (plan.power_flow, plan.safe) == (None, False)


def test_a_plan_by_capacity_is_safe_unless_it_leaves_an_overload():
    assert planned("one-fuse.json", "--no-power-flow")["safe"]
    assert not restore(load(parallel_transformers()), "trafo 0", power_flow=False, time_limit=1e-9).safe


def test_a_limit_that_the_fault_breaks_is_not_safe():
    assert not planned("mesh.json")["safe"]
    assert [planned("long-tie.json", "--supply", f"0={mw}")["safe"] for mw in (6.13, 7)] == [False, True]


def test_a_tie_whose_flow_does_not_converge_leaves_the_plan_unproven():
    plan = planned(changed("collapse.json", switch={5: {"closed": False}}, line={2: {"max_i_ka": 0.6}}))
    assert (plan["lost"], plan["status"], plan["bound"], plan["safe"]) == (9, "feasible", 10, True)
    assert plan["limits"] == [{"switch": "switch 5", "element": None, "limit": None, "value": None, "unit": None}]


@pytest.fixture
def flows(monkeypatch):
    """The states whose flow was computed. The clock moves a second with each, so no test depends on the machine."""
    solved = []
    solve = PowerFlow.solve
    monkeypatch.setattr(PowerFlow, "solve", lambda *given: solved.append(given[1]) or solve(*given))
    monkeypatch.setattr(time, "perf_counter", lambda: len(solved))
    return solved


def test_a_few_flows_find_where_to_open_a_long_feeder_and_the_search_stops_in_time(flows):
    """With 300 sections, trying each would take 300 flows. pandapower gives 0.9003 pu for 160 of them, and 0.8997."""
    plan = restore(load(save(long_feeders(300), Path("long.json"))), "line 0", time_limit=40)
    assert (plan.served, plan.status, plan.safe) == (pytest.approx(9 + 1.6), "timeout", True)
    assert len(plan.steps) == 4 and len(flows) < 55


def parallel_transformers(**second):
    """Each is for 1 MVA, and together they feed six feeders of three loads, of 1.8 MW in all."""
    tables = {"bus": [{"vn_kv": 110}, {"vn_kv": 20}], "ext_grid": [{"bus": 0}], "line": [], "load": []}
    windings = {"hv_bus": 0, "lv_bus": 1, "vn_hv_kv": 110, "vn_lv_kv": 20}
    first = windings | {"sn_mva": 1, "vk_percent": 6, "vkr_percent": 1}
    tables["trafo"] = [first, first | second]
    for bus in range(2, 20):
        tables["bus"].append({"vn_kv": 20})
        tables["load"].append({"bus": bus, "p_mw": 0.1})
        ends = {"from_bus": 1 if bus % 3 == 2 else bus - 1, "to_bus": bus}
        tables["line"].append(ends | {"length_km": 1, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.3})
    return save(tables, Path("station.json"))


@pytest.fixture
def only_plain_plans(flows, monkeypatch):
    """By that clock the search by capacity would be free, so it gets no time."""
    monkeypatch.setattr(planner, "_CAPACITY_SHARE", 0)


def test_with_little_time_whole_feeders_are_shed_until_the_other_transformer_holds(only_plain_plans):
    plan = restore(load(parallel_transformers()), "trafo 0", time_limit=10)
    assert (plan.served, plan.safe, plan.overloaded) == (0.9, True, [])


def test_feeders_are_shed_even_where_a_light_load_would_give_too_high_a_voltage(only_plain_plans):
    """With no load, the busbar has 1.13 pu."""
    plan = restore(load(parallel_transformers(sn_mva=1.5, vn_lv_kv=22.6, vkr_percent=4)), "trafo 0", time_limit=22)
    assert plan.served >= 1.4 and plan.safe


def test_supplies_on_one_busbar_share_its_load():
    tables = {
        "bus": [{"vn_kv": 20}] * 4,
        "ext_grid": [{"bus": bus, "vm_pu": 1.03, "va_degree": 7, "max_p_mw": 9} for bus in range(3)],
        "load": [{"bus": 3, "p_mw": 3}],
        "switch": [{"bus": bus, "element": 3, "et": "b", "in_ka": 0.1} for bus in range(3)],
    }
    plan = restore(load(save(tables, Path("net.json"))))
    assert plan.safe and plan.power_flow["peak_loading"] == pytest.approx(100 / (3**0.5 * 20 * 1.03 * 0.1), abs=0.01)
    tables["ext_grid"][0]["vm_pu"] = 1
    assert not restore(load(save(tables, Path("net.json")))).safe


def test_with_no_time_the_fault_is_only_isolated_and_the_overload_is_named():
    result = cli("restore", parallel_transformers(), "--fault", "trafo 0", "--time-limit", 1e-9, "--json")
    plan = json.loads(result.stdout)
    assert (plan["steps"], plan["lost"]) == ([{"action": "open", "switch": "trafo 0", "purpose": "isolate"}], 0)
    assert (plan["safe"], plan["status"], plan["overloaded"]) == (False, "timeout", ["trafo 1"])
    assert result.stderr.startswith("NOT SAFE: the fault overloads trafo 1")


def test_the_most_promising_single_closing_is_tried_first(flows):
    """Of five ties, the last alone has room for the load and comes from a bus with a good voltage."""
    buses = "".join(f"{n} {1 if n > 1 else 3} {int(n > 1)} 0 0 0 1 1 0 10;" for n in range(1, 8))
    lines = "".join(f"1 {n} {0.01 if n in (2, 6, 7) else 0.8} 0 0 {1.5 * (n == 6)} 0 0 0 0 1;" for n in range(2, 8))
    lines += "".join(f"{n} 2 0.01 0 0 0 0 0 0 0 0;" for n in range(3, 8))
    tables = f"mpc.bus = [{buses}];\nmpc.gen = [1 0 0 0 0 1 1 1 99 0];\nmpc.branch = [{lines}];"
    graph = load(write("case.m", f"function mpc = case\nmpc.baseMVA = 10;\n{tables}"))
    plan = restore(graph, "branch 1", all_lines=True, time_limit=1.5)
    assert plan.steps[-1].switch == "branch 11" and len(flows) <= 5


@pytest.mark.slow
def test_small_networks_get_the_plans_that_trying_every_state_in_pandapower_finds():
    """The benchmark stores the best plans, and tries all 200 networks."""
    proven = 0
    for seed, line in enumerate(BEST_PLANS.read_text().splitlines()[:60]):
        best = {tuple(plan["switches"]): plan for plan in json.loads(line)}
        tables, fault = small_network(seed)
        plan = restore(load(save(tables, Path("net.json"))), fault)
        if expected := best.get(tuple(restoring_switches(plan))):
            voltages = [plan.power_flow["min_voltage"], plan.power_flow["max_voltage"]]
            assert (plan.safe, voltages) == (expected["safe"], pytest.approx(expected["voltages"], abs=1e-5)), seed
        else:
            assert plan.status != "optimal" and plan.bound >= max(each["served"] for each in best.values()), seed
        proven += plan.status == "optimal"
    assert proven >= 45
