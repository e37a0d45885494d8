"""Node-link JSON, as networkx and D3 have it."""

from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.graphs.attributes import graph_from_attributes
from mpgsd_bench.formats.graphs.json_format import json_id
from mpgsd_bench.formats.sheets.columns import is_harmless
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_END_KEYS = {"source": "from", "target": "to"}


def read_node_link(document: dict[str, Any]) -> Graph:
    """Make a graph of parsed node-link JSON. The keys for the ends are taken out of the document's edges."""
    edges_key = "edges" if "edges" in document else "links"
    nodes = document["nodes"]
    edges = document.get(edges_key)
    if not (_is_list_of_objects(nodes) and _is_list_of_objects(edges)):
        raise InputError('needs lists of objects under "nodes", and under "edges" or "links". Add them.')
    ends = [[_id(edge.pop(key, edge.pop(other, None))) for key, other in _END_KEYS.items()] for edge in edges or ()]
    ids = [_id(node.get("id", position)) for position, node in enumerate(nodes)]
    ids, meant = _ids_and_ends(nodes, ids, {str(end) for pair in ends for end in pair})
    about = document.get("graph")
    graph = graph_from_attributes(
        zip(ids, nodes, strict=True),
        ((meant.get(str(a), a), meant.get(str(b), b), edge) for (a, b), edge in zip(ends, edges or (), strict=True)),
        about if isinstance(about, dict) else {},
        is_directed=document.get("directed") is True,
    )
    known = ["nodes", edges_key, "directed", "multigraph"]
    if not about or isinstance(about, dict):
        known.append("graph")
    leave_unused(graph.details, "key", (key for key in document if key not in known and not is_harmless(key)))
    return graph


def _is_list_of_objects(part: Any) -> bool:
    return isinstance(part, list) and all(isinstance(item, dict) for item in part)


def _ids_and_ends(nodes: list[dict[str, Any]], ids: list[Any], ends: set[str]) -> tuple[list[Any], dict[str, Any]]:
    """The nodes' ids, and the id that each end means.

    An end is an id. Only where none is, the ends may all be names, or all be places in the list of nodes.
    """
    by_id = {str(node): node for node in ids}
    names = [str(node.get("name", "")) for node in nodes]
    has_names = "" not in names and len(set(names)) == len(names) and ends <= set(names)
    if has_names and not ends <= by_id.keys() and not any("id" in node for node in nodes):
        ids = [_id(node["name"]) for node in nodes]
        return ids, dict(zip(names, ids, strict=True))
    if ends & by_id.keys():
        return ids, by_id
    if has_names:
        return ids, dict(zip(names, ids, strict=True))
    return ids, {str(position): node for position, node in enumerate(ids)}


def _id(raw: Any) -> Any:
    if isinstance(raw, list):  # networkx writes a tuple as a list
        return tuple(map(_id, raw))
    if isinstance(raw, Decimal) and raw != raw.to_integral_value():
        return float(raw)
    return json_id(raw)
