"""Small networks whose right plan is known, through the command."""

import json

import pytest

from mpgsd_bench import load
from tests.formats.grids.builders import network
from tests.support import CASES, EXAMPLES, cli, refusal, write

FOLDER, FEEDER = CASES / "restoration", EXAMPLES / "feeder"


def plan(path, *options):
    """The JSON, with each step as one text."""
    answer = json.loads(cli("restore", path, "--json", *options).stdout)
    assert answer["status"] == "optimal" and answer["served"] + answer["lost"] == pytest.approx(answer["total_demand"])
    verbs = {"isolate": "isolate"}
    return answer | {"steps": [f"{verbs.get(s['purpose'], s['action'])} {s['switch']}" for s in answer["steps"]]}


def sheets(nodes, edges):
    write("net/nodes.csv", nodes.replace("; ", "\n"))
    write("net/edges.csv", edges.replace("; ", "\n"))
    return "net"


@pytest.mark.parametrize(
    ("name", "options", "served", "steps"),
    [
        ("healthy", [], 400, []),
        ("two-grids.json", [], 2, []),
        ("solar.json", [], 1.1, []),
        ("solar.json", ["--fault", "line 1"], 1, ["isolate line 1"]),
        ("no-switch-at-fault.json", ["--fault-edge", "B1", "B2"], 0, ["isolate switch 0"]),
        ("two-transformers.json", ["--fault-edge", "HV", "A"], 20, ["isolate trafo 0"]),
        (
            "two-transformers.json",
            ["--fault", "trafo 0", "--no-power-flow", "--max-loading", 160],
            40,
            ["isolate trafo 0", "close switch 0"],
        ),
        ("double-circuit.json", ["--fault", "line 0"], 2, ["isolate line 0"]),
        ("no-switch-to-shed.json", [], 4, []),
        ("three-feeders", ["--fault", "L0"], 300, ["isolate L0", "close L9"]),
        ("three-feeders", ["--fault", "L3"], 300, ["isolate L3", "open L8", "close L10", "close L11"]),
        ("three-feeders", ["--fault", "L4"], 250, ["isolate L4"]),
        ("three-feeders", ["--fault", "L6"], 185, ["isolate L6", "open L8", "close L10"]),
        ("three-feeders", ["--fault", "L7"], 185, ["isolate L6", "isolate L8", "close L10"]),
    ],
)
def test_each_case_gets_its_known_plan(name, options, served, steps):
    answer = plan(FOLDER / name, *options)
    assert (answer["served"], answer["steps"]) == (served, steps)


def test_an_overload_that_was_there_before_is_reported_and_made_no_worse():
    path = FOLDER / "no-switch-to-shed.json"
    assert (
        "Overloaded before any fault or step, and made no worse: ext_grid 0, with 4.0101 of 3 MW"
        in cli("restore", path).stdout
    )
    assert plan(path)["overloaded"] == ["ext_grid 0"]
    path = sheets("id,supply,demand; S,3,; T,9,; a,,4; b,,1", "from,to,state; S,a,closed; T,b,closed; a,b,open")
    assert plan(path, "--fault", "T")["dark"] == ["b"]


def test_the_summary_leads_with_the_loss_and_goes_on_to_the_steps_and_the_fullest():
    text = cli("restore", FOLDER / "three-feeders", "--fault", "L7").stdout
    parts = ["Lost 115 of 300.", "faulted section: n20, n21", "1  open    L6", "3  close   L10", "Fullest lines"]
    places = [text.index(part) for part in (*parts, "Fullest supplies", "taken to have a switch")]
    assert places[0] == 0 and places == sorted(places)


def test_a_hospital_displaces_a_car_wash_only_with_shed():
    nodes = "id,supply,demand,priority; S,10,,; T,10,,; hospital,,8,5; car wash,,6,1; fork,,,"
    path = sheets(nodes, "from,to,state; S,hospital,; T,fork,; fork,car wash,; fork,hospital,open")
    assert plan(path, "--fault", "S", "--priorities")["dark"] == ["hospital"]
    assert plan(path, "--fault", "S", "--priorities", "--shed")["steps"] == [
        "isolate S - hospital",
        "open fork - car wash",
        "close fork - hospital",
    ]


