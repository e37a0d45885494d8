import json
from pathlib import Path

import networkx as nx
import pytest

from mpgsd_bench import InputError, load
from tests.support import EXAMPLES

NODES = "id,supply,demand\nMühle,50,\n007,,20\nb,,0\n"
EDGES = "source,target\nMühle,007\n007,b\n"
JSON = (EXAMPLES / "path.json").read_text()
GRAPHML = (EXAMPLES / "ring.graphml").read_text(encoding="utf-8")


def tables(nodes=NODES, edges=EDGES, encoding="utf-8"):
    Path("nodes.csv").write_bytes(nodes.encode(encoding))
    Path("edges.csv").write_bytes(edges.encode(encoding))
    return "."


def file(text, name="g.json", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def assert_clean(graph):
    assert (graph.supply, graph.demand) == ({"Mühle": 50}, {"007": 20, "b": 0})
    assert graph.edges == (("Mühle", "007"), ("007", "b"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_format_reads_in_every_encoding(encoding):
    assert_clean(load(tables(encoding=encoding)))
    assert load(file(JSON, encoding=encoding)).supply == {1: 45, 5: 30}
    assert load(file(GRAPHML, "g.graphml", encoding)).supply == {"Générateur": 50}


def test_another_code_page_can_be_named_and_a_guess_is_not_silent(caplog):
    folder = tables(NODES.replace("Mühle", "Завод"), EDGES.replace("Mühle", "Завод"), "cp1251")
    assert load(folder, encoding="cp1251").supply == {"Завод": 50}
    assert not caplog.text
    load(folder)
    assert "--encoding" in caplog.text


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , "),
        lambda text: "sep=;\n" + text.replace(",", ";").replace("20", "20,0"),
        lambda text: "My grid, 2026\n\n" + text,
        lambda text: text.replace("\n", "\n,,\n\n"),
        lambda text: text.replace("id,supply", " ID ,Supply").replace("source", "SOURCE "),
        lambda text: text.replace("20", "20.0").replace("50", '"50"'),
        lambda text: text.replace("20", "2E+01"),
        lambda text: "".join(f"note,{line},\n" for line in text.splitlines()),
        lambda text: text + ("b,007\nb,b\n" if "source" in text else ""),
        str.rstrip,
    ],
)
def test_tables_as_people_save_them_read_like_clean_ones(change):
    assert_clean(load(tables(change(NODES), change(EDGES))))


@pytest.mark.parametrize("spelling", ["20.0", '"20"', '" 20 "', "2e1"])
def test_json_numbers_may_be_spelled_in_other_ways(spelling):
    assert load(file(JSON.replace("20", spelling))).demand[2] == 20


def test_graphml_values_ignore_the_declared_type_and_take_defaults():
    text = GRAPHML.replace(">20<", "> 20.0 <").replace('<data key="d">25</data>', "")
    text = text.replace('"demand" attr.type="int"/>', '"Demand" attr.type="int"><default>9</default></key>')
    graph = load(file(text, "g.graphml"))
    assert (graph.supply, graph.demand) == ({"Générateur": 50}, {"east": 20, "south": 9, "west": 22})


def test_graphml_written_by_networkx_is_read():
    network = nx.DiGraph([("Mühle", "007"), ("b", "007")])
    nx.set_node_attributes(network, {"Mühle": {"supply": 50}, "007": {"demand": 20.0}, "b": {"demand": 0}})
    nx.write_graphml(network, "g.graphml")
    assert_clean(load("g.graphml"))


@pytest.mark.parametrize(
    ("nodes", "edges", "message"),
    [
        (NODES.replace("20", '"1,000"'), EDGES, "line 3.*thousands or decimals"),
        (NODES.replace("20", "1,000"), EDGES, "line 3: there are more cells"),
        (NODES.replace("20", "-20"), EDGES, "negative"),
        (NODES + "b,,4\n", EDGES, "line 5: node b is declared twice"),
        (NODES + '"c,,4\nd,,5\n', EDGES, "quotes"),
        (NODES.replace("demand", "need"), EDGES, "line 1: the header has no column demand"),
        (NODES, EDGES + "7,b\n", "edges.csv: line 4: edge 7-b names node 7"),
        (NODES, EDGES + "b\n", "line 4: the edge lacks an end"),
    ],
)
def test_doubtful_tables_are_refused_with_the_place(nodes, edges, message):
    with pytest.raises(InputError, match=message):
        load(tables(nodes, edges))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JSON[:-9], "not valid JSON at line"),
        ("", "is empty"),
        ("[]", "is not a graph"),
        (JSON.replace('"id": 3', '"id": 2'), "node 2 is declared twice"),
        (JSON.replace("[5]", "[17]"), "edge 4-17 names node 17"),
        (JSON.replace("[5]", "[[5]]"), "is not an id"),
        (JSON.replace("20", "NaN"), "Use a number"),
        (JSON.replace("20", "true"), "Use a number"),
        (JSON.replace("20", "1e999999999"), "limit"),
        (JSON.replace("20", "9" * 5000), "too long"),
        (JSON.replace("20", '20, "value": 21'), "stands twice"),
        (JSON.replace("adjacencies", "edges"), 'no list "adjacencies"'),
        ("[" * 100_000, "nested deeper"),
        ("[" + "[]," * 3_000_000, "limit"),
        (GRAPHML[:-20], "not valid XML"),
        (GRAPHML.replace('id="west"', 'id="east"'), "east is declared twice"),
        (GRAPHML.replace('target="west"', 'target="north"'), "names node north"),
        (GRAPHML.replace("20</data>", '20</data><data key="d">1</data>'), "two values"),
        (GRAPHML.replace("</graph>", "</graph><graph/>"), "2 GraphML graphs"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "entities"),
        ("<a>" * 1000, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_files_are_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=f"^g.json: .*{message}"):
        load(file(text))


def test_a_file_beyond_the_size_limit_is_refused():
    with open("huge.json", "wb") as huge:
        huge.truncate(10**10)
    with pytest.raises(InputError, match="64 MB"):
        load("huge.json")


@pytest.mark.slow
def test_graphml_beyond_the_node_limit_is_refused_before_its_end_is_read():
    Path("wide.graphml").write_text("<graphml><graph>" + '<node id="1"/>' * 300_000)
    with pytest.raises(InputError, match="limit of 200,000 nodes"):
        load("wide.graphml")


def test_brackets_inside_ids_are_not_nesting():
    name = '\\"' + "[" * 99
    assert load(file(JSON.replace("5,", json.dumps(name) + ",", 1).replace("[5]", "[]"))).supply[name] == 30
