"""One solved graph, in words."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable

from mpgsd_bench.answers.plan import Plan
from mpgsd_bench.display.grid import WIDTH
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import figure
from mpgsd_bench.runs.record import Run

_MOST_IDS = 30
_MOST_SUPPLIES = 50


def standing(served: float, bound: float | None) -> str:
    if bound is None:
        return f"served {figure(served)}, no bound"
    gap = 100 * (bound - served) / (bound or 1)
    return f"served {figure(served)}, bound {figure(bound)}, gap {'<0.01' if 0 < gap < 0.005 else f'{gap:.2f}'}%"


def _outcome(run: Run) -> str:
    if run.status == "optimal":
        return "Proven optimal."
    if run.status == "feasible" and run.kind == "heuristic":
        return "A heuristic's answer, with no proof." + " It came just after the time limit." * run.late
    cause = "the time limit was reached" if run.status == "timeout" else run.status
    return f"Not proven ({run.reason or cause}): {standing(run.objective or 0, run.bound)}."


def _demand(graph: Graph, nodes: Iterable[object]) -> str:
    """Summed in whole numbers, so that it has no noise."""
    return figure(graph.amount(sum(int(graph.values[graph.position[str(node)]]) for node in nodes)))


def headline(graph: Graph, run: Run) -> str:
    served = _demand(graph, (node for region in (run.partition or {}).values() for node in region))
    unit = f" {graph.details.unit}" * bool(graph.details.unit)
    weighted = f" Weighted by priority, that is {figure(run.objective or 0)}." * graph.variant.priorities
    return f"Served {served} of a total demand of {_demand(graph, graph.demand)}{unit}.{weighted} {_outcome(run)}"


def notes(graph: Graph) -> list[str]:
    unused = len(graph.details.out_of_service)
    cure = " --all-lines uses those that the file has out of service." * (unused > 0 and not graph.details.taken_out)
    return [f"Lines out of service, and not used: {unused}.{cure}"] * bool(unused) + graph.details.notes


def describe(graph: Graph, run: Run, plan: Plan | None) -> str:
    solver = f" on {run.solver}" * (run.kind == "formulation")
    time = "" if run.solve_ms is None else f", {run.solve_ms:.{0 if run.solve_ms >= 10 else 2}f} ms"
    counts = {"supply node": len(graph.supply), "demand node": len(graph.demand), "edge": len(graph.links)}
    lines = [
        f"{run.name}: " + ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items()),
        f"Method {run.method}{solver}" + f", with {graph.variant}" * any(graph.variant) + time,
    ]
    if plan is None:
        lines.append(f"No partition: {run.status}" + f": {run.reason}" * bool(run.reason))
        if run.status in ("timeout", "memory"):
            lines.append("Raise the limit" + ", or use --method EXACT" * (run.kind != "exact") + ".")
        return "\n".join(map(printable, lines))
    unserved = [node for node in graph.demand if node not in plan.supplier]
    lines += [headline(graph, run), "", *_regions(graph, run, plan), ""]
    lines += _listing(
        f"Unserved demand {_demand(graph, unserved)}: ", [graph.details.label(n) for n in unserved if graph.demand[n]]
    )
    lines += [*_priorities(graph, plan), *_switching(graph, plan)]
    lines += [""] * bool(notes(graph)) + [line for note in notes(graph) for line in textwrap.wrap(note, WIDTH)]
    return "\n".join(map(printable, lines))


def _regions(graph: Graph, run: Run, plan: Plan) -> list[str]:
    label = graph.details.label
    shown = list(graph.supply)[:_MOST_SUPPLIES]
    rows = [(printable(label(s)), figure(plan.supplied[s]), figure(graph.supply[s])) for s in shown]
    width = min(40, max(len(row[0]) for row in [("Supply",), *rows]))
    digits = max((len(text) for row in rows for text in row[1:] if len(text) > 8), default=8)
    lines = [f"{'Supply':<{width}}  {'Load':>{digits}}  {'Capacity':>{digits}}  Serves"]
    for supply, (name, load, capacity) in zip(shown, rows, strict=True):
        region = map(label, (run.partition or {}).get(str(supply), []))
        lines += _listing(f"{name:<{width}}  {load:>{digits}}  {capacity:>{digits}}  ", region)
    return lines + [f"and {len(graph.supply) - len(shown)} more supplies (--output lists all)"] * (
        len(shown) < len(graph.supply)
    )


def _priorities(graph: Graph, plan: Plan) -> list[str]:
    levels = defaultdict(list)
    for node in graph.demand if graph.variant.priorities else ():
        levels[graph.priority[node]].append(node)
    return [
        f"At priority {figure(level)}: served {_demand(graph, (n for n in nodes if n in plan.supplier))} of "
        f"{_demand(graph, nodes)}"
        for level, nodes in sorted(levels.items(), reverse=True)
        if any(graph.demand[node] for node in nodes)
    ]


def _switching(graph: Graph, plan: Plan) -> list[str]:
    """Said only of a file that tells open lines from closed ones, and of lines at their limit."""

    def names(wanted: Iterable[bool]) -> list[str]:
        picked = (switch.line for switch, is_wanted in zip(plan.switching, wanted, strict=True) if is_wanted)
        return [f"{graph.details.label(line.a)} - {graph.details.label(line.b)}" for line in picked]

    lines = []
    for action in ("open", "close") if any(not switch.line.closed for switch in plan.switching) else ():
        if found := names(switch.action == action for switch in plan.switching):
            lines += _listing(f"Lines to {action}: ", found)
    if full := names(switch.is_nearly_full for switch in plan.switching):
        lines += _listing("Lines nearly full: ", full)
    return lines


def _listing(head: str, nodes: Iterable[object]) -> list[str]:
    ids = [printable(node) for node in nodes]
    more = f" and {len(ids) - _MOST_IDS} more (--output lists all)" * (len(ids) > _MOST_IDS)
    text = ", ".join(ids[:_MOST_IDS]) + more or "no node"
    indent = " " * min(len(head), WIDTH // 2)
    return textwrap.wrap(
        text, WIDTH, initial_indent=head, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    ) or [head]
