"""Graphs whose nodes and edges carry named attributes, as networkx has them. They are read as two tables."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from mpgsd_bench.formats.accounting import leave_unused, report, some
from mpgsd_bench.formats.amounts import is_blank, is_unknown
from mpgsd_bench.formats.limits import limited_edges, limited_nodes
from mpgsd_bench.formats.sheets.columns import (
    EDGES,
    KEYS,
    NODES,
    Column,
    TableKind,
    is_harmless,
    reactive_load,
    tells_of_a_state,
    title_of,
)
from mpgsd_bench.formats.sheets.sheet import LocatedCells, Sheet
from mpgsd_bench.formats.sheets.table import graph_from_sheets
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph

Attributes = Mapping[Any, Any]
_GRAPH_ATTRIBUTES = ("node_default", "edge_default", "unit")
_MOST_TELLING = 20
"""Of the attributes that speak of ties or outages. Each takes a cell in every row."""


def graph_from_attributes(
    nodes: Iterable[tuple[Any, Attributes]],
    edges: Iterable[tuple[Any, Any, Attributes]],
    about: Attributes,
    *,
    is_directed: bool = False,
) -> Graph:
    """Make a graph of nodes and edges with their attributes.

    `about` has the attributes of the graph itself, among them networkx's node_default and edge_default.
    """
    node_default = _default(about, "node_default")
    edge_default = _default(about, "edge_default")
    node_records = [((node,), _with_place(_with_default(own, node_default))) for node, own in limited_nodes(nodes)]
    node_sheet = _sheet(node_records, ("id",), NODES)
    roles = node_sheet.columns.keys()
    has_amounts = "supply" in roles or "demand" in roles or {"type", "value"} <= roles
    if node_records and not has_amounts:
        seen = some(node_sheet.titles + node_sheet.other_titles, 15)
        raise InputError(f"no node has a supply or a demand, only {seen}. Give the nodes attributes of those names.")
    edge_records = [((a, b), {**edge_default, **_filled(own)}) for a, b, own in limited_edges(edges)]
    details = Details(unit=title_of(about.get("unit")) or None)
    others = (name for name in _filled(about) if name not in _GRAPH_ATTRIBUTES and not is_harmless(title_of(name)))
    leave_unused(details, "attribute", others, "the graph")
    if is_directed:
        details.notes.append("The edges have directions, which are not used: a line carries power either way.")
    return graph_from_sheets({"nodes": node_sheet, "edges": _sheet(edge_records, ("source", "target"), EDGES)}, details)


def graph_from_networkx(network: Any) -> Graph:
    """Convert a networkx graph, for a caller that reports what was not used itself."""
    nodes = network.nodes(data=True)
    edges = network.edges(data=True)
    return graph_from_attributes(nodes, edges, network.graph, is_directed=network.is_directed())


def from_networkx(network: Any) -> Graph:
    """Convert a user's networkx graph, and warn of what was not used, as `load` does for a file."""
    import networkx as nx

    if not isinstance(network, nx.Graph):
        raise InputError(f"a {type(network).__name__} is not a graph. Pass load(path) or a networkx graph.")
    graph = graph_from_networkx(network)
    report(graph, "the networkx graph")
    return graph


def _default(about: Attributes, name: str) -> Attributes:
    default = about.get(name) or {}
    if not isinstance(default, Mapping):
        raise InputError(f"the graph's {name} is not a set of attributes. Mend it, or remove it.")
    return default


def _filled(attributes: Attributes) -> dict[Any, Any]:
    return {name: value for name, value in attributes.items() if not is_blank(value)}


@lru_cache(maxsize=1024)
def _is_amount(name: Any) -> bool:
    return bool(NODES.columns([title_of(name)]).keys() & {"supply", "demand"})


def _with_default(attributes: Attributes, default: Attributes) -> Attributes:
    """A default supply or demand is for the nodes that have neither."""
    own = _filled(attributes)
    if default and any(map(_is_amount, own)):
        default = {name: value for name, value in default.items() if not _is_amount(name)}
    unknown = {name: value for name, value in attributes.items() if is_unknown(value) and _is_amount(name)}
    has_amount = any(map(_is_amount, [*default, *own]))
    return {**default, **own} if has_amount else {**unknown, **default, **own}


def _with_place(attributes: Attributes) -> Attributes:
    """networkx keeps a place in `pos`, and GML in `graphics`."""
    place: Any = attributes.get("pos", attributes.get("graphics"))
    if isinstance(place, Mapping):
        return {"x": place.get("x"), "y": place.get("y"), **attributes}
    if not isinstance(place, str) and hasattr(place, "__len__") and len(place) > 1:
        return {"x": place[0], "y": place[1], **attributes}
    return attributes


def _sheet(records: Sequence[tuple[tuple[Any, ...], Attributes]], keys: tuple[str, ...], kind: TableKind) -> Sheet:
    """A table with the `keys` first, and then the attributes that have a role. Case does not tell two apart."""
    folded = {name: title_of(name).lower() for name in dict.fromkeys(name for _, own in records for name in own)}
    titles = list({word: title_of(name) for name, word in folded.items()}.values())
    found = {role: columns for role, columns in kind.columns(titles).items() if role not in KEYS}
    kept = list(dict.fromkeys(column.title for columns in found.values() for column in columns))
    telling = {title_of(name).lower() for _, own in records for name, value in own.items() if tells_of_a_state(value)}
    telling -= {title.lower() for title in (*keys, *kept)}
    kept += [title for title in titles if title.lower() in telling][:_MOST_TELLING]
    if kind is NODES and (reactive := reactive_load(titles)):
        kept.append(reactive.title)
    position = {title.lower(): at for at, title in enumerate(kept, len(keys))}
    columns = {
        role: [column._replace(at=position[column.title.lower()]) for column in candidates]
        for role, candidates in found.items()
    }
    columns |= {key: [Column(at, key, unit=None)] for at, key in enumerate(keys)}
    rows: list[LocatedCells] = []
    for ends, attributes in records:
        cells = [*ends, *[None] * len(kept)]
        for name, value in attributes.items():
            at = position.get(folded[name])
            if at is None:
                continue
            if cells[at] is not None and kind is NODES and _is_amount(name):
                raise InputError(f"node {brief(ends[0])} has two values for {folded[name]}. Keep one.")
            cells[at] = value
        rows.append(("", cells))
    others = [title for title in titles if title not in kept and title not in keys]
    return Sheet("", [*keys, *kept], columns, rows, other_titles=others)
