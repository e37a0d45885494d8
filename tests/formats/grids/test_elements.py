"""What becomes of each kind of element of a grid, also under the what-if options."""

import pytest

from mpgsd_bench import InputError, load
from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.problem.details import ListedSwitch
from tests.formats.grids.builders import network
from tests.support import CASES, write

CASE = (CASES / "files" / "unused-column.m").read_text()  # buses 2 and 3 have loads of 10 and 5


@pytest.mark.parametrize(
    ("code", "demands"),
    [
        ("mpc.bus(2:end, PD:QD) = mpc.bus(2:end, PD:QD) * 2;", [0, 20, 10]),
        ("mpc.bus([1, 3], 3) = 1;", [1, 10, 1]),
        ("mpc.bus(1:2:3, [QD, PD]) = 7;", [7, 10, 7]),
        ("mpc.bus = [mpc.bus; 4 1 8 0 0 0 1 1 0 20 1 1.1 0.9];", [0, 10, 5, 8]),
        ("mpc.branch(mpc.branch(:, BR_R) == 0, BR_R) = 1e-4; mpc.gen(:, RAMP_10) = Inf;", [0, 10, 5]),
    ],
)
def test_ranges_and_added_rows_are_applied(code, demands):
    assert list(load(write("case.m", CASE + code)).demand.values()) == demands


def test_added_rows_that_are_code_are_refused_as_code():
    with pytest.raises(InputError, match="not understood"):
        load(write("case.m", CASE + "mpc.bus = [mpc.bus; more];"))


def test_a_cases_other_tables_are_named(caplog):
    code = "mpc.storage = [2 0 0 20]; mpc.bus3p = [1]; mpc.branch_damage = [1; 0]; mpc.switch = [1 2]; mpc.none = [];"
    load(write("case.m", CASE + code + "mpc.gencost = [2 0]; mpc.bus(2, GS) = f(1);"))
    [warning] = caplog.messages
    assert "the tables mpc.storage, mpc.bus3p, mpc.branch_damage, mpc.switch;" in warning
    assert "shunts (3, with an unknown power)" in warning


def substation(**more):
    """An external grid at bus 0 feeds buses 1 and 2 through transformers of 25 and 16 MVA."""
    tables = {
        "bus": {bus: {"vn_kv": 20} for bus in range(4)},
        "ext_grid": {0: {"bus": 0}},
        "trafo": {0: {"hv_bus": 0, "lv_bus": 1, "sn_mva": 25}, 1: {"hv_bus": 0, "lv_bus": 2, "sn_mva": 16}},
        "line": {0: {"from_bus": 1, "to_bus": 2, "name": "Tie"}},
        "load": {0: {"bus": 1, "p_mw": 30, "q_mvar": 4}, 1: {"bus": 2, "p_mw": 20}},
    }
    return network(**{name: tables.get(name, {}) | more.get(name, {}) for name in tables | more})


SPARE = {"trafo": {2: {"hv_bus": 0, "lv_bus": 2, "sn_mva": 4, "in_service": False}}}
COUPLED = {
    "ext_grid": {1: {"bus": 3}},
    "trafo": {1: {"hv_bus": 3, "lv_bus": 2, "sn_mva": 16}},
    "switch": {0: {"bus": 0, "element": 3, "et": "b", "closed": False}},
}


@pytest.mark.parametrize(
    ("more", "options", "capacities"),
    [
        ({}, {}, [41]),
        ({}, {"without_edges": [("0", "1")]}, [16]),
        ({}, {"without": ["2"]}, [25]),
        ({}, {"without": ["2"], "supplies": ["0=99"]}, [99]),
        ({}, {"without": ["supply at 0"]}, []),
        (SPARE, {"all_lines": True}, [45]),
        ({"sgen": {0: {"bus": 0, "p_mw": 1}}}, {"without": ["2"]}, [26]),
        (COUPLED, {}, [25, 16]),
        (COUPLED, {"without": ["supply at 3"]}, [41]),
    ],
)
def test_an_assumed_capacity_follows_the_what_if_options(more, options, capacities):
    graph = read_network(substation(**more), NetworkOptions(**options))
    assert list(graph.supply.values()) == capacities


def test_the_note_on_an_assumed_capacity_is_of_the_changed_network():
    [note] = read_network(substation(), NetworkOptions(without_edges=[("0", "1")])).details.assumptions
    assert "16 MW at bus 0" in note


@pytest.mark.parametrize("power", [0, -0.001, 0.001])
def test_storage_is_the_same_supply_whatever_its_set_point(power):
    assert load(substation(storage={0: {"bus": 2, "p_mw": power, "min_p_mw": -4}})).supply["supply at 2"] == 4


def test_what_a_network_has_beside_the_rule_is_named(caplog):
    path = substation(
        sgen={0: {"bus": 1, "p_mw": -1.5}},
        shunt={0: {"bus": 1, "p_mw": 0.25, "step": 2}},
        load={2: {"bus": 2, "p_mw": 0, "owner": 3}},
        vsc={0: {"bus": 1}},
        bus_dc={},
        res_bus={0: {"vm_pu": 1}},
    )
    load(path)
    [warning] = caplog.messages
    assert warning.endswith(
        "not used: the table vsc; the column owner of load; the active power of shunts (1, with 0.5 MW); "
        "loads that are written as negative generation (1, with 1.5 MW)."
    )


def test_switches_and_the_kinds_of_source_are_kept():
    switch = {7: {"bus": 2, "element": 0, "et": "l", "closed": False, "name": "S7"}}
    details = load(substation(switch=switch, sgen={0: {"bus": 1, "p_mw": 1}})).details
    assert [(line.name, line.label, line.kind, line.switches) for line in details.lines[:2]] == [
        ("line 0", "Tie", "line", (ListedSwitch("switch 7", 2, False, "S7"),)),
        ("trafo 0", "", "transformer", ()),
    ]
    assert {source.name: source.forms_grid for source in details.sources} == {"sgen 0": False, "ext_grid 0": True}
    assert details.reactive == {1: 4}
