"""A graph from a table of nodes and a table of edges, whichever kind of file they came from."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.amounts import POWER, Numbers, converted, decimal_marks, is_blank, spelled, split_unit
from mpgsd_bench.formats.draft import Draft, some, warn
from mpgsd_bench.formats.headers import Column, check_distinct
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import Exact

Row = tuple[str, Sequence[Any]]
"""Its place, as the start of a message, and its cells."""
_KINDS = {
    **dict.fromkeys(("supply", "source", "generator", "generation", "gen", "plant", "producer", "s"), "supply"),
    **dict.fromkeys(("demand", "load", "consumer", "customer", "sink", "d"), "demand"),
    **dict.fromkeys(("junction", "bus", "node", "transit", "j", ""), "junction"),
}
_TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum(me)?:?|gesamt:?|\u03a3", re.IGNORECASE)
_OFF = ("0", "0.0", "false", "no", "n", "off")
_OPEN = ("open", "opened", "normally open", "tie", *_OFF)
_OUT = ("out", "out of service", "faulted", "inactive", *_OFF)


@dataclass
class Sheet:
    """`habit` is the decimal mark that such a file has where its numbers don't tell."""

    where: str
    columns: dict[str, list[Column]]
    rows: list[Row]
    habit: str | None = "."

    def cells(self, role: str) -> list[Any]:
        if role not in self.columns:
            return [None] * len(self.rows)
        at = self.columns[role][0].at
        return [cells[at] for _, cells in self.rows]

    def unit(self, role: str) -> str | None:
        return self.columns[role][0].unit if role in self.columns else None


def graph_from_sheets(nodes: Sheet, edges: Sheet) -> Graph:
    for sheet in (nodes, edges):
        check_distinct(sheet.columns, sheet.where)
    _take_units(nodes)
    ends = {*edges.cells("source"), *edges.cells("target")}
    # Of two columns such as Name and Bus, the ids are in the one that the edges speak of.
    nodes.columns["id"].sort(key=lambda column: not ends <= {cells[column.at] for _, cells in nodes.rows})
    reader = _Reader(nodes, edges)
    reader.add_nodes(ends)
    reader.add_edges()
    return reader.draft.graph()


def _take_units(sheet: Sheet) -> None:
    """From a second header row that has no id."""
    cells = sheet.rows[0][1] if sheet.rows and sheet.cells("id")[0] == "" else ()
    for role in sheet.columns.keys() & {"supply", "demand", "value"} if cells else ():
        column = sheet.columns[role][0]
        if re.fullmatch(POWER, unit := str(cells[column.at]).strip("()[] "), re.IGNORECASE):
            sheet.columns[role][0] = column._replace(unit=spelled(unit))
            sheet.rows = [row for row in sheet.rows if row[1] is not cells]


