"""The words that people use for columns, and the units in them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from mpgsd_bench.formats.amounts import POWER, spelled
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, check_count

T = TypeVar("T")
Words = dict[str, tuple[str, ...]]
"""For each role that a column may have, the words for it, the likeliest first."""


def _ends(*words: str) -> tuple[str, ...]:
    return (*words, *(f"{word} {noun}" for word in words for noun in ("bus", "node", "id")))


NODE_WORDS: Words = {
    "id": (
        "id",
        "node",
        "node id",
        "bus",
        "bus id",
        "bus i",
        "bus number",
        "vertex",
        "name",
        "node name",
        "bus name",
        "label",
    ),
    "supply": ("supply", "capacity", "generation", "supply capacity", "generation capacity", "production", "pmax"),
    "demand": ("demand", "load", "consumption", "peak load", "peak demand", "pd"),
    "type": ("type", "kind", "role", "node type"),
    "value": ("value", "amount", "power"),
    "label": ("label", "name"),
    "priority": ("priority", "importance"),
    "x": ("x", "lon", "lng", "long", "longitude", "easting"),
    "y": ("y", "lat", "latitude", "northing"),
    "service": ("in service", "status"),
}
EDGE_WORDS: Words = {
    "source": (*_ends("source", "from", "start"), "fbus", "f bus", "node 1", "bus 1", "node a", "bus a"),
    "target": (*_ends("target", "to", "end"), "tbus", "t bus", "node 2", "bus 2", "node b", "bus b"),
    "limit": ("limit", "capacity", "rating", "line limit", "line capacity", "line rating", "rate a"),
    "name": ("name", "line", "label", "id"),
    "state": ("state", "switch", "status", "closed"),
    "service": ("in service", "status"),
}
_REACTIVE = re.compile(r"[kmg]?var", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]")
_AT_THE_END = re.compile(rf"(.*?)(?:\s+in)?[\s_/,.-]+({POWER}r?)", re.IGNORECASE)
_MEASURES = ("supply", "demand", "value")


class Column(NamedTuple):
    at: int
    title: str
    unit: str | None


def _word_and_unit(title: str) -> tuple[str, str | None]:
    match = len(title) < 100 and (_IN_BRACKETS.fullmatch(title) or _AT_THE_END.fullmatch(title))
    word, unit = (match[1], spelled(match[2])) if match else (title, None)
    return re.sub(r"[\s_.-]+", "", word.lower()), unit or None


def candidates(header: Sequence[object], words: Words) -> dict[str, list[Column]]:
    """For each role, the columns that could have it, the likeliest first."""
    titles = ["" if cell is None else unicodedata.normalize("NFKC", str(cell)).strip() for cell in header]
    parsed = [
        (Column(at, title, unit), word) for at, title in enumerate(titles) for word, unit in [_word_and_unit(title)]
    ]
    found = {}
    for role, names in words.items():
        ranks = {name.replace(" ", ""): rank for rank, name in enumerate(names)}
        own = [(ranks[word], column.title.lower() != role, column) for column, word in parsed if word in ranks]
        if columns := [column for *_, column in sorted(own) if not _REACTIVE.fullmatch(column.unit or "")]:
            found[role] = columns
    return found


def check_distinct(found: dict[str, list[Column]], where: str) -> None:
    """A column with the very name of its role wins. Between two others we must not guess."""
    for role in ("id", "source", "target", *_MEASURES):
        if len(found.get(role, ())) < 2:
            continue
        first, *rest = found[role]
        if first.title.lower() == rest[0].title.lower():
            raise InputError(f"{where}the column {brief(first.title)} stands twice. Keep one.")
        if role in ("supply", "demand") and first.title.lower() != role:
            raise InputError(
                f"{where}both {brief(first.title)} and {brief(rest[0].title)} could be the {role}. Call one of "
                f"them {role}."
            )


def lacking(found: dict[str, list[Column]], words: Words) -> str | None:
    """The first role that keeps a row from being the header of the nodes, or of the edges."""
    needed: Sequence[str] = ("source", "target") if words is EDGE_WORDS else ("id", "supply", "demand")
    if words is NODE_WORDS and {"type", "value"} <= found.keys():
        needed = ("id",)
    return next((role for role in needed if role not in found), None)


def no_header(cause: str, words: Words) -> InputError:
    names = (
        "source and target, or from and to" if words is EDGE_WORDS else "id, supply and demand, or id, type and value"
    )
    return InputError(f"{cause}. Call the columns {names}.")


def most_rows(rows: Iterable[T], of_nodes: bool) -> Iterator[T]:
    """Stops reading at the limit. A file may list each edge in both directions."""
    for count, row in enumerate(rows, 1):
        check_count(*((count, MAX_NODES, "nodes") if of_nodes else (count // 2, MAX_EDGES, "edges")))
        yield row
