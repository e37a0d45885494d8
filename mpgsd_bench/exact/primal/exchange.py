"""Improving a partition by exchanging whole branches between the regions' trees, under simulated annealing.

This suits real networks, where a region is long and thin and most of its nodes can't move alone. A supply or a line
may be overloaded for a while, at a price that rises until none is. Each run works on a patch of neighbouring regions,
and is kept only if it serves no less.
"""

import math
from typing import NamedTuple

import numpy as np

from mpgsd_bench.exact.kernel import STOP, WORK, ZERO, below, uniform
from mpgsd_bench.exact.network import NO_LIMIT, Network
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

NONE = -1
_SMALLEST_PATCH = 24
"""In nodes. Small patches mend one spot quickly, and large ones can move capacity a long way."""
_COOLING = 30.0
"""A run's first temperature over its last."""
_STAGES = 32
_WORK_PER_MOVE = 8


class Trees(NamedTuple):
    """A tree for each supply, by node. A node that is not served stands alone."""

    parent: Ints
    owner: Ints  # the supply, which is its own, or NONE
    load: Ints  # the demand of the node and of all beyond it
    gain: Ints  # their worth
    most: Ints  # the load that may be: a supply's capacity, or the limit of the line from the parent
    queue: Ints


class Patch(NamedTuple):
    """Whole regions and some unserved nodes, with the arcs between them."""

    nodes: Ints
    is_inside: Ints  # by node
    tails: Ints
    arcs: Ints
    saved: Ints  # the rows of Trees as they were, by place in `nodes`


@lean_kernel
def _add_load(trees: Trees, node: int, load: int, gain: int) -> int:
    """To a node and all before it. Returns the change in overload."""
    change = 0
    while node != NONE:
        excess = trees.load[node] - trees.most[node]
        change += max(0, excess + load) - max(0, excess)
        trees.load[node] += load
        trees.gain[node] += gain
        node = trees.parent[node]
    return change


@lean_kernel
def _rehang(trees: Trees, top: int, entry: int, feeder: int, limit: int) -> int:
    """Cut off the branch at `top`, and feed it from `feeder` through its node `entry`. Returns the change in overload.

    The path from `entry` up to `top` turns round. The same call with the two swapped undoes it.
    """
    load, gain = trees.load[top], trees.gain[top]
    change = _add_load(trees, trees.parent[top], -load, -gain)
    node, before, load_before, gain_before = entry, feeder, 0, 0
    while True:
        following, own_load, own_gain, own_limit = (
            trees.parent[node],
            trees.load[node],
            trees.gain[node],
            trees.most[node],
        )
        trees.parent[node], trees.most[node] = before, limit
        trees.load[node], trees.gain[node] = load - load_before, gain - gain_before
        change += max(0, trees.load[node] - limit) - max(0, own_load - own_limit)
        if node == top:
            return change + _add_load(trees, feeder, load, gain)
        node, before, load_before, gain_before, limit = following, node, own_load, own_gain, own_limit


@lean_kernel
def _list_branch(net: Network, trees: Trees, top: int, out: Ints, size: int) -> int:
    """Append a node and all beyond it, parents first. Returns the new size."""
    at, out[size] = size, top
    size += 1
    while at < size:
        node = out[at]
        for arc in range(net.start[node], net.start[node + 1]):
            if trees.parent[net.adjacent[arc]] == node:
                out[size] = net.adjacent[arc]
                size += 1
        at += 1
    return size


@lean_kernel
def _hand_over(net: Network, trees: Trees, top: int, owner: int) -> int:
    """Give a branch its new owner. With none it falls apart, and the overload of its lines goes: that is returned."""
    change = 0
    for at in range(_list_branch(net, trees, top, trees.queue, ZERO)):
        node = trees.queue[at]
        trees.owner[node] = owner
        if owner == NONE:
            change -= max(0, trees.load[node] - trees.most[node])
            trees.parent[node], trees.most[node] = NONE, NO_LIMIT
            trees.load[node], trees.gain[node] = net.value[node], net.worth[node]
    return change


