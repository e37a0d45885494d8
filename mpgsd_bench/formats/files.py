"""Loading a graph from any of the file formats."""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mpgsd_bench.formats.draft import warn_of_empty_supplies
from mpgsd_bench.formats.graphs.json_format import graph_from_document, parse_json
from mpgsd_bench.formats.headers import EDGE_WORDS, NODE_WORDS
from mpgsd_bench.formats.sheets.csv_format import read_sheet
from mpgsd_bench.formats.sheets.table import graph_from_sheets
from mpgsd_bench.formats.text import read_text
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_TABLES = ("nodes.csv", "edges.csv")


class Format(NamedTuple):
    """`reader` is MODULE:FUNCTION, imported on use. A file is known by how its text `starts`, else by its suffix."""

    name: str
    suffixes: tuple[str, ...]
    reader: str
    starts: str | None = None


FORMATS = (
    Format("a workbook", (".xlsx", ".ods", ".xlsm"), "sheets.workbook:read_workbook"),
    Format("JSON: published, node-link or pandapower", (".json",), "files:read_json", r"\s*[{\[]"),
    Format("GraphML", (".graphml", ".xml"), "graphs.graphml:read_graphml", r"\s*<"),
    Format("GML", (".gml",), "graphs.attributes:read_gml", r"\s*(Creator\s|graph\s*\[)"),
    Format("a MATPOWER case", (".m",), "grids.matpower:read_matpower", r"\s*function\s+mpc\b"),
)
KNOWN = "a folder with nodes.csv and edges.csv; " + "; ".join(
    f"{f.name} ({', '.join(f.suffixes[:2])})" for f in FORMATS
)


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Start the message of any InputError with the file it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Graph:
    """Read a graph from a file, or from a folder with nodes.csv and edges.csv. docs/graphs.md lists the formats.

    `encoding` is for files in a code page other than Windows-1252. Raises InputError on a bad file.
    """
    path = Path(path)
    if path.is_dir() or (path.name.lower() in _TABLES and path.exists()):
        graph = _load_tables(path if path.is_dir() else path.parent, encoding)
    else:
        with reading(path):
            graph = _load_file(path, encoding)
    warn_of_empty_supplies(graph)
    return graph


def _reader(entry: Format) -> Any:
    module, function = entry.reader.split(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def _load_file(path: Path, encoding: str | None) -> Graph:
    named = next((entry for entry in FORMATS if path.suffix.lower() in entry.suffixes), None)
    if named and not named.starts:
        return _reader(named)(path)
    unknown = InputError(f"is in no known format. Use one of: {KNOWN}.")
    text = read_text(path, encoding, unknown, lenient=path.suffix.lower() == ".m")
    if not text.strip():
        raise InputError("is empty. Save the graph again.")
    if path.suffix.lower() == ".csv":
        raise InputError("is one table. Put nodes.csv and edges.csv in a folder, and name the folder.")
    shown = (entry for entry in FORMATS if entry.starts and re.match(entry.starts, text[:100_000]))
    entry = named if path.suffix.lower() == ".m" and "mpc" in text else next(shown, named)
    if entry is None or (entry.name == "GraphML" and not named and "<graphml" not in text[:100_000]):
        raise unknown
    return _reader(entry)(text)


def read_json(text: str) -> Graph:
    document = parse_json(text)
    if isinstance(document, dict) and "supplyVertices" not in document:
        from mpgsd_bench.formats.graphs import attributes
        from mpgsd_bench.formats.grids import pandapower

        if pandapower.is_pandapower(document):
            return pandapower.read_pandapower(document)
        if "nodes" in document:
            return attributes.from_node_link(document)
    if not isinstance(document, dict) or not document.keys() & {"supplyVertices", "demandVertices", "adjacencies"}:
        raise InputError(f"is not a graph in a known format. Use one of: {KNOWN}.")
    return graph_from_document(document)


def graph_paths(folder: Path) -> list[Path]:
    """What may be graphs in a folder and below it, in the order of their names."""
    if _table(folder, "nodes.csv") or _table(folder, "edges.csv"):
        return [folder]
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if path.is_dir() and not path.is_symlink():
            found += graph_paths(path)
        elif any(path.suffix.lower() in entry.suffixes for entry in FORMATS) or _table(path, "nodes.csv"):
            found.append(path)
    return found


def files_of(path: Path) -> list[Path]:
    """The files that loading `path` reads."""
    folder = path if path.is_dir() else path.parent if path.name.lower() in _TABLES else None
    return [table for name in _TABLES if (table := _table(folder, name))] if folder else [path]


def _table(folder: Path, name: str) -> Path | None:
    paths = sorted(folder.iterdir(), reverse=True) if folder.is_dir() else []
    return next((path for path in paths if path.name.lower() == name), None)


def _load_tables(folder: Path, encoding: str | None) -> Graph:
    sheets = []
    for name, words in zip(_TABLES, (NODE_WORDS, EDGE_WORDS), strict=True):
        if (path := _table(folder, name)) is None:
            raise InputError(f"{folder}: has no {name}. A graph's folder holds nodes.csv and edges.csv.")
        with reading(path):
            sheets.append(read_sheet(read_text(path, encoding), str(path), words))
    return graph_from_sheets(*sheets)
