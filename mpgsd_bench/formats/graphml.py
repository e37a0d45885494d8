"""GraphML files and networkx graphs, with a node attribute `supply` or `demand`."""

import io
from typing import Any
from xml.etree.ElementTree import Element, ParseError, tostring

import networkx as nx
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mpgsd_bench.formats.amounts import Declarations, is_blank
from mpgsd_bench.formats.json_format import MAX_NESTING
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"
_KINDS = ("supply", "demand")


def from_networkx(network: Any) -> Graph:
    if not isinstance(network, nx.Graph):
        raise InputError(f"a {type(network).__name__} is not a graph. Pass load(path) or a networkx graph.")
    default = _amounts(network.graph.get("node_default", {}), "the default")
    nodes = Declarations()
    for node, attributes in network.nodes(data=True):
        amounts = _amounts(attributes, f"node {brief(node)}") or default
        nodes.add_either(node, amounts.get("supply"), amounts.get("demand"))
    return Graph(nodes.supply, nodes.demand, network.edges())


def _amounts(attributes: dict[Any, Any], place: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in attributes.items():
        kind = str(name).strip().lower()
        if kind in _KINDS and not is_blank(value):
            if kind in found:
                raise InputError(f"{place} has two values for {kind}. Keep one.")
            found[kind] = value
    return found


def read_graphml(text: str) -> Graph:
    root = _parse(text.lstrip())
    _check_unambiguous(root)
    for key in root.iter(_NAMESPACE + "key"):
        # Values stay text, so that 20.0 under the type int is read like any other spelling.
        key.set("attr.type", "string")
        key.set("attr.name", key.get("attr.name") or key.get("id", ""))
        key.attrib.pop("yfiles.type", None)
    try:
        return from_networkx(nx.parse_graphml(tostring(root, encoding="unicode")))
    except nx.NetworkXError as error:
        raise InputError(f"is not usable GraphML: {error}. Mend it, or export it again.") from None


def _parse(text: str) -> Element:
    check_count(text.count("<"), 2 * MAX_EDGES + 6 * MAX_NODES, "XML tags")
    depth = nodes = 0
    try:
        for event, element in iterparse(io.StringIO(text), events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise InputError(f"is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")
            if event == "end" and not element.tag.startswith("{"):
                element.tag = _NAMESPACE + element.tag
            if event == "end" and element.tag == _NAMESPACE + "node":
                nodes += 1
                check_count(nodes, MAX_NODES, "nodes")
    except ParseError as error:
        raise InputError(f"is not valid XML: {error}. Mend it there.") from None
    except DefusedXmlException:
        raise InputError("declares XML entities. Remove its DOCTYPE.") from None
    return element


def _check_unambiguous(root: Element) -> None:
    """Refuse what networkx would merge, drop or invent without a word."""
    graphs = sum(1 for _ in root.iter(_NAMESPACE + "graph"))
    if graphs != 1:
        raise InputError(f"holds {graphs} GraphML graphs. Save exactly one, without groups.")
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in root.iter(_NAMESPACE + "key")}
    declared: set[str] = set()
    for element in root.iter(_NAMESPACE + "node"):
        node = element.get("id")
        if not node:
            raise InputError(f"node number {len(declared) + 1} has no id. Give it one.")
        if node in declared:
            raise InputError(f"node {brief(node)} is declared twice. Give each node its own id.")
        given = [names.get(data.get("key")) for data in element.findall(_NAMESPACE + "data")]
        if twice := [name for name in given if str(name).lower() in _KINDS and given.count(name) > 1]:
            raise InputError(f"node {brief(node)} has two values for {twice[0]}. Keep one.")
        declared.add(node)
    for element in root.iter(_NAMESPACE + "edge"):
        ends = element.get("source"), element.get("target")
        if unknown := [end for end in ends if end not in declared]:
            raise InputError(
                f"edge {brief(ends[0])}-{brief(ends[1])} names node {brief(unknown[0])}, which is not "
                "declared. Declare the node or remove the edge."
            )
        # Direction means nothing here, and networkx refuses a mixture.
        element.attrib.pop("directed", None)