class _Reader:
    def __init__(self, nodes: Sheet, edges: Sheet) -> None:
        self._nodes, self._edges, self.draft = nodes, edges, Draft()
        self._typed = not {"supply", "demand"} <= nodes.columns.keys() and {"type", "value"} <= nodes.columns.keys()
        roles = ("value",) if self._typed else ("demand", "supply")
        values = [cell for role in roles for cell in nodes.cells(role)]
        marks = decimal_marks(values) or decimal_marks(edges.cells("limit"))
        if not marks and (marks := decimal_marks(self._other_cells())) and nodes.habit:
            marks.add(nodes.habit)  # a column of unknown meaning can confirm the habit, but not overrule it
        self._numbers = Numbers(marks, nodes.habit)
        units = (unit for role in roles for unit in (nodes.unit(role), *(split_unit(c)[1] for c in nodes.cells(role))))
        self._unit = self.draft.details.unit = next(filter(None, units), None)

    def _other_cells(self) -> Iterator[Any]:
        names = {column.at for role in ("id", "label") for column in self._nodes.columns.get(role, ())}
        return (cell for _, cells in self._nodes.rows for at, cell in enumerate(cells) if at not in names)

    def _amount(self, raw: Any, unit: str | None, what: str) -> Exact | None:
        if is_blank(raw):
            return None
        number, own_unit = split_unit(raw)
        return converted(self._numbers.amount(number, what), own_unit or unit, self._unit, what)

    def _amounts(self) -> Iterator[tuple[str, Any, Exact | None, Exact | None]]:
        sheet = self._nodes
        roles = ("type", "value") if self._typed else ("supply", "demand")
        units = [sheet.unit(role) for role in roles]
        for (where, _), node, first, second in zip(sheet.rows, *map(sheet.cells, ("id", *roles)), strict=True):
            what = f"{where}node {brief(node)}"
            value = self._amount(second, units[1], what)
            if not self._typed:
                yield where, node, self._amount(first, units[0], what), value
                continue
            kind = _KINDS.get("" if is_blank(first) else str(first).strip().lower())
            if value and kind in (None, "junction") and not _TOTAL.fullmatch(str(node)):
                raise InputError(f"{what} has a value and the type {brief(first)!r}. Use supply or demand.")
            yield (where, node, value or 0, None) if kind == "supply" else (where, node, None, value)

    def add_nodes(self, ends: set[Any]) -> None:
        rows = list(self._amounts())
        sums = [sum(row[2] or 0 for row in rows), sum(row[3] or 0 for row in rows)]
        for where, node, supply, demand in rows:
            is_sum = (
                len(rows) > 3
                and bool(supply or demand)
                and all(not v or 2 * v == total for v, total in zip((supply, demand), sums, strict=True))
            )
            if node not in ends and (_TOTAL.fullmatch(str(node)) or (is_sum and (demand or node == ""))):
                # With one value it is a node that no edge reaches, and changes no answer.
                dropped = node == "" or bool(supply) == bool(demand)
                fate = "It is left out." if dropped else "It is read as a node with no edge: delete it if it is none."
                warn(f"{where}{brief(node) or 'this'} looks like a row of totals. {fate}")
                if dropped:
                    continue
            if node == "":
                raise InputError(f"{where}the id is empty. Fill it in, or delete the row.")
            self.draft.add(node, supply, demand, where)
        if strays := [
            node for _, node, *amounts in rows if amounts == [None, None] and node in self.draft and node not in ends
        ]:
            warn(f"{some(strays)}: with no supply, demand or edge, this may be a note and not a node.")
        self._add_node_details()
        self._warn_of_doubts(rows)
        for role in () if self._typed else ("supply", "demand"):
            for column in self._nodes.columns.get(role, [])[1:]:
                warn(
                    f"{self._nodes.where}the column {brief(column.title)} is not used, since there is a column {role}."
                )

    def _warn_of_doubts(self, rows: list[tuple[str, Any, Exact | None, Exact | None]]) -> None:
        sheet = self._nodes
        kinds = (_KINDS.get(str(cell).strip().lower()) for cell in sheet.cells("type"))
        if loads := [row[1] for row, kind in zip(rows, kinds, strict=True) if kind == "demand" and row[2]]:
            warn(f"{some(loads)}: the type is a load, but the value under supply or capacity makes a supply there.")
        cells = zip(rows, *map(sheet.cells, ("supply", "demand")), strict=True)
        if unknown := [row[1] for row, *both in cells if row[2:] == (None, None) and "n/a" in str(both).lower()]:
            warn(f"{some(unknown)}: n/a is taken for a junction, with demand 0.")

    def _add_node_details(self) -> None:
        sheet, details = self._nodes, self.draft.details
        ids = sheet.cells("id")
        details.labels = {
            n: str(c).strip()
            for n, c in zip(ids, sheet.cells("label"), strict=True)
            if n in self.draft and not is_blank(c)
        }
        lenient = Numbers({","} if sheet.habit == "," else {"."})
        for node, x, y in zip(ids, sheet.cells("x"), sheet.cells("y"), strict=True) if "x" in sheet.columns else ():
            with contextlib.suppress(
                TypeError, ValueError, OverflowError
            ):  # a node without a place is drawn near its neighbours
                east, north = (float(lenient.signed(value, "")) for value in (x, y))  # type: ignore[arg-type]
                if math.isfinite(east + north):
                    details.places[node] = east, north
        priorities = self._optional(sheet, "priority", self._numbers.amount)
        if "priority" in sheet.columns:
            self.draft.priority = {
                n: p for n, p in zip(ids, priorities, strict=True) if p is not None and n in self.draft.demand
            }
        self._warn_of_service(sheet, "nodes", "--without")

    def _optional(self, sheet: Sheet, role: str, read: Callable[[Any, str], Any]) -> list[Any]:
        """A column that only a variant reads. What is wrong with it must not stop the plain problem."""
        cells = sheet.cells(role)
        if role in sheet.columns:
            title = sheet.columns[role][0].title
            with self.draft.details.reading(role, title):
                return [
                    None if is_blank(c) else read(c, f"{row[0]}{title}")
                    for row, c in zip(sheet.rows, cells, strict=True)
                ]
        return [None] * len(cells)

    def _limit(self, raw: Any, what: str) -> float | None:
        if str(raw).strip().lower() in ("inf", "infinity", "unlimited", "\u221e"):
            return None
        if not self._unit and (unit := self._edges.unit("limit") or split_unit(raw)[1]):
            raise InputError(f"{what} is in {brief(unit)}, but the nodes name no unit. Name it, as in demand (kW).")
        return float(Decimal(self._amount(raw, self._edges.unit("limit"), what) or 0))

    def add_edges(self) -> None:
        sheet = self._edges
        limits = self._optional(sheet, "limit", self._limit)
        columns = map(sheet.cells, ("source", "target", "name", "state"))
        for (where, _), limit, a, b, name, state in zip(sheet.rows, limits, *columns, strict=True):
            if a == "" or b == "":
                raise InputError(f"{where}the edge lacks an end. Fill it in, or delete the row.")
            closed = state is None or str(state).strip().lower() not in _OPEN + _OUT
            self.draft.join(Line(a, b, limit, "" if name is None else str(name), closed), where)
        self._warn_of_service(sheet, "edges", "--without-edge")

    def _warn_of_service(self, sheet: Sheet, things: str, option: str) -> None:
        counts = {
            sheet.columns[role][0].title: sum(str(cell).strip().lower() in words for cell in sheet.cells(role))
            for role, words in (("state", set(_OUT) - set(_OFF)), ("service", set(_OUT)))
            if role in sheet.columns
        }
        for title, count in (entry for entry in counts.items() if entry[1]):
            warn(
                f"{sheet.where}the column {brief(title)} marks {count} {things} as out of service, but they are used. "
                f"Delete them, or take them out with {option}."
            )
