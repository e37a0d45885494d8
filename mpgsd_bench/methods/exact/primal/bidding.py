"""Supplies bid for nodes. Regions may overlap for a while, and contested nodes grow dearer."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, TRUE, ZERO, below, uniform
from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.regions import (
    EXTRA_PLACES,
    NOISE_DIVISOR,
    Pricer,
    reduced_cost,
    search_regions,
    tree_region,
)
from mpgsd_bench.methods.solving.compiling import inlined, kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

NOBODY = -1
HEAD = -2
LENGTH = -1
"""The last two places of `Bids.queue`."""

_SEARCH_STEPS = 4000
_SMALL_SUPPLY = 8
"""In mean demands."""
_SEARCH_CHANCE_IF_SMALL = 0.7
_SEARCH_CHANCE_IF_LARGE = 0.05
_QUICK_TURNS_PER_SUPPLY = 3
"""The first turns do without exhaustive search, since most conflicts end without it."""
_PENALTY_DIVISOR = 128
"""Sharing a node costs the price of one unit of demand over this."""
_NEIGHBOUR_CHANCE = 0.1
"""Now and then a neighbour with no conflict bids again too, which may free some nodes."""
_FADING_PER_PASS = 0.015
"""The share that prices lose each time that the whole queue has had a turn. It is taken off a tenth at a time."""
_WALK_STEPS = 8


class Bids(NamedTuple):
    """Each supply's current region: nodes[first[s]:first[s] + size[s]]."""

    first: Ints
    size: Ints
    load: Ints
    nodes: Ints
    holders: Ints  # by node, the sum of the supplies that hold it: the owner, when there is one
    waiting: Ints  # by supply, whether it is in the queue
    queue: Ints  # a ring of the supplies that are to bid, followed by its HEAD and its LENGTH
    found: Ints  # scratch space for the regions that a search finds


@kernel
def new_bids(net: Network, pricer: Pricer) -> Bids:
    """Return an empty region for each supply, and an empty queue."""
    count = len(net.value)
    supplies = net.supplies
    capacity = 1
    for supply in range(supplies):
        capacity += net.value[supply]
    # Space for four times a typical region, and for less where supply far exceeds demand.
    nodes_per_unit = min(4 / pricer.mean_demand, 16 * count / capacity)
    first = np.zeros(supplies + 1, np.int64)
    for supply in range(supplies):
        first[supply + 1] = first[supply] + min(count, 64 + int(nodes_per_unit * net.value[supply]))
    return Bids(
        first=first,
        size=np.zeros(supplies, np.int64),
        load=np.zeros(supplies, np.int64),
        nodes=np.empty(first[supplies], np.int64),
        holders=np.zeros(count, np.int64),
        waiting=np.zeros(supplies, np.int64),
        queue=np.zeros(supplies + 2, np.int64),
        found=np.empty(count + EXTRA_PLACES, np.int64),
    )


@inlined
def region_of(bids: Bids, supply: int) -> Ints:
    """Return the nodes of the supply's current region, as a view."""
    return bids.nodes[bids.first[supply] : bids.first[supply] + bids.size[supply]]


@lean_kernel
def enqueue(bids: Bids, supply: int) -> None:
    """Put a supply at the end of the queue, unless it is in it already."""
    ring = len(bids.queue) - 2
    if not bids.waiting[supply]:
        bids.waiting[supply] = 1
        bids.queue[(bids.queue[HEAD] + bids.queue[LENGTH]) % ring] = supply
        bids.queue[LENGTH] += 1


@lean_kernel
def dequeue(bids: Bids) -> int:
    """Take the next supply to bid from the queue. Returns NOBODY if it is empty."""
    ring = len(bids.queue) - 2
    if not bids.queue[LENGTH]:
        return NOBODY
    supply = bids.queue[bids.queue[HEAD]]
    bids.queue[HEAD] = (bids.queue[HEAD] + 1) % ring
    bids.queue[LENGTH] -= 1
    bids.waiting[supply] = 0
    return supply


