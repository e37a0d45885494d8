"""GraphML, as networkx, Gephi and yEd write it."""

import io
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mpgsd_bench.formats.graphs.attributes import graph_from_attributes
from mpgsd_bench.formats.limits import check_depth
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

_KNOWN = ("{http://graphml.graphdrawing.org/xmlns", "{http://www.yworks.com/xml/")


def read_graphml(text: str) -> Graph:
    """Read a graph from GraphML. Values stay text, so that 20.0 under the type int reads like any other spelling."""
    root = _parse(text.lstrip())
    graphs = list(root.iter("graph"))
    if len(graphs) != 1:
        raise InputError(f"holds {len(graphs)} GraphML graphs. Save exactly one, without groups.")
    if root.find(".//hyperedge") is not None:
        raise InputError("has a hyperedge. Replace it by a junction and plain edges.")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in root.iter("key")}
    nodes = []
    for number, element in enumerate(root.iter("node"), 1):
        if not element.get("id"):
            raise InputError(f"node number {number} has no id. Give it one.")
        nodes.append((element.get("id"), _drawn(element) | _data(element, names)))
    edges = ((edge.get("source", ""), edge.get("target", ""), _data(edge, names)) for edge in root.iter("edge"))
    about = _data(graphs[0], names)
    about["node_default"] = _defaults(root, names, "node")
    about["edge_default"] = _defaults(root, names, "edge")
    return graph_from_attributes(nodes, edges, about, is_directed=graphs[0].get("edgedefault") == "directed")


def _defaults(root: Element, names: dict[str | None, str], owner: str) -> dict[str, Any]:
    """The attributes that a `node` or an `edge` has unless it states its own."""
    keys = (key for key in root.iter("key") if key.get("for", "all") in (owner, "all"))
    return {names[key.get("id")]: key.findtext("default") for key in keys if key.findtext("default")}


def _data(element: Element, names: dict[str | None, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for data in element.findall("data"):
        if data.get("key") not in names:
            raise InputError(f"is not usable GraphML: the key {brief(data.get('key'))} is not declared. Declare it.")
        name = names[data.get("key")]
        if name in found and name.lower() in ("supply", "demand"):
            raise InputError(f"node {brief(element.get('id'))} has two values for {name}. Keep one.")
        found[name] = data.text
    return found


def _drawn(node: Element) -> dict[str, Any]:
    """yEd's label and place. Its y runs down the page."""
    found: dict[str, Any] = {"label": " ".join((node.findtext(".//NodeLabel") or "").split())}
    if (box := node.find(".//Geometry")) is not None:
        y = box.get("y", "")
        found |= {"x": box.get("x"), "y": y[1:] if y.startswith("-") else f"-{y}"}
    return found


def _parse(text: str) -> Element:
    """The tree, with no namespaces in its tags."""
    check_count(text.count("<"), 2 * MAX_EDGES + 6 * MAX_NODES, "XML tags")
    depth = 0
    nodes = 0
    try:
        for event, element in iterparse(io.StringIO(text), events=("start", "end")):
            depth += 1 if event == "start" else -1
            check_depth(depth)
            if event == "end" and (element.tag.startswith(_KNOWN) or not element.tag.startswith("{")):
                element.tag = element.tag.rpartition("}")[2]
                if element.tag == "node":
                    nodes += 1
                    check_count(nodes, MAX_NODES, "nodes")
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}. Mend it there.") from None
    except DefusedXmlException:
        raise InputError("declares XML entities. Remove its DOCTYPE.") from None
    return element
