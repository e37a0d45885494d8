"""Finishing a proof: list the regions whose reduced cost still allows a better partition, and choose among them."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.bounds.branching import NO_COLUMN, RegionColumns, best_packing
from mpgsd_bench.methods.exact.bounds.relaxation import DualSolution
from mpgsd_bench.methods.exact.network import UNSERVED
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.regions import Market, search_regions
from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Ints

_MOST_ROWS = 8_000_000
"""In all the columns together."""
_ROWS_PER_REGION = 8
_ROWS_PER_COSTLY_REGION = 64
"""To leave out a supply with no region of reduced cost 0 would weaken the bound, so it gets more room."""
_STEPS_PER_ROW = 64


class Packing(NamedTuple):
    """`owner` has regions for the listed supplies only. `finished` is false if the work ran out."""

    owner: Ints | None
    unlisted: list[int]
    finished: bool


def pack(
    part: Part, dual: DualSolution, market: Market, target: int, most_regions: int, work: int, effort: Effort
) -> Packing:
    """Find the best partition that serves `target` or more, or prove that there is none.

    Such a partition falls short of the multipliers' bound by `slack` at most, and so none of its regions is more
    than that above its supply's least reduced cost. Those regions are listed, and at most one per supply is chosen.
    A supply with more than about `most_regions` counts as full and as using no node, which keeps the bound valid.
    """
    net = part.net
    market.price[:-1] = dual.multipliers
    slack = dual.scaled_bound - market.scale * target
    lists, unlisted, rows = [np.zeros(0, np.int64)], [], 0
    for supply, least_cost in enumerate(dual.least_costs.tolist()):
        if effort.is_over:
            return Packing(None, [], False)
        wanted_rows = most_regions * (_ROWS_PER_COSTLY_REGION if least_cost else _ROWS_PER_REGION)
        found = np.empty(max(_ROWS_PER_REGION, min(wanted_rows, _MOST_ROWS - rows)), np.int64)
        limit, steps = least_cost + slack + 1, _STEPS_PER_ROW * len(found)
        end, _, complete = search_regions(net, market, supply, 0, limit, False, steps, found, effort.meter)
        if complete:
            _mark_with_supply(found[:end], supply)
            lists.append(found[:end][::-1].copy())
            rows += end
        else:
            unlisted.append(supply)
    flat = np.concatenate(lists)
    columns = RegionColumns(
        np.append(np.flatnonzero(flat < net.supplies), rows).astype(np.uint32), flat.astype(np.uint32)
    )
    unlisted_capacity = int(net.value[unlisted].sum())
    least = max(0, target - unlisted_capacity)
    chosen, load, finished = best_packing(net, columns, dual.multipliers, market.scale, least, work, effort.meter)
    if finished:
        part.tighten(load + unlisted_capacity)
    if load < least:
        return Packing(None, unlisted, finished)
    owner = np.full(len(net.value), UNSERVED)
    for supply in np.flatnonzero(chosen != NO_COLUMN).tolist():
        column = chosen[supply]
        owner[flat[columns.starts[column] + 1 : columns.starts[column + 1]]] = supply
    return Packing(owner, unlisted, finished)


@lean_kernel
def _mark_with_supply(found: Ints, supply: int) -> None:
    """Write the supply in place of each region's size, so that the list reads backwards as columns."""
    end = len(found)
    while end:
        size = found[end - 1]
        found[end - 1] = supply
        end -= size + 1
