"""Graphs whose nodes and edges carry named attributes: networkx's objects, its node-link JSON, and GML."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.amounts import is_blank
from mpgsd_bench.formats.draft import warn
from mpgsd_bench.formats.graphs.json_format import MAX_NESTING, json_id
from mpgsd_bench.formats.headers import EDGE_WORDS, NODE_WORDS, Column, Words, candidates, most_rows
from mpgsd_bench.formats.sheets.table import Row, Sheet, graph_from_sheets
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

Attributes = Mapping[Any, Any]
_AMOUNTS = ("supply", "demand")


def _sheet(records: list[tuple[tuple[Any, ...], Attributes]], keys: tuple[str, ...], words: Words) -> Sheet:
    """A table with the `keys` first, and then the attributes that mean something here."""
    spellings = dict.fromkeys(name for _, attributes in records for name in attributes)
    titles = list({str(name).strip().lower(): str(name).strip() for name in spellings}.values())
    found = candidates(titles, {role: names for role, names in words.items() if role not in keys})
    used = sorted({column.at for columns in found.values() for column in columns})
    place = {titles[at].lower(): len(keys) + number for number, at in enumerate(used)}
    slots = {name: place[key] for name in spellings if (key := str(name).strip().lower()) in place}
    columns = {role: [c._replace(at=place[c.title.lower()]) for c in own] for role, own in found.items()}
    rows: list[Row] = []
    for ends, attributes in records:
        cells = [*ends, *[None] * len(used)]
        for name, value in attributes.items():
            if name in slots and not is_blank(value):
                if cells[slots[name]] is not None and str(name).strip().lower() in _AMOUNTS:
                    raise InputError(f"node {brief(ends[0])} has two values for {str(name).strip().lower()}. Keep one.")
                cells[slots[name]] = value
        rows.append(("", cells))
    return Sheet("", columns | {key: [Column(at, key, None)] for at, key in enumerate(keys)}, rows)


def _with_place(attributes: Attributes) -> Attributes:
    """networkx keeps a place in `pos`, and GML in `graphics`."""
    place = attributes.get("pos", attributes.get("graphics"))
    if isinstance(place, Mapping):
        return {"x": place.get("x"), "y": place.get("y"), **attributes}
    if not isinstance(place, str) and hasattr(place, "__len__") and len(place) > 1:
        return {"x": place[0], "y": place[1], **attributes}
    return attributes


def _has_amount(attributes: Attributes) -> bool:
    return any(str(name).strip().lower() in _AMOUNTS and not is_blank(value) for name, value in attributes.items())


def graph_from_attributes(
    nodes: Iterable[tuple[Any, Attributes]], edges: Iterable[tuple[Any, Any, Attributes]], default: Attributes
) -> Graph:
    """The `default` supply and demand are for the nodes that have neither."""
    rest = {name: value for name, value in default.items() if not _has_amount({name: value})}
    records = [
        (
            (node,),
            _with_place(
                {**(rest if _has_amount(own) else default), **{k: v for k, v in own.items() if not is_blank(v)}}
            ),
        )
        for node, own in most_rows(nodes, True)
    ]
    sheet = _sheet(records, ("id",), NODE_WORDS)
    if records and not (sheet.columns.keys() & _AMOUNTS or {"type", "value"} <= sheet.columns.keys()):
        raise InputError("no node has a supply or a demand. Give the nodes attributes of those names.")
    others = {str(name).strip().lower() for _, own in records if not _has_amount(own) for name in own} - set(_AMOUNTS)
    for name in sorted(others):
        if near := difflib.get_close_matches(name[:30], _AMOUNTS, 1, 0.8):
            warn(f"the attribute {brief(name)} is not used. If it means {near[0]}, call it that.")
    lines = [((a, b), own) for a, b, own in most_rows(edges, False)]
    return graph_from_sheets(sheet, _sheet(lines, ("source", "target"), EDGE_WORDS))


def from_networkx(network: Any) -> Graph:
    import networkx as nx

    if not isinstance(network, nx.Graph):
        raise InputError(f"a {type(network).__name__} is not a graph. Pass load(path) or a networkx graph.")
    return graph_from_attributes(
        network.nodes(data=True), network.edges(data=True), network.graph.get("node_default", {})
    )


def from_node_link(document: dict[str, Any]) -> Graph:
    nodes, edges = document["nodes"], document.get("edges", document.get("links", 0))
    if not all(isinstance(part, list) and all(isinstance(item, dict) for item in part) for part in (nodes, edges)):
        raise InputError('needs lists of objects under "nodes", and under "edges" or "links". Add them.')

    def name(raw: Any) -> Any:
        """networkx writes a tuple as a list."""
        return (
            tuple(map(name, raw))
            if isinstance(raw, list)
            else float(raw)
            if isinstance(raw, Decimal) and raw % 1
            else json_id(raw)
        )

    return graph_from_attributes(
        ((name(node.get("id", number)), node) for number, node in enumerate(nodes)),
        ((name(edge.get("source")), name(edge.get("target")), edge) for edge in edges),
        {},
    )


def read_gml(text: str) -> Graph:
    """As in networkx, the labels are the ids if each node has its own."""
    import networkx as nx

    bare = re.sub(r'"[^"]*"|#.*', "", text)
    check_count(bare.count("["), MAX_EDGES + 3 * MAX_NODES, "GML lists")
    check_count(len(re.findall(r"\bnode\s*\[", bare)), MAX_NODES, "nodes")
    depth = 0
    for bracket in re.findall(r"[\[\]]", bare):
        depth += 1 if bracket == "[" else -1
        if depth > MAX_NESTING:
            raise InputError(f"is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")
    # networkx takes ASCII alone, and a repeated edge only in a multigraph.
    text = re.sub(
        r"(?m)^((?:[^\"#\n]*\s)?graph\s*\[)",
        r"\1 multigraph 1 ",
        text.encode("ascii", "xmlcharrefreplace").decode(),
        count=1,
    )
    try:
        network = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"is not usable GML: {brief(error)}. Mend it, or export it again.") from None
    labels = {node: str(own.get("label", "")) for node, own in network.nodes(data=True)}
    if "" in labels.values() or max(Counter(labels.values()).values(), default=1) > 1:
        return from_networkx(network)
    return from_networkx(nx.relabel_nodes(network, labels))
