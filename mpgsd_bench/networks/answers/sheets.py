"""An answer for those who must act on it: a row for each node, the lines to open or close, and any steps."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpgsd_bench.display.words import spreadsheet_text
from mpgsd_bench.formats.text import check_output, write_file, writing
from mpgsd_bench.networks.answers.plan import Plan
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph

Rows = list[dict[str, Any]]
Cells = list[list[Any]]
_SUFFIXES = (".csv", ".xlsx", ".graphml")
_STEP_COLUMNS = ("step", "action", "switch", "label", "purpose", "where", "served")
_NODE_COLUMNS = ("id", "label", "status", "supply", "demand", "priority", "supplier", "supplied")
_LINE_COLUMNS = ("source", "target", "name", "label", "was", "state", "action", "supplier", "load", "limit")


class Tables(NamedTuple):
    """An answer as rows, before it is written in any format. A partition has no `steps`."""

    nodes: Rows
    lines: Rows
    notes: Sequence[str]
    unit: str | None
    steps: Rows | None = None
    joints: Sequence[dict[str, Any]] = ()
    """Edges that are no lines: those from a supply to its own bus."""


def _node_rows(graph: Graph, plan: Plan) -> Rows:
    """`supplied` is what a supply serves."""
    details = graph.details
    rows = []
    for node in graph.ids:
        row: dict[str, Any] = {"id": node, "label": details.labels.get(node), "place": details.places.get(node)}
        if node in graph.supply:
            row |= {"status": "supply", "supply": graph.supply[node], "supplied": plan.supplied[node]}
        else:
            supplier = plan.supplier.get(node)
            row |= {
                "status": "unserved" if supplier is None else "served",
                "demand": graph.demand[node],
                "supplier": supplier,
            }
            row["priority"] = graph.priority[node] if graph.given_priority is not None else None
        rows.append(row)
    for node, demand in details.taken_out.items():
        rows.append({"id": node, "label": details.labels.get(node), "status": "out", "demand": demand})
    return rows


def _line_rows(plan: Plan) -> Rows:
    return [
        {
            "source": line.a,
            "target": line.b,
            "name": line.name or None,
            "was": "closed" if line.closed else "open",
            "state": state,
            "action": action,
            "supplier": plan.supplier.get(line.a) if state == "closed" else None,
            "load": load,
            "limit": line.limit,
        }
        for line, state, action, load in plan.switching
    ]


def partition_tables(graph: Graph, plan: Plan) -> Tables:
    """Make the rows of a partition's nodes and lines, for `write_answer`."""
    unit = graph.details.unit
    buses = graph.details.buses
    lines = [row | {"unit": unit if graph.has_limits else None} for row in _line_rows(plan)]
    joints = [
        {"source": supply, "target": bus, "state": "closed"}
        for supply, bus in buses.items()
        if plan.supplier.get(bus) == supply
    ]
    return Tables(_node_rows(graph, plan), lines, plan.notes, unit, joints=joints)


def _cells(rows: Rows, names: Iterable[str]) -> Cells:
    """A header and the rows. An optional column that would be empty is left out."""
    optional = ("label", "priority", "name", "load", "limit", "unit")
    empty = {name for name in optional if all(row.get(name) is None for row in rows)}
    columns = [name for name in (*names, "unit") if name not in empty]
    return [columns, *([_plain(row.get(column)) for column in columns] for row in rows)]


def _plain(cell: Any) -> Any:
    """An id such as a tuple becomes text."""
    return cell if isinstance(cell, int | float | str | None) else str(cell)


def _beside(path: Path, table: str) -> Path:
    return path.with_name(f"{path.stem}-{table}{path.suffix}")


def _write_csv(tables: Mapping[str, Cells], path: Path) -> list[Path]:
    """A CSV file holds one table, so each further one gets a file. The byte-order mark tells Excel the encoding."""
    paths = [path, *(_beside(path, name) for name in list(tables)[1:])]
    for target, rows in zip(paths, tables.values(), strict=True):
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )
        write_file(target, out.getvalue().encode("utf-8" if out.getvalue().isascii() else "utf-8-sig"))
    return paths


