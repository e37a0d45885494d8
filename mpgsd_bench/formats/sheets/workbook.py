"""A graph as sheets of an .xlsx or .ods workbook, found by their headers. No formula or macro is run."""

import re
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.limits import limited_edges, limited_nodes
from mpgsd_bench.formats.sheets import ods, xlsx
from mpgsd_bench.formats.sheets.archive import Archive
from mpgsd_bench.formats.sheets.cells import MOST_COLUMNS, Merged, Padded
from mpgsd_bench.formats.sheets.columns import (
    AMOUNTS,
    BARE_NODES,
    EDGES,
    GENERATORS,
    KEYS,
    LAST_RESORT,
    LOADS,
    NODES,
    TableKind,
    is_harmless,
)
from mpgsd_bench.formats.sheets.header import HEADER_WITHIN, Header, NumberedRow, find_header, why_no_header
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.formats.sheets.table import graph_from_sheets
from mpgsd_bench.formats.text import read_bytes
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph, check_count

_MOST_CELLS = 10_000_000
_LONGEST_CELL = 1000
_SHARED = "(merged with another cell: unmerge them, and give each its own value)"
"""A number over two rows may be each one's, or their sum. As text it is refused where it is needed."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, SyntaxError, OSError, EOFError)
_ODD_CONTENT = (LookupError, ValueError, TypeError, AttributeError, RuntimeError, ArithmeticError)


class _Tab(NamedTuple):
    """A sheet of the workbook, of which only the `head` has been read."""

    title: str
    head: list[NumberedRow]
    rest: Iterator[NumberedRow]

    def has_rows_after(self, last: int) -> bool:
        return any(cell not in (None, "") for number, row in self.head if number > last for cell in row)

    def is_called(self, kind: TableKind) -> bool:
        return re.sub(r"[\W_]|data|table", "", self.title.lower()) in kind.names


def read_workbook(path: Path) -> Graph:
    """Read a graph from a workbook, which is .xlsx or .ods by its content. Raises InputError on a damaged one."""
    data = read_bytes(path)
    try:
        archive = Archive(data)
        with warnings.catch_warnings(action="ignore"):
            sheets = ods.sheets(archive) if archive.kind == "ods" else xlsx.sheets(archive)
            return _graph([_Tab(title, list(islice(rows, HEADER_WITHIN)), rows) for title, rows in sheets])
    except InputError:
        raise
    except (*_DAMAGE, *_ODD_CONTENT) as error:
        raise InputError(f"is not a readable workbook ({brief(error)}). Save it again as .xlsx or .ods.") from None


def _graph(tabs: list[_Tab]) -> Graph:
    chosen = _choose(tabs)
    details = Details()
    padded: dict[str, str] = {}
    tables = {name: _sheet(tab, header, padded) for name, (tab, header) in chosen.items()}
    _pad_alike(tables, padded)
    used = {tab.title for tab, _ in chosen.values()}
    filled = (tab.title for tab in tabs if _has_data(tab))
    leave_unused(details, "sheet", (title for title in filled if title not in used and not is_harmless(title)))
    return graph_from_sheets(tables, details)


def _has_data(tab: _Tab) -> bool:
    header = _header(tab)
    return tab.has_rows_after(header.number if header else 0)


def _choose(tabs: list[_Tab]) -> dict[str, tuple[_Tab, Header]]:
    """The sheet for each kind of table."""
    found = defaultdict(list)
    for tab in tabs:
        if header := _header(tab):
            found[header.kind.name].append((tab, header))
    nodes = [(tab, header) for tab, header in found["nodes"] if header.kind is NODES or found["loads"]]
    complete = [(tab, header) for tab, header in nodes if _is_complete(header)]
    found["nodes"] = complete or [(tab, header) for tab, header in nodes if tab.is_called(NODES)] or nodes
    for name in found:
        filled = [(tab, header) for tab, header in found[name] if tab.has_rows_after(header.number)]
        rivals = filled or found[name][:1]
        found[name] = rivals
        if len(rivals) > 1:
            titles = [brief(tab.title) for tab, _ in rivals]
            raise InputError(f"the sheets {titles[0]} and {titles[1]} both hold {name}. Keep one.")
    for kind in (EDGES,) if found["loads"] else (NODES, EDGES):
        if not found[kind.name]:
            causes = (f" (sheet {brief(tab.title)}, row {why})" for tab in tabs if (why := _why_not(tab, kind)))
            raise InputError(f"has no sheet of {kind.name}{next(causes, '')}. Call the columns {kind.advice}.")
    return {name: rivals[0] for name, rivals in found.items() if rivals}


def _why_not(tab: _Tab, kind: TableKind) -> str | None:
    return why_no_header(tab.head, kind) if tab.is_called(kind) or not _header(tab) else None


def _header(tab: _Tab) -> Header | None:
    """The columns tell edges and a full table of nodes. For the others, the sheet's title counts too."""
    if edges := find_header(tab.head, EDGES):
        return edges
    nodes = find_header(tab.head, NODES)
    if nodes and _is_complete(nodes):
        return nodes
    for kind in (GENERATORS, LOADS):
        if tab.is_called(kind) and (header := find_header(tab.head, kind)):
            return header
    if tab.is_called(NODES):
        return nodes or find_header(tab.head, BARE_NODES)
    generators = find_header(tab.head, GENERATORS)
    if generators and generators.columns["id"][0].tier == 0:
        has_capacity = generators.columns["supply"][0].tier < LAST_RESORT
        if not nodes or (has_capacity and nodes.columns["demand"][0].tier == LAST_RESORT):
            return generators
    return nodes


