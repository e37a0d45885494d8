"""What a workbook's cell shows beside its value, in .xlsx and .ods alike."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from mpgsd_bench.formats.accounting import some, warn
from mpgsd_bench.formats.amounts import Quantity
from mpgsd_bench.formats.sheets.header import NumberedRow
from mpgsd_bench.problem.errors import brief

MOST_COLUMNS = 100
LAST_ROW = 2**20
NO_RESULT = "=(a formula that was never worked out: open the workbook and save it)"
"""Like any text, it is refused where a number is needed."""


class Padded(NamedTuple):
    """A whole number that is shown with leading zeros."""

    number: int
    text: str

    def __str__(self) -> str:
        return self.text


class Merged(NamedTuple):
    """A cell that is hidden under a merged one, which holds `value`. In a header it is blank."""

    value: Any

    def __str__(self) -> str:
        return ""


class Span(NamedTuple):
    """Merged cells. Rows count from 1 and columns from 0, and the last ones are included."""

    first_row: int
    first_column: int
    last_row: int
    last_column: int


def with_merges(title: str, rows: Iterable[NumberedRow], spans: Iterable[Span]) -> Iterator[NumberedRow]:
    """Mark the cells that a merged cell covers. Text that runs across a row is a caption, and covers none.

    Some programs keep a value under a merged cell. Nobody sees it, so it is named and not read.
    """
    waiting = sorted(spans, reverse=True)
    shown: dict[Span, Any] = {}
    """The value of each span that reaches the row at hand."""
    hidden = []
    for number, row in rows:
        cells = list(row)
        while waiting and waiting[-1].first_row <= number:
            span = waiting.pop()
            is_filled = span.first_row == number and span.first_column < len(cells)
            shown[span] = cells[span.first_column] if is_filled else None
        shown = {span: value for span, value in shown.items() if number <= span.last_row}
        for span, value in shown.items():
            for column in range(span.first_column, min(span.last_column + 1, MOST_COLUMNS)):
                if (number, column) == (span.first_row, span.first_column):
                    continue
                if column < len(cells) and cells[column] not in (None, "", value):
                    hidden.append(f"{cells[column]} in {get_column_letter(column + 1)}{number}")
                is_covered = isinstance(value, int | float | Quantity) or column == span.first_column
                _put(cells, column, Merged(value) if is_covered and value not in (None, "") else None)
        yield number, cells
    if hidden:
        warn(f"sheet {brief(title)}: hidden under a merged cell, and not used: {some(hidden)}. Unmerge the cells.")


def _put(cells: list[Any], column: int, mark: Merged | None) -> None:
    cells += [None] * (column + 1 - len(cells))
    cells[column] = mark
