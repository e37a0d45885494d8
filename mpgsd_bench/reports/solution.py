"""One solved graph, in words."""

import textwrap
from collections.abc import Iterable

from mpgsd_bench.campaign.record import Run
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.reports.grid import WIDTH
from mpgsd_bench.reports.tables import number, percent

_MOST_IDS = 30


def standing(served: int, bound: int | None) -> str:
    if bound is None:
        return f"served {served}, no bound"
    return f"served {served}, bound {bound}, gap {percent(100 * (bound - served) / max(bound, 1))}%"


def outcome(run: Run) -> str:
    if run.status == "optimal":
        return "Proven optimal."
    if run.status == "feasible" and run.kind == "heuristic":
        return "A heuristic's answer, with no proof." + " It came just after the time limit." * run.late
    cause = "the time limit was reached" if run.status == "timeout" else run.status
    return f"Not proven ({run.reason or cause}): {standing(run.objective or 0, run.bound)}."


def describe(graph: Graph, run: Run) -> str:
    solver = f" on {run.solver}" * (run.kind == "formulation")
    time = f", {number(run.solve_ms)} ms" if run.solve_ms is not None else ""
    counts = {"supply node": len(graph.supply), "demand node": len(graph.demand), "edge": len(graph.links)}
    lines = [
        f"{run.name}: " + ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items()),
        f"Method {run.method}{solver}{time}",
    ]
    if run.partition is None:
        lines.append(f"No partition: {run.status}" + f": {run.reason}" * bool(run.reason))
        if run.status in ("timeout", "memory"):
            lines.append("Raise the limit" + ", or use --method EXACT" * (run.kind != "exact") + ".")
        return "\n".join(map(printable, lines))
    lines += [f"Served {run.objective} of a total demand of {graph.total_demand}. {outcome(run)}", ""]
    names = {supply: printable(supply) for supply in graph.supply}
    width, digits = min(40, max(map(len, ["Supply", *names.values()]))), max(8, len(str(graph.total_supply)))
    lines.append(f"{'Supply':<{width}}  {'Load':>{digits}}  {'Capacity':>{digits}}  Serves")
    unserved = dict(graph.demand)
    for supply, capacity in graph.supply.items():
        region = run.partition.get(str(supply), [])
        load = sum(unserved.pop(node) for node in region)
        lines += _listing(f"{names[supply]:<{width}}  {load:>{digits}}  {capacity:>{digits}}  ", region)
    lines += ["", *_listing(f"Unserved demand {sum(unserved.values())}: ", unserved)]
    return "\n".join(map(printable, lines))


def _listing(head: str, nodes: Iterable[object]) -> list[str]:
    ids = [printable(node) for node in nodes]
    more = f" and {len(ids) - _MOST_IDS} more (--json lists all)" * (len(ids) > _MOST_IDS)
    text = ", ".join(ids[:_MOST_IDS]) + more or "no node"
    indent = " " * min(len(head), WIDTH // 2)
    return textwrap.wrap(
        text, WIDTH, initial_indent=head, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    ) or [head]