def _is_complete(nodes: Header) -> bool:
    columns = nodes.columns
    has_both = "supply" in columns and "demand" in columns and columns["demand"][0].tier < LAST_RESORT
    return has_both or {"type", "value"} <= columns.keys()


def _sheet(tab: _Tab, header: Header, padded: dict[str, str]) -> Sheet:
    """Adds to `padded` the ids that are shown with leading zeros, by their plain number."""
    place = f"sheet {brief(tab.title)}, row"
    width = len(header.titles)
    keys = _positions(header.columns, KEYS)
    names = _positions(header.columns, (*KEYS, "name", "label"))
    amounts = _positions(header.columns, (*AMOUNTS, "limit"))
    sheet = Sheet(f"{place} {header.number}: ", header.titles, header.columns, rows=[], usual_mark=None)
    has_more = width == MOST_COLUMNS
    filled = (
        (number, row)
        for number, row in chain(tab.head, tab.rest)
        if number > header.number and any(cell not in (None, "") and not isinstance(cell, Merged) for cell in row)
    )
    for number, row in limited_edges(filled) if header.kind is EDGES else limited_nodes(filled):
        check_count(len(sheet.rows) * width, _MOST_CELLS, "cells")
        has_more = has_more or any(cell not in (None, "") for cell in row[width:])
        cells = [*row[:width], *[None] * (width - len(row))]
        for at, cell in enumerate(cells):
            if isinstance(cell, Merged):
                cell = _SHARED if at in amounts else cell.value
            if at in keys and isinstance(cell, Padded):
                padded[str(cell.number)] = cell.text
            if at in keys and isinstance(cell, str) and len(cell) > _LONGEST_CELL:
                raise InputError(f"{place} {number}: an id has over {_LONGEST_CELL} characters. Shorten it.")
            cells[at] = _plain(cell, is_name=at in names and at not in amounts)
        if any(cell != "" for cell in cells):
            sheet.rows.append((f"{place} {number}: ", cells))
    if has_more:
        sheet.other_titles.append(f"after number {width}")
    return sheet


def _positions(columns: dict[str, Any], roles: Iterable[str]) -> set[int]:
    return {column.at for role in roles for column in columns.get(role, ())}


def _plain(cell: Any, *, is_name: bool) -> Any:
    """Ids are text, as they are in CSV, whatever the type of the cell."""
    if cell is None:
        return ""
    if isinstance(cell, str):
        return cell.strip() if len(cell) <= _LONGEST_CELL else "(a long text)"
    if is_name:
        return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return cell.number if isinstance(cell, Padded) else cell


def _pad_alike(tables: dict[str, Sheet], padded: dict[str, str]) -> None:
    """The number 7 is one id, whether or not each of its cells shows it as 007."""
    for sheet in tables.values():
        for at in _positions(sheet.columns, KEYS):
            for _, cells in sheet.rows:
                cells[at] = padded.get(cells[at], cells[at])
