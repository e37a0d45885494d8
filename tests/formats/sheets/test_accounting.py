"""Tables as they are published, and all that is in them: used, known not to matter, or named."""

import json
from pathlib import Path

import openpyxl
import pytest

from mpgsd_bench import InputError, load
from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.formats.files import files_of
from mpgsd_bench.problem.details import Source
from tests.support import cli, write

NODES, EDGES = "id,supply,demand\n1,9,\n2,,4\n3,,2", "from,to\n1,2\n2,3"


def folder(**tables):
    for name, text in tables.items():
        write(f"g/{name}.csv", text)
    return Path("g")


def workbook(**tables):
    book = openpyxl.Workbook()
    for name, text in tables.items():
        sheet = book.create_sheet(name)
        for line in text.split("\n"):
            sheet.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
    book.save("g.xlsx")
    return Path("g.xlsx")


both_ways = pytest.mark.parametrize("saved", [folder, workbook])


@both_ways
@pytest.mark.parametrize(
    "tables",
    [
        {"nodes": "BUS_I,Pg_MW,Pd_MW,Qd_MVAr,Vm,Va\n1,9,0,0,1,0\n2,0,4,1,1,0\n3,0,2,1,1,0", "edges": EDGES},
        {"nodes": "Bus,Generation,,Load,\nNo.,MW,Mvar,MW,Mvar\n1,9,3\n2,,,4,1\n3,,,2,1", "edges": EDGES},
        {"nodes": ",Generation,Load,,\nBus,P (kW),P (kW),Q (kvar),priority\n1,9\n2,,4,1,1\n3,,2,1,5", "edges": EDGES},
        {"nodes": "id,type,P (kW)\n1,generator,9\n2,load,4\n3,load,2", "edges": "From,To,R\nBus,Bus,ohm\n1,2,1\n2,3,1"},
        {"nodes": "id,supply,demand,unit\n1,9,,kW\n2,,4000,W\n3,,2,kW", "edges": "Sending end,Receiving end\n1,2\n2,3"},
        {
            "bus": "Bus ID,Bus Name,MW Load,MVAR Load\n1,Ash,0,0\n2,Elm,4,1\n3,Oak,2,1",
            "branch": "UID,From Bus,To Bus,R,X\nA,1,2,1,1\nB,2,3,1,1",
            "gen": "GEN UID,Bus ID,PMax MW,PMin MW\nx,1,5,1\ny,1,4,1",
        },
        {
            "buses": "name,v_nom\n1,20\n2,20\n3,20",
            "lines": "name,bus0,bus1\na,1,2\nb,2,3",
            "generators": "name,bus,p_nom\ngas,1,9",
            "loads": "name,bus,p_set\nmill,2,3\ninn,2,1\nfarm,3,2",
        },
        {"nodes": "id,supply (kW),demand (kW)\n-,[kW],kW\n1,9\n2,,4\n3,,2", "edges": EDGES},
        {"nodes": NODES.replace("\n", "\n,-,-\n", 1), "edges": EDGES},
        {"nodes": ",Generation,Load\n,P (kW),P (kW)\nBus,,\n1,9\n2,,4\n3,,2", "edges": EDGES},
        {"lines": EDGES, "generators": "node,capacity\n1,9", "loads": "node,kW,kvar\n2,4,1\n3,2,1"},
    ],
)
def test_published_tables_read_with_no_warning(tables, saved, caplog):
    graph = load(saved(**tables))
    assert list(graph.supply.values()) == [9] and (graph.demand["2"], graph.demand["3"]) == (4, 2)
    assert graph.neighbours("2") == ["1", "3"] and not caplog.text


@both_ways
def test_loads_alone_take_their_supply_from_the_option(saved, caplog):
    path = saved(nodes="Bus No,P (kW),Q (kVAr)\n2,4,1\n3,2,1", edges=EDGES)
    graph = read_network(path, NetworkOptions(supplies=["1=1 MW"]))
    assert (graph.supply, graph.demand) == ({"supply at 1": 1000}, {"1": 0, "2": 4, "3": 2})
    assert "1: named by an edge but not in the table" in caplog.text
    assert "The column P (kW) was taken as the demand." in graph.details.notes


@both_ways
def test_all_that_is_not_used_is_named_in_one_warning(saved, caplog):
    nodes = "id,supply,demand,solar,note,empty,Qd\n1,9,,,a,,1\n2,,4,3,b,,1\n3,,2,,c,,1"
    load(saved(nodes=nodes, edges="from,to,weight,length\n1,2,5,1\n2,3,5,1", batteries="at,kWh\n2,5", notes="a"))
    [warning] = caplog.messages
    assert "batteries" in warning and warning.endswith("the column solar of the nodes; the column weight of the edges.")


@pytest.mark.parametrize("title", ["load", "Pg", "G (MW)", "size_kw", "value", ""])
def test_a_second_column_of_power_is_never_taken_for_harmless(title, caplog):
    load(folder(nodes=f"id,supply,{title},demand\n1,9,1,\n2,,1,4\n3,,1,2", edges=EDGES))
    assert f"not used: the column {title or 'number 3 (it has no title)'} of the nodes" in caplog.text


