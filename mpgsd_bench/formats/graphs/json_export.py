"""Writing a user's graph in the JSON format, for the stand-alone checker of certificates.

A certificate is about the values as they were written. So every digit is kept here, where `to_json` writes floats.
"""

import json
import math
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from typing import Any

from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import MAX_VALUE

_MOST_DECIMALS = 60
"""The stand-alone checker reads no more."""


def exact_json(graph: Graph) -> str:
    """Write a graph as JSON, with a line for each entry. Raises InputError if the format can't hold it."""
    for role in ("limit", "priority"):
        fault = graph.details.faults.get(role)
        if fault and role in graph.details.columns:
            raise InputError(f"it can't be written whole as JSON: {fault}")
    nodes = [_node(graph, node, value) for node, value in zip(graph.ids, graph.fractions(), strict=True)]
    sections = {
        "supplyVertices": nodes[: graph.supplies],
        "demandVertices": nodes[graph.supplies :],
        "adjacencies": [_adjacency(graph, node) for node in graph.ids],
    }
    lists = [f'"{name}": [\n' + ",\n".join(entries) + "\n]" for name, entries in sections.items()]
    return "{" + ",\n".join(lists) + "}\n"


def _node(graph: Graph, node: Any, value: Fraction) -> str:
    fields = {"id": json.dumps(_id(node)), "value": _decimal(value, f"the value of node {brief(node)}")}
    if graph.given_priority is not None and node in graph.demand:
        priority = Fraction(graph.given_priority.get(node, 1))
        fields["priority"] = _decimal(priority, f"the priority of node {brief(node)}")
    if label := graph.details.labels.get(node):
        fields["label"] = json.dumps(label)
    return "{" + ", ".join(f'"{key}": {text}' for key, text in fields.items()) + "}"


def _adjacency(graph: Graph, node: Any) -> str:
    targets = graph.neighbours(node)
    entry: dict[str, Any] = {"source": _id(node), "targets": list(map(_id, targets))}
    if graph.has_limits:
        limits = (graph.limit(node, target) for target in targets)
        entry["limits"] = [limit if limit < math.inf else None for limit in limits]
    return json.dumps(entry)


def _id(node: Any) -> int | str:
    if node == "":
        raise InputError("a node's id is empty, which the JSON format can't hold. Give it an id.")
    return node if type(node) is int else str(node)


def _decimal(number: Fraction, what: str) -> str:
    if number > MAX_VALUE:
        raise InputError(f"{what} is above 10^12, which the JSON format can't hold. Use a larger unit.")
    exactly = Context(prec=_MOST_DECIMALS + 13, traps=[Inexact])
    try:
        written = exactly.divide(number.numerator, number.denominator)
        exactly.quantize(written, Decimal(1).scaleb(-_MOST_DECIMALS))
    except Inexact:
        raise InputError(
            f"{what} has more than {_MOST_DECIMALS} decimals, which the JSON format can't hold. Round it."
        ) from None
    return f"{written:f}"