def _xml_text(text: str) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], text)


def _write_xlsx(tables: Mapping[str, Cells], path: Path) -> list[Path]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2" if name != "notes" else None
        for letter, column in zip("ABCDEFGHIJKL", zip(*rows[:1000], strict=True), strict=False):
            sheet.column_dimensions[letter].width = min(60, 2 + max(len(str(cell)) for cell in column))
        for row in rows:
            # A spreadsheet keeps only 15 digits of a number.
            texts = [str(cell) if isinstance(cell, int) and abs(cell) >= 10**15 else cell for cell in row]
            cells = [WriteOnlyCell(sheet, _xml_text(cell)) if isinstance(cell, str) else cell for cell in texts]
            for cell in (cell for cell in cells if hasattr(cell, "data_type")):
                cell.data_type = "s"  # never a formula or an error
            sheet.append(cells)
    out = io.BytesIO()
    book.save(out)
    write_file(path, out.getvalue())
    return [path]


def _write_graphml(tables: Tables, path: Path) -> list[Path]:
    """The network as it was solved, so it can be loaded again."""
    import networkx as nx

    def attributes(row: dict[str, Any], *skipped: str) -> dict[str, Any]:
        kept = {name: value for name, value in row.items() if value is not None and name not in skipped}
        numeric = ("supply", "demand", "priority", "supplied", "load", "limit")
        return {name: float(value) if name in numeric else _xml_text(str(value)) for name, value in kept.items()}

    network = nx.MultiGraph(unit=tables.unit or "")
    for row in (row for row in tables.nodes if row["status"] != "out"):
        place = dict(zip("xy", row["place"] or (), strict=False))
        network.add_node(_xml_text(str(row["id"])), **attributes(row, "id", "place"), **place)
    for number, row in enumerate(row for row in (*tables.lines, *tables.joints) if row["state"] != "out"):
        ends = (_xml_text(str(row[end])) for end in ("source", "target"))
        network.add_edge(*ends, key=f"e{number}", **attributes(row, "source", "target", "unit"))
    out = io.BytesIO()
    nx.write_graphml(network, out)
    write_file(path, out.getvalue())
    return [path]


def check_writable(path: Path, inputs: Sequence[Path], further_tables: Sequence[str] = ("lines",)) -> None:
    """Raise InputError unless `write_answer` could write to `path` without overwriting one of the `inputs`.

    In CSV, each of the `further_tables` gets a file beside it.
    """
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{printable(path)} names no format for an answer. End it in {', '.join(_SUFFIXES)}.")
    check_output(path, inputs)
    if path.suffix.lower() == ".csv":
        for table in further_tables:
            check_output(_beside(path, table), inputs)


def write_tables(tables: Mapping[str, Cells], path: Path) -> list[Path]:
    """Write named tables as CSV or as a workbook, by the path's suffix, and return the files."""
    with writing(path):  # openpyxl writes temporary files of its own
        return _write_csv(tables, path) if path.suffix.lower() == ".csv" else _write_xlsx(tables, path)


def write_answer(tables: Tables, path: Path) -> list[Path]:
    """Write an answer as CSV, as a workbook or as GraphML, by the path's suffix, and return the files."""
    if path.suffix.lower() == ".graphml":
        return _write_graphml(tables, path)
    nodes = _cells([row | {"unit": tables.unit} for row in tables.nodes], _NODE_COLUMNS)
    sheets = {"nodes": nodes, "lines": _cells(tables.lines, _LINE_COLUMNS)}
    steps = {} if tables.steps is None else {"steps": _cells(tables.steps, _STEP_COLUMNS)}
    if path.suffix.lower() == ".csv":
        return write_tables(sheets | steps, path)
    return write_tables(steps | sheets | {"notes": [[note] for note in tables.notes]}, path)