def test_only_a_supply_that_forms_a_grid_feeds_an_island():
    path = sheets("id,supply,demand,forms grid; S,10,,; roof,9,,no; a,,4,", "from,to; S,a; a,roof")
    assert plan(path, "--fault", "S")["served"] == 0
    assert plan(path, "--fault", "S", "--supply", "roof=9")["steps"] == ["isolate S - a", "close roof"]
    path = sheets("id,supply,demand,forms grid; roof,9,,no; a,,4,", "from,to; a,roof")
    assert "no supply can form a grid" in refusal("restore", path)


def test_an_added_supply_runs_where_there_is_no_other_and_else_stands_by():
    path = sheets("bus,load; 1,0; 2,3; 3,4", "from,to; 1,2; 2,3")
    supplies = "--supply", "1=9", "--supply", "3=5"
    assert plan(path, *supplies)["steps"] == []
    assert plan(path, *supplies, "--fault-edge", 1, 2)["steps"] == ["isolate 1 - 2", "open 2 - 3", "close supply at 3"]


@pytest.mark.parametrize(
    ("unit", "reactive", "served"), [("kVA", "Q (kvar)", 0), ("kW", "Q (kvar)", 4), ("kVA", "x", 4)]
)
def test_a_rating_in_kva_is_held_against_apparent_power(unit, reactive, served):
    nodes = f"Loads in winter; id,supply (kW),demand (kW),{reactive}; S,10,,; T,10,,; a,,4,-3"
    path = sheets(nodes, f"from,to,state,limit ({unit}); S,a,closed,9; T,a,open,4.9")
    assert plan(path, "--fault", "S")["served"] == served


def test_power_factors_that_differ_by_a_hair_still_count():
    """Together the loads are 2236.29 kVA. With the power factor of the first for both, they would be 2236.07."""
    nodes = "id,supply (kW),demand (kW),Q (kvar); S,9999,,; T,9999,,; a,,1000,500; b,,1000,500.5"
    lines = "from,to,state,limit (kVA); S,a,,; a,b,,; T,b,open,{}"
    assert [plan(sheets(nodes, lines.format(kva)), "--fault", "S")["served"] for kva in (2236.2, 2236.3)] == [
        1000,
        2000,
    ]


def test_a_reactive_column_that_cannot_be_read_stops_only_restore():
    path = sheets("id,supply (kVA),demand (kW),kvar; S,10,,; a,,4,some", "from,to; S,a")
    assert "kvar of a has the value 'some'" in refusal("restore", path)
    assert load(path).demand == {"a": 4}


def test_an_edge_that_is_listed_in_both_directions_fails_as_one():
    path = sheets("id,supply,demand; S,10,; a,,4", "from,to; S,a; a,S")
    assert plan(path, "--fault-edge", "a", "S")["served"] == 0


def test_a_mesh_is_not_opened_through_a_state_with_an_overload():
    """Moving x to T would free S for y, but with one of its two lines open the other is overloaded."""
    nodes = "id,supply,demand; S,10,; T,8,; U,9,; x,,8; y,,9"
    lines = "name,from,to,state,limit; 1,S,x,,{0}; 2,S,x,,{0}; 3,T,x,open,; 4,U,y,,; 5,S,y,open,"
    assert plan(sheets(nodes, lines.format(8)), "--fault", "U")["served"] == 17
    assert plan(sheets(nodes, lines.format(5)), "--fault", "U")["served"] == 8


CASE = """function mpc = ring
mpc.bus = [1 3 0 0 0; 2 1 30 40 0; 3 1 8 6 0];
mpc.gen = [1 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0 0 55 0 0 0 0 1; 2 3 0 0 0 45 0 0 0 0 1; 1 3 0 0 0 70 0 0 0 0 1; 1 2 0 0 0 50 0 0 0 0 0];"""


