"""A network after a fault, or with other supplies."""

import difflib
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

from mpgsd_bench.formats.amounts import Numbers, converted, split_unit
from mpgsd_bench.formats.draft import Draft, some
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import exact, figure


@dataclass(frozen=True)
class WhatIf:
    """Each field is an option of `solve`."""

    without: Sequence[str] = ()
    without_edges: Sequence[tuple[str, str]] = ()
    supplies: Sequence[str] = ()
    all_lines: bool = False

    def applied(self, graph: Graph) -> Graph:
        if not (self.without or self.without_edges or self.supplies or self.all_lines):
            return graph
        draft = _draft_of(graph)
        details, notes = draft.details, []
        if self.all_lines:
            notes.append(f"Lines that are out of service may be closed: {len(details.out_of_service)}.")
            details.lines, details.out_of_service = details.lines + details.out_of_service, []
        for names in self.without_edges:
            notes.append(_cut(draft, *(_node(graph, name, "--without-edge") for name in names)))
        lost = dict.fromkeys(_node(graph, name, "--without") for name in self.without)
        if lost:
            _remove(draft, {*lost, *(supply for supply, bus in details.buses.items() if bus in lost)}, graph)
            gone = sum(exact(value, "") for value in details.taken_out.values())
            notes.append(
                f"Taken out: {some([graph.details.label(node) for node in lost])}"
                + f", with a demand of {figure(gone)} that is in no total" * bool(gone)
                + "."
            )
        notes += [_set_supply(draft, graph, text) for text in self.supplies]
        details.notes = notes + details.notes
        return draft.graph()


def _draft_of(graph: Graph) -> Draft:
    draft = Draft(copy(graph.details))
    draft.supply, draft.demand = (
        {node: exact(v, "") for node, v in part.items()} for part in (graph.supply, graph.demand)
    )
    draft.priority = graph.given_priority
    details = draft.details
    details.buses, details.taken_out = dict(details.buses), dict(details.taken_out)
    details.lines = list(graph.lines())
    return draft


def _node(graph: Graph, name: str, option: str) -> Any:
    """By its id or its label."""
    labelled = {label: node for node, label in graph.details.labels.items()}
    for text in (name, name.strip()):
        if text in graph.position:
            return graph.ids[graph.position[text]]
        if text in labelled:
            return labelled[text]
    near = difflib.get_close_matches(name[:100], [*labelled, *graph.position][:20_000], 1)
    raise InputError(
        f"{option} names {brief(name)}, which is no node. "
        + (f"Did you mean {brief(near[0])}?" if near else "Use an id from the file.")
    )


def _cut(draft: Draft, a: Any, b: Any) -> str:
    details = draft.details
    ends = f"{details.label(a)} and {details.label(b)}"
    if any({supply, bus} == {a, b} for supply, bus in details.buses.items()):
        raise InputError(
            f"--without-edge: no line of the file joins {brief(ends)}. Take the supply out with --without."
        )
    if not any({line.a, line.b} == {a, b} for line in details.lines + details.out_of_service):
        raise InputError(f"--without-edge: no line joins {brief(ends)}. Name the two ends of one.")
    details.out_of_service = details.out_of_service + [line for line in details.lines if {line.a, line.b} == {a, b}]
    details.lines = [line for line in details.lines if {line.a, line.b} != {a, b}]
    return f"Taken out: the line between {ends}."


def _remove(draft: Draft, lost: set[Any], graph: Graph) -> None:
    details = draft.details
    for node in (node for node in graph.ids if node in lost):
        details.taken_out[node] = graph.demand.get(node, 0)
        for part in (draft.supply, draft.demand, details.buses):
            part.pop(node, None)
    if draft.priority:
        draft.priority = {node: value for node, value in draft.priority.items() if node not in lost}

    def is_lost(line: Line) -> bool:
        return line.a in lost or line.b in lost

    details.out_of_service = details.out_of_service + list(filter(is_lost, details.lines))
    details.lines = [line for line in details.lines if not is_lost(line)]


def _set_supply(draft: Draft, graph: Graph, text: str) -> str:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise InputError(f"--supply {brief(text)} sets nothing. Write ID=VALUE.")
    node, details, what = _node(graph, name, "--supply"), draft.details, f"--supply {brief(name)}"
    if node not in draft:
        raise InputError(f"{what} names a node that --without takes out. Choose one of the two.")
    number, unit = split_unit(value)
    if unit and not details.unit:
        raise InputError(f"{what} is in {unit}, but the file names no unit. Give the number alone.")
    capacity = converted(Numbers().amount(number, what), unit, details.unit, what)
    own = next((supply for supply, bus in details.buses.items() if bus == node), node)
    is_new = own not in draft.supply
    (draft.own_supply if is_new else draft.supply)[own] = capacity
    change = "A supply was added at" if is_new else "The capacity was set for"
    return f"{change} {details.label(node)}: {figure(capacity)}."
