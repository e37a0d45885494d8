"""The nodes of a graph from their table, with what tables of generators and loads put at them."""

import contextlib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from mpgsd_bench.formats.accounting import some, warn
from mpgsd_bench.formats.amounts import Numbers, is_apparent, is_blank, is_unknown
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.sheets.columns import LAST_RESORT
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.formats.sheets.status import in_service, yes_or_no
from mpgsd_bench.problem.details import Source
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.scaling import Exact

_TYPES = {
    **dict.fromkeys(("supply", "source", "generator", "generation", "gen", "plant", "producer", "s"), "supply"),
    **dict.fromkeys(("demand", "load", "consumer", "customer", "sink", "d"), "demand"),
    **dict.fromkeys(("junction", "bus", "node", "transit", "j", ""), "junction"),
}
_TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum(me)?:?|gesamt:?|\u03a3", re.IGNORECASE)


class _Node(NamedTuple):
    """A row. An amount that is None is blank."""

    where: str
    id: Any
    supply: Exact | None
    demand: Exact | None


class _Item(NamedTuple):
    """A generator or a load."""

    node: Any
    amount: Exact
    forms_grid: bool
    unit: str | None


def settle_amount_columns(sheet: Sheet) -> tuple[str, ...]:
    """Choose between a type with a value, and a supply and a demand. Returns the roles that hold amounts."""
    columns = sheet.columns
    if "demand" in columns and columns["demand"][0].tier == LAST_RESORT and "supply" not in columns:
        is_typed = "value" in columns or "supply" in _types(sheet)
        if "type" in columns and is_typed:  # so P is not the load of every row
            columns.setdefault("value", columns.pop("demand"))
    has_both = all(role in columns and columns[role][0].tier < LAST_RESORT for role in ("supply", "demand"))
    if {"type", "value"} <= columns.keys() and not has_both:
        return ("value",)
    columns.pop("value", None)
    return "demand", "supply"


def add_nodes(draft: Draft, tables: Mapping[str, Sheet], ends: Collection[Any]) -> list[Any]:
    """Add the nodes to the draft, and return those that are out of service. `ends` are the nodes that edges name."""
    sheet = tables["nodes"]
    nodes = _without_totals(_nodes(sheet, draft.details.unit), ends)
    has_supplies = bool(sheet.columns.keys() & {"supply", "value"})
    if not has_supplies:
        nodes += _junctions(nodes, ends)
    _note_guesses(draft, tables)
    if "loads" in tables:
        nodes = _with_loads(nodes, tables["loads"], draft.details.unit)
    for node in nodes:
        if node.id == "":
            raise InputError(f"{node.where}the id is empty. Fill it in, or delete the row.")
        draft.add(node.id, node.supply, node.demand, node.where)
    _add_sources(draft, sheet, tables.get("generators"))
    if not has_supplies and "generators" not in tables and sheet.where:
        draft.details.faults["supply"] = (
            f"{sheet.where}the header has no column supply, only {some(list(filter(None, sheet.titles)), 15)}. "
            "Add one or a table of generators, or name a supply with --supply ID=VALUE."
        )
    _add_details(draft, sheet)
    _warn_of_doubts(sheet, nodes, ends)
    rows = zip(sheet.cells("id"), in_service(sheet), strict=True)
    if out := [node for node, is_working in rows if not is_working and node in draft]:
        warn(f"{sheet.where}{some(out)}: out of service by the column {brief(sheet.title('service'))}, so left out.")
    return out


def _types(sheet: Sheet) -> list[str | None]:
    return [_TYPES.get("" if is_blank(cell) else str(cell).strip().lower()) for cell in sheet.cells("type")]


def _nodes(sheet: Sheet, unit: str | None) -> list[_Node]:
    places = sheet.places
    ids = sheet.cells("id")
    if "value" not in sheet.columns:
        return list(map(_Node, places, ids, sheet.amounts("supply", unit), sheet.amounts("demand", unit)))
    nodes = []
    rows = zip(places, ids, sheet.cells("type"), _types(sheet), sheet.amounts("value", unit), strict=True)
    for where, node, word, kind, value in rows:
        if value and kind in (None, "junction") and not _TOTAL.fullmatch(str(node)):
            raise InputError(
                f"{where}node {brief(node)} has a value and the type {brief(word)!r}. Use supply or demand."
            )
        if kind == "supply":
            nodes.append(_Node(where, node, supply=value or 0, demand=None))
        else:
            nodes.append(_Node(where, node, supply=None, demand=value))
    return nodes