def test_a_matpower_mesh_sheds_what_the_rest_cannot_carry():
    path = write("ring.m", CASE)
    assert plan(path)["steps"] == [] and plan(path, "--fault", "branch 2")["steps"] == ["isolate branch 2"]
    assert plan(path, "--fault", "branch 1")["steps"] == ["isolate branch 1", "open branch 2"]
    assert plan(path, "--fault", "branch 1", "--all-lines")["steps"] == [
        "isolate branch 1",
        "open branch 2",
        "close branch 4",
    ]
    assert "by the fault, until the openings are done: branch 2" in cli("restore", path, "--fault", "branch 1").stdout
    assert "out of service in the file" in refusal("restore", path, "--fault", "branch 4")


def named_grid():
    return network(
        bus={n: {"vn_kv": 20, "name": name} for n, name in enumerate(["HV", "Mill", "Twin", "Twin"])},
        load={n: {"bus": n, "p_mw": 1} for n in (1, 2, 3)},
        ext_grid={0: {"bus": 0, "name": "Infeed"}},
        trafo3w={0: {"hv_bus": 0, "mv_bus": 1, "lv_bus": 2, "sn_hv_mva": 9, "sn_mv_mva": 9, "sn_lv_mva": 9}},
        line={7: {"from_bus": 1, "to_bus": 3, "name": "Cable"}},
        switch={4: {"bus": 1, "element": 7, "et": "l", "name": "Breaker"}},
    )


@pytest.mark.parametrize(
    ("name", "fault", "dark", "steps"),
    [
        ("Cable", "line 7", ["bus 3"], ["isolate switch 4"]),
        ("3", "bus 3", ["bus 3"], ["isolate switch 4"]),
        ("Infeed", "ext_grid 0", ["bus 1", "bus 2", "bus 3"], ["isolate ext_grid 0"]),
        ("bus 2", "bus 2", ["bus 1", "bus 2", "bus 3"], ["isolate trafo3w 0"]),
        ("trafo3w 0", "trafo3w 0", ["bus 1", "bus 2", "bus 3"], ["isolate trafo3w 0"]),
    ],
)
def test_pandapower_elements_go_by_table_and_index_or_by_the_files_name(name, fault, dark, steps):
    answer = plan(named_grid(), "--fault", name)
    assert (answer["fault"], answer["dark"], answer["steps"]) == ([fault], dark, steps)


def test_people_are_shown_both_names():
    text = cli("restore", named_grid(), "--fault", "line 7").stdout
    assert "switch 4 (Breaker)" in text and "on line 7 (Cable), at bus 1 (Mill)" in text


def test_an_ambiguous_fault_is_refused_with_names_that_work():
    assert 'Name one of "bus 2", "bus 3"' in refusal("restore", named_grid(), "--fault", "Twin")
    path = sheets("id,supply,demand; 1,9,; 2,,4", "name,from,to,limit; 2,1,2,5; L,1,2,5; L,1,2,5")
    assert 'Name one of "line 2", "node 2"' in refusal("restore", path, "--fault", "2")
    assert 'Name one of "L #1", "L #2"' in refusal("restore", path, "--fault", "L")
    assert [plan(path, "--fault", name)["served"] for name in ("line 2", "node 2", "L #2")] == [4, 0, 4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FEEDER, "--fault", "Hospitl"), "Did you mean Hospital?"),
        ((FEEDER, "--fault-edge", "School", "Harbour"), "no line in service joins them"),
        ((FEEDER, "--fault-edge", "School", "Diary"), "Did you mean Dairy?"),
        ((FOLDER / "double-circuit.json", "--fault-edge", "B0", "B1"), 'one of "line 0", "line 1"'),
        ((FEEDER, "--each", "lines", "--fault", "School"), "Leave out --each"),
        ((FEEDER, "--each", "lines", "--plot", "a.png"), "--plot draws one plan"),
        ((FEEDER, "--each", "lines", "-o", "a.graphml"), ".csv or .xlsx"),
        ((FEEDER, "-o", FEEDER / "nodes.csv"), "would overwrite"),
        ((FEEDER, "--priorities"), "no priorities"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause(arguments, message):
    assert message in refusal("restore", *arguments)
