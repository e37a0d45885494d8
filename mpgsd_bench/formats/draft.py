"""A network as it is read, and the one rule that turns its nodes into a graph's."""

import contextlib
import logging
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from mpgsd_bench.problem.details import Details, Line
from mpgsd_bench.problem.errors import InputError, brief, printable
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count
from mpgsd_bench.problem.scaling import Exact
from mpgsd_bench.problem.variant import Variant

_NAMED = 3


def warn(message: str) -> None:
    """The file is read, but is probably not what its author meant."""
    logging.getLogger(__name__).warning("Warning: %s", printable(message))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def some(nodes: Collection[Any]) -> str:
    return ", ".join(map(brief, list(nodes)[:_NAMED])) + f" and {len(nodes) - _NAMED} more" * (len(nodes) > _NAMED)


def warn_of_empty_supplies(graph: Graph) -> None:
    if empty := [graph.details.label(node) for node, capacity in graph.supply.items() if not capacity]:
        warn(
            f"{some(empty)}: a supply of 0 serves nothing and blocks the way, since no region may pass through "
            "another's supply. For a junction, give it a demand of 0 and no supply."
        )


def warn_of_unused(graph: Graph, place: object) -> None:
    """Of a column that looks as though it should change the answer."""
    for role, variant in (("limit", Variant(line_limits=True)), ("priority", Variant(priorities=True))):
        if role in graph.details.columns and not any(map(min, variant, graph.variant)):
            warn(
                f"{place}: the column {brief(graph.details.columns[role])} is not used. For {variant}, add "
                f"{variant.options}."
            )


class Draft:
    def __init__(self, details: Details | None = None) -> None:
        self.supply: dict[Any, Exact] = {}
        self.demand: dict[Any, Exact] = {}
        self.own_supply: dict[Any, Exact] = {}
        """By demand node. Each becomes a supply node that is joined to that node alone."""
        self.priority: dict[Any, Exact] | None = None
        self.details = details or Details()

    def __contains__(self, node: Any) -> bool:
        return node in self.demand or node in self.supply

    def add(self, node: Any, supply: Exact | None, demand: Exact | None, where: str = "") -> None:
        """None is a blank. A 0 beside another value does not apply, and a node with neither is a junction."""
        if node in self:
            raise InputError(f"{where}node {brief(node)} is declared twice. Give each node its own id.")
        if supply is not None and (demand is None or (supply and not demand)):
            self.supply[node] = supply
        else:
            self.demand[node] = demand or 0
            if supply:
                self.own_supply[node] = supply
        check_count(len(self.supply) + len(self.demand), MAX_NODES, "nodes")

    def join(self, line: Line, where: str = "", *, in_service: bool = True) -> None:
        for end in line[:2]:
            if end not in self:
                raise InputError(
                    f"{where}edge {brief(line.a)}-{brief(line.b)} names node {brief(end)}, which is not "
                    "declared. Declare the node or remove the edge."
                )
        lines = self.details.lines if in_service else self.details.out_of_service
        if line.a != line.b:
            lines.append(line)
            check_count(len(lines) // 2, MAX_EDGES, "edges")  # a file may list each in both directions

    def graph(self) -> Graph:
        details, supply = self.details, dict(self.supply)
        self._settle_labels()
        taken = {str(node) for node in (*supply, *self.demand)} if self.own_supply else set()
        for bus, capacity in self.own_supply.items():
            name = f"supply at {bus}"
            while name in taken:
                name += "'"
            supply[name], details.buses[name] = capacity, bus
            if bus in details.labels:
                details.labels[name] = f"supply at {details.labels[bus]}"
        edges = [line[:2] for line in details.lines] + list(details.buses.items())
        limit: dict[Any, float] | None = None
        if any(line.limit is not None for line in details.lines):
            limit, plain = {}, {line[:3] for line in details.lines if line.limit and not line.name}
            note = "Lines listed in both directions count as parallel, and their limits add up. List one line once."
            if any((b, a, most) in plain for a, b, most in plain) and note not in details.notes:
                details.notes = [*details.notes, note]
            for line in details.lines:  # parallel lines add up
                ends = (line.b, line.a) if (line.b, line.a) in limit else line[:2]
                limit[ends] = limit.get(ends, 0) + (float("inf") if line.limit is None else line.limit)
        elif "limit" in details.columns:
            limit = {}
        graph = Graph(supply, self.demand, edges, priority=self.priority, limit=limit)
        graph.details = details
        return graph

    def _settle_labels(self) -> None:
        """A label stands in for its id, so it must not be mistaken for another node."""
        labels = {node: label for node, label in self.details.labels.items() if label != str(node)}
        ids = {str(node) for node in (*self.supply, *self.demand)} if labels else set()
        uses = Counter(labels.values())
        if ids.intersection(uses):
            labels = {}
        self.details.labels = {n: label if uses[label] == 1 else f"{label} ({n})" for n, label in labels.items()}
