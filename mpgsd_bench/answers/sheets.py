"""An answer for those who must act on it: a row for each node, and the lines to open or close."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from mpgsd_bench.answers.plan import Plan
from mpgsd_bench.formats.text import check_output, spreadsheet_text, write_file, writing
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph

Rows = list[dict[str, Any]]
_NODE_COLUMNS = ("id", "label", "status", "supply", "demand", "priority", "supplier", "supplied")
_LINE_COLUMNS = ("source", "target", "name", "was", "state", "action", "supplier", "load", "limit")


def node_rows(graph: Graph, plan: Plan) -> Rows:
    """`supplied` is what a supply serves."""
    details, rows = graph.details, []
    for node in graph.ids:
        row: dict[str, Any] = {"id": node, "label": details.labels.get(node)}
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
    return rows + [
        {"id": n, "label": details.labels.get(n), "status": "out", "demand": d} for n, d in details.taken_out.items()
    ]


def line_rows(graph: Graph, plan: Plan) -> Rows:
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


def _table(rows: Rows, names: Iterable[str], unit: str | None) -> list[list[Any]]:
    """A header and the rows. An optional column that would be empty is left out."""
    rows = [row | {"unit": unit} for row in rows]
    optional = ("label", "priority", "name", "load", "limit", "unit")
    columns = [n for n in (*names, "unit") if n not in optional or any(row.get(n) is not None for row in rows)]
    plain = int | float | str | None
    return [columns, *([c if isinstance(c, plain) else str(c) for c in map(row.get, columns)] for row in rows)]


def _tables(graph: Graph, plan: Plan) -> dict[str, list[list[Any]]]:
    unit = graph.details.unit
    return {
        "nodes": _table(node_rows(graph, plan), _NODE_COLUMNS, unit),
        "lines": _table(line_rows(graph, plan), _LINE_COLUMNS, unit if graph.has_limits else None),
    }


def lines_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}-lines{path.suffix}")


def _write_csv(graph: Graph, plan: Plan, path: Path) -> list[Path]:
    """A CSV file holds one table, so the lines get a second. The byte-order mark tells Excel the encoding."""
    paths = [path, lines_path(path)]
    for target, rows in zip(paths, _tables(graph, plan).values(), strict=True):
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(
            [spreadsheet_text(c) if isinstance(c, str) else c for c in row] for row in rows
        )
        write_file(target, out.getvalue().encode("utf-8" if out.getvalue().isascii() else "utf-8-sig"))
    return paths


def _xml_text(text: str) -> str:
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", lambda found: ascii(found[0])[1:-1], text)


def _write_xlsx(graph: Graph, plan: Plan, path: Path) -> list[Path]:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    for name, rows in {**_tables(graph, plan), "notes": [[note] for note in plan.notes]}.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2" if name != "notes" else None
        for letter, column in zip("ABCDEFGHIJ", zip(*rows[:1000], strict=True), strict=False):
            sheet.column_dimensions[letter].width = min(60, 2 + max(len(str(cell)) for cell in column))
        for row in rows:
            # A spreadsheet keeps only 15 digits of a number.
            texts = [str(c) if isinstance(c, int) and abs(c) >= 10**15 else c for c in row]
            cells = [WriteOnlyCell(sheet, _xml_text(c)) if isinstance(c, str) else c for c in texts]
            for cell in (cell for cell in cells if hasattr(cell, "data_type")):
                cell.data_type = "s"  # never a formula or an error
            sheet.append(cells)
    out = io.BytesIO()
    book.save(out)
    write_file(path, out.getvalue())
    return [path]


def _write_graphml(graph: Graph, plan: Plan, path: Path) -> list[Path]:
    """The network as it was solved, so it can be loaded again."""
    import networkx as nx

    def attributes(row: dict[str, Any], *skipped: str) -> dict[str, Any]:
        kept = {name: value for name, value in row.items() if value is not None and name not in skipped}
        numeric = ("supply", "demand", "priority", "supplied", "load", "limit")
        return {name: float(value) if name in numeric else _xml_text(str(value)) for name, value in kept.items()}

    network = nx.MultiGraph(unit=graph.details.unit or "")
    for row in node_rows(graph, plan)[: len(graph.ids)]:
        place = dict(zip("xy", graph.details.places.get(row["id"], ()), strict=False))
        network.add_node(_xml_text(str(row["id"])), **attributes(row, "id"), **place)
    stubs = [{"source": supply, "target": bus, "state": "closed"} for supply, bus in graph.details.buses.items()]
    for number, row in enumerate(row for row in line_rows(graph, plan) + stubs if row["state"] != "out"):
        ends = (_xml_text(str(row[end])) for end in ("source", "target"))
        network.add_edge(*ends, key=f"e{number}", **attributes(row, "source", "target"))
    out = io.BytesIO()
    nx.write_graphml(network, out)
    write_file(path, out.getvalue())
    return [path]


WRITERS: dict[str, Callable[[Graph, Plan, Path], list[Path]]] = {
    ".csv": _write_csv,
    ".xlsx": _write_xlsx,
    ".graphml": _write_graphml,
}


def check_writable(path: Path, inputs: Sequence[Path]) -> None:
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{printable(path)} names no format for an answer. End it in {', '.join(WRITERS)}.")
    check_output(path, inputs)
    if path.suffix.lower() == ".csv":
        check_output(lines_path(path), inputs)


def write_answer(graph: Graph, plan: Plan, path: Path) -> list[Path]:
    with writing(path):  # openpyxl writes temporary files of its own
        return WRITERS[path.suffix.lower()](graph, plan, path)
