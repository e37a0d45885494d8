"""Tables and workbooks as engineers have them, and decimal values."""

import json
import zipfile
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from odf import opendocument, table, text

from mpgsd_bench import Graph, InputError, InvalidPartition, load, solve, verify
from mpgsd_bench.api.network import NetworkOptions, read_network
from tests.support import CASES, GREEDY, TOWARD, cli, rows, write

EDGES = "source,target\nP,A\nA,B"


def tables(nodes, edges=EDGES):
    write("g/edges.csv", edges)
    return write("g/nodes.csv", nodes).parent


@pytest.mark.parametrize(
    ("name", "served", "warning"),
    [
        *((name, 50, "") for name in ("zeros", "dashes", "other-headers", "type-and-value")),
        ("decimals", 42.5, ""),
        ("decimal-commas", 42.5, ""),
        ("junction", 30, ""),
        ("own-load", 25, ""),
        ("empty-supply", 0, "A: a supply of 0"),
        ("line-capacity", 50, "the column capacity is not used"),
    ],
)
def test_ordinary_sheets(name, served, warning, caplog):
    solution = solve(read_network(CASES / "sheets" / name, NetworkOptions()))
    assert (solution.objective, type(solution.bound), solution.status) == (served, type(served), "optimal")
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize(
    ("nodes", "demands"),
    [
        ('id,supply,demand\nP,5000,\nA,,"1,125"\nB,,2.5', [1125, 2.5]),
        ('id,supply,demand\nP,5000,\nA,,"1,125"\nB,,"2,5"', [1.125, 2.5]),
        ('id,supply,demand\nP,"5,000,000",\nA,,"1,125"\nB,,2', [1125, 2]),
        ('id,supply,demand,x,y\nP,5000,,0.5,1\nA,,"1,125"\nB,,2', [1125, 2]),
        ("id,supply,demand\nP,5000,\nA,,1.125\nB,,2", [1.125, 2]),
        ("id;supply;demand\nP;5000;\nA;;1,125\nB;;2", [1.125, 2]),
        ("id;supply;demand\nP;5000;\nA;;1.125\nB;;0,25", [1125, 0.25]),
        ("Bus,Generation [MW],load_kw,Load (kvar)\nP,5,,\nA,,12.5,3\nB,,30,4", [12.5, 30]),
        ("id,supply,demand\n,MW,kW\nP,5,\nA,,12.5\nB,,30", [12.5, 30]),
        ("name,supply,demand\nP,5 MW,\nA,,12.5 kW\nB,,30000 W", [12.5, 30]),
        ("Name,Bus,Capacity,Load\nPlant,P,5000,\nMill,A,,1\nInn,B,,0.30000000000000004", [1, 0.3]),
    ],
)
def test_numbers_are_read_by_the_evidence_and_the_units_of_their_file(nodes, demands, caplog):
    graph = load(tables(nodes))
    assert list(graph.demand.values()) == demands and graph.supply["P"] in (5000, 5_000_000) and not caplog.text


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ('id,supply,demand\nP,5000,\nA,,"1,125"\nB,,2', "line 3.*thousands or decimals"),
        ('id,supply,demand\nP,50.5,\nA,,"1,125"\nB,,"2,5"', "line 3.*thousands or decimals"),
        ('id,supply,demand,feeders\nP,2.500,,\nA,,1.125,"1,2"\nB,,2', "thousands or decimals"),
        ("id,supply (A),demand (kW)\nP,50,\nA,,1\nB,,2", "can't be converted"),
        ("id,supply,load,consumption\nP,50,\nA,,1\nB,,2", "both load and consumption"),
        ("id,type,value\nP,supply,5\nA,battery,1\nB,demand,2", "line 3.*battery"),
    ],
)
def test_what_would_be_a_guess_is_refused(nodes, message):
    with pytest.raises(InputError, match=message):
        load(tables(nodes))


@pytest.mark.parametrize("last", ["Total,50,42", ",50,42", "All,50,42"])
def test_a_row_of_totals_serves_nothing(last, caplog):
    graph = load(tables(f"id,supply,demand\nP,50,\nA,,12\nB,,30\n{last}"))
    assert (len(graph.ids), "line 5" in caplog.text, "totals" in caplog.text) == (3, True, True)


