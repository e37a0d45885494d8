"""Random networks that networkx, pandas and openpyxl write read back the same, in each format and number style."""

import json
import math
import random
import re
from decimal import Decimal
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from mpgsd_bench import load

SEEDS = range(6)
NAMES = ["Mühle", "007", "Elm Road, 2", 'The "Inn"', "a;b", "名前", "1e5", "P", "Bus", "x & y", "12"]
HEADERS = [
    ("id", "supply", "demand", "source", "target", "limit"),
    ("Bus No.", "Pmax (kW)", "Pd [kW]", "From bus", "To bus", "Rating (kVA)"),
    ("node", "gen_capacity_kw", "load_kw", "bus0", "bus1", "s_nom"),
]


def random_network(seed):
    """Values run from 0.00001 to 9,999,000, and the first demand and limit show the decimal mark beyond doubt."""
    rng = random.Random(seed)

    def value():
        return float(Decimal(rng.randint(1, 9999)).scaleb(rng.choice([-5, -3, -3, -1, 0, 3])))

    names = rng.sample(NAMES, 8)
    supply = {name: value() for name in names[:2]}
    demand = {names[2]: 20.5, names[3]: 0.00005} | {name: value() for name in names[4:]}
    limit = {(rng.choice(names[:at]), names[at]): value() for at in range(1, len(names))}
    limit[names[0], names[1]] = 0.25
    return supply, demand, limit


def assert_reads_back(path, network):
    supply, demand, limit = network
    graph = load(path)
    assert (graph.supply, graph.demand, len(graph.edges)) == (supply, demand, len(limit))
    assert all(math.isclose(graph.limit(*ends), value) for ends, value in limit.items())
    assert not graph.details.unused


def tables(network, seed, spell):
    supply, demand, limit = network
    header = HEADERS[seed % len(HEADERS)]
    nodes = [[n, spell(v), None] for n, v in supply.items()] + [[n, None, spell(v)] for n, v in demand.items()]
    edges = [[a, b, spell(value)] for (a, b), value in limit.items()]
    return {"nodes": pd.DataFrame(nodes, columns=header[:3]), "edges": pd.DataFrame(edges, columns=header[3:])}


def write_node_link(network, path):
    Path(path).write_text(json.dumps(nx.node_link_data(network, edges="links")))


def write_gml_like_igraph(network, path):
    Path(path).write_text(re.sub(r"(?<=\d)\.E", "e", "\n".join(nx.generate_gml(network))))


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("g.graphml", nx.write_graphml),
        ("g.gml", nx.write_gml),
        ("g.gml", write_gml_like_igraph),
        ("g.json", write_node_link),
    ],
)
def test_what_networkx_writes(name, write, kind):
    for seed in SEEDS:
        supply, demand, limit = network = random_network(seed)
        written = kind()
        written.add_nodes_from((node, {"supply": value}) for node, value in supply.items())
        written.add_nodes_from((node, {"demand": value}) for node, value in demand.items())
        written.add_edges_from((a, b, {"limit": value}) for (a, b), value in limit.items())
        write(written, name)
        assert_reads_back(name, network)


def grouped(value):
    return f"{Decimal(str(value)).normalize():,f}"


def grouped_in_german(value):
    return grouped(value).translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize(
    ("spell", "options"),
    [
        (float, {}),
        (float, {"index": True, "na_rep": "NaN"}),
        (float, {"sep": ";", "decimal": ","}),
        (float, {"sep": "\t", "float_format": "%.5E", "encoding": "utf-16"}),
        (grouped, {}),
        (grouped_in_german, {"sep": ";"}),
        (grouped_in_german, {}),
    ],
)
def test_what_pandas_writes_as_csv(spell, options):
    for seed in SEEDS:
        network = random_network(seed)
        for name, table in tables(network, seed, spell).items():
            table.to_csv(f"{name}.csv", **{"index": False} | options)
        assert_reads_back(".", network)


@pytest.mark.parametrize("spell", [float, grouped_in_german])
@pytest.mark.parametrize("name", ["g.xlsx", "g.ods"])
def test_what_pandas_writes_as_a_workbook(name, spell):
    for seed in SEEDS[:3]:
        network = random_network(seed)
        with pd.ExcelWriter(name) as book:
            for title, table in tables(network, seed, spell).items():
                table.to_excel(book, sheet_name=title, index=seed == 1, startrow=seed)
        assert_reads_back(name, network)


def test_what_openpyxl_writes_with_units_in_the_formats():
    styles = [(1, '0.0 "kW"'), (1e-3, r"0.00\ \M\W"), (1e3, '#,##0" W"'), (1e3, '0.0,"kW"')]
    for seed in SEEDS:
        supply, demand, limit = network = random_network(seed)
        rng, book = random.Random(seed), openpyxl.Workbook()
        nodes, edges = book.active, book.create_sheet()
        nodes.append(["id", "supply (kW)", "demand (kW)"])
        edges.append(["from", "to", "limit"])
        rows = [(nodes, [node], value) for node, value in supply.items()]
        rows += [(nodes, [node, None], value) for node, value in demand.items()]
        for sheet, start, value in rows + [(edges, list(ends), value) for ends, value in limit.items()]:
            factor, style = rng.choice(styles)
            sheet.append([*start, value * factor])
            sheet.cell(sheet.max_row, len(start) + 1).number_format = style
        book.save("g.xlsx")
        assert_reads_back("g.xlsx", network)
