"""Loading a graph from any of the file formats."""

import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mpgsd_bench.formats.accounting import report
from mpgsd_bench.formats.sheets.csv_format import is_graph_folder, is_table_of_a_graph, read_folder, table_paths
from mpgsd_bench.formats.text import UnknownFormat, read_text, reading
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_SNIFFED = 100_000
"""A format is recognised by this many characters at the start of a file."""


class Format(NamedTuple):
    """A text file is known by how it `starts`, and else by its suffix. A binary file is known by its suffix alone."""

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

    @property
    def read(self) -> Callable[[Any], Graph]:
        module, function = self.reader.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), function)


FORMATS = (
    Format("a workbook", (".xlsx", ".ods", ".xlsm"), "sheets.workbook:read_workbook", is_binary=True),
    Format("JSON: published, node-link or pandapower", (".json",), "json_files:read_json", r"\s*[{\[]"),
    Format("GraphML", (".graphml", ".xml"), "graphs.graphml:read_graphml", r"\s*<", "<graphml"),
    Format("GML", (".gml",), "graphs.gml:read_gml", r"\s*(Creator\s|graph\s*\[)"),
    Format("a MATPOWER case", (".m",), "grids.matpower:read_matpower", r"\s*function\s+mpc\b", "mpc", is_code=True),
)
KNOWN = "a folder with nodes.csv and edges.csv; " + "; ".join(
    f"{entry.name} ({', '.join(entry.suffixes[:2])})" for entry in FORMATS
)


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Graph:
    """Read a graph from a file, or from a folder with nodes.csv and edges.csv. docs/formats.md lists the formats.

    `encoding` is for files in a code page other than Windows-1252. Raises InputError on a bad file.
    """
    graph = read_graph(Path(path), encoding)
    report(graph, path)
    return graph


def read_graph(path: Path, encoding: str | None) -> Graph:
    """Like `load`, for a caller that changes the graph first and then calls `report` itself."""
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
    text = read_text(path, encoding, unknown, lenient=named is not None and named.is_code)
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


def graph_paths(folder: Path) -> list[Path]:
    """What may be graphs in a folder and below it, in the order of their names."""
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
    """The files that loading `path` reads."""
    folder = _folder_of_tables(path)
    return list(table_paths(folder).values()) if folder else [path]
