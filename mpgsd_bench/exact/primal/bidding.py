"""Supplies bid for nodes. Regions may overlap for a while, and contested nodes grow dearer."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.exact.kernel import STOP, TRUE, ZERO, below, uniform
from mpgsd_bench.exact.network import Network
from mpgsd_bench.exact.regions import Market, loss_of, search_regions, tree_region
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import inlined, kernel, lean_kernel


class Bids(NamedTuple):
    """Each supply's current region: nodes[first[s]:first[s] + size[s]]."""

    first: Ints
    size: Ints
    load: Ints
    nodes: Ints
    holders: Ints  # by node, the sum of the supplies that hold it: the owner, when there is one
    waiting: Ints  # by supply, whether it is in the queue
    queue: Ints  # a ring, followed by its head and its length
    found: Ints


@kernel
def new_bids(net: Network, market: Market) -> Bids:
    count, supplies = len(net.value), net.supplies
    total = 1
    for supply in range(supplies):
        total += net.value[supply]
    # Space for four times a typical region, and for less where supply far exceeds demand.
    share = min(4 / market.typical, 16 * count / total)
    first = np.zeros(supplies + 1, np.int64)
    for supply in range(supplies):
        first[supply + 1] = first[supply] + min(count, 64 + int(share * net.value[supply]))
    space = np.zeros((4, supplies + 2), np.int64)
    nodes, holders = np.empty(first[supplies], np.int64), np.zeros(count, np.int64)
    return Bids(first, space[0], space[1], nodes, holders, space[2], space[3], np.empty(count + 1024, np.int64))


@inlined
def region_of(bids: Bids, supply: int) -> Ints:
    return bids.nodes[bids.first[supply] : bids.first[supply] + bids.size[supply]]


@lean_kernel
def enqueue(bids: Bids, supply: int) -> None:
    ring = len(bids.queue) - 2
    if not bids.waiting[supply]:
        bids.waiting[supply] = 1
        bids.queue[(bids.queue[ring] + bids.queue[ring + 1]) % ring] = supply
        bids.queue[ring + 1] += 1


@lean_kernel
def dequeue(bids: Bids) -> int:
    """The next supply to bid, or -1."""
    ring = len(bids.queue) - 2
    if not bids.queue[ring + 1]:
        return -1
    supply = bids.queue[bids.queue[ring]]
    bids.queue[ring] = (bids.queue[ring] + 1) % ring
    bids.queue[ring + 1] -= 1
    bids.waiting[supply] = 0
    return supply


@lean_kernel
def release(market: Market, bids: Bids, supply: int) -> None:
    for node in region_of(bids, supply):
        market.users[node] -= 1
        bids.holders[node] -= supply


@lean_kernel
def claim(net: Network, market: Market, bids: Bids, supply: int) -> bool:
    """Hold the supply's region, and queue the supplies that it overlaps. Returns whether there are any."""
    load, shared = 0, False
    for node in region_of(bids, supply):
        if market.users[node] == 1:
            enqueue(bids, bids.holders[node])
        shared |= market.users[node] > 0
        market.users[node] += 1
        bids.holders[node] += supply
        load += net.value[node]
    bids.load[supply] = load
    return shared


