"""The capacity of a source whose file states none. It depends on the lines, so it is worked out after each change."""

import math
from collections import defaultdict
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.scaling import MAX_VALUE, Exact, exact

WATTS = 6
"""The decimals of a value in MW."""


def rounded(power: float, decimals: int, bus: Any) -> Exact:
    """Round a power to an exact amount. Raises an InputError that names the bus if it is no usable value."""
    return exact(Decimal(f"{power:.{decimals}f}"), f"bus {bus}")


def assume_capacities(draft: Draft) -> None:
    """Set the supply at each bus that has a source with no stated capacity or no limit, and say what was assumed."""
    details = draft.details
    stated: dict[Any, float] = defaultdict(float)
    for source in details.sources:
        stated[source.node] += source.capacity or 0
    unstated = dict.fromkeys(source.node for source in details.sources if source.capacity is None)
    assumed = _ratings(draft, list(unstated))
    unlimited = {bus for bus, capacity in stated.items() if capacity + assumed.get(bus, 0) >= MAX_VALUE}
    total_demand = sum(draft.demand.values())
    for bus in stated:
        if bus in unlimited:
            draft.own_supply[bus] = total_demand
        elif bus in assumed:
            draft.own_supply[bus] = rounded(stated[bus] + assumed[bus], WATTS, bus)
        else:
            continue
        if not draft.own_supply[bus]:
            del draft.own_supply[bus]
    details.assumptions = []
    if assumed:
        each = [f"{'no limit' if mw == math.inf else f'{mw:.6g} MW'} at bus {bus}" for bus, mw in assumed.items()]
        details.assumptions.append(
            "An external grid or slack generator with no stated capacity was assumed to have the rating of its "
            f"transformers, or no limit if it feeds lines: {some(each, 20)}. --supply BUS=VALUE sets another."
        )
    if unlimited:
        details.assumptions.append(f"Supplies with no limit have the total demand as their capacity: {len(unlimited)}.")


def _ratings(draft: Draft, buses: list[Any]) -> dict[Any, float]:
    """For the source at each of the `buses`, the load on its busbar plus the rating of the transformers there.

    A busbar is the buses that couplers join. Where sources share one, each transformer counts for the nearest.
    """
    if not buses:
        return {}
    lines_at: dict[Any, list[Line]] = defaultdict(list)
    for line in draft.details.lines:
        lines_at[line.a].append(line)
        lines_at[line.b].append(line)
    nearest = {bus: bus for bus in buses}
    _spread(nearest, lines_at, through_open=False)
    _spread(nearest, lines_at, through_open=True)
    ratings = dict.fromkeys(buses, 0.0)
    for bus, source in nearest.items():
        ratings[source] += float(draft.demand[bus])
        for line in lines_at[bus]:
            if line.kind == "transformer" and line.a == bus and line.limit is not None:
                ratings[source] += line.limit
            elif line.kind != "coupler":
                ratings[source] = math.inf
    return ratings


def _spread(nearest: dict[Any, Any], lines_at: dict[Any, list[Line]], *, through_open: bool) -> None:
    """Extend `nearest`, from a bus to its source, along couplers and breadth first."""
    queue = list(nearest)
    for bus in queue:
        for line in lines_at[bus]:
            other = line.b if line.a == bus else line.a
            if line.kind == "coupler" and (line.closed or through_open) and other not in nearest:
                nearest[other] = nearest[bus]
                queue.append(other)
