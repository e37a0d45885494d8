"""Telling apart the three formats that are saved as JSON."""

from mpgsd_bench.formats.graphs.json_format import SECTIONS, parse_json, read_published
from mpgsd_bench.formats.graphs.node_link import read_node_link
from mpgsd_bench.formats.grids.pandapower import read_pandapower
from mpgsd_bench.formats.grids.pandapower_tables import is_pandapower
from mpgsd_bench.formats.text import UnknownFormat
from mpgsd_bench.problem.graph import Graph


def read_json(text: str) -> Graph:
    """Read the published format, node-link JSON or a pandapower network, whichever the keys show."""
    document = parse_json(text)
    if isinstance(document, dict):
        if "supplyVertices" not in document and is_pandapower(document):
            return read_pandapower(document)
        if "supplyVertices" not in document and "nodes" in document:
            return read_node_link(document)
        if document.keys() & SECTIONS:
            return read_published(document)
    raise UnknownFormat("is not a graph in a known format.")
