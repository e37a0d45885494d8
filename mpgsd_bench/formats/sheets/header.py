"""Finding a table's header among its first rows: past any title, and on one row or two."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.sheets.columns import AMOUNTS, EDGES, Columns, TableKind, reactive_load, title_of

HEADER_WITHIN = 50
_WIDEST_DOUBLE = 200
"""Each column of a header on two rows is looked up by itself, which takes too long in a wider table."""
NumberedRow = tuple[int, Sequence[Any]]


class Header(NamedTuple):
    """The titles of a table, with the roles that they give its columns. `number` is that of its last row."""

    kind: TableKind
    number: int
    titles: list[str]
    columns: Columns

    @property
    def merit(self) -> tuple[bool, int]:
        """How well it fits, where higher is better.

        A row with the very names of the columns wins over a caption that has other words for them.
        """
        exact = {role: columns for role, columns in self.columns.items() if columns[0].title.lower() == role}
        return not self.kind.lacking(exact), len(self.columns)


def find_header(rows: Sequence[NumberedRow], kind: TableKind) -> Header | None:
    """Find the best header for a kind of table among these rows, or return None if none has the needed columns."""
    fitting = (header for header in _possible_headers(rows, kind) if not kind.lacking(header.columns))
    return max(fitting, key=lambda header: header.merit, default=None)


def why_no_header(rows: Sequence[NumberedRow], kind: TableKind) -> str | None:
    """Say what the first row with a known column lacks, as in "3: the header has no column demand, only ..."."""
    for header in _possible_headers(rows, kind):
        if header.columns and len(header.titles) > 1:
            seen = some([title for title in header.titles if title], 15)
            return f"{header.number}: the header has no column {kind.lacking(header.columns)}, only {seen}"
    return None


def _possible_headers(rows: Sequence[NumberedRow], kind: TableKind) -> Iterator[Header]:
    titled = _titled_rows(rows, kind)
    for at, (number, upper) in enumerate(titled):
        single = _header(kind, number, upper)
        if at + 1 < len(titled) and (double := _double_header(single, *titled[at + 1])):
            yield double
        else:
            yield single


def _titled_rows(rows: Sequence[NumberedRow], kind: TableKind) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, as text. pandas puts the title of the ids on a row of its own, below the others."""
    titled: list[tuple[int, list[str]]] = []
    for number, cells in rows:
        titles = [title_of(cell) for cell in cells]
        if not any(titles):
            continue
        above = titled[-1][1] if titled else None
        if above and not above[0] and not any(titles[1:]) and "id" in kind.columns(titles):
            titled.pop()
            titles = [titles[0], *above[1:]]
        titled.append((number, titles))
    return titled


def _header(kind: TableKind, number: int, titles: list[str]) -> Header:
    titles = titles[: max((at for at, title in enumerate(titles) if title), default=0) + 1]
    columns = kind.columns(titles)
    if kind is EDGES and {"source", "target"} <= columns.keys():
        # Bus 1 is the source beside bus 2, and the target beside bus 0.
        if columns["source"][0].at == columns["target"][0].at:
            columns["source"] = columns["source"][1:]
        columns = {role: found for role, found in columns.items() if found}
    return Header(kind, number, titles, columns)


def _is_known(title: str, kind: TableKind) -> bool:
    return bool(kind.columns([title]) or reactive_load([title]))


def _double_header(upper: Header, number: int, lower: list[str]) -> Header | None:
    """The header that two rows make, unless the lower one is data."""
    width = max(len(upper.titles), len(lower))
    if width > _WIDEST_DOUBLE or any(re.match(r"[-+]?[.,]?\d", cell) for cell in lower):
        return None
    kind = upper.kind
    lower = [cell if cell.strip("()[] -–") else "" for cell in lower] + [""] * (width - len(lower))
    titles = []
    group = ""
    for top, below in zip(upper.titles + [""] * (width - len(upper.titles)), lower, strict=True):
        group = top or group  # a title that spans columns stands in the first of them
        joined = f"{group} {below}".strip() if below else top
        titles.append(below if not _is_known(joined, kind) and _is_known(below, kind) else joined)
    header = _header(kind, number, titles)
    if kind.lacking(header.columns):
        return None
    if kind.lacking(upper.columns) or not any(lower):
        return header
    if kind is EDGES:  # no edge has the same text at both ends, or none
        source = lower[header.columns["source"][0].at]
        target = lower[header.columns["target"][0].at]
        return header if source == target else None
    has_words_for_numbers = any(lower[column.at] for role in AMOUNTS for column in header.columns.get(role, ()))
    return header if has_words_for_numbers else None
