"""One table, whichever kind of file it came from. It remembers which of its columns were read."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Any

from mpgsd_bench.formats.amounts import POWER, Numbers, converted, decimal_marks, is_blank, spelled, split_unit
from mpgsd_bench.formats.sheets.columns import (
    AMOUNTS,
    ANSWER_COLUMNS,
    KEYS,
    Column,
    Columns,
    is_harmless,
    tells_of_a_state,
)
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.scaling import Exact

LocatedCells = tuple[str, list[Any]]
"""One row of a table: its place in the file, as the start of a message, and its cells."""


@dataclass
class Sheet:
    """The rows below a header. Columns are asked for by their role, which is a word such as `demand` or `source`."""

    where: str
    """The place of the header, as the start of a message."""
    titles: list[str]
    columns: Columns
    rows: list[LocatedCells]
    usual_mark: str | None = "."
    """The decimal mark that such a file has where its numbers don't tell."""
    other_titles: list[str] = field(default_factory=list)
    """Of columns that hold something, but are not in `rows`."""
    numbers: Numbers = field(default_factory=Numbers)
    _read: set[int] = field(default_factory=set)

    @property
    def places(self) -> list[str]:
        """For each row, its place in the file, as the start of a message."""
        return [where for where, _ in self.rows]

    def title(self, role: str) -> str:
        """Return the title of the column that has a role. There must be one."""
        return self.columns[role][0].title

    def cells(self, role: str) -> list[Any]:
        """Return the cells of the column with a role, which now counts as used. All are None if there is none."""
        if role not in self.columns:
            return [None] * len(self.rows)
        return self.read_at(self.columns[role][0].at)

    def read_at(self, at: int) -> list[Any]:
        """Return the cells of the column at a position, which now counts as used."""
        self._read.add(at)
        return self.cells_at(at)

    def cells_at(self, at: int) -> list[Any]:
        """Return the cells of the column at a position, without counting it as used."""
        return [cells[at] for _, cells in self.rows]

    def unread(self) -> list[str]:
        """List the titles of the columns that hold something, were not read, and may matter."""
        known = self._read | {column.at for role in ("id", "name") for column in self.columns.get(role, ())}
        if not self.titles[0]:
            known.add(0)  # pandas and R number the rows there
        titles = [
            title or f"number {at + 1} (it has no title)"
            for at, title in enumerate(self.titles)
            if at not in known and self._may_matter(title, self.cells_at(at))
        ]
        return titles + [title for title in self.other_titles if not is_harmless(title)]

    @staticmethod
    def _may_matter(title: str, cells: list[Any]) -> bool:
        if title and is_harmless(title):
            return title.lower() not in ANSWER_COLUMNS and any(map(tells_of_a_state, cells))
        return not all(map(is_blank, cells))

    def check_distinct(self) -> None:
        """Raise InputError if a column stands twice, or two could be the supply or the demand.

        A column with the very name of its role wins. Between two others we must not guess.
        """
        for role in (*KEYS, *AMOUNTS):
            if len(self.columns.get(role, ())) < 2:
                continue
            first = self.columns[role][0].title
            second = self.columns[role][1].title
            if first.lower() == second.lower():
                raise InputError(f"{self.where}the column {brief(first)} stands twice. Keep one.")
            if role in ("supply", "demand") and first.lower() != role:
                raise InputError(
                    f"{self.where}both {brief(first)} and {brief(second)} could be the {role}. Call one of them {role}."
                )

    def prefer_ids_that_include(self, names: set[Any]) -> None:
        """Of two columns such as Name and Bus, take the ids from the one that has the most of these names."""
        if len(self.columns["id"]) > 1:
            self.columns["id"].sort(key=lambda column: len(names.difference(self.cells_at(column.at))))

    def prefer_ids_among(self, nodes: Container[Any]) -> None:
        """Of two equally likely columns, take the ids from one that names only these nodes."""

        def names_others(column: Column) -> bool:
            return any(cell not in nodes for cell in self.cells_at(column.at) if cell != "")

        self.columns["id"].sort(key=lambda column: (column.tier, names_others(column)))

    def decimal_marks(self, roles: Sequence[str]) -> set[str]:
        """Collect the decimal marks that the columns with these roles show."""
        return decimal_marks(cell for role in roles for cell in self.cells(role))

    def other_decimal_marks(self) -> set[str]:
        """Collect the decimal marks that any column shows, other than those of names."""
        names = {column.at for role in (*KEYS, "label", "name") for column in self.columns.get(role, ())}
        return decimal_marks(cell for _, cells in self.rows for at, cell in enumerate(cells) if at not in names)

    def units(self, role: str) -> list[str | None]:
        """List for each row the unit in its cell, or else in its column `unit`, or else in the title."""
        if role not in self.columns:
            return [None] * len(self.rows)
        stated: list[str | None] = [None] * len(self.rows)
        if "unit" in self.columns:
            cells = [str(cell).strip() for cell in self.cells_at(self.columns["unit"][0].at)]
            if all(is_blank(cell) or re.fullmatch(POWER, cell, re.IGNORECASE) for cell in cells):
                stated = [None if is_blank(cell) else spelled(cell.strip()) for cell in self.cells("unit")]
        in_title = self.columns[role][0].unit
        return [split_unit(cell)[1] or unit or in_title for cell, unit in zip(self.cells(role), stated, strict=True)]

    def amount(self, cell: Any, unit: str | None, wanted: str | None, what: str) -> Exact | None:
        """Read a cell that is in `unit`, and convert it to the unit `wanted`. Returns None if it is blank."""
        if is_blank(cell):
            return None
        return converted(self.numbers.amount(split_unit(cell)[0], what), unit, wanted, what)

    def amounts(self, role: str, wanted: str | None) -> list[Exact | None]:
        """Read the `amount` of each row in the column with a role. The table must have ids, which errors name."""
        rows = zip(self.places, self.cells("id"), self.cells(role), self.units(role), strict=True)
        return [self.amount(cell, unit, wanted, f"{where}node {brief(node)}") for where, node, cell, unit in rows]