@lean_kernel
def _overload_change(trees: Trees, supply: int, load: int) -> int:
    excess = trees.load[supply] - trees.most[supply] if supply != NONE else -NO_LIMIT
    return max(0, excess + load) - max(0, excess)


@lean_kernel
def _try_move(
    net: Network, trees: Trees, feeder: int, arc: int, price: float, heat: float, meter: Ints
) -> tuple[int, int]:
    """Feed an arc's head through it, or cut the arc if it does so now. Returns the changes in worth and overload."""
    entry = top = net.adjacent[arc]
    old, new, limit = trees.owner[entry], trees.owner[feeder], net.limit[arc]
    if new == NONE or trees.parent[feeder] == entry:
        return 0, 0
    if trees.parent[entry] == feeder:
        feeder, new, limit = NONE, NONE, NO_LIMIT
    while new != NONE and trees.parent[top] >= net.supplies and below(meter, 5) < 3:
        top = trees.parent[top]
    node = feeder if old == new else NONE
    while node != NONE:
        if node == top:
            return 0, 0
        node = trees.parent[node]
    load, gained = trees.load[top], trees.gain[top] * (int(old == NONE) - int(new == NONE))
    overload = _overload_change(trees, old, -load) + _overload_change(trees, new, load) if old != new else 0
    above, old_limit = trees.parent[top], trees.most[top]
    if net.has_limits:  # only making the move tells what it does to the lines
        overload = _rehang(trees, top, entry, feeder, limit)
    loss = price * overload - gained
    if loss > 0 and (loss > 12 * heat or uniform(meter) > math.exp(-loss / heat)):
        if net.has_limits:
            _rehang(trees, entry, top, above, old_limit)
        return 0, 0
    if not net.has_limits:
        _rehang(trees, top, entry, feeder, limit)
    meter[WORK] += 3 * _WORK_PER_MOVE
    return gained, overload + (_hand_over(net, trees, entry, new) if old != new else 0)


@lean_kernel
def _choose_patch(net: Network, trees: Trees, patch: Patch, seed: int, wanted: int, meter: Ints) -> int:
    """Spread from `seed`, taking a region whole where it is met. Returns the number of nodes."""
    size = done = ZERO
    node = seed
    while True:
        if not patch.is_inside[node]:
            first = size
            size = _list_branch(net, trees, node if trees.owner[node] == NONE else trees.owner[node], patch.nodes, size)
            for at in range(first, size):
                patch.is_inside[patch.nodes[at]] = 1
        # A random node that may still have a neighbour outside, and the first such neighbour.
        node = NONE
        while node == NONE and done < size < wanted:
            pick = done + below(meter, size - done)
            for arc in range(net.start[patch.nodes[pick]], net.start[patch.nodes[pick] + 1]):
                if not patch.is_inside[net.adjacent[arc]]:
                    node = net.adjacent[arc]
            if node == NONE:
                patch.nodes[pick], patch.nodes[done] = patch.nodes[done], patch.nodes[pick]
                done += 1
        if node == NONE:
            return size


@lean_kernel
def _swap_saved(trees: Trees, patch: Patch, size: int, restore: bool) -> None:
    for at in range(size):
        node, row = patch.nodes[at], patch.saved[at]
        if restore:
            trees.parent[node], trees.owner[node], trees.most[node] = row[0], row[1], row[2]
            trees.load[node], trees.gain[node] = row[3], row[4]
        else:
            row[0], row[1], row[2] = trees.parent[node], trees.owner[node], trees.most[node]
            row[3], row[4] = trees.load[node], trees.gain[node]