@pytest.mark.parametrize("method", ["EXACT", "GEN-P", "ACO", GREEDY, TOWARD], ids=lambda name: name[-6:])
def test_decimals_are_summed_exactly_by_every_kind_of_method(method):
    graph = Graph({"P": 0.3}, {"A": Decimal("0.1"), "B": np.float32(0.2), "C": 0.1 + 0.2 - 0.3}, ["PA", "AB", "BC"])
    solution = solve(graph, method)
    assert solution.objective == verify(graph, solution.partition) == 0.3 and solution.bound in (0.3, None)


def test_a_footnote_is_not_taken_for_a_junction_in_silence(caplog):
    load(tables("id,supply,demand\nP,50,\nA,,\nB,,30\nSource: the utility"))
    assert "Warning: Source: the utility: with no supply" in caplog.text


@pytest.mark.parametrize(
    ("nodes", "edges", "warning"),
    [
        ("id,type,capacity,load\nP,supply,9,\nA,load,50,4\nB,,,", EDGES, "A: the type is a load"),
        ("id,supply,demand\nP,9,\nA,,n/a\nB,,1", EDGES, "A: n/a"),
        ("id,supply,demand\nP,9,\nA,,1\nB,,1", "from,to,state\nP,A,open\nA,B,faulted", "marks 1 edges as out"),
        ("Name,Load,Capacity\nid,supply,demand\nP,9,\nA,,1\nB,,1", "From,To\n" + EDGES, ""),
    ],
)
def test_doubtful_cells_are_warned_of_and_a_caption_is_passed_over(nodes, edges, warning, caplog):
    assert load(tables(nodes, edges)).supply["P"] == 9
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


def test_an_island_that_equals_the_other_loads_is_kept():
    assert load(tables("id,supply,demand\nP,10,0\nA,0,4\nB,0,3\nIsland,0,7")).demand["Island"] == 7


def test_a_misspelt_attribute_is_warned_of(caplog):
    network = nx.Graph([(1, 2)])
    nx.set_node_attributes(network, {1: {"supply": 5}, 2: {"demnad": 3}})
    assert solve(network).objective == 0 and "If it means demand" in caplog.text


@pytest.mark.slow
def test_figures_come_back_in_the_users_unit():
    folder = tables("id,supply (kW),demand (kW)\nP,40.25,\nA,,12.5\nB,,30")
    with pytest.raises(InvalidPartition, match=r"serves 42\.5, above its capacity of 40\.25"):
        verify(load(folder), {"P": ["A", "B"]})
    cli("run", "all", "--set", folder, "--method", "ACO")
    [row] = rows()
    assert [row[name] for name in ("objective", "total_supply", "total_demand", "unit")] == [12.5, 40.25, 42.5, "kW"]
    assert row["trace"][-1][1] == 12.5 and "serves 12.5 of" in cli("verify", folder, "results/runs.jsonl").stdout
    assert "12.5" in cli("export", folder).stdout.partition("Subject To")[0]


def test_rounding_that_could_matter_is_said_and_a_vast_supply_needs_none(caplog):
    vast = Graph({0: 10**12}, {1: 0.125}, [(0, 1)])
    assert (solve(vast).objective, vast.supply[0], caplog.text) == (0.125, 10**12, "")
    assert Graph({0: 1000}, {1: 1000 / 3}).demand[1] == 333.333333333 and "rounded to 9 decimals" in caplog.text


def test_a_decimal_graph_is_not_its_whole_multiple():
    digests = {Graph({0: 5 * k}, {1: 1.5 * k}).digest for k in (1, 10)}
    assert len(digests) == 2 and Graph({0: 50}, {1: 15}).digest in digests


SHEETS = {
    "Read me": [["Made in 2026"]],
    "Tab A": [["From bus", "To bus"], [1, 2.0], ["2", "B"]],
    "Tab B": [["The network"], [], ["Bus", "Capacity (MW)", "Load (kW)"], [1, 0.05], [2, None, 12.5], ["B", "-", "30"]],
}