def test_a_misspelt_name_is_no_junction_in_a_table_of_loads():
    with pytest.raises(InputError, match="names node Mil, which is not declared"):
        load(folder(nodes="id,load\nPlant,0\nMill,4", edges="from,to\nPlant,Mil"))


def test_graph_files_account_for_their_attributes_too(caplog):
    nodes = [{"name": "S", "supply": 9, "color": "red"}, {"name": "a", "demand": 1, "pv": 2}]
    document = {"nodes": nodes, "links": [{"source": "S", "target": "a"}], "graph": {"scale": 2}, "ties": [1]}
    assert load(write("g.json", json.dumps(document))).edges == (("S", "a"),)
    assert "the attribute scale of the graph; the column pv of the nodes; the key ties." in caplog.text
    published = {"supplyVertices": [{"id": 1, "value": 2, "down": True}], "demandVertices": [], "adjacencies": []}
    load(write("g.json", json.dumps(published)))
    assert "the key down of supplyVertices" in caplog.text


@pytest.mark.parametrize(
    ("nodes", "lacking"),
    [
        ("id,supply,demand,solar\n1,,,9\n2,,4,\n3,,2,", "supply"),
        ("id,supply,demand,need\n1,9,,\n2,,,4\n3,,,2", "demand"),
    ],
)
@pytest.mark.slow
def test_a_network_with_no_supply_or_no_demand_is_not_called_optimal(nodes, lacking, caplog):
    printed = cli("solve", folder(nodes=nodes, edges=EDGES), "--method", "GEN-P", "--solver", "highs").stdout
    assert f"No node has a {lacking}" in printed and "optimal" not in printed
    assert f"no node has a {lacking}" in caplog.text and nodes.split("\n")[0].replace(",", ", ") in caplog.text


@pytest.mark.parametrize(
    ("column", "word", "state"),
    [
        *(("status", word, "closed") for word in ("OK", "In-Service", "1.0", "TRUE", "N.C.", "")),
        *(("status", word, "out") for word in ("0", "Out of service", "broken", "planned")),
        ("state", "0", "open"),
        ("state", "normally open", "open"),
        ("switch", "faulted", "out"),
        ("in_service", "False", "out"),
    ],
)
def test_the_words_for_a_lines_state(column, word, state):
    path = folder(nodes=NODES, edges=f"from,to,{column}\n1,2,\n2,3,{word}")
    expected = {"closed": [True, True], "open": [True, False], "out": [True]}[state]
    assert [line.closed for line in load(path).lines()] == expected
    assert len(read_network(path, NetworkOptions(all_lines=True)).edges) == 2


@pytest.mark.parametrize(
    "tables",
    [
        {"edges": "from,to,status\n1,2,ok\n2,3,kaputt"},
        {"edges": "from,to,status\n1,2,1\n2,3,-1"},
        {"edges": "from,to,switchable\n1,2,yes\n2,3,maybe"},
        {"nodes": "id,supply,demand,status\n1,9,,\n2,,4,closed\n3,,2,"},
        {"generators": "bus,capacity,status\n1,9,on\n1,9,mothballed"},
    ],
)
def test_a_word_that_is_not_understood_is_refused(tables):
    with pytest.raises(InputError, match=r"line 3: .* is not understood"):
        load(folder(**{"nodes": NODES, "edges": EDGES} | tables))


def test_nodes_and_generators_that_are_out_of_service_are_left_out(caplog):
    nodes = "id,demand,in service\n1,0,yes\n2,4,yes\n3,2,no"
    path = folder(nodes=nodes, edges=EDGES, generators="bus,pmax,status\n1,9,1\n1,5,0")
    graph = read_network(path, NetworkOptions(all_lines=True))
    assert (graph.supply, graph.demand, graph.details.taken_out) == ({"supply at 1": 9}, {"1": 0, "2": 4}, {"3": 2})
    assert "3: out of service" in caplog.text and path / "generators.csv" in files_of(path)


def test_switches_and_grid_forming_supplies_are_kept(caplog):
    nodes, edges = "id,supply,demand,forms grid\n1,9,,\n2,,4,\n3,5,2,no", "from,to,switchable\n1,2,no\n2,3,"
    details = load(folder(nodes=nodes, edges=edges)).details
    assert [line.switches for line in details.lines] == [(), None] and not caplog.text
    assert details.sources == [Source("1", "1", 9, True), Source("3", "3", 5, False)]


def test_a_merged_name_holds_for_each_of_its_rows_and_a_padded_id_is_one_id():
    book = openpyxl.load_workbook(workbook(nodes=NODES, edges="from,to\n1,2\n,3"))
    book["edges"].merge_cells("A2:A3")
    book["nodes"]["A2"].number_format = "000"
    book.save("g.xlsx")
    assert load("g.xlsx").edges == (("001", "2"), ("001", "3"))
