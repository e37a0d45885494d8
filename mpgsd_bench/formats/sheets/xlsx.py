"""The rows of an .xlsx workbook, as their cells show them."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from mpgsd_bench.formats.amounts import POWER, Quantity, spelled
from mpgsd_bench.formats.sheets.archive import Archive
from mpgsd_bench.formats.sheets.cells import LAST_ROW, MOST_COLUMNS, NO_RESULT, Padded, Span, with_merges
from mpgsd_bench.formats.sheets.header import NumberedRow

_USUAL_NAMESPACES = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}


def sheets(archive: Archive) -> Iterator[tuple[str, Iterator[NumberedRow]]]:
    """Yield the title and the numbered rows of each sheet. A formula gives the result that was stored with it."""
    data = _from_strict(archive.data) if archive.is_strict else archive.data
    results = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = None
    if archive.has_formulas:
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    for sheet in results.worksheets:
        rows = _rows(sheet, formulas[sheet.title] if formulas else None, archive.awaits_calculation)
        bounds = map(range_boundaries, archive.merged[sheet._worksheet_path])
        spans = [Span(top, left - 1, bottom, right - 1) for left, top, right, bottom in bounds]
        yield sheet.title, with_merges(sheet.title, rows, spans)


def _from_strict(data: bytes) -> bytes:
    """Excel's Strict Open XML has other namespaces, in which openpyxl finds nothing."""
    usual = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(usual, "w") as target:
        for part in source.namelist():
            content = source.read(part)
            for strict, namespace in _USUAL_NAMESPACES.items():
                content = content.replace(strict, namespace)
            target.writestr(part, content)
    return usual.getvalue()


def _cells(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    return islice(sheet.iter_rows(max_col=MOST_COLUMNS), LAST_ROW)


def _rows(results: Any, formulas: Any, awaits_calculation: bool) -> Iterator[NumberedRow]:
    written = _cells(formulas) if formulas else iter(())
    for number, row in enumerate(_cells(results), 1):
        values = [_shown(cell) for cell in row]
        for at, cell in enumerate(next(written, ())):
            # A result that is empty text has the type str. Programs that can't calculate store nothing, or 0.
            is_missing = row[at].value is None or (awaits_calculation and row[at].value == 0)
            if cell.data_type == "f" and row[at].data_type == "n" and is_missing:
                values[at] = NO_RESULT
        yield number, values


def _shown(cell: Any) -> Any:
    value = cell.value
    if type(value) not in (int, float):
        return value
    pattern = cell.number_format
    if re.fullmatch("00+", pattern) and value >= 0 and value % 1 == 0:
        return Padded(int(value), str(int(value)).zfill(len(pattern)))
    unit, divisor = _unit_of_format(pattern)
    return Quantity(value / divisor, unit) if unit else value


@lru_cache(maxsize=256)
def _unit_of_format(pattern: str) -> tuple[str | None, int]:
    """As in 0.0 "kW". Each comma after the digits shows the number a thousand times smaller."""
    positive = re.sub(r"\[[^\]]*\]|[_*].", "", pattern[:255].split(";")[0]).replace('"', "").replace("\\", "")
    found = re.fullmatch(rf".*(?:[0#?]|General)\.?(,*)\s*({POWER})\s*", positive, re.IGNORECASE)
    return (spelled(found[2]), 1000 ** len(found[1])) if found else (None, 1)
