"""What-if questions, and the answer as a file or a drawing."""

import csv
import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial import Delaunay

from mpgsd_bench import Graph, load, solve
from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.networks.answers.drawing import picture
from mpgsd_bench.networks.answers.partition_scene import partition_scene
from mpgsd_bench.networks.answers.plan import Plan
from tests.support import (
    CASES,
    EXAMPLES,
    browsing,
    cli,
    exhaustive_optimum,
    made_run,
    needs_browser,
    refusal,
    save,
    write,
)

FEEDER, OWN_LOAD = EXAMPLES / "feeder", CASES / "sheets" / "own-load"  # P has 50 and needs 5; then A 20, B 30


@pytest.mark.parametrize(
    ("options", "served", "total"),
    [
        ({"supplies": ["P=55"]}, 55, 55),
        ({"supplies": ["supply at P=5.5"]}, 5, 55),
        ({"supplies": ["B=30"]}, 55, 55),
        ({"without": ["A"]}, 5, 35),
        ({"without": ["P"]}, 0, 50),
        ({"without": ["supply at P"], "supplies": ["A=26"]}, 25, 55),
        ({"without_edges": [("A", "P")], "supplies": ["B=49"]}, 35, 55),
    ],
)
def test_what_if(options, served, total):
    graph = read_network(OWN_LOAD, NetworkOptions(**options))
    assert (exhaustive_optimum(graph), sum(graph.demand.values())) == (served, total)


