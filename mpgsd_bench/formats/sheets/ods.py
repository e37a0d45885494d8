"""The rows of an .ods workbook, as their cells show them."""

import io
import re
from collections.abc import Iterator
from typing import Any

from odf import opendocument, table
from odf.namespaces import OFFICENS, TABLENS, TEXTNS

from mpgsd_bench.formats.amounts import Quantity, split_unit
from mpgsd_bench.formats.sheets.archive import Archive
from mpgsd_bench.formats.sheets.cells import LAST_ROW, MOST_COLUMNS, NO_RESULT, Padded, Span, with_merges
from mpgsd_bench.formats.sheets.header import NumberedRow


def sheets(archive: Archive) -> Iterator[tuple[str, Iterator[NumberedRow]]]:
    """Yield the title and the numbered rows of each sheet. Empty rows are left out."""
    for sheet in opendocument.load(io.BytesIO(archive.data)).spreadsheet.getElementsByType(table.Table):
        runs, spans = _read(sheet)
        rows = ((number, cells) for numbers, cells in runs for number in numbers)
        title = sheet.attributes.get((TABLENS, "name"), "")
        yield title, with_merges(title, rows, spans)


def _read(sheet: Any) -> tuple[list[tuple[range, list[Any]]], list[Span]]:
    """The rows that are not empty, and the merged cells. The file stores a run of equal rows or cells once."""
    runs = []
    spans = []
    number = 1
    for row in sheet.getElementsByType(table.TableRow):
        cells: list[Any] = []
        for cell in (child for child in row.childNodes if child.nodeType == child.ELEMENT_NODE):
            height = _count(cell, "rows-spanned")
            width = _count(cell, "columns-spanned")
            if height * width > 1:
                spans.append(Span(number, len(cells), number + height - 1, len(cells) + width - 1))
            cells += [_shown(cell)] * min(_count(cell, "columns-repeated"), MOST_COLUMNS - len(cells))
        repeats = _count(row, "rows-repeated")
        if any(cell != "" for cell in cells):
            runs.append((range(number, number + min(repeats, LAST_ROW)), cells))
        number += repeats
    return runs, spans


def _count(element: Any, what: str) -> int:
    return int(element.attributes.get((TABLENS, f"number-{what}"), 1))


def _text(node: Any) -> str:
    if node.nodeType == node.TEXT_NODE:
        return str(node.data)
    return " " if node.qname == (TEXTNS, "s") else "".join(map(_text, node.childNodes))


def _shown(cell: Any) -> Any:
    paragraphs = [_text(child) for child in cell.childNodes if getattr(child, "qname", None) == (TEXTNS, "p")]
    is_number = cell.attributes.get((OFFICENS, "value-type")) in ("float", "percentage", "currency")
    number = float(cell.attributes.get((OFFICENS, "value"), 0)) if is_number else 0
    if (TABLENS, "formula") in cell.attributes and not paragraphs and not number:
        return NO_RESULT
    text = " ".join(paragraphs)
    if not is_number:
        return text
    if re.fullmatch(r"0\d{1,20}", text) and int(text) == number:
        return Padded(int(text), text)
    unit = split_unit(text)[1]
    return Quantity(number, unit) if unit else number