@lean_kernel
def _anneal(net: Network, trees: Trees, patch: Patch, size: int, sweeps: int, heat: float, meter: Ints) -> int:
    """One run on a patch. It ends with no overload, and returns its gain, which is never below 0."""
    arcs = unserved = worth = demand = 0
    for at in range(size):
        node = patch.nodes[at]
        unserved += net.worth[node] if trees.owner[node] == NONE else 0
        worth, demand = worth + net.worth[node], demand + (net.value[node] if node >= net.supplies else 0)
        for arc in range(net.start[node], net.start[node + 1]):
            if net.adjacent[arc] >= net.supplies and patch.is_inside[net.adjacent[arc]]:
                patch.tails[arcs], patch.arcs[arcs] = node, arc
                arcs += 1
    _swap_saved(trees, patch, size, False)
    gained = overload = best = 0
    first_price = worth / max(demand, 1) * (1 + 1.5 * uniform(meter) ** 2)
    for stage in range(_STAGES + 4 if arcs else 0):
        share = stage / _STAGES
        # The price of overload rises slowly at first. The stages past the last only get rid of what is left.
        price = first_price * (1 + 3 * share**3) * 8.0 ** max(0, stage - _STAGES + 1)
        temperature, moves = heat / _COOLING**share, arcs * (sweeps // _STAGES + 2)
        meter[WORK] += _WORK_PER_MOVE * moves * (1 + 2 * net.has_limits)
        for _ in range(moves):
            pick = below(meter, arcs)
            more, heavier = _try_move(net, trees, patch.tails[pick], patch.arcs[pick], price, temperature, meter)
            gained, overload = gained + more, overload + heavier
            if gained > best and not overload:
                best = gained
                _swap_saved(trees, patch, size, False)
                if best == unserved:
                    return best
        if meter[STOP]:
            break
    if overload or gained < best:
        _swap_saved(trees, patch, size, True)
    return best


@kernel
def _planted(net: Network, parent: Ints) -> Trees:
    count = len(net.value)
    space = np.zeros((5, count), np.int64)
    trees = Trees(parent, space[0], space[1], space[2], space[3], space[4])
    for node in range(count):
        is_supply = node < net.supplies
        trees.owner[node], trees.most[node] = (node, net.value[node]) if is_supply else (NONE, NO_LIMIT)
        trees.load[node], trees.gain[node] = 0 if is_supply else net.value[node], net.worth[node]
        for arc in range(net.start[node], net.start[node + 1]):
            if net.adjacent[arc] == parent[node]:
                trees.most[node] = net.limit[arc]
    for supply in range(net.supplies):
        for at in range(_list_branch(net, trees, supply, trees.queue, ZERO) - 1, 0, -1):
            node = trees.queue[at]
            trees.owner[node] = supply
            trees.load[parent[node]] += trees.load[node]
            trees.gain[parent[node]] += trees.gain[node]
    return trees


@kernel
def exchange(net: Network, parent: Ints, missing: int, sweeps: int, work: int, whole: bool, meter: Ints) -> None:
    """Improve the trees in `parent` for about `work` steps, or until they have gained `missing`.

    A run tries each arc of its patch about `sweeps` times. With `whole`, the first patch is everything.
    """
    count, trees, end = len(net.value), _planted(net, parent), meter[WORK] + work
    by_node, by_arc = np.zeros((2, count), np.int64), np.empty((2, len(net.adjacent)), np.int64)
    patch = Patch(by_node[0], by_node[1], by_arc[0], by_arc[1], np.empty((count, 5), np.int64))
    worth = loads = 0
    for node in range(count):
        worth, loads = worth + net.worth[node], loads + (net.worth[node] > 0)
    typical = worth / max(loads, 1)
    while meter[WORK] < end and missing > 0 and not meter[STOP]:
        seed = below(meter, count)
        for _ in range(4 * count if below(meter, 4) else 0):  # mostly where something is unserved
            if trees.owner[seed] == NONE and net.worth[seed]:
                break
            seed = below(meter, count)
        # Each size gets a like share of the work, so small patches are many.
        wanted = count if whole else int(_SMALLEST_PATCH / max(uniform(meter) ** 1.3, 1 / count))
        size = _choose_patch(net, trees, patch, seed, wanted, meter)
        heat = typical * 0.5 if whole else max(typical, net.worth[seed] * uniform(meter)) * 0.03 * 30 ** uniform(meter)
        missing -= _anneal(net, trees, patch, size, sweeps, heat, meter)
        for at in range(size):
            patch.is_inside[patch.nodes[at]] = 0
        meter[WORK] += 20 * size
        whole = False
