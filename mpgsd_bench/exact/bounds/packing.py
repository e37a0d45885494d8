"""Finishing a proof: list the regions that the prices still allow, and choose among them."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.exact.bounds.branching import Columns, best_packing
from mpgsd_bench.exact.bounds.relaxation import Prices
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.regions import Market, search_regions
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import lean_kernel

_MOST_ROWS = 8_000_000


class Packing(NamedTuple):
    """`owner` has regions for the listed supplies only. `finished` is false if the work ran out."""

    owner: Ints | None
    unlisted: list[int]
    finished: bool


def pack(part: Part, prices: Prices, market: Market, target: int, most: int, work: int, effort: Effort) -> Packing:
    """Find the best partition that serves `target` or more, or prove that there is none.

    Such a partition falls short of the prices' bound by `slack` at most, and so none of its regions is more
    than that above its supply's least loss. Those regions are listed, and at most one per supply is chosen.
    A supply with over `most` of them counts as full and as using no node, which keeps the bound valid.
    """
    net = part.net
    market.price[:-1] = prices.price
    slack = prices.total - market.scale * target
    lists, unlisted, rows = [np.zeros(0, np.int64)], [], 0
    for supply, floor in enumerate(prices.floors.tolist()):
        if effort.is_over:
            return Packing(None, [], False)
        # Leaving out a supply that the prices are about would weaken the bound, so it gets more room.
        found = np.empty(max(8, min(most * (64 if floor else 8), _MOST_ROWS - rows)), np.int64)
        end, _, complete = search_regions(
            net, market, supply, 0, floor + slack + 1, False, 64 * len(found), found, effort.meter
        )
        if complete:
            _sign(found[:end], supply)
            lists.append(found[:end][::-1].copy())
            rows += end
        else:
            unlisted.append(supply)
    flat = np.concatenate(lists)
    columns = Columns(np.append(np.flatnonzero(flat < net.supplies), rows).astype(np.uint32), flat.astype(np.uint32))
    granted = int(net.value[unlisted].sum())
    least = max(0, target - granted)
    chosen, load, finished = best_packing(net, columns, prices.price, market.scale, least, work, effort.meter)
    if finished:
        part.limit(load + granted)
    if load < least:
        return Packing(None, unlisted, finished)
    owner = np.full(len(net.value), -1)
    for supply in np.flatnonzero(chosen >= 0).tolist():
        owner[flat[columns.starts[chosen[supply]] + 1 : columns.starts[chosen[supply] + 1]]] = supply
    return Packing(owner, unlisted, finished)


@lean_kernel
def _sign(found: Ints, supply: int) -> None:
    """Write the supply in place of each region's size, so that the list reads backwards as columns."""
    end = len(found)
    while end:
        size, found[end - 1] = found[end - 1], supply
        end -= size + 1
