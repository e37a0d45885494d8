"""GML, as networkx, igraph and yEd write it."""

import re

import networkx as nx

from mpgsd_bench.formats.graphs.attributes import graph_from_networkx
from mpgsd_bench.formats.limits import check_depth
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

_TEXT_OR_COMMENT = r'"[^"]*"|#.*'
_ODD_NUMBER = re.compile(
    rf"{_TEXT_OR_COMMENT}|(?<=\s)(?:(?P<digits>[+-]?\d+)(?P<exponent>e[+-]?\d+)|(?P<word>[+-]?(?:inf|nan)))(?=[\s\]])",
    re.IGNORECASE,
)


def read_gml(text: str) -> Graph:
    """Read a graph from GML. As in networkx, the labels are the ids if each node has its own."""
    _check_size(text)
    # networkx takes ASCII alone, and a repeated edge only in a multigraph.
    text = _ODD_NUMBER.sub(_as_networkx_reads_it, text).encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"(?m)^((?:[^\"#\n]*\s)?graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    try:
        network = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise InputError(f"is not usable GML: {brief(error)}. Mend it, or export it again.") from None
    labels = {node: str(own.get("label", "")) for node, own in network.nodes(data=True)}
    if "" not in labels.values() and len(set(labels.values())) == len(labels):
        network = nx.relabel_nodes(network, labels)
    return graph_from_networkx(network)


def _check_size(text: str) -> None:
    bare = re.sub(_TEXT_OR_COMMENT, "", text)
    check_count(bare.count("["), MAX_EDGES + 3 * MAX_NODES, "GML lists")
    check_count(len(re.findall(r"\bnode\s*\[", bare)), MAX_NODES, "nodes")
    depth = 0
    for bracket in re.findall(r"[\[\]]", bare):
        depth += 1 if bracket == "[" else -1
        check_depth(depth)


def _as_networkx_reads_it(found: re.Match[str]) -> str:
    """igraph writes 5e-05, Inf and NaN. networkx would take the first for 5, and refuse the others."""
    if found["digits"]:
        return f"{found['digits']}.0{found['exponent']}"
    return f'"{found["word"]}"' if found["word"] else found[0]
