"""Each supply's region with the most surplus at given prices. That is its load, scaled, less what it pays."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, WORK, ZERO, pop, push
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.regions import NOISE_DIVISOR, Pricer, tree_region
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

FREE, BANNED, NEEDED = range(3)
"""What a node is to one supply."""
MOST_PRICES = 2**59
"""All prices together stay below this, so that no sum overflows."""

_SEARCHES = 3
"""For each supply. After one is cut off, the next looks only for regions with half the reduced cost."""
_WORK_PER_STEP = 4
_WORK_PER_NODE_IN_REACH = 30


class Prices(NamedTuple):
    """A region pays for each of its nodes, and a cut's price for each pair of the cut's nodes that it holds."""

    scale: int
    gain: Ints  # by node, `scale` times its demand less its price
    of_cuts: Ints
    cut_start: Ints
    cuts: Ints  # those that hold node v are cuts[cut_start[v]:cut_start[v + 1]]


@kernel
def price_supplies(
    net: Network, pricer: Pricer, prices: Prices, choices: Ints, supplies: Ints, steps: int, meter: Ints
) -> tuple[Ints, Ints, Ints]:
    """Return for each of `supplies` a bound on its surplus, and its best region found as rows[starts[i]:starts[i + 1]].

    A row of `choices` has a supply, a node and whether the one serves the other. `pricer` has the nodes' prices.
    A quick region from a random tree comes first, so that the exhaustive search has something to beat.
    """
    count = len(net.value)
    surpluses = np.empty(len(supplies), np.int64)
    starts = np.zeros(len(supplies) + 1, np.int64)
    rows = np.empty(4 * count, np.int64)
    role = np.empty(count, np.int64)
    held = np.zeros(len(prices.of_cuts), np.int64)
    for number, supply in enumerate(supplies):
        if starts[number] + count >= len(rows):
            rows = np.concatenate((rows, rows))
        region = rows[starts[number] :]
        needed = _set_roles(supply, choices, role)
        region[0] = supply
        size = 1 + tree_region(net, pricer, supply, ZERO, prices.scale // NOISE_DIVISOR, region[1:], meter)
        least = _surplus(prices, region[:size], role, needed, held)
        if least == -MOST_PRICES:
            size = 0
        full = prices.scale * net.value[supply]
        surpluses[number] = full
        for _ in range(_SEARCHES):
            found, bound, is_complete = best_region(net, supply, role, prices, least, steps, region, meter)
            size = found or size
            surpluses[number] = min(surpluses[number], bound)
            if is_complete:
                break
            # No region need reach this: a complete search that finds none above `least` proves it as a bound.
            best_so_far = max(least, _surplus(prices, region[:size], role, needed, held), 0)
            least = full - (full - best_so_far) // 2
        starts[number + 1] = starts[number] + size
    return surpluses, starts, rows[: starts[-1]]


@lean_kernel
def _set_roles(supply: int, choices: Ints, role: Ints) -> int:
    """Write down what each node is to the supply. Returns the number of nodes that it needs."""
    for node in range(len(role)):
        role[node] = FREE
    needed = 0
    for row in range(len(choices)):
        is_own = choices[row, 0] == supply
        if is_own and choices[row, 2]:
            role[choices[row, 1]] = NEEDED
            needed += 1
        elif is_own or choices[row, 2]:
            role[choices[row, 1]] = BANNED
    return needed


@lean_kernel
def _surplus(prices: Prices, region: Ints, role: Ints, needed: int, held: Ints) -> int:
    """Return a region's surplus, or -MOST_PRICES if the roles forbid it.

    `held` is scratch space of 0s by cut, and is left so.
    """
    surplus = 0
    is_banned = False
    for node in region:
        surplus += prices.gain[node] - _enter_cuts(prices, node, held)
        needed -= role[node] == NEEDED
        is_banned |= role[node] == BANNED
    for node in region:
        _leave_cuts(prices, node, held)
    return -MOST_PRICES if needed or is_banned else surplus


@lean_kernel
def _enter_cuts(prices: Prices, node: int, held: Ints) -> int:
    """Count the node as held in its cuts. Returns the price of those in which it completes a pair."""
    price = 0
    for at in range(prices.cut_start[node], prices.cut_start[node + 1]):
        cut = prices.cuts[at]
        held[cut] += 1
        price += prices.of_cuts[cut] if held[cut] % 2 == 0 else 0
    return price


@lean_kernel
def _leave_cuts(prices: Prices, node: int, held: Ints) -> None:
    for at in range(prices.cut_start[node], prices.cut_start[node + 1]):
        held[prices.cuts[at]] -= 1


@kernel
def _reach(net: Network, supply: int, role: Ints) -> Ints:
    """Return the supply, and then the nodes to which it can serve a path that has no banned node."""
    count = len(net.value)
    reached = np.empty(count, np.int64)
    loads = np.empty(count + 1, np.int64)
    nodes = np.empty(count + 1, np.int64)
    is_seen = np.zeros(count, np.bool_)
    waiting = push(loads, nodes, ZERO, ZERO, supply)
    size = 0
    while waiting:
        load = loads[0]
        node = nodes[0]
        reached[size] = node
        size += 1
        waiting = pop(loads, nodes, waiting)
        for other in net.adjacent[net.start[node] : net.start[node + 1]]:
            is_open = other >= net.supplies and not is_seen[other] and role[other] != BANNED
            if is_open and load + net.value[other] <= net.value[supply]:
                is_seen[other] = True
                waiting = push(loads, nodes, waiting, load + net.value[other], other)
    return reached[:size]


@kernel
def best_region(
    net: Network, supply: int, role: Ints, prices: Prices, least: int, steps: int, found: Ints, meter: Ints
) -> tuple[int, int, bool]:
    """Write to `found` the best region with a surplus above `least`, with the supply first, if there is one.

    Returns its size or 0, a bound on any region's surplus, and whether the search was complete within `steps`.
    It takes or bars one node of the region's border at a time, as the checker of certificates does.
    """
    reach = _reach(net, supply, role)
    is_seen = np.ones(len(role), np.bool_)
    held = np.zeros(len(prices.of_cuts), np.int64)
    all_gains = 0
    lacking = 0
    for node in reach[1:]:
        is_seen[node] = False
        all_gains += max(prices.gain[node], 0)
    for node in range(len(role)):
        lacking += role[node] == NEEDED
    # By depth: the node added, the part of `border` that is undecided, the surplus, and what undecided nodes could add.
    region, firsts, ends, surpluses, undecided = np.zeros((5, len(reach) + 2), np.int64)
    border = np.empty(len(reach) + 1, np.int64)
    border[0] = supply
    ends[0] = 1
    undecided[0] = all_gains
    residual = net.value[supply]
    best = least
    depth = 0
    size = 0
    steps_taken = 0
    while depth >= 0 and steps_taken < steps and not meter[STOP]:
        most_surplus = surpluses[depth] + min(undecided[depth], prices.scale * residual)
        if depth > 0 and (firsts[depth] == ends[depth] or most_surplus <= best):
            node = region[depth]
            for at in range(ends[depth - 1], ends[depth]):
                is_seen[border[at]] = False
            _leave_cuts(prices, node, held)
            residual += net.value[node]
            lacking += role[node] == NEEDED
            depth -= 2 if depth == 1 else 1  # Giving back the supply itself ends the search.
            continue
        steps_taken += 1
        node = border[firsts[depth]]
        firsts[depth] += 1
        undecided[depth] -= max(prices.gain[node], 0)
        first = firsts[depth]
        load = net.value[node] if depth else 0
        if role[node] == NEEDED:
            firsts[depth] = ends[depth]  # No region goes without it.
        surplus = surpluses[depth] + prices.gain[node]
        if depth and (load > residual or surplus + prices.scale * (residual - load) <= best):
            continue
        surplus -= _enter_cuts(prices, node, held)
        residual -= load
        end = ends[depth]
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if not is_seen[other] and net.value[other] <= residual:
                is_seen[other] = True
                border[end] = other
                end += 1
        depth += 1
        region[depth] = node
        firsts[depth] = first
        ends[depth] = end
        surpluses[depth] = surplus
        undecided[depth] = undecided[depth - 1]
        lacking -= role[node] == NEEDED
        if surplus > best and lacking == 0:
            best = surplus
            size = depth
            for at in range(size):
                found[at] = region[at + 1]
    meter[WORK] += len(role) + _WORK_PER_NODE_IN_REACH * len(reach) + _WORK_PER_STEP * steps_taken
    if depth >= 0:
        return size, max(best, min(all_gains, prices.scale * net.value[supply])), False
    return size, best, True
