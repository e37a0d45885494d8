"""A graph as two sheets of an .xlsx or .ods workbook, found by their headers. No formula or macro is run."""

import contextlib
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any
from xml.parsers import expat

from mpgsd_bench.formats.graphs.json_format import MAX_NESTING
from mpgsd_bench.formats.headers import EDGE_WORDS, NODE_WORDS, candidates, lacking, most_rows, no_header
from mpgsd_bench.formats.sheets.csv_format import HEADER_WITHIN
from mpgsd_bench.formats.sheets.table import Row, Sheet, graph_from_sheets
from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_bytes
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph, check_count

MOST_COLUMNS = 100
_MOST_TAGS = {"xlsx": 5_000_000, "ods": 500_000}
"""The reader of .ods holds every tag in memory, at about a kilobyte each."""
_MOST_CELLS = 10_000_000
_LONGEST_CELL = 1000
_LAST_ROW = 2**20
_NO_RESULT = "=(a formula that was never worked out: open the workbook and save it)"
Rows = Iterable[tuple[int, Sequence[Any]]]


def read_workbook(path: Path, encoding: str | None = None) -> Graph:
    data = read_bytes(path)
    try:
        kind, has_formulas = _check(data)
        with warnings.catch_warnings(action="ignore"):
            return _graph(_ods(data) if kind == "ods" else _xlsx(data, has_formulas))
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        SyntaxError,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
    ) as error:
        raise InputError(f"is not a readable workbook ({brief(error)}). Save it again as .xlsx or .ods.") from None


def _check(data: bytes) -> tuple[str, bool]:
    """Hold the unpacked parts to the limits before a library builds anything from them."""
    depth = tags = formulas = 0

    def opened(name: str, attributes: object) -> None:
        nonlocal depth, tags, formulas
        depth, tags, formulas = depth + 1, tags + 1, formulas + (name.rpartition(":")[2] == "f")
        if depth > MAX_NESTING:
            raise InputError(f"is nested deeper than the limit of {MAX_NESTING} levels. Save it again.")
        check_count(tags, _MOST_TAGS[kind], f"XML tags in an .{kind} workbook")

    def closed(name: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError("declares XML entities. Save it again.")

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile reads no more of a part than the archive declares.
        if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB. Save the two sheets as CSV."
            )
        kind = "ods" if "content.xml" in archive.namelist() else "xlsx"
        for part in archive.infolist():
            content, depth = archive.read(part), 0
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = opened, closed, refuse
            with contextlib.suppress(*[expat.ExpatError] * (not content or not part.filename.endswith(".xml"))):
                parser.Parse(content, True)
    return kind, formulas > 0


def _xlsx(data: bytes, has_formulas: bool) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[Sequence[Any]]:
        sheet.reset_dimensions()  # some programs write wrong ones
        return islice(sheet.iter_rows(max_col=MOST_COLUMNS), _LAST_ROW)

    def value(cell: Any, written: Any) -> Any:
        """A formula whose result is empty text has the type str, and one with no result has none."""
        unsolved = written is not None and written.data_type == "f" and cell.value is None and cell.data_type == "n"
        return _NO_RESULT if unsolved else cell.value

    def numbered(results: Any, formulas: Any) -> Iterator[tuple[int, Sequence[Any]]]:
        for number, (row, twin) in enumerate(zip_longest(rows(results), rows(formulas) if formulas else ()), 1):
            yield number, list(map(value, row, twin)) if twin else [cell.value for cell in row]

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)[: 1 + has_formulas]
    ]
    for sheet in books[0].worksheets:
        yield sheet.title, numbered(sheet, books[1][sheet.title] if has_formulas else None)


def _ods(data: bytes) -> Iterator[tuple[str, Rows]]:
    from odf import opendocument, table
    from odf.namespaces import OFFICENS, TABLENS, TEXTNS

    def text(node: Any) -> str:
        if node.nodeType == node.TEXT_NODE:
            return str(node.data)
        return " " if node.qname == (TEXTNS, "s") else "".join(map(text, node.childNodes))

    def value(cell: Any) -> Any:
        if cell.attributes.get((OFFICENS, "value-type")) in ("float", "percentage", "currency"):
            return float(cell.attributes[OFFICENS, "value"])
        paragraphs = [text(child) for child in cell.childNodes if getattr(child, "qname", None) == (TEXTNS, "p")]
        unsolved = (TABLENS, "formula") in cell.attributes and not paragraphs
        return _NO_RESULT if unsolved else " ".join(paragraphs)

    def numbered(sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
        number = 1
        for row in sheet.getElementsByType(table.TableRow):
            cells: list[Any] = []
            for cell in (child for child in row.childNodes if child.nodeType == child.ELEMENT_NODE):
                repeats = int(cell.attributes.get((TABLENS, "number-columns-repeated"), 1))
                cells += [value(cell)] * min(repeats, MOST_COLUMNS - len(cells))
            repeats = int(row.attributes.get((TABLENS, "number-rows-repeated"), 1))
            yield from ((number + at, cells) for at in range(min(repeats, 2) if any(c != "" for c in cells) else 0))
            number += repeats

    for sheet in opendocument.load(io.BytesIO(data)).spreadsheet.getElementsByType(table.Table):
        yield sheet.attributes.get((TABLENS, "name"), ""), numbered(sheet)


def _graph(sheets: Iterator[tuple[str, Rows]]) -> Graph:
    found: dict[str, tuple[str, Sheet]] = {}
    for title, numbered in sheets:
        rows = iter(numbered)
        for number, header in islice(rows, HEADER_WITHIN):
            roles = {"edges": EDGE_WORDS, "nodes": NODE_WORDS}
            fitting = [(r, c) for r, words in roles.items() if not lacking(c := candidates(header, words), words)]
            if not fitting:
                continue
            role, columns = fitting[0]
            if role in found:
                raise InputError(f"the sheets {brief(found[role][0])} and {brief(title)} both hold {role}. Keep one.")
            body = list(most_rows(_body(rows, title, header, columns), role == "nodes"))
            found[role] = title, Sheet(f"sheet {brief(title)}, row {number}: ", columns, body, None)
            break
    for role, words in (("nodes", NODE_WORDS), ("edges", EDGE_WORDS)):
        if role not in found:
            raise no_header(f"has no sheet of {role}", words)
    return graph_from_sheets(found["nodes"][1], found["edges"][1])


def _body(
    rows: Iterator[tuple[int, Sequence[Any]]], title: str, header: Sequence[Any], columns: dict[str, Any]
) -> Iterator[Row]:
    """Ids are text, as they are in CSV, however the cell is formatted."""
    width = max(at for at, cell in enumerate(header) if cell not in (None, "")) + 1
    names = {column.at for role in ("id", "source", "target", "name") for column in columns.get(role, ())}
    for count, (number, row) in enumerate(rows):
        check_count(count * width, _MOST_CELLS, "cells")
        cells = ["" if cell is None else cell for cell in (*row, *[None] * (width - len(row)))[:width]]
        if any(isinstance(cell, str) and len(cell) > _LONGEST_CELL for at, cell in enumerate(cells) if at in names):
            raise InputError(
                f"sheet {brief(title)}, row {number}: an id has over {_LONGEST_CELL} characters. Shorten it."
            )
        for at, cell in enumerate(cells):
            if isinstance(cell, str):
                cells[at] = cell[: 2 * _LONGEST_CELL].strip() if len(cell) <= _LONGEST_CELL else "(a long text)"
            elif at in names:
                cells[at] = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if any(cell != "" for cell in cells):
            yield f"sheet {brief(title)}, row {number}: ", cells
