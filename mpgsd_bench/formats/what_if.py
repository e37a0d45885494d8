"""Changing a network before it is solved: nodes and lines taken out, other supplies, or all lines in use."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.amounts import Numbers, converted, is_apparent, split_unit
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.grids.capacity import assume_capacities
from mpgsd_bench.problem.details import Source
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import exact, figure


@dataclass(frozen=True)
class WhatIf:
    """The changes that a user asks for. Each field is an option of `solve`."""

    without: Sequence[str] = ()
    without_edges: Sequence[tuple[str, str]] = ()
    supplies: Sequence[str] = ()
    all_lines: bool = False

    def applied(self, graph: Graph) -> Graph:
        """Return the graph with the changes, and a note on each. The one that is given stays as it is."""
        if not (self.without or self.without_edges or self.supplies or self.all_lines):
            return graph
        draft = Draft.of(graph)
        notes = []
        if self.all_lines:
            notes.append(_use_all_lines(draft))
        for first, second in self.without_edges:
            a = node_named(graph, first, "--without-edge")
            b = node_named(graph, second, "--without-edge")
            notes.append(_cut(draft, graph, a, b))
        lost = list(dict.fromkeys(node_named(graph, name, "--without") for name in self.without))
        if lost:
            notes.append(_take_out(draft, graph, lost))
        notes += [_set_supply(draft, graph, text, lost) for text in self.supplies]
        assume_capacities(draft)
        draft.details.notes = notes + draft.details.notes
        return draft.graph()


def node_named(graph: Graph, name: str, option: str) -> Any:
    """Find the node with this id or label, as in `2` or `bus 2`. `option` starts the message if there is none."""
    labelled = {label: node for node, label in graph.details.labels.items() if str(node) in graph.position}
    for text in (name, name.strip(), name.strip().removeprefix(graph.details.id_prefix).strip()):
        if text in graph.position:
            return graph.ids[graph.position[text]]
        if text in labelled:
            return labelled[text]
    near = difflib.get_close_matches(name[:100], [*labelled, *graph.position][:20_000], 1)
    cure = f"Did you mean {brief(near[0])}?" if near else "Use an id from the file."
    raise InputError(f"{option} names {brief(name)}, which is no node. {cure}")


def _use_all_lines(draft: Draft) -> str:
    details = draft.details
    usable = [line for line in details.out_of_service if line.a in draft and line.b in draft]
    details.out_of_service = [line for line in details.out_of_service if line.a not in draft or line.b not in draft]
    details.lines += usable
    return f"Lines that are out of service may be closed: {len(usable)}."


def _cut(draft: Draft, graph: Graph, a: Any, b: Any) -> str:
    details = draft.details
    ends = f"{details.label(a)} and {details.label(b)}"
    if any({supply, bus} == {a, b} for supply, bus in graph.details.buses.items()):
        raise InputError(
            f"--without-edge: no line of the file joins {brief(ends)}. Take the supply out with --without."
        )
    if not any({line.a, line.b} == {a, b} for line in details.lines + details.out_of_service):
        raise InputError(f"--without-edge: no line joins {brief(ends)}. Name the two ends of one.")
    details.out_of_service += [line for line in details.lines if {line.a, line.b} == {a, b}]
    details.lines = [line for line in details.lines if {line.a, line.b} != {a, b}]
    return f"Taken out: the line between {ends}."


def _take_out(draft: Draft, graph: Graph, lost: list[Any]) -> str:
    details = draft.details
    for supply, bus in graph.details.buses.items():
        if supply in lost or bus in lost:
            del draft.own_supply[bus]
            details.taken_out[supply] = 0
            details.sources = [source for source in details.sources if source.node != bus]
    draft.take_out([node for node in lost if node in draft])
    names = some([details.label(node) for node in lost])
    if demand := sum(exact(details.taken_out[node], "") for node in lost):
        return f"Taken out: {names}, with a demand of {figure(demand)} that is in no total."
    return f"Taken out: {names}."


def _set_supply(draft: Draft, graph: Graph, text: str, lost: list[Any]) -> str:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise InputError(f"--supply {brief(text)} sets nothing. Write ID=VALUE.")
    named = _node_of_supply(graph, name)
    details = draft.details
    what = f"--supply {brief(name)}"
    node = graph.details.buses.get(named, named)
    if named in lost or node in lost:
        raise InputError(f"{what} names a node that --without takes out. Choose one of the two.")
    number, unit = split_unit(value)
    if unit and not details.unit:
        raise InputError(f"{what} is in {unit}, but the file names no unit. Give the number alone.")
    capacity = converted(Numbers().amount(number, what), unit, details.unit, what)
    change = "The capacity was set for" if node in draft.supply or node in draft.own_supply else "A supply was added at"
    source = _source_at(draft, node)._replace(capacity=float(capacity), is_apparent=is_apparent(unit))
    draft.set_capacity(node, capacity)
    details.sources = [*(other for other in details.sources if other.node != node), source]
    return f"{change} {details.label(named)}: {figure(capacity)}."


def _node_of_supply(graph: Graph, name: str) -> Any:
    """A node's name, or else that of a supply that is alone at its node."""
    forming = [source for source in graph.details.sources if source.forms_grid]
    try:
        return node_named(graph, name, "--supply")
    except InputError:
        nodes = {source.node for source in forming if source.name == name.strip()}
        if sum(source.node in nodes for source in forming) != 1:
            raise
        return nodes.pop()


def _source_at(draft: Draft, node: Any) -> Source:
    """The one that stands for all at the node from now on. If just one can form a grid, it keeps its name."""
    present = [source for source in draft.details.sources if source.node == node]
    forming = [source for source in present if source.forms_grid]
    if len(forming) == 1:
        return forming[0]
    was_there = bool(forming) or (node in draft.supply and not present)
    return Source(node, str(node), capacity=None, is_added=not was_there)