@lean_kernel
def release(pricer: Pricer, bids: Bids, supply: int) -> None:
    """Stop holding the supply's region. It stays listed, so that the next bid can fall back on it."""
    for node in region_of(bids, supply):
        pricer.users[node] -= 1
        bids.holders[node] -= supply


@lean_kernel
def claim(net: Network, pricer: Pricer, bids: Bids, supply: int) -> bool:
    """Hold the supply's region, and queue the supplies that it overlaps. Returns whether there are any."""
    load = 0
    shared = False
    for node in region_of(bids, supply):
        if pricer.users[node] == 1:
            enqueue(bids, bids.holders[node])
        shared |= pricer.users[node] > 0
        pricer.users[node] += 1
        bids.holders[node] += supply
        load += net.value[node]
    bids.load[supply] = load
    return shared


@lean_kernel
def bid(
    net: Network, pricer: Pricer, bids: Bids, supply: int, penalty: int, noise: int, steps: int, meter: Ints
) -> None:
    """Choose a region for a supply that has released its own.

    The old region is held against the best in a random tree, and then against what `steps` of exhaustive search find.
    """
    space = bids.nodes[bids.first[supply] : bids.first[supply + 1]]
    least = reduced_cost(net, pricer, supply, penalty, region_of(bids, supply))
    size = tree_region(net, pricer, supply, penalty, noise, bids.found[: len(space)], meter)
    cost = reduced_cost(net, pricer, supply, penalty, bids.found[:size])
    if cost <= least + noise:
        least = cost
        bids.size[supply] = size
        for i in range(size):
            space[i] = bids.found[i]
    if not steps or least <= noise:
        return
    end, _, _ = search_regions(net, pricer, supply, penalty, least - noise // 2, TRUE, steps, bids.found, meter)
    if end and bids.found[end - 1] <= len(space):
        size = bids.found[end - 1]
        bids.size[supply] = size
        for i in range(size):
            space[i] = bids.found[end - 1 - size + i]


@lean_kernel
def tighten_capacities(net: Network, pricer: Pricer, bids: Bids, steps: int, meter: Ints) -> None:
    """Lower each capacity to the most that its supply could serve alone, where `steps` can tell. Prices are 0."""
    for supply in range(net.supplies):
        if meter[STOP]:
            return
        empty = pricer.scale * net.value[supply]
        _, unused, complete = search_regions(net, pricer, supply, ZERO, empty, TRUE, steps, bids.found, meter)
        if complete:
            net.value[supply] -= unused // pricer.scale


@lean_kernel
def search_steps(net: Network, pricer: Pricer, supply: int, meter: Ints) -> int:
    """Draw how many steps of exhaustive search a bid gets.

    Such a search finds the rare regions of a small supply. For a large one it seldom pays.
    """
    is_small = net.value[supply] < _SMALL_SUPPLY * pricer.mean_demand
    chance = _SEARCH_CHANCE_IF_SMALL if is_small else _SEARCH_CHANCE_IF_LARGE
    return _SEARCH_STEPS if uniform(meter) < chance else 0


@lean_kernel
def negotiate(net: Network, pricer: Pricer, bids: Bids, turns: int, rise: float, meter: Ints) -> None:
    """Look for disjoint regions that fill every supply, for up to `turns` turns.

    Prices are far below that of one unit of demand, so a supply would rather share a node than go short.
    A shared node's price goes up by `rise` times what sharing costs, and all prices fade.
    """
    penalty = pricer.scale // _PENALTY_DIVISOR + 1
    noise = pricer.scale // NOISE_DIVISOR
    for supply in range(net.supplies):
        enqueue(bids, supply)
    fading = 0.0
    for turn in range(turns):
        supply = dequeue(bids)
        if supply == NOBODY or meter[STOP]:
            return
        must_bid = bids.load[supply] < net.value[supply]
        for node in region_of(bids, supply):
            if pricer.users[node] > 1:
                pricer.price[node] += int(rise * penalty)
                must_bid = True
        bidders = 0
        if must_bid:
            bidders = 2 if uniform(meter) < _NEIGHBOUR_CHANCE else 1
        for _ in range(bidders):
            release(pricer, bids, supply)
            steps = search_steps(net, pricer, supply, meter) if turn > _QUICK_TURNS_PER_SUPPLY * net.supplies else 0
            bid(net, pricer, bids, supply, penalty, noise, steps, meter)
            if claim(net, pricer, bids, supply) or bids.load[supply] < net.value[supply]:
                enqueue(bids, supply)
            supply = neighbour(net, pricer, bids, supply, meter)
        fading += _FADING_PER_PASS / (bids.queue[LENGTH] + 1)
        if fading > 0.1:
            fading = 0.0
            for node in range(len(net.value)):
                pricer.price[node] -= (pricer.price[node] + 9) // 10


@lean_kernel
def neighbour(net: Network, pricer: Pricer, bids: Bids, supply: int, meter: Ints) -> int:
    """Return another supply that a short random walk meets, or else this one."""
    node = supply
    for _ in range(_WALK_STEPS):
        node = net.adjacent[net.start[node] + below(meter, net.start[node + 1] - net.start[node])]
        if node < net.supplies or pricer.users[node] == 1:
            other = node if node < net.supplies else bids.holders[node]
            if other != supply:
                return other
    return supply


@kernel
def adopt(net: Network, pricer: Pricer, bids: Bids, owner: Ints) -> None:
    """Start again from a partition. A region too large for its space starts empty."""
    while dequeue(bids) != NOBODY:
        pass
    pricer.users[:] = 0
    pricer.price[:] = 0
    bids.holders[:] = 0
    bids.size[:] = 0
    for node in range(net.supplies, len(owner)):
        supply = owner[node]
        if supply != UNSERVED:
            if bids.first[supply] + bids.size[supply] < bids.first[supply + 1]:
                bids.nodes[bids.first[supply] + bids.size[supply]] = node
            bids.size[supply] += 1
    for supply in range(net.supplies):
        if bids.first[supply] + bids.size[supply] > bids.first[supply + 1]:
            bids.size[supply] = 0
        claim(net, pricer, bids, supply)


@lean_kernel
def settle(net: Network, pricer: Pricer, bids: Bids, owner: Ints, meter: Ints) -> None:
    """End all sharing by letting each waiting supply bid for free nodes only, and write down the partition."""
    while bids.queue[LENGTH]:
        supply = dequeue(bids)
        release(pricer, bids, supply)
        if meter[STOP]:  # A bid can cost as much as the whole network, and thousands may be waiting.
            bids.size[supply] = 0
            bids.load[supply] = 0
        else:
            bid_for_free_nodes(net, pricer, bids, supply, meter)
    write_owners(pricer, bids, owner)


@inlined
def write_owners(pricer: Pricer, bids: Bids, owner: Ints) -> None:
    """Write down the bids as a partition. No node may be shared."""
    for node in range(len(owner)):
        owner[node] = bids.holders[node] if pricer.users[node] else UNSERVED


@lean_kernel
def bid_for_free_nodes(net: Network, pricer: Pricer, bids: Bids, supply: int, meter: Ints) -> None:
    """Bid and claim, with sharing dearer than a whole region could be worth."""
    barred = 2 * pricer.scale * (net.value[supply] + 1)
    noise = pricer.scale // NOISE_DIVISOR
    steps = search_steps(net, pricer, supply, meter)
    bid(net, pricer, bids, supply, barred, noise, steps, meter)
    for node in region_of(bids, supply):
        if pricer.users[node]:  # prices or rounding made it seem worth it all the same
            bids.size[supply] = 0
    claim(net, pricer, bids, supply)
