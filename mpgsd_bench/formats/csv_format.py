"""A graph as two tables saved from a spreadsheet: nodes.csv and edges.csv."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

from mpgsd_bench.formats.amounts import Declarations
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, check_count

_HEADER_WITHIN = 50


def read_nodes(text: str) -> Declarations:
    nodes = Declarations()
    for where, (node, supply, demand) in _records(text, ("id", "supply", "demand")):
        if not node:
            raise InputError(f"{where}the id is empty. Fill it in, or delete the row.")
        nodes.add_either(node, supply, demand, where)
    return nodes


def read_edges(text: str, nodes: Declarations) -> set[tuple[str, str]]:
    edges = set()
    for where, (source, target) in _records(text, ("source", "target")):
        for end in (source, target):
            if not end:
                raise InputError(f"{where}the edge lacks an end. Fill it in, or delete the row.")
            if end not in nodes:
                raise InputError(
                    f"{where}edge {brief(source)}-{brief(target)} names node {brief(end)}, which is not "
                    "declared. Add the node to nodes.csv or remove the edge."
                )
        if source != target:
            edges.add((min(source, target), max(source, target)))
            check_count(len(edges), MAX_EDGES, "edges")
    return edges


def _records(text: str, columns: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    """The cells under `columns` in each row that is not empty, with the row's place."""
    lines = io.StringIO(text, newline="")
    skipped, delimiter, header = _find_header(lines, columns)
    wanted = [header.index(column) for column in columns]
    width = max(i for i, name in enumerate(header) if name) + 1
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
            cells += [""] * (width - len(cells))
            yield where, [cells[i] for i in wanted]
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}. Check the quotes there.") from None


def _without_trailing_space(lines: io.StringIO) -> Iterator[str]:
    """A space after a closing quote would otherwise be an error."""
    return (line.rstrip("\r\n").rstrip(" ") + "\n" for line in lines)


def _find_header(lines: io.StringIO, columns: tuple[str, ...]) -> tuple[int, str, list[str]]:
    """Read up to the header, past any title. The delimiter is the one that yields the columns."""
    partial = None
    for number, line in enumerate(islice(lines, _HEADER_WITHIN), 1):
        for delimiter in ",;\t|":
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            header = [cell.strip().lower() for cell in row]
            if set(columns) <= set(header):
                if twice := [column for column in columns if header.count(column) > 1]:
                    raise InputError(f"line {number}: the column {twice[0]} stands twice. Keep one.")
                return number, delimiter, header
            if not partial and len(header) > 1 and set(columns) & set(header):
                partial = f"line {number}: the header has no column {next(c for c in columns if c not in header)}"
    cause = partial or f"has no header with these names in its first {_HEADER_WITHIN} lines"
    raise InputError(f"{cause}. Call the columns {','.join(columns)}.")
