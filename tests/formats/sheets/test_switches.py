"""The usual ways of marking ties and switches, and values that hide in a sheet."""

import math
import re

import networkx as nx
import openpyxl
import pytest

from mpgsd_bench import InputError, load, restore
from tests.formats.grids.builders import network
from tests.support import CASES, cli, refusal, write

NODES = "id,supply,demand\n1,500,\n2,,40\n3,,60\n4,,30\n5,,20"
ENDS = [(1, 2), (2, 3), (1, 4), (4, 5), (3, 5)]


def as_tables(titles, cells):
    write("g/nodes.csv", NODES)
    lines = [f"{a},{b},{cell}" for (a, b), cell in zip(ENDS, cells, strict=False)]
    write("g/edges.csv", "\n".join([f"from,to,{titles}", *lines]))
    return load("g")


def as_graphml(titles, cells):
    graph = nx.Graph()
    graph.add_nodes_from([(1, {"supply": 500}), *((n, {"demand": d}) for n, d in enumerate((40, 60, 30, 20), 2))])
    for (a, b), cell in zip(ENDS, cells, strict=False):
        graph.add_edge(a, b, **dict(zip(titles.split(","), cell.split(","), strict=True)))
    nx.write_graphml(graph, "g.graphml")
    return load("g.graphml")


both_ways = pytest.mark.parametrize("saved", [as_tables, as_graphml])


def open_lines(graph):
    return [{int(end) for end in line.ends} for line in graph.lines() if not line.closed]


@both_ways
@pytest.mark.parametrize(
    ("titles", "others", "tie"),
    [
        ("type", "sectionalizing", "tie"),
        ("Line type", "cable", "Tie line"),
        ("remarks", "", "normally open"),
        ("Comment", "renewed in 2019", "N.O."),
        ("position", "closed", "open"),
        ("normally_open", "0", "1"),
        ("Tie", "", "x"),
        ("is_tie", "False", "True"),
        ("tie", "no", "tie"),
        ("status", "N.C.", "N.O."),
        ("status", "NC", "NO"),
        ("status", "", "N/O"),
        ("switch", "NC", "NO"),
        ("switch", "closed", "open"),
        ("Normal state", "closed", "NOP"),
        ("status,type", "1,cable", "1,tie"),
        ("status,switch", "1,closed", "1,open"),
        ("in service,normally closed", "yes,yes", "yes,no"),
    ],
)
def test_a_tie_is_open(saved, titles, others, tie, caplog):
    graph = saved(titles, [others] * 4 + [tie])
    assert open_lines(graph) == [{3, 5}] and not caplog.text
    assert restore(graph, [(1, 2)]).lost == 0


@both_ways
def test_a_tie_that_is_stated_to_be_closed_is_closed(saved):
    assert open_lines(saved("state,type", ["closed,cable"] * 4 + ["closed,tie"])) == []


@both_ways
@pytest.mark.parametrize(
    ("title", "cell", "named"),
    [
        ("remarks", "tie to feeder B", "remarks"),
        ("notes", "out of service since May", "notes"),
        ("type", "load break switch", "type"),
        ("colour", "open", "colour"),
        ("name", "Tie 1", "Tie 1"),
    ],
)
def test_words_that_may_mark_a_state_are_named(saved, title, cell, named, caplog):
    assert open_lines(saved(title, ["a", "b", "c", "d", cell])) == []
    assert named in caplog.text


@both_ways
@pytest.mark.parametrize(
    ("titles", "marked", "unmarked"),
    [
        ("switch", "yes", "no"),
        ("Switch", "x", ""),
        ("has_switch", "1", "0"),
        ("switch,state", "TRUE,closed", "FALSE,closed"),
    ],
)
def test_a_fault_on_a_line_with_no_switch_is_isolated_further_up(saved, titles, marked, unmarked):
    plan = restore(saved(titles, [marked, unmarked] * 2), [(2, 3)])
    assert (plan.lost, [step.switch for step in plan.steps]) == (100, ["1 - 2"])


def test_a_column_switch_of_numbers_stays_the_state_and_is_named(caplog):
    assert open_lines(as_tables("switch", "11110")) == [{3, 5}]
    assert "call it switchable" in caplog.text


@pytest.mark.parametrize(("tie", "words"), [("open", "radial, with 1 of 5"), ("closed", "meshed .* 0 of 5")])
def test_the_summary_says_how_the_network_was_taken(tie, words):
    as_tables("state", ["closed"] * 4 + [tie])
    assert re.search(f"taken as {words} lines open", cli("restore", "g").stdout)


@pytest.mark.parametrize("switch", [{"et": "l", "element": 0}, {"et": "t", "element": 0}, {"et": "b", "element": 1}])
def test_every_kind_of_switch_is_held_to_its_current(switch):
    elements = {"l": {"line": {0: {"from_bus": 0, "to_bus": 1, "max_i_ka": 1}}}, "b": {}}
    elements["t"] = {"trafo": {0: {"hv_bus": 0, "lv_bus": 1, "sn_mva": 40}}}
    buses = {0: {"vn_kv": 20}, 1: {"vn_kv": 20}}
    path = network(
        bus=buses, ext_grid={0: {"bus": 0}}, switch={0: {"bus": 0, "in_ka": 0.05, **switch}}, **elements[switch["et"]]
    )
    assert load(path).limit(0, 1) == pytest.approx(math.sqrt(3) * 20 * 0.05)


def test_a_load_of_nan_is_named(caplog):
    load(CASES / "files" / "nan-load.xlsx")
    write("g/nodes.csv", "id,type,value\nS,supply,9\nMill,demand,NaN\nFork,junction,NaN")
    write("g/edges.csv", "from,to\nS,Fork\nFork,Mill")
    load("g")
    graph = nx.Graph([("S", "Inn"), ("S", "Farm")])
    nx.set_node_attributes(graph, {"S": {"supply": 9}, "Inn": {"demand": math.nan}, "Farm": {"demand": 2}})
    restore(graph)
    assert [text.split(": ")[1] for text in caplog.messages if "amount" in text] == [
        "Mill Road",
        "Mill",
        "Inn",
    ]
    with pytest.raises(InputError, match="ward 0 has the power nan"):
        load(network(bus={0: {}}, ward={0: {"bus": 0, "ps_mw": None}}))


def test_a_value_under_a_merged_cell_is_named_and_not_read(caplog):
    book = openpyxl.Workbook()
    for title, text in (("nodes", NODES), ("edges", "from,to,state\n1,2,closed\n2,3,open\n1,4,closed\n4,5,closed")):
        sheet = book.create_sheet(title)
        for line in text.split("\n"):
            sheet.append(line.split(","))
    book["edges"].merged_cells.add("C2:C3")  # as LibreOffice does, which keeps the hidden value
    book.save("g.xlsx")
    assert open_lines(load("g.xlsx")) == []
    assert "open in C3" in caplog.text


def test_an_empty_sheet_is_no_rival_of_the_nodes(caplog):
    assert restore(load(CASES / "files" / "empty-extra-sheet.xlsx")).served == 5 and not caplog.text


@pytest.mark.parametrize("fault", [("--fault", "line 1"), ("--fault", "bus 2"), ("--fault-edge", 1, 2)])
def test_a_fault_at_a_bus_that_is_out_of_service_says_so(fault):
    assert "bus 2 is out of service" in refusal("restore", CASES / "files" / "line-to-dead-bus.json", *fault)