def workbook(suffix, sheets=SHEETS):
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for title, content in sheets.items():
            sheet = book.create_sheet(title)
            for row in content:
                sheet.append(row)
    else:
        book = opendocument.OpenDocumentSpreadsheet()
        for title, content in sheets.items():
            book.spreadsheet.addElement(sheet := table.Table(name=title))
            for row in [*content, []]:
                sheet.addElement(line := table.TableRow(numberrowsrepeated=1 if row else 10**9))
                for value in row:
                    is_number = isinstance(value, int | float)
                    line.addElement(
                        cell := table.TableCell(valuetype="float", value=value) if is_number else table.TableCell()
                    )
                    cell.addElement(text.P(text=value or ""))
                line.addElement(table.TableCell(numbercolumnsrepeated=10**9))
    book.save(f"book.{suffix}")
    return f"book.{suffix}"


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_workbooks_sheets_are_found_by_their_headers(suffix):
    graph = load(workbook(suffix))
    assert (graph.supply, graph.demand, graph.edges) == ({"1": 50}, {"2": 12.5, "B": 30}, (("1", "2"), ("2", "B")))
    with pytest.raises(InputError, match="no sheet of edges"):
        load(workbook(suffix, {"Nodes": SHEETS["Tab B"]}))
    with pytest.raises(InputError, match="both hold edges"):
        load(workbook(suffix, SHEETS | {"Again": SHEETS["Tab A"]}))


@pytest.mark.parametrize(("cell", "message"), [("=1+1", "never worked out"), ("#DIV/0!", "#DIV/0!")])
def test_a_cell_with_no_number_is_not_taken_for_a_junction(cell, message):
    with pytest.raises(InputError, match=f"sheet Tab B, row 7.*{message}"):
        load(workbook("xlsx", SHEETS | {"Tab B": [*SHEETS["Tab B"], ["C", None, cell]]}))


@pytest.mark.parametrize("part", ["content.xml", "xl/workbook.xml"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" " * 2**27, "unpacks to more"),
        (b"<a>" * 99, "nested deeper"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities"),
        (b"<a", "not a readable"),
    ],
    ids=lambda value: str(value[:9]),
)
def test_a_small_workbook_is_held_to_the_limits(part, content, message):
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(part, content)
    with pytest.raises(InputError, match=message):
        load("book.xlsx")


@pytest.mark.parametrize("name", ["g.gml", "g.json", "links.json", "g.graphml"])
def test_what_networkx_writes_is_read(name):
    network = nx.Graph([("Mühle", "A"), ("A", "B")])
    nx.set_node_attributes(network, {"Mühle": {"supply": 50, "x": 1, "y": 2}, "B": {"demand": 12.5}})
    if name.endswith("json"):
        write(name, json.dumps(nx.node_link_data(network, edges="links" if "links" in name else "edges")))
    else:
        (nx.write_gml if name == "g.gml" else nx.write_graphml)(network, name)
    graph = load(name)
    assert (graph.supply, graph.demand, len(graph.edges)) == ({"Mühle": 50}, {"A": 0, "B": 12.5}, 2)
    assert graph.details.places == {"Mühle": (1, 2)}


@pytest.mark.slow
def test_labels_of_yed_and_gephi_are_shown_and_can_be_named():
    drawing = (
        '<data key="g"><y:ShapeNode><y:Geometry x="1" y="2"/><y:NodeLabel>Plant</y:NodeLabel></y:ShapeNode></data>'
    )
    write(
        "g.graphml",
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">'
        '<key id="g" yfiles.type="nodegraphics"/><key id="label" attr.name="label"/>'
        '<key id="supply"/><key id="demand"/>'
        f'<graph><node id="n0">{drawing}<data key="supply">5</data></node><edge source="n0" target="n1"/>'
        '<node id="n1"><data key="label">Mill</data><data key="demand">7</data></node></graph></graphml>',
    )
    assert "Plant 7 9 Mill" in " ".join(
        cli("solve", "g.graphml", "--supply", "Plant=9", "--method", "GEN-P").stdout.split()
    )
    assert list(load("g.graphml").supply) == ["n0"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.dot", b"digraph { a -> b }", r"no known format.*\.xlsx.*\.gml.*\.m\)"),
        ("g.xls", b"\xd0\xcf\x11\xe0", "no known format"),
        ("g.json", b'{"a": 1}', "known format.*pandapower"),
        ("g.gml", b"graph [" + b"a [" * 99, "nested deeper"),
        ("g.gml", b"graph [ node 1 ]", "not usable GML"),
        ("g.json", b'{"nodes": [{"id": 1}], "links": []}', "no node has a supply"),
    ],
)
def test_other_files_get_the_cause_or_the_list_of_formats(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(name)


@pytest.mark.slow
def test_a_script_beside_a_folders_graphs_is_passed_over(caplog):
    write("set/plot.m", "plot(1)")
    Path(workbook("xlsx")).rename("set/book.xlsx")
    cli("run", "all", "--set", "set", "--method", "GEN-P")
    assert [row["name"] for row in rows()] == ["book.xlsx"] and "passed over set/plot.m" in caplog.text
