"""Improving a partition whose supplies can't all be filled, by auctions among a few neighbouring regions at a time."""

import math

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, WORK, below, uniform
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.primal.bidding import (
    LENGTH,
    NOBODY,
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
    write_owners,
)
from mpgsd_bench.methods.exact.regions import Pricer
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

_FIRST_TEMPERATURE = 0.2
"""The loss that is readily accepted at first, in mean demands."""
_WANDERING = 0.6
"""An auction starts at a supply with residual capacity, or with this chance one region further on, and so on."""
_TABU_CHANCE = 0.6
"""The chance that a first bidder with residual capacity is driven off one of its nodes. A full one always is."""
_OPEN_TURNS = 20
"""After this many bids, supplies may bid for free nodes only, which ends the auction."""
_LEAST_PENALTY = 0.002
_PENALTY_RANGE = 100
"""Sharing a node first costs this much in mean demands, times a random factor of up to the range."""
_PENALTY_GROWTH = 1.4
_MOST_PENALTY = 4.0
_NOISE_DIVISOR = 2000
"""Prices get random noise of up to a mean demand over this."""
_STEPS_DIVISOR = 3
"""Auctions are many, so their exhaustive searches are shorter than usual by this factor."""
_WORK_PER_AUCTION = 100


@kernel
def anneal(
    net: Network, pricer: Pricer, bids: Bids, accepted: Bids, owner: Ints, bound: int, work: int, meter: Ints
) -> None:
    """Hold auctions until `work` is done or `bound` is reached. A worse result is kept with a chance that falls to 0.

    `bids` is a partition between auctions, and `accepted` is where it is saved. `owner` is the same partition at
    first, and the best one at the end.
    """
    changed = np.empty(net.supplies + 1, np.int64)  # the supplies that an auction has touched, and last their LENGTH
    is_changed = np.zeros(net.supplies, np.int64)
    served = 0
    for supply in range(net.supplies):
        _copy(bids, accepted, supply)
        served += bids.load[supply]
    most_served = served
    end = meter[WORK] + work
    while meter[WORK] < end and not meter[STOP] and most_served < bound:
        supply = below(meter, net.supplies)
        for _ in range(net.supplies):
            if bids.load[supply] < net.value[supply]:
                break
            supply = below(meter, net.supplies)
        meter[WORK] += _WORK_PER_AUCTION
        while uniform(meter) < _WANDERING:
            supply = neighbour(net, pricer, bids, supply, meter)
        changed[LENGTH] = 0
        _auction(net, pricer, bids, accepted, supply, changed, is_changed, meter)
        bidders = changed[: changed[LENGTH]]
        gain = 0
        for supply in bidders:
            gain += bids.load[supply] - accepted.load[supply]
            is_changed[supply] = 0
        temperature = _FIRST_TEMPERATURE * pricer.mean_demand * max(0, end - meter[WORK]) / work
        if gain >= temperature * math.log(uniform(meter)):
            served += gain
            for supply in bidders:
                _copy(bids, accepted, supply)
        else:
            for supply in bidders:
                release(pricer, bids, supply)
            for supply in bidders:
                _copy(accepted, bids, supply)
                claim(net, pricer, bids, supply)
        if served > most_served:
            most_served = served
            write_owners(pricer, bids, owner)


@lean_kernel
def _copy(source: Bids, target: Bids, supply: int) -> None:
    target.size[supply] = source.size[supply]
    target.load[supply] = source.load[supply]
    for at in range(source.first[supply], source.first[supply] + source.size[supply]):
        target.nodes[at] = source.nodes[at]


@lean_kernel
def _reopen(pricer: Pricer, bids: Bids, supply: int, changed: Ints, is_changed: Ints) -> None:
    """Release a supply's region, and note the supply as changed."""
    if not is_changed[supply]:
        is_changed[supply] = 1
        changed[changed[LENGTH]] = supply
        changed[LENGTH] += 1
    release(pricer, bids, supply)


@lean_kernel
def _auction(
    net: Network, pricer: Pricer, bids: Bids, accepted: Bids, supply: int, changed: Ints, is_changed: Ints, meter: Ints
) -> None:
    """One supply takes what it wants, those that lose by it bid in turn, and sharing grows dearer until it ends."""
    mean_price = pricer.scale * pricer.mean_demand
    penalty = mean_price * _LEAST_PENALTY * _PENALTY_RANGE ** uniform(meter)
    noise = mean_price // _NOISE_DIVISOR
    tabu_node = supply  # a price on a supply node has no effect
    if bids.size[supply] and (bids.load[supply] == net.value[supply] or uniform(meter) < _TABU_CHANCE):
        tabu_node = bids.nodes[bids.first[supply] + below(meter, bids.size[supply])]
    pricer.price[tabu_node] = mean_price
    turns = 0
    while supply != NOBODY:
        must_bid = turns == 0
        for node in region_of(bids, supply):
            must_bid |= pricer.users[node] > 1
        if must_bid:
            _reopen(pricer, bids, supply, changed, is_changed)
            if turns < _OPEN_TURNS:
                steps = search_steps(net, pricer, supply, meter) // _STEPS_DIVISOR
                bid(net, pricer, bids, supply, int(penalty), noise, steps, meter)
                if claim(net, pricer, bids, supply):
                    enqueue(bids, supply)
            else:
                bid_for_free_nodes(net, pricer, bids, supply, meter)
            turns += 1
            penalty = min(penalty * _PENALTY_GROWTH, _MOST_PENALTY * mean_price)
        pricer.price[tabu_node] = 0  # it was meant for the first bidder only
        supply = dequeue(bids)
    # Nodes that were given up go to the supplies beside them that have residual capacity.
    for supply in changed[: changed[LENGTH]]:
        for node in region_of(accepted, supply):
            if pricer.users[node]:
                continue
            for arc in range(net.start[node], net.start[node + 1]):
                other = net.adjacent[arc]
                if other < net.supplies or pricer.users[other]:
                    taker = other if other < net.supplies else bids.holders[other]
                    if bids.load[taker] < net.value[taker]:
                        enqueue(bids, taker)
    while bids.queue[LENGTH]:
        supply = dequeue(bids)
        _reopen(pricer, bids, supply, changed, is_changed)
        bid_for_free_nodes(net, pricer, bids, supply, meter)
