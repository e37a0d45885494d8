"""One solved graph, in words. `describe` gives what `solve` prints."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields

from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.formats.accounting import lacking_amount
from mpgsd_bench.networks.answers.plan import Plan
from mpgsd_bench.networks.answers.words import count, listing
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Partition
from mpgsd_bench.problem.scaling import figure

_MOST_SUPPLIES = 50
_NO_SWITCHING_PLAN = (
    "This is a partition, and no switching plan: it was chosen without regard to how the network is switched now, "
    "or to which lines have switches. For steps that an operator can carry out, use `mpgsd-bench restore`."
)


@dataclass(frozen=True)
class SolvedGraph:
    """What a summary tells of one solve. The fields are those of a stored run."""

    name: str | None
    method: str
    solver: str
    uses_solver: bool
    proves_optimality: bool
    status: str
    reason: str | None
    objective: float | None
    bound: float | None
    partition: Partition | None
    solve_ms: float | None
    late: bool

    @classmethod
    def of(cls, run: object) -> "SolvedGraph":
        """Copy the fields from a run, which may be any object that has them."""
        return cls(*(getattr(run, field.name) for field in fields(cls)))


def standing(served: float, bound: float | None) -> str:
    """Word an unproven result as its load, its bound and the gap between them."""
    if bound is None:
        return f"served {figure(served)}, no bound"
    gap = 100 * (bound - served) / bound if bound else 0
    percent = "<0.01" if 0 < gap < 0.005 else f"{gap:.2f}"
    return f"served {figure(served)}, bound {figure(bound)}, gap {percent}%"


def _outcome(graph: Graph, solved: SolvedGraph) -> str:
    if lacking := lacking_amount(graph):
        return f"No node has a {lacking}, so nothing can be served."
    if solved.status == "optimal":
        return "Proven optimal."
    if solved.status == "feasible" and not solved.proves_optimality:
        late = " It came just after the time limit." if solved.late else ""
        return f"A heuristic's answer, with no proof.{late}"
    cause = "the time limit was reached" if solved.status == "timeout" else solved.status
    return f"Not proven ({solved.reason or cause}): {standing(solved.objective or 0, solved.bound)}."


def _demand(graph: Graph, nodes: Iterable[object]) -> str:
    """Summed in whole numbers, so that it has no noise."""
    return figure(graph.amount(sum(int(graph.values[graph.position[str(node)]]) for node in nodes)))


def headline(graph: Graph, solved: SolvedGraph) -> str:
    """Say how much of the demand is served, and whether that is proven optimal."""
    served = _demand(graph, (node for region in (solved.partition or {}).values() for node in region))
    unit = f" {graph.details.unit}" if graph.details.unit else ""
    sentences = [f"Served {served} of a total demand of {_demand(graph, graph.demand)}{unit}."]
    if graph.variant.priorities:
        sentences.append(f"Weighted by priority, that is {figure(solved.objective or 0)}.")
    return " ".join([*sentences, _outcome(graph, solved)])


def notes(graph: Graph) -> list[str]:
    """List what was changed or assumed on the way from the file to the graph."""
    details = graph.details
    found = []
    if details.out_of_service:
        cure = "" if details.taken_out else " --all-lines uses those that the file has out of service."
        found.append(f"Lines out of service, and not used: {len(details.out_of_service)}.{cure}")
    return found + details.notes + details.assumptions


def describe(graph: Graph, solved: SolvedGraph, plan: Plan | None) -> str:
    """Write the whole summary of one solve. `plan` is None if no partition was found."""
    lines = [f"{solved.name}: {_size(graph)}", _method(graph, solved)]
    lines += _no_partition(solved) if plan is None else _partition(graph, solved, plan)
    return "\n".join(map(printable, lines))


def _size(graph: Graph) -> str:
    counts = {"supply node": len(graph.supply), "demand node": len(graph.demand), "edge": len(graph.links)}
    return ", ".join(count(number, noun) for noun, number in counts.items())


def _method(graph: Graph, solved: SolvedGraph) -> str:
    parts = [f"Method {solved.method} on {solved.solver}" if solved.uses_solver else f"Method {solved.method}"]
    if any(graph.variant):
        parts.append(f"with {graph.variant}")
    if solved.solve_ms is not None:
        parts.append(f"{solved.solve_ms:.0f} ms" if solved.solve_ms >= 10 else f"{solved.solve_ms:.2f} ms")
    return ", ".join(parts)


def _no_partition(solved: SolvedGraph) -> list[str]:
    lines = [f"No partition: {solved.status}: {solved.reason}" if solved.reason else f"No partition: {solved.status}"]
    if solved.status in ("timeout", "memory"):
        lines.append("Raise the limit." if solved.method == "EXACT" else "Raise the limit, or use --method EXACT.")
    return lines


def _partition(graph: Graph, solved: SolvedGraph, plan: Plan) -> list[str]:
    unserved = [node for node in graph.demand if node not in plan.supplier]
    dark = [graph.details.label(node) for node in unserved if graph.demand[node]]
    lines = [headline(graph, solved), "", *_regions(graph, solved, plan), ""]
    lines += listing(f"Unserved demand {_demand(graph, unserved)}: ", dark)
    if graph.variant.priorities:
        lines += _priorities(graph, plan)
    lines += _switching(graph, plan)
    if said := notes(graph):
        lines += ["", *(line for note in said for line in textwrap.wrap(note, WIDTH))]
    return lines


def _regions(graph: Graph, solved: SolvedGraph, plan: Plan) -> list[str]:
    label = graph.details.label
    serving = [supply for supply in graph.supply if plan.supplied[supply]]
    shown = serving[:_MOST_SUPPLIES]
    rows = [(printable(label(supply)), figure(plan.supplied[supply]), figure(graph.supply[supply])) for supply in shown]
    width = min(40, max(len(row[0]) for row in [("Supply",), *rows]))
    digits = max((len(text) for row in rows for text in row[1:] if len(text) > 8), default=8)
    lines = [f"{'Supply':<{width}}  {'Load':>{digits}}  {'Capacity':>{digits}}  Serves"]
    for supply, (name, load, capacity) in zip(shown, rows, strict=True):
        region = map(label, (solved.partition or {}).get(str(supply), []))
        lines += listing(f"{name:<{width}}  {load:>{digits}}  {capacity:>{digits}}  ", region)
    if len(shown) < len(serving):
        lines.append(f"and {len(serving) - len(shown)} more supplies (--output lists all)")
    if idle := len(graph.supply) - len(serving):
        lines.append(f"Idle supplies, which serve no demand: {idle}")
    return lines


def _priorities(graph: Graph, plan: Plan) -> list[str]:
    levels = defaultdict(list)
    for node in graph.demand:
        levels[graph.priority[node]].append(node)
    lines = []
    for level, nodes in sorted(levels.items(), reverse=True):
        if any(graph.demand[node] for node in nodes):
            served = _demand(graph, (node for node in nodes if node in plan.supplier))
            lines.append(f"At priority {figure(level)}: served {served} of {_demand(graph, nodes)}")
    return lines


def line_title(graph: Graph, line: Line) -> str:
    """Name a line by the labels of its ends, and by its own name if it has one."""
    ends = f"{graph.details.label(line.a)} - {graph.details.label(line.b)}"
    return f"{ends} ({line.name})" if line.name else ends


def _switching(graph: Graph, plan: Plan) -> list[str]:
    """A list of a real network's lines is never cut short, since part of it could be taken for all."""
    groups = {
        "Lines to open: ": [entry.line for entry in plan.switching if entry.action == "open"],
        "Lines to close: ": [entry.line for entry in plan.switching if entry.action == "close"],
        "Lines nearly full: ": [entry.line for entry in plan.switching if entry.is_nearly_full],
    }
    is_whole = plan.knows_switches or bool(graph.details.lines)
    text = []
    for head, lines in groups.items():
        if lines:
            text += listing(head, (line_title(graph, line) for line in lines), is_whole=is_whole)
    if plan.knows_switches:
        text += ["", *textwrap.wrap(_NO_SWITCHING_PLAN, WIDTH)]
    return text
