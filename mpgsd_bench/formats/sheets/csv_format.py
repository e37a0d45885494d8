"""A graph as a folder of tables that a spreadsheet saved: nodes.csv, edges.csv, and perhaps more."""

import contextlib
import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.limits import limited_edges, limited_nodes
from mpgsd_bench.formats.sheets.columns import BARE_NODES, EDGES, GENERATORS, LOADS, NODES, TableKind, is_harmless
from mpgsd_bench.formats.sheets.header import HEADER_WITHIN, Header, NumberedRow, find_header, why_no_header
from mpgsd_bench.formats.sheets.sheet import LocatedCells, Sheet
from mpgsd_bench.formats.sheets.table import graph_from_sheets
from mpgsd_bench.formats.text import read_text, reading
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_DELIMITERS = ",;\t|"
_USUAL_MARKS = {",": ".", ";": ","}
"""A spreadsheet separates cells by semicolons where the comma is the decimal mark."""


class _NoHeader(InputError):
    """A file that is not the table that its name suggests."""


def _csv_files(folder: Path) -> dict[str, Path]:
    """The CSV files in a folder, by their names in lower case and without the suffix."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return {path.stem.lower(): path for path in paths if path.suffix.lower() == ".csv" and path.name[0] not in ".~"}


def table_paths(folder: Path) -> dict[str, Path]:
    """Find a folder's tables of nodes, edges, generators and loads, by our name for each kind."""
    files = _csv_files(folder)
    found = {}
    for kind in (NODES, EDGES, GENERATORS, LOADS):
        if name := next((name for name in kind.names if name in files), None):
            found[kind.name] = files[name]
    return found


def is_graph_folder(folder: Path) -> bool:
    """Say whether a folder is meant as a graph. One that lacks nodes.csv or edges.csv counts, so the user is told."""
    paths = table_paths(folder)
    has_our_name = any(name in paths and paths[name].stem.lower() == name for name in ("nodes", "edges"))
    return has_our_name or ("edges" in paths and ("nodes" in paths or "loads" in paths))


def is_table_of_a_graph(path: Path) -> bool:
    """Say whether a file is one of the tables in a graph's folder."""
    if path.suffix.lower() != ".csv" or not is_graph_folder(path.parent):
        return False
    return path.name.lower() in (table.name.lower() for table in table_paths(path.parent).values())


def read_folder(folder: Path, encoding: str | None) -> Graph:
    """Read a graph from the CSV files in a folder. Each InputError names the file that it is about."""
    paths = table_paths(folder)
    tables = {}
    details = Details()
    for kind in (GENERATORS, LOADS):
        if kind.name in paths:
            with reading(paths[kind.name]), contextlib.suppress(_NoHeader):  # it is then named as not used
                tables[kind.name] = _read_sheet(paths[kind.name], kind, encoding)
    for kind in (BARE_NODES if "loads" in tables else NODES, EDGES):
        if kind.name in paths:
            with reading(paths[kind.name]):
                tables[kind.name] = _read_sheet(paths[kind.name], kind, encoding)
        elif kind is not BARE_NODES:
            raise InputError(f"{folder}: has no {kind.name}.csv. A graph's folder holds nodes.csv and edges.csv.")
    used = {paths[name] for name in tables}
    others = (path.name for name, path in _csv_files(folder).items() if path not in used and not is_harmless(name))
    leave_unused(details, "file", others)
    return graph_from_sheets(tables, details)


def _read_sheet(path: Path, kind: TableKind, encoding: str | None) -> Sheet:
    lines = io.StringIO(read_text(path, encoding), newline="")
    header, delimiter = _find_header([line[:100_000] for line in islice(lines, HEADER_WITHIN)], kind)
    lines.seek(0)
    limited = limited_edges if kind is EDGES else limited_nodes
    rows = list(limited(_rows(islice(lines, header.number, None), path, header, delimiter)))
    return Sheet(
        f"{path}: line {header.number}: ", header.titles, header.columns, rows, usual_mark=_USUAL_MARKS.get(delimiter)
    )


def _find_header(lines: list[str], kind: TableKind) -> tuple[Header, str]:
    """The header and the delimiter, which is the one that yields the columns."""
    text = "".join(lines)
    heads = {delimiter: _head(lines, delimiter) for delimiter in _DELIMITERS if delimiter in text or delimiter == ","}
    found = [(header, delimiter) for delimiter, rows in heads.items() if (header := find_header(rows, kind))]
    if found:
        return max(found, key=lambda pair: (pair[0].merit, len(pair[0].titles)))
    causes = (f"line {cause}" for rows in heads.values() if (cause := why_no_header(rows, kind)))
    cause = next(causes, f"has no header in its first {HEADER_WITHIN} lines")
    raise _NoHeader(f"{cause}. Call the columns {kind.advice}.")


def _head(lines: list[str], delimiter: str) -> list[NumberedRow]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: list[NumberedRow] = []
    with contextlib.suppress(csv.Error):  # if this is the delimiter, reading the rows will report it
        for cells in reader:
            rows.append((reader.line_num, cells))
    return rows


def _rows(lines: Iterator[str], path: Path, header: Header, delimiter: str) -> Iterator[LocatedCells]:
    """Each row that is not empty, with its place."""
    trimmed = (line.rstrip("\r\n").rstrip(" ") + "\n" for line in lines)  # a space after a quote would be an error
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    width = len(header.titles)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells):
                continue
            where = f"line {header.number + reader.line_num}: "
            if any(cells[width:]):
                raise InputError(
                    f"{where}there are more cells than the header has. "
                    f"Put quotes around a cell that holds {delimiter!r}."
                )
            yield f"{path}: {where}", cells[:width] + [""] * (width - len(cells))
    except csv.Error as error:
        raise InputError(f"line {header.number + reader.line_num}: {error}. Check the quotes there.") from None