def _without_totals(nodes: list[_Node], ends: Collection[Any]) -> list[_Node]:
    """A row of totals has no edge, and is known by its name or by being half of each column's sum."""
    supply = sum(node.supply or 0 for node in nodes)
    demand = sum(node.demand or 0 for node in nodes)

    def is_sum(node: _Node) -> bool:
        is_half = 2 * (node.supply or 0) in (0, supply) and 2 * (node.demand or 0) in (0, demand)
        return len(nodes) > 3 and is_half and bool(node.demand or (node.supply and node.id == ""))

    kept = []
    for node in nodes:
        if node.id not in ends and (_TOTAL.fullmatch(str(node.id)) or is_sum(node)):
            doubt = f"{node.where}{brief(node.id) or 'this'} looks like a row of totals."
            if node.id == "" or bool(node.supply) == bool(node.demand):
                warn(f"{doubt} It is left out.")
                continue
            # With one value it is a node that no edge reaches, and changes no answer.
            warn(f"{doubt} It is read as a node with no edge: delete it if it is none.")
        kept.append(node)
    return kept


def _junctions(nodes: list[_Node], ends: Collection[Any]) -> list[_Node]:
    """A published table of loads leaves out the buses that have none, such as the substation.

    Those are numbered. A name that is missing is more likely a slip, and is refused with its edge.
    """
    declared = {node.id for node in nodes}
    if unlisted := [end for end in ends if end not in declared and str(end).isdigit()]:
        warn(f"{some(unlisted)}: named by an edge but not in the table of nodes, so taken to have no load.")
    return [_Node("", node, supply=None, demand=0) for node in unlisted]


def _note_guesses(draft: Draft, tables: Mapping[str, Sheet]) -> None:
    for sheet in tables.values():
        for role in ("supply", "demand"):
            if role in sheet.columns and "value" not in sheet.columns and sheet.columns[role][0].tier == LAST_RESORT:
                draft.details.notes.append(f"The column {brief(sheet.title(role))} was taken as the {role}.")


def _items(sheet: Sheet, role: str, nodes: Collection[Any], unit: str | None) -> list[_Item]:
    """The rows of a table of generators or loads that are in service."""
    sheet.prefer_ids_among(nodes)
    items = []
    out = 0
    columns = sheet.cells("id"), sheet.amounts(role, unit), in_service(sheet), yes_or_no(sheet, "forms grid")
    rows = zip(sheet.rows, *columns, sheet.units(role), strict=True)
    for (where, cells), node, amount, is_working, forms_grid, own_unit in rows:
        if node not in nodes and any(_TOTAL.fullmatch(str(cell)) for cell in cells):
            warn(f"{where}this looks like a row of totals. It is left out.")
        elif node not in nodes:
            raise InputError(f"{where}{brief(node)!r} is no node. Name a node's id in the column {sheet.title('id')}.")
        elif amount is None:
            raise InputError(f"{where}the column {brief(sheet.title(role))} has no value. Write a number.")
        elif is_working:
            items.append(_Item(node, amount, forms_grid, own_unit))
        else:
            items.append(_Item(node, 0, forms_grid, own_unit))
            out += 1
    if out:
        warn(f"{sheet.where}rows that are out of service are left out: {out}.")
    return items


def _totals(items: list[_Item], given: Mapping[Any, Exact | None], sheet: Sheet) -> dict[Any, Exact]:
    """The sums by node. They replace what the table of nodes has `given`, which is most likely the same again."""
    totals: dict[Any, Exact] = {}
    for item in items:
        totals[item.node] = totals.get(item.node, 0) + item.amount
    if differing := [node for node, total in totals.items() if given.get(node) and given[node] != total]:
        warn(f"{sheet.where}{some(differing)}: the table of nodes has another value, and this table's is used.")
    return totals


