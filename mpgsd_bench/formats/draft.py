"""A network as it is read or changed, and the one rule that turns its nodes into a graph's."""

import math
from collections import Counter
from collections.abc import Collection
from copy import copy
from dataclasses import fields
from typing import Any

from mpgsd_bench.problem.details import Details, Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, Graph, check_count
from mpgsd_bench.problem.scaling import Exact, exact, with_written


class Draft:
    """The nodes and lines that have been read so far. Unlike a Graph it can change, and `graph` finishes it.

    `where` is the place in the file, as the start of a message.
    """

    def __init__(self, details: Details | None = None) -> None:
        self.supply: dict[Any, Exact] = {}
        self.demand: dict[Any, Exact] = {}
        self.own_supply: dict[Any, Exact] = {}
        """By demand node. Each becomes a supply node that is joined to that node alone."""
        self.priority: dict[Any, Exact] | None = None
        self.details = details or Details()

    @classmethod
    def of(cls, graph: Graph) -> "Draft":
        """Make a draft that gives the same graph again. Changing it leaves the graph as it is."""
        draft = cls(Details(**{field.name: copy(getattr(graph.details, field.name)) for field in fields(Details)}))
        draft.details.lines = list(graph.lines())
        draft.details.buses = {}
        amounts = {node: exact(amount, "") for node, amount in (*graph.supply.items(), *graph.demand.items())}
        amounts |= {node: with_written(amounts[node], written) for node, written in graph.rounded.items()}
        draft.demand = {node: amounts[node] for node in graph.demand}
        draft.priority = copy(graph.given_priority)
        for node in graph.supply:
            if node in graph.details.buses:
                draft.own_supply[graph.details.buses[node]] = amounts[node]
            else:
                draft.supply[node] = amounts[node]
        return draft

    def __contains__(self, node: Any) -> bool:
        return node in self.demand or node in self.supply

    def add(self, node: Any, supply: Exact | None, demand: Exact | None, where: str = "") -> None:
        """Add a node with its two amounts, where None is a blank.

        A 0 beside another value does not apply, a node with neither is a junction, and one with both is a demand with a
        supply of its own.
        """
        if node in self:
            raise InputError(f"{where}node {brief(node)} is declared twice. Give each node its own id.")
        if supply is not None and (demand is None or (supply and not demand)):
            self.supply[node] = supply
        else:
            self.demand[node] = demand or 0
            if supply:
                self.own_supply[node] = supply
        check_count(len(self.supply) + len(self.demand), MAX_NODES, "nodes")

    def set_capacity(self, node: Any, capacity: Exact) -> None:
        """Set the capacity of a supply node, or of the supply at a demand node."""
        if node in self.supply:
            self.supply[node] = capacity
        else:
            self.own_supply[node] = capacity

    def join(self, line: Line, where: str = "", *, in_service: bool = True) -> None:
        """Add a line between two declared nodes. One from a node to itself is dropped."""
        for end in line.ends:
            if end not in self:
                raise InputError(
                    f"{where}edge {brief(line.a)}-{brief(line.b)} names node {brief(end)}, which is not "
                    "declared. Declare the node or remove the edge."
                )
        if line.a == line.b:
            return
        if in_service:
            self.details.lines.append(line)
            check_count(len(self.details.lines) // 2, MAX_EDGES, "edges")  # a file may list each in both directions
        else:
            self.details.out_of_service.append(line._replace(closed=False, in_service=False))

    def take_out(self, nodes: Collection[Any]) -> None:
        """Remove nodes with their supplies, and put their lines out of service."""
        details = self.details
        lost = set(nodes)
        for node in nodes:
            demand = self.demand.pop(node, 0)
            details.taken_out[node] = demand if isinstance(demand, int) else float(demand)
            for amounts in (self.supply, self.own_supply, self.priority or {}):
                amounts.pop(node, None)
        details.sources = [source for source in details.sources if source.node not in lost]
        details.out_of_service += [line for line in details.lines if not lost.isdisjoint(line.ends)]
        details.lines = [line for line in details.lines if lost.isdisjoint(line.ends)]

    def graph(self) -> Graph:
        """Make the graph, which takes over the draft's details. Each `own_supply` becomes a node "supply at ID"."""
        details = self.details
        supply = dict(self.supply)
        self._settle_labels()
        taken = {str(node) for node in (*supply, *self.demand)} if self.own_supply else set()
        for bus, capacity in self.own_supply.items():
            name = f"supply at {bus}"
            while name in taken:
                name += "'"
            supply[name] = capacity
            details.buses[name] = bus
            if bus in details.labels:
                details.labels[name] = f"supply at {details.labels[bus]}"
        edges = [line.ends for line in details.lines] + list(details.buses.items())
        graph = Graph(supply, self.demand, edges, priority=self.priority, limit=self._limits())
        graph.details = details
        return graph

    def _limits(self) -> dict[Any, float] | None:
        """The limit of each edge. Those of parallel lines add up."""
        if all(line.limit is None for line in self.details.lines):
            return {} if "limit" in self.details.columns else None
        limits: dict[Any, float] = {}
        for line in self.details.lines:
            ends = (line.b, line.a) if (line.b, line.a) in limits else line.ends
            limits[ends] = limits.get(ends, 0) + (math.inf if line.limit is None else line.limit)
        return limits

    def _settle_labels(self) -> None:
        """A label stands in for its id, so it must not be mistaken for another node."""
        labels = {node: label for node, label in self.details.labels.items() if label != str(node)}
        ids = {str(node) for node in (*self.supply, *self.demand)} if labels else set()
        uses = Counter(labels.values())
        if ids.intersection(uses):
            labels = {}
        self.details.labels = {
            node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()
        }
