"""Loading a graph from any of the file formats.

`FORMATS` lists them. A folder is read as tables in CSV. A file goes to the reader that its content shows, since a
suffix may be wrong or missing. Each reader is imported on use, so that no format waits for another's libraries.
"""

import contextlib
import importlib
import os
import re
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from mpgsd_bench.formats.accounting import report
from mpgsd_bench.formats.sheets.csv_format import is_graph_folder, is_table_of_a_graph, read_folder, table_paths
from mpgsd_bench.formats.text import UnknownFormat, decode, read_bytes, reading
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_SNIFFED = 100_000
"""A format is recognised by this many characters at the start of a file."""


class Format(NamedTuple):
    """One kind of file, with its reader.

    A text file is known by how it `starts`, and else by its suffix. A binary file is known by its suffix alone.
    """

    name: str
    suffixes: tuple[str, ...]
    reader: str
    """MODULE:FUNCTION, imported on use. It makes a Graph of a file's text, or of its path if that is binary."""
    starts: str = ""
    marker: str = ""
    """A word that every such file has, for where its start could be another format's."""
    is_binary: bool = False
    is_code: bool = False
    """Its letters beyond ASCII are in comments and labels, so their encoding may be guessed in silence."""

    def read(self, source: str | Path) -> Graph:
        """Import the reader, and hand it a file's text, or its path if the format is binary."""
        module, function = self.reader.split(":")
        reader = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        return reader(source)


FORMATS = (
    Format("a workbook", (".xlsx", ".ods", ".xlsm"), "sheets.workbook:read_workbook", is_binary=True),
    Format("JSON: published, node-link or pandapower", (".json",), "json_files:read_json", starts=r"\s*[{\[]"),
    Format("GraphML", (".graphml", ".xml"), "graphs.graphml:read_graphml", starts=r"\s*<", marker="<graphml"),
    Format("GML", (".gml",), "graphs.gml:read_gml", starts=r"\s*(Creator\s|graph\s*\[)"),
    Format(
        "a MATPOWER case",
        (".m",),
        "grids.matpower:read_matpower",
        starts=r"\s*function\s+mpc\b",
        marker="mpc",
        is_code=True,
    ),
)
KNOWN = "a folder with nodes.csv and edges.csv; " + "; ".join(
    f"{entry.name} ({', '.join(entry.suffixes[:2])})" for entry in FORMATS
)


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Graph:
    """Read a graph from a file, or from a folder with nodes.csv and edges.csv.

    `path` may also name a workbook (.xlsx or .ods), JSON (the published format, node-link or pandapower), GraphML, GML
    or a MATPOWER case. A warning in the log names whatever the file holds that is not used.

    `encoding` names a code page, such as `"cp1251"`. Without it, a file that is not Unicode is read as Windows-1252,
    with a warning. A byte-order mark, or a code page that XML declares, overrules it.

    Raises InputError on a bad file, with the place and the cure.
    """
    graph = read_graph(Path(path), encoding)
    report(graph, path)
    return graph


def read_graph(path: Path, encoding: str | None) -> Graph:
    """Read a graph as `load` does, for a caller that changes it first and then calls `report` itself."""
    if folder := _folder_of_tables(path):
        return read_folder(folder, encoding)
    with reading(path):
        try:
            return _read_file(path, encoding)
        except UnknownFormat as error:
            raise InputError(f"{error} Use one of: {KNOWN}.") from None


def _folder_of_tables(path: Path) -> Path | None:
    """A user may name the folder, or one of its tables."""
    if path.is_dir():
        return path
    return path.parent if path.exists() and is_table_of_a_graph(path) else None


def _by_suffix(path: Path) -> Format | None:
    return next((entry for entry in FORMATS if path.suffix.lower() in entry.suffixes), None)


def _read_file(path: Path, encoding: str | None) -> Graph:
    named = _by_suffix(path)
    if named and named.is_binary:
        return named.read(path)
    unknown = UnknownFormat("is in no known format.")
    data = read_bytes(path)
    is_code = named is not None and named.is_code
    text = decode(data, path, _declared_code_page(data) or encoding, lenient=is_code, if_binary=unknown)
    if not text.strip():
        raise InputError("is empty. Save the graph again.")
    if path.suffix.lower() == ".csv":
        raise InputError("is one table. Put nodes.csv and edges.csv in a folder, and name the folder.")
    if named and named.marker and named.marker in text:
        return named.read(text)
    head = text[:_SNIFFED]
    for entry in FORMATS:
        if entry.starts and re.match(entry.starts, head) and (named or entry.marker in head):
            return entry.read(text)
    if named is None:
        raise unknown
    return named.read(text)


def _declared_code_page(data: bytes) -> str | None:
    """Hand the first tag to an XML parser, and return the code page that it declares, if any.

    Editors keep a declaration of UTF-8 or UTF-16 whatever they save, so only a code page is believed. For that
    reason, and since the parser lacks code pages such as Shift JIS, it does not decode the rest itself.
    """
    declared = []
    parser = expat.ParserCreate("iso-8859-1")
    parser.XmlDeclHandler = lambda version, encoding, standalone: declared.append(encoding)
    first_tag = data[:400].lstrip().partition(b">")[0] + b">"
    with contextlib.suppress(expat.ExpatError):  # Most files are no XML.
        parser.Parse(first_tag)
    names = (name.lower() for name in declared if name)
    return next((name for name in names if not name.startswith("utf")), None)


def graph_paths(folder: Path) -> list[Path]:
    """List what may be graphs in a folder and below it, in the order of their names."""
    if is_graph_folder(folder):
        return [folder]
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_dir() and not path.is_symlink():
            found += graph_paths(path)
        elif _by_suffix(path) or is_graph_folder(path):
            found.append(path)
    return found


def files_of(path: Path) -> list[Path]:
    """List the files that loading `path` reads."""
    folder = _folder_of_tables(path)
    return list(table_paths(folder).values()) if folder else [path]
