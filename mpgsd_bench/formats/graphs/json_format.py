"""The JSON format of the published instances, and the strict parsing that all our readers of JSON share."""

import json
import re
from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.amounts import Numbers
from mpgsd_bench.formats.limits import check_depth
from mpgsd_bench.formats.sheets.columns import is_harmless
from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count

SECTIONS = {
    "supplyVertices": {"id", "value"},
    "demandVertices": {"id", "value", "priority"},
    "adjacencies": {"source", "targets", "limits"},
}
"""With the keys that their entries may have."""
_MAX_CONTAINERS = 2 * MAX_EDGES + 3 * MAX_NODES
_MAX_ITEMS = 4 * MAX_EDGES + 5 * MAX_NODES
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_Contents = tuple[dict[Any, Any], dict[Any, Any], list[tuple[Any, Any]]]
"""Supplies, demands and edges."""


def parse_json(text: str) -> Any:
    """Parse without rounding a number, dropping a repeated key or outgrowing the limits."""
    _check_shape(text)
    try:
        return json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}. Mend it there."
        ) from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("holds a number too long to read. Use values up to 10^12.") from None


def _check_shape(text: str) -> None:
    check_count(text.count('"') // 2, _MAX_ITEMS, "JSON items")
    bare = _STRING.sub("", text).encode()
    check_count(bare.count(b"[") + bare.count(b"{"), _MAX_CONTAINERS, "JSON lists and objects")
    check_count(bare.count(b","), _MAX_ITEMS, "JSON items")
    # Each bracket becomes a step of 1 or -1, so their running sum is the depth.
    others = bytes(set(range(256)) - set(b"[]{}"))
    steps = np.frombuffer(bare.translate(bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff"), others), np.int8)
    check_depth(int(steps[: 2 * _MAX_CONTAINERS].cumsum(dtype=np.int32).max(initial=0)))


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f'the key "{brief(key)}" stands twice in one object. Keep one.')
    return fields


def read_published(document: dict[str, Any]) -> Graph:
    """Read a user's file in the published format, and record any keys that the format does not have."""
    graph = graph_from_document(document)
    graph.details.is_published_format = True
    leave_unused(graph.details, "key", (key for key in document if key not in SECTIONS and not is_harmless(key)))
    for section, known in SECTIONS.items():
        others = sorted(set().union(*document[section]) - known)
        leave_unused(graph.details, "key", (key for key in others if not is_harmless(key)), section)
    return graph


def graph_from_document(document: Any) -> Graph:
    """Make a graph of parsed JSON in the published format. Other keys are passed over in silence."""
    if not isinstance(document, dict):
        raise InputError('is not a graph. Write an object with "supplyVertices", "demandVertices" and "adjacencies".')
    supply, demand, edges = _contents(document)
    has_priorities = any("priority" in entry for entry in document["demandVertices"])
    if has_priorities or any("limits" in entry for entry in document["adjacencies"]):
        return _with_variants(document, supply, demand, edges)
    return Graph(supply, demand, edges)


def _contents(document: dict[str, Any]) -> _Contents:
    supply: dict[Any, Any] = {}
    demand: dict[Any, Any] = {}
    for section, nodes in (("supplyVertices", supply), ("demandVertices", demand)):
        entries = _list(document, section)
        check_count(len(entries), MAX_NODES, "nodes")
        for number, entry in enumerate(entries, 1):
            node, value = _pair(entry, "id", "value", section, number)
            node = json_id(node)
            if node in supply or node in demand:
                raise InputError(f"node {brief(node)} is declared twice. Give each node its own id.")
            nodes[node] = value if type(value) is int else Numbers().amount(value, f"node {brief(node)}")
    edges = []
    for number, entry in enumerate(_list(document, "adjacencies"), 1):
        source, targets = _pair(entry, "source", "targets", "adjacencies", number)
        if not isinstance(targets, list):
            raise InputError(f'entry {number} of "adjacencies": "targets" is not a list. Put it in [ ].')
        source = json_id(source)
        edges += [(source, json_id(target)) for target in targets]
    return supply, demand, edges


def _with_variants(document: dict[str, Any], supply: dict[Any, Any], demand: dict[Any, Any], edges: list[Any]) -> Graph:
    """A demand node may have a "priority", and an adjacency "limits", one for each of its targets."""
    details = Details()
    numbers = Numbers()
    priority = None
    limit = None
    if entries := [entry for entry in document["demandVertices"] if "priority" in entry]:
        with details.reading("priority", "priority"):
            given = {json_id(entry["id"]): entry["priority"] for entry in entries if entry["priority"] is not None}
            priority = {node: numbers.amount(value, f"the priority of {brief(node)}") for node, value in given.items()}
    if entries := [entry for entry in document["adjacencies"] if "limits" in entry]:
        with details.reading("limit", "limits"):
            limit = _limits(entries, numbers)
    graph = Graph(supply, demand, edges, priority=priority, limit=limit)
    graph.details = details
    return graph


def _limits(entries: list[dict[str, Any]], numbers: Numbers) -> dict[tuple[Any, Any], Any]:
    """An edge may be listed from both its ends, and is one line all the same."""
    limits: dict[tuple[Any, Any], Any] = {}
    for entry in entries:
        source = json_id(entry["source"])
        if not isinstance(entry["limits"], list) or len(entry["limits"]) != len(entry["targets"]):
            raise InputError(f'the "limits" of {brief(source)} don\'t match its "targets". Give one for each, or null.')
        for target, raw in zip(map(json_id, entry["targets"]), entry["limits"], strict=True):
            a, b = sorted((str(source), str(target)))
            if raw is not None and a != b:
                value = numbers.amount(raw, f"the limit of {brief(a)}-{brief(b)}")
                if limits.setdefault((a, b), value) != value:
                    raise InputError(
                        f"edge {brief(a)}-{brief(b)} has two limits. Give it one: the sum, for parallel lines."
                    )
    return limits


def _list(document: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(document.get(key), list):
        raise InputError(f'has no list "{key}". Add it, as [] if it is empty.')
    return document[key]


def _pair(entry: Any, first: str, second: str, section: str, number: int) -> tuple[Any, Any]:
    try:
        return entry[first], entry[second]
    except (KeyError, TypeError):
        raise InputError(
            f'entry {number} of "{section}" is incomplete. Make it an object with "{first}" and "{second}".'
        ) from None


def is_whole_decimal(raw: Any) -> bool:
    """Say whether a parsed value is a whole number with a point, such as 7.0, and short enough for an id."""
    return isinstance(raw, Decimal) and raw.adjusted() < 18 and raw == raw.to_integral_value()


def json_id(raw: Any) -> int | str:
    """Read a node's id: a whole number, or text that is not empty. Raises InputError for anything else."""
    if type(raw) is int or (type(raw) is str and raw):
        return raw
    if is_whole_decimal(raw):
        return int(raw)
    raise InputError(f"{brief(json.dumps(raw, default=float))} is not an id. Use a whole number or text.")


def to_json(graph: Graph) -> str:
    """Write a graph in the published format, on one line. `exact_json` keeps digits that floats lose."""
    document: dict[str, list[dict[str, Any]]] = {
        "supplyVertices": [{"id": node, "value": value} for node, value in graph.supply.items()],
        "demandVertices": [{"id": node, "value": value} for node, value in graph.demand.items()],
        "adjacencies": [{"source": node, "targets": graph.neighbours(node)} for node in graph.ids],
    }
    if graph.given_priority is not None:
        for entry in document["demandVertices"]:
            entry["priority"] = graph.priority[entry["id"]]
    if graph.has_limits:
        for entry in document["adjacencies"]:
            limits = (graph.limit(entry["source"], target) for target in entry["targets"])
            entry["limits"] = [limit if limit < float("inf") else None for limit in limits]
    return json.dumps(document) + "\n"