@pytest.mark.slow
def test_solve_and_verify_take_the_same_what_if_options():
    options = "--without", "supply at P", "--without-edge", "A", "P", "--supply", "B=49"
    printed = cli("solve", OWN_LOAD, "--json", *options).stdout
    assert [json.loads(printed)[name] for name in ("objective", "total_demand")] == [30, 55]
    Path("answer.json").write_text(printed)
    assert "serves 30 of a total demand of 55" in cli("verify", OWN_LOAD, "answer.json", *options).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", FEEDER, "--without", "Hospitl"), "Did you mean Hospital?"),
        (("solve", FEEDER, "--without-edge", "School", "Harbour"), "no line joins"),
        (("solve", FEEDER, "--supply", "School"), "ID=VALUE"),
        (("solve", FEEDER, "--supply", "School=-1"), "negative"),
        (("solve", FEEDER, "--supply", "School=1", "--without", "School"), "takes out"),
        (("solve", FEEDER, "--output", "answer.lp"), ".xlsx"),
        (("solve", FEEDER, "--output", FEEDER / "nodes.csv"), "would overwrite"),
        (("export", FEEDER, "-o", "answer.csv"), "solve --output"),
    ],
)
def test_bad_questions_get_one_line(arguments, message):
    assert message in refusal(*arguments) and not list(Path().iterdir())


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.slow
def test_switching_as_told_joins_each_node_to_its_supplier_alone():
    cli("solve", FEEDER, "--without", "West substation", "--supply", "Care home=320", "-o", "a.csv")
    nodes, lines = table("a.csv"), table("a-lines.csv")
    assert {row["id"] for row in nodes} == {*load(FEEDER).ids, "supply at Care home"}
    assert {row["status"] for row in nodes} == {"supply", "served", "unserved", "out"}
    network = nx.Graph([("supply at Care home", "Care home")])
    network.add_nodes_from(row["id"] for row in nodes)
    for line in lines:
        if line["action"] == "close" or (line["was"], line["action"]) == ("closed", ""):
            network.add_edge(line["source"], line["target"])
    supplies = {row["id"] for row in nodes if row["status"] == "supply"}
    for row in (row for row in nodes if row["status"] != "supply"):
        assert supplies & nx.node_connected_component(network, row["id"]) == {row["supplier"]} - {""}
    assert nx.is_forest(network) and any(line["action"] == "close" for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--line-limits"]])
def test_a_supply_whose_bus_another_serves_is_cut_off_and_counted_as_idle(options):
    write("net/nodes.csv", "id,supply,demand\nS,9,\na,1,4\nb,,4\nc,,9")
    write("net/edges.csv", "from,to,state,limit\nS,a,closed,9\na,b,closed,9\nb,c,closed,9")
    text = cli("solve", "net", "-o", "a.csv", *options).stdout
    opened = [f"{row['source']} - {row['target']}" for row in table("a-lines.csv") if row["action"] == "open"]
    assert opened == ["b - c", "supply at a - a"] and "Lines to open: b - c, supply at a - a\n" in text
    assert "Idle supplies, which serve no demand: 1" in text and "\nsupply at a" not in text
    assert "This is a partition" in text and "mpgsd-bench restore" in text


def test_the_summary_has_every_opening_also_where_the_file_has_no_states():
    write("net/nodes.csv", "id,supply,demand\nS,1,\n" + "\n".join(f"n{i},,2" for i in range(40)))
    write("net/edges.csv", "from,to\n" + "\n".join(f"S,n{i}" for i in range(40)))
    text = " ".join(cli("solve", "net").stdout.split())
    assert "Lines to open: " + ", ".join(f"S - n{i}" for i in range(40)) in text and "restore" not in text


def test_users_text_stays_text_in_every_answer():
    ids = ["=1+1", "007", "#N/A", "名\x07"]
    path = save(Graph({ids[0]: 9}, dict.fromkeys(ids[1:], 4.5), itertools.pairwise(ids)))
    for name in ("a.csv", "a.xlsx", "a.graphml"):
        cli("solve", path, "-o", name, "--solver", "highs")
    assert [(row["id"], row["supplier"]) for row in table("a.csv")][1:] == [
        ("007", "'=1+1"),
        ("#N/A", "'=1+1"),
        ("名\\x07", ""),
    ]
    cells = [row[0] for row in openpyxl.load_workbook("a.xlsx")["nodes"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in (*ids[:3], "名\\x07")]
    assert (
        exhaustive_optimum(load("a.graphml")) == 9 and nx.read_graphml("a.graphml").nodes["007"]["supplier"] == "=1+1"
    )


def scene(graph):
    partition = solve(graph, "GREEDY").partition
    return partition_scene(graph, made_run(partition=partition), Plan(graph, partition))


def test_a_drawing_keeps_the_files_coordinates():
    drawn = scene(graph := load(FEEDER))
    assert np.allclose(drawn.at * 10, [graph.details.places[node] for node in graph.ids])


@pytest.mark.parametrize("size", [Size(5, 50), Size(50, 1000)])
@pytest.mark.slow
def test_labels_never_cover_each_other_every_supply_is_named_and_regions_lie_apart(size):
    drawn = scene(generate("trees", size, 0))
    figure = picture(drawn)
    FigureCanvasAgg(figure).draw()
    texts = figure.axes[0].texts
    assert not any(a.overlaps(b) for a, b in itertools.combinations([text.get_window_extent() for text in texts], 2))
    assert {text.get_text().split()[0] for text in texts} >= set(drawn.names[: size.supply])
    owner = np.array(drawn.owner)
    for region in range(size.supply):
        if (owner == region).sum() > 3:
            hull = Delaunay(drawn.at[owner == region], qhull_options="QJ")
            assert (hull.find_simplex(drawn.at[(owner != region) & (owner >= 0)]) < 0).all()


@needs_browser
@pytest.mark.slow
def test_the_page_searches_zooms_and_hovers_in_a_browser_and_runs_nothing_of_a_name():
    name = "</script><img src=x onerror=alert(1)>"
    cli(
        "solve",
        save(Graph({"P": 9}, {name: 3, "Mill": 4, "Millpond": 9}, [("P", name), (name, "Mill")])),
        "--plot",
        "p.html",
    )
    with browsing("p.html") as page:
        page.evaluate("ready.then(view => { window.across = view.model.x_range })")
        page.fill("#search", "mill")
        assert page.inner_text("#result") == "1 of 2: Mill, demand 4, supplier: P"
        box = page.locator("#map").bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y, steps=3)
        page.get_by_text("demand 4, supplier: P", exact=True).wait_for()
        start, end = page.evaluate("[across.start, across.end]")
        page.mouse.down()
        page.mouse.move(x + 200, y, steps=3)
        page.mouse.up()
        page.wait_for_function(f"across.start < {start}")
        page.mouse.wheel(0, -200)
        page.wait_for_function(f"across.end - across.start < {0.9 * (end - start)}")
        page.fill("#search", "onerror")
        assert name in page.inner_text("#result")
