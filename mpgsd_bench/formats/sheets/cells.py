"""What a workbook's cell shows beside its value, in .xlsx and .ods alike."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from mpgsd_bench.formats.amounts import Quantity
from mpgsd_bench.formats.sheets.header import NumberedRow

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


def with_merges(rows: Iterable[NumberedRow], spans: Iterable[Span]) -> Iterator[NumberedRow]:
    """Mark the cells that a merged cell covers. Text that runs across a row is a caption, and covers none."""
    starting = defaultdict(list)
    for span in spans:
        starting[span.first_row].append(span)
    covered: dict[int, tuple[int, Merged]] = {}  # by column: up to which row, and by what
    for number, row in rows:
        cells = list(row)
        for column, (last_row, mark) in covered.items():
            if number <= last_row:
                _put(cells, column, mark)
        for span in starting.get(number, ()):
            value = cells[span.first_column] if span.first_column < len(cells) else None
            if value in (None, "") or isinstance(value, Merged):
                continue
            covered[span.first_column] = span.last_row, Merged(value)
            if isinstance(value, int | float | Quantity):
                for column in range(span.first_column + 1, min(span.last_column + 1, MOST_COLUMNS)):
                    _put(cells, column, Merged(value))
        yield number, cells


def _put(cells: list[Any], column: int, mark: Merged) -> None:
    cells += [None] * (column + 1 - len(cells))
    cells[column] = mark