def _with_loads(nodes: list[_Node], sheet: Sheet, unit: str | None) -> list[_Node]:
    given = {node.id: node.demand for node in nodes}
    totals = _totals(_items(sheet, "demand", given, unit), given, sheet)
    return [node._replace(demand=totals.get(node.id, node.demand)) for node in nodes]


def _add_sources(draft: Draft, nodes: Sheet, generators: Sheet | None) -> None:
    """As in a grid, generators make a supply beside their bus."""
    given = draft.supply | draft.own_supply
    items: list[_Item] = []
    if generators:
        items = _items(generators, "supply", {*draft.supply, *draft.demand}, draft.details.unit)
        for node, capacity in _totals(items, given, generators).items():
            given.pop(node, None)
            draft.own_supply.pop(node, None)
            if capacity or node in draft.supply:
                draft.set_capacity(node, capacity)
    units = nodes.units("value" if "value" in nodes.columns else "supply")
    for node, forms_grid, unit in zip(nodes.cells("id"), yes_or_no(nodes, "forms grid"), units, strict=True):
        if node in given:
            source = Source(node, str(node), float(given[node]), forms_grid, is_apparent=is_apparent(unit))
            draft.details.sources.append(source)
    for number, item in enumerate(items, 1):
        if item.amount:
            source = Source(item.node, f"generator {number}", float(item.amount), item.forms_grid)
            draft.details.sources.append(source._replace(is_apparent=is_apparent(item.unit)))


def _add_details(draft: Draft, sheet: Sheet) -> None:
    details = draft.details
    ids = sheet.cells("id")
    for node, label in zip(ids, sheet.cells("label"), strict=True):
        if node in draft and not is_blank(label):
            details.labels[node] = str(label).strip()
    if "x" in sheet.columns:
        lenient = Numbers({sheet.usual_mark or "."})
        for node, x, y in zip(ids, sheet.cells("x"), sheet.cells("y"), strict=True):
            with contextlib.suppress(TypeError, ValueError, OverflowError):  # it is then drawn near its neighbours
                east = float(lenient.signed(x, ""))  # type: ignore[arg-type]
                north = float(lenient.signed(y, ""))  # type: ignore[arg-type]
                if math.isfinite(east + north):
                    details.places[node] = east, north
    if "priority" in sheet.columns:
        title = sheet.title("priority")
        draft.priority = {}
        with details.reading("priority", title):
            rows = zip(sheet.places, ids, sheet.cells("priority"), strict=True)
            given = {
                node: sheet.numbers.amount(cell, where + title) for where, node, cell in rows if not is_blank(cell)
            }
            draft.priority = {node: priority for node, priority in given.items() if node in draft.demand}


def _warn_of_doubts(sheet: Sheet, nodes: list[_Node], ends: Collection[Any]) -> None:
    ids = sheet.cells("id")
    empty = dict.fromkeys(node.id for node in nodes if node.supply is None and node.demand is None)
    if strays := [node for node in empty if node not in ends]:
        warn(f"{some(strays)}: with no supply, demand or edge, this may be a note and not a node.")
    types = dict(zip(ids, _types(sheet), strict=True))
    if loads := [node.id for node in nodes if node.supply and types.get(node.id) == "demand"]:
        warn(f"{some(loads)}: the type is a load, but the value under supply or capacity makes a supply there.")
    if unknown := _with_unknown_amount(sheet, empty):
        warn(f"{some(list(unknown))}: {brief(next(iter(unknown.values())))} is no amount, and is taken for 0.")


def _with_unknown_amount(sheet: Sheet, empty: Collection[Any]) -> dict[Any, Any]:
    """By node, a cell such as NaN that may hide a value. Some programs write that in every cell that does not apply."""
    unknown = {}
    for role in ("value",) if "value" in sheet.columns else ("supply", "demand"):
        cells = sheet.cells(role)
        has_true_blanks = any(is_blank(cell) and not is_unknown(cell) for cell in cells)
        for node, cell, kind in zip(sheet.cells("id"), cells, _types(sheet), strict=True):
            is_junction = "type" in sheet.columns and kind == "junction"
            if is_unknown(cell) and not is_junction and (node in empty or has_true_blanks):
                unknown[node] = cell
    return unknown
