"""A graph from a table of nodes and a table of edges, and perhaps tables of generators and loads."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

from mpgsd_bench.formats.accounting import leave_unused, warn
from mpgsd_bench.formats.amounts import Numbers
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.sheets.columns import Column
from mpgsd_bench.formats.sheets.edges import add_edges
from mpgsd_bench.formats.sheets.nodes import add_nodes, settle_amount_columns
from mpgsd_bench.formats.sheets.reactive import add_reactive_load
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import brief
from mpgsd_bench.problem.graph import Graph


def graph_from_sheets(tables: Mapping[str, Sheet], details: Details | None = None) -> Graph:
    """Make a graph of tables, which are given by the name of their kind. There must be edges, and nodes or loads."""
    draft = Draft(details)
    edges = tables["edges"]
    for sheet in tables.values():
        sheet.check_distinct()
    ends = dict.fromkeys(end for end in (*edges.cells("source"), *edges.cells("target")) if end != "")
    nodes = tables.get("nodes") or _sheet_of_ids(ends)
    nodes.prefer_ids_that_include(set(ends))
    roles = {"nodes": settle_amount_columns(nodes), "loads": ("demand",), "generators": ("supply",)}
    tables = {**tables, "nodes": nodes}
    amounts = [(tables[name], roles[name]) for name in roles if name in tables]
    _settle_numbers([*amounts, (edges, ("limit",))], nodes)
    units = (unit for sheet, its_roles in amounts for role in its_roles for unit in sheet.units(role))
    draft.details.unit = next(filter(None, units), draft.details.unit)
    out_of_service = add_nodes(draft, tables, ends)
    add_reactive_load(draft, tables.get("loads", nodes))
    add_edges(draft, edges)
    draft.take_out(out_of_service)
    _account_for_columns(tables, draft.details)
    return draft.graph()


def _sheet_of_ids(ids: Iterable[Any]) -> Sheet:
    """The table of nodes for a file that has only edges and loads."""
    columns = {"id": [Column(0, "id", unit=None)]}
    return Sheet(where="", titles=["id"], columns=columns, rows=[("", [node]) for node in ids])


def _settle_numbers(tables: list[tuple[Sheet, tuple[str, ...]]], nodes: Sheet) -> None:
    """A table's own amounts show its decimal mark. Failing that, those of a table that was saved in the same way do."""
    evidence = [(sheet, sheet.decimal_marks(roles)) for sheet, roles in tables]
    hints = set() if any(marks for _, marks in evidence) else nodes.other_decimal_marks()
    if hints and nodes.usual_mark:
        hints.add(nodes.usual_mark)  # a column of unknown meaning can confirm the usual mark, but not overrule it
    evidence.append((nodes, hints))
    for sheet, own in evidence[:-1]:
        borrowed = (marks for other, marks in evidence if marks and other.usual_mark == sheet.usual_mark)
        sheet.numbers = Numbers(own or next(borrowed, ()), sheet.usual_mark)


def _account_for_columns(tables: Mapping[str, Sheet], details: Details) -> None:
    nodes = tables["nodes"]
    details.node_columns = [title for title in (*nodes.titles, *nodes.other_titles) if title]
    for name, sheet in tables.items():
        leave_unused(details, "column", sheet.unread(), f"the {name}")
    for title in nodes.unread()[:100]:
        if near := difflib.get_close_matches(title[:30].lower(), ("supply", "demand"), n=1, cutoff=0.8):
            warn(f"{nodes.where}{brief(title)} is not used. If it means {near[0]}, call it that.")
