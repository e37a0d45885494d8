"""Improving a partition whose supplies can't all be filled, a few neighbouring regions at a time."""

import math

import numpy as np

from mpgsd_bench.exact.kernel import STOP, WORK, below, uniform
from mpgsd_bench.exact.network import Network
from mpgsd_bench.exact.primal.bidding import (
    Bids,
    bid,
    bid_for_free_nodes,
    claim,
    dequeue,
    enqueue,
    neighbour,
    region_of,
    release,
    search_steps,
)
from mpgsd_bench.exact.regions import Market
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

HEAT = 0.2
"""The loss that is readily accepted at first, as a share of the mean demand."""


@kernel
def anneal(
    net: Network, market: Market, bids: Bids, kept: Bids, owner: Ints, bound: int, work: int, meter: Ints
) -> None:
    """Hold auctions for `work` steps, and keep a worse result with a chance that falls to none.

    `bids` is a partition between auctions. `owner` is the same one at first, and the best one at the end.
    """
    changed, marked = np.empty(net.supplies + 1, np.int64), np.zeros(net.supplies, np.int64)
    total = 0
    for supply in range(net.supplies):
        _copy(bids, kept, supply)
        total += bids.load[supply]
    served, end = total, meter[WORK] + work
    while meter[WORK] < end and not meter[STOP] and served < bound:
        supply = below(meter, net.supplies)
        for _ in range(net.supplies):
            if bids.load[supply] < net.value[supply]:
                break
            supply = below(meter, net.supplies)
        meter[WORK] += 100
        while uniform(meter) < 0.6:
            supply = neighbour(net, market, bids, supply, meter)
        changed[-1] = 0
        _auction(net, market, bids, kept, supply, changed, marked, meter)
        gain = 0
        for supply in changed[: changed[-1]]:
            gain += bids.load[supply] - kept.load[supply]
            marked[supply] = 0
        if gain >= HEAT * market.typical * max(0, end - meter[WORK]) / work * math.log(uniform(meter)):
            total += gain
            for supply in changed[: changed[-1]]:
                _copy(bids, kept, supply)
        else:
            for supply in changed[: changed[-1]]:
                release(market, bids, supply)
            for supply in changed[: changed[-1]]:
                _copy(kept, bids, supply)
                claim(net, market, bids, supply)
        if total > served:
            served = total
            for node in range(len(owner)):
                owner[node] = bids.holders[node] if market.users[node] else -1


@lean_kernel
def _copy(source: Bids, target: Bids, supply: int) -> None:
    target.size[supply], target.load[supply] = source.size[supply], source.load[supply]
    for at in range(source.first[supply], source.first[supply] + source.size[supply]):
        target.nodes[at] = source.nodes[at]


@lean_kernel
def _reopen(market: Market, bids: Bids, supply: int, changed: Ints, marked: Ints) -> None:
    """Release a supply's region, and note the supply in `changed`, whose last slot is its length."""
    if not marked[supply]:
        marked[supply], changed[changed[-1]] = 1, supply
        changed[-1] += 1
    release(market, bids, supply)


@lean_kernel
def _auction(
    net: Network, market: Market, bids: Bids, kept: Bids, supply: int, changed: Ints, marked: Ints, meter: Ints
) -> None:
    """One supply takes what it wants, those that lose by it bid in turn, and sharing grows dearer until it ends."""
    unit = market.scale * market.typical
    crowding, noise = unit * 0.002 * 100 ** uniform(meter), unit // 2000
    turns, first, shunned = 20, supply, supply
    if bids.size[supply] and (bids.load[supply] == net.value[supply] or uniform(meter) < 0.6):
        shunned = bids.nodes[bids.first[supply] + below(meter, bids.size[supply])]
    market.price[shunned] = unit
    while supply >= 0:
        shared = supply == first
        for node in region_of(bids, supply):
            shared |= market.users[node] > 1
        if shared:
            _reopen(market, bids, supply, changed, marked)
            if turns > 0:
                bid(
                    net,
                    market,
                    bids,
                    supply,
                    int(crowding),
                    noise,
                    search_steps(net, market, supply, meter) // 3,
                    meter,
                )
                if claim(net, market, bids, supply):
                    enqueue(bids, supply)
            else:
                bid_for_free_nodes(net, market, bids, supply, meter)
            turns, crowding = turns - 1, min(crowding * 1.4, 4.0 * unit)
        market.price[shunned], first = 0, -1
        supply = dequeue(bids)
    for supply in changed[: changed[-1]]:
        for node in region_of(kept, supply):
            for at in range(net.start[node], net.start[node + 1] if not market.users[node] else 0):
                other = net.adjacent[at]
                other = other if other < net.supplies else bids.holders[other] if market.users[other] else -1
                if other >= 0 and bids.load[other] < net.value[other]:
                    enqueue(bids, other)
    while bids.queue[-1]:
        supply = dequeue(bids)
        _reopen(market, bids, supply, changed, marked)
        bid_for_free_nodes(net, market, bids, supply, meter)
