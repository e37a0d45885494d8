"""A graph as two tables saved from a spreadsheet: nodes.csv and edges.csv."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from mpgsd_bench.formats.headers import NODE_WORDS, Column, Words, candidates, lacking, most_rows, no_header
from mpgsd_bench.formats.sheets.table import Row, Sheet
from mpgsd_bench.problem.errors import InputError

HEADER_WITHIN = 50
_HABITS = {",": ".", ";": ","}
"""A spreadsheet separates cells by semicolons where the comma is the decimal mark."""


def read_sheet(text: str, name: str, words: Words) -> Sheet:
    lines = io.StringIO(text, newline="")
    skipped, delimiter, width, columns = _find_header(lines, words)
    rows = list(most_rows(_rows(lines, name, skipped, delimiter, width), words is NODE_WORDS))
    return Sheet(f"{name}: line {skipped}: ", columns, rows, _HABITS.get(delimiter))


def _rows(lines: io.StringIO, name: str, skipped: int, delimiter: str, width: int) -> Iterator[Row]:
    """Each row that is not empty, with its place."""
    reader = csv.reader(_without_trailing_space(lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not any(cells):
                continue
            where = f"line {skipped + reader.line_num}: "
            if any(cells[width:]):
                raise InputError(
                    f"{where}there are more cells than the header has. "
                    f"Put quotes around a cell that holds {delimiter!r}."
                )
            yield f"{name}: {where}", cells[:width] + [""] * (width - len(cells))
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}. Check the quotes there.") from None


def _without_trailing_space(lines: io.StringIO) -> Iterator[str]:
    """A space after a closing quote would otherwise be an error."""
    return (line.rstrip("\r\n").rstrip(" ") + "\n" for line in lines)


def _find_header(lines: io.StringIO, words: Words) -> tuple[int, str, int, dict[str, list[Column]]]:
    """Read up to the header, past any title. The delimiter is the one that yields the columns.

    A row with the very names of the columns wins over one before it that has other words for them.
    """
    partial = first = None
    for number, line in enumerate(islice(lines, HEADER_WITHIN), 1):
        for delimiter in ",;\t|":
            header = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            found = candidates(header, words)
            if not (role := lacking(found, words)):
                match = number, delimiter, max(at for at, title in enumerate(header) if title.strip()) + 1, found
                if not lacking({name: own for name, own in found.items() if own[0].title.lower() == name}, words):
                    return match
                first = first or (match, lines.tell())
            if not partial and len(header) > 1 and found:
                partial = f"line {number}: the header has no column {role}"
    if first:
        lines.seek(first[1])
        return first[0]
    raise no_header(partial or f"has no header in its first {HEADER_WITHIN} lines", words)