@lean_kernel
def bid(
    net: Network, market: Market, bids: Bids, supply: int, crowding: int, noise: int, steps: int, meter: Ints
) -> None:
    """Choose a region for a supply that has released its own. `steps` of search may improve on the tree's."""
    space = bids.nodes[bids.first[supply] : bids.first[supply + 1]]
    best = loss_of(net, market, supply, crowding, region_of(bids, supply))
    size = tree_region(net, market, supply, crowding, noise, bids.found[: len(space)], meter)
    loss, start = loss_of(net, market, supply, crowding, bids.found[:size]), 0
    for attempt in range(2):
        if loss <= best + noise and size <= len(space):
            best, bids.size[supply] = loss, size
            for i in range(size):
                space[i] = bids.found[start + i]
        if attempt or not steps or best <= noise:
            break
        end, loss, _ = search_regions(net, market, supply, crowding, best - noise // 2, TRUE, steps, bids.found, meter)
        if not end:
            break
        size = bids.found[end - 1]
        start = end - 1 - size


@lean_kernel
def cut_capacities(net: Network, market: Market, bids: Bids, steps: int, meter: Ints) -> None:
    """Lower each capacity to the most that its supply could serve alone, where `steps` can tell. Prices are 0."""
    for supply in range(net.supplies):
        empty = market.scale * net.value[supply]
        _, loss, complete = search_regions(net, market, supply, ZERO, empty, TRUE, steps, bids.found, meter)
        if complete:
            net.value[supply] -= loss // market.scale


@lean_kernel
def search_steps(net: Network, market: Market, supply: int, meter: Ints) -> int:
    """Exhaustive search is what finds the rare regions of a small supply. For a large one it seldom pays."""
    return 4000 if uniform(meter) < (0.7 if net.value[supply] < 8 * market.typical else 0.05) else 0


@lean_kernel
def negotiate(net: Network, market: Market, bids: Bids, turns: int, rise: float, meter: Ints) -> bool:
    """Look for disjoint regions that fill every supply. Returns whether it found them within `turns`.

    Prices are far below the loss of one unit, so a supply would rather share a node than go short.
    A shared node's price goes up by `rise` times what sharing costs, and all prices fade.
    """
    crowding = market.scale // 128 + 1
    noise = market.scale // 200
    for supply in range(net.supplies):
        enqueue(bids, supply)
    fading = 0.0
    for turn in range(turns):
        supply = dequeue(bids)
        if supply < 0 or meter[STOP]:
            return supply < 0
        troubled = bids.load[supply] < net.value[supply]
        for node in region_of(bids, supply):
            if market.users[node] > 1:
                market.price[node] += int(rise * crowding)
                troubled = True
        # Now and then a neighbour with no conflict moves too, which may make room.
        for _ in range(1 + int(uniform(meter) < 0.1) if troubled else 0):
            release(market, bids, supply)
            steps = search_steps(net, market, supply, meter) if turn > 3 * net.supplies else 0
            bid(net, market, bids, supply, crowding, noise, steps, meter)
            if claim(net, market, bids, supply) or bids.load[supply] < net.value[supply]:
                enqueue(bids, supply)
            supply = neighbour(net, market, bids, supply, meter)
        fading += 0.015 / (bids.queue[-1] + 1)
        if fading > 0.1:
            fading = 0.0
            for node in range(len(net.value)):
                market.price[node] -= (market.price[node] + 9) // 10
    return False


@lean_kernel
def neighbour(net: Network, market: Market, bids: Bids, supply: int, meter: Ints) -> int:
    """Another supply that a short random walk meets, or else this one."""
    node = supply
    for _ in range(8):
        node = net.adjacent[net.start[node] + below(meter, net.start[node + 1] - net.start[node])]
        other = node if node < net.supplies else bids.holders[node] if market.users[node] == 1 else supply
        if other != supply:
            return other
    return supply


@kernel
def adopt(net: Network, market: Market, bids: Bids, owner: Ints) -> None:
    """Start again from a partition. A region too large for its space starts empty."""
    while dequeue(bids) >= 0:
        pass
    market.users[:], market.price[:], bids.holders[:], bids.size[:] = 0, 0, 0, 0
    for node in range(net.supplies, len(owner)):
        supply = owner[node]
        if supply >= 0:
            if bids.first[supply] + bids.size[supply] < bids.first[supply + 1]:
                bids.nodes[bids.first[supply] + bids.size[supply]] = node
            bids.size[supply] += 1
    for supply in range(net.supplies):
        if bids.first[supply] + bids.size[supply] > bids.first[supply + 1]:
            bids.size[supply] = 0
        claim(net, market, bids, supply)


@lean_kernel
def settle(net: Network, market: Market, bids: Bids, owner: Ints, meter: Ints) -> None:
    """End all sharing by letting each waiting supply bid for free nodes only, and write down the partition."""
    while bids.queue[-1]:
        supply = dequeue(bids)
        release(market, bids, supply)
        bid_for_free_nodes(net, market, bids, supply, meter)
    for node in range(len(owner)):
        owner[node] = bids.holders[node] if market.users[node] else -1


@lean_kernel
def bid_for_free_nodes(net: Network, market: Market, bids: Bids, supply: int, meter: Ints) -> None:
    barred = 2 * market.scale * (net.value[supply] + 1)
    bid(net, market, bids, supply, barred, market.scale // 200, search_steps(net, market, supply, meter), meter)
    for node in region_of(bids, supply):
        if market.users[node]:  # prices or rounding made it seem worth it all the same
            bids.size[supply] = 0
    claim(net, market, bids, supply)
