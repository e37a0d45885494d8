"""The drawing of a partition: a colour for each region, with the lines to open and to close."""

from typing import Any

from mpgsd_bench.networks.answers.plan import LineState, Plan
from mpgsd_bench.networks.answers.scene import CROSS, Dot, Mark, Scene, Stroke
from mpgsd_bench.networks.answers.solution import SolvedGraph, headline, line_title
from mpgsd_bench.networks.answers.words import rounded, with_unit
from mpgsd_bench.problem.graph import Graph


def partition_scene(graph: Graph, solved: SolvedGraph, plan: Plan) -> Scene:
    """Lay out a partition, for `draw` in drawing.py. Nodes that were taken out are shown too, with their lines."""
    details = graph.details
    lost = [node for node in details.taken_out if str(node) not in graph.position]
    number = {str(node): at for at, node in enumerate((*graph.ids, *lost))}
    dots = [_dot(graph, plan, node) for node in graph.ids]
    marks = []
    for node in lost:
        label = details.label(node)
        place = details.places.get(node)
        dots.append(Dot(label, str(node), "junction", amount=0, owner=-1, facts=["taken out"], place=place))
        marks.append(Mark("Taken out", label, number[str(node)], number[str(node)], badge=CROSS))
    strokes = [
        Stroke(number[str(supply)], number[str(bus)], "used", details.label(supply), [])
        for supply, bus in details.buses.items()
        if plan.supplier.get(bus) == supply
    ]
    for entry in plan.switching:
        a = number[str(entry.line.a)]
        b = number[str(entry.line.b)]
        name = line_title(graph, entry.line)
        if entry.action and (plan.knows_switches or entry.state == "out"):
            kind = entry.action
            marks.append(Mark(f"Lines to {entry.action}", name, a, b))
        elif entry.state == "out":
            kind = "out"
        else:
            kind = "used" if entry.state == "closed" and dots[a].owner >= 0 else "plain"
        facts = _line_facts(graph, entry)
        strokes.append(Stroke(a, b, kind, name, facts, is_full=entry.is_nearly_full, loading=entry.loading))
    return Scene(headline(graph, solved), dots, strokes, marks)


def _dot(graph: Graph, plan: Plan, node: Any) -> Dot:
    details = graph.details
    supplier = plan.supplier.get(node)
    if node in graph.supply:
        kind = "supply"
        amount = graph.supply[node]
        facts = [f"load {with_unit(graph, plan.supplied[node])}", f"capacity {with_unit(graph, amount)}"]
    else:
        kind = "load" if graph.demand[node] else "junction"
        amount = graph.demand[node]
        facts = [f"demand {with_unit(graph, amount)}"]
        facts.append("unserved" if supplier is None else f"supplier: {details.label(supplier)}")
    owner = -1 if supplier is None else graph.position[str(supplier)]
    return Dot(
        details.label(node), str(node), kind, amount=amount, owner=owner, facts=facts, place=details.places.get(node)
    )


def _line_facts(graph: Graph, entry: LineState) -> list[str]:
    facts = [] if entry.load is None else [f"load {with_unit(graph, rounded(entry.load))}"]
    if entry.loading:
        facts[0] += f" ({entry.loading:.0%})"
    facts.append("no limit" if entry.line.limit is None else f"limit {with_unit(graph, rounded(entry.line.limit))}")
    if entry.action:
        return [*facts, f"action: {entry.action}"]
    return [*facts, "out of service" if entry.state == "out" else f"stays {entry.state}"]
