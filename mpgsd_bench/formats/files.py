"""Loading a graph from any of the file formats."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpgsd_bench.formats import csv_format
from mpgsd_bench.formats.json_format import graph_from_document, parse_json
from mpgsd_bench.formats.text import read_text
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_TABLES = ("nodes.csv", "edges.csv")


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Start the message of any InputError with the file it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Graph:
    """Read a graph from a JSON file, a GraphML file, or a folder with nodes.csv and edges.csv.

    `encoding` is for files in a code page other than Windows-1252. Raises InputError on a bad file.
    """
    path = Path(path)
    if path.is_dir():
        return _load_tables(path, encoding)
    if path.name.lower() in _TABLES and path.exists():
        return _load_tables(path.parent, encoding)
    with reading(path):
        text = read_text(path, encoding)
        if not text.strip():
            raise InputError("is empty. Save the graph again.")
        if path.suffix.lower() == ".csv":
            raise InputError("is one table. Put nodes.csv and edges.csv in a folder, and name the folder.")
        if text.lstrip().startswith("<"):
            from mpgsd_bench.formats.graphml import read_graphml

            return read_graphml(text)
        return graph_from_document(parse_json(text))


def graph_paths(folder: Path) -> list[Path]:
    """The graphs in a folder and below it, in the order of their names."""
    if _table(folder, "nodes.csv") or _table(folder, "edges.csv"):
        return [folder]
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir() and not path.is_symlink():
            found += graph_paths(path)
        elif path.suffix.lower() in (".json", ".graphml", ".xml") or _table(path, "nodes.csv"):
            found.append(path)
    return found


def _table(folder: Path, name: str) -> Path | None:
    paths = sorted(folder.iterdir(), reverse=True) if folder.is_dir() else []
    return next((path for path in paths if path.name.lower() == name), None)


def _load_tables(folder: Path, encoding: str | None) -> Graph:
    nodes_path, edges_path = (_table(folder, name) for name in _TABLES)
    if nodes_path is None or edges_path is None:
        missing = "nodes.csv" if nodes_path is None else "edges.csv"
        raise InputError(f"{folder}: has no {missing}. A graph's folder holds nodes.csv and edges.csv.")
    with reading(nodes_path):
        nodes = csv_format.read_nodes(read_text(nodes_path, encoding))
    with reading(edges_path):
        edges = csv_format.read_edges(read_text(edges_path, encoding), nodes)
    return Graph(nodes.supply, nodes.demand, edges)
