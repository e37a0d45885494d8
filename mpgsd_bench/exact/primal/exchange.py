"""Improving a partition by exchanging whole branches between the regions' trees, under simulated annealing.

This suits real networks, where a region is long and thin and most of its nodes can't move alone. A supply or a line
may be overloaded for a while, at a price that rises until none is. Each run works on a patch of neighbouring regions,
and is kept only if it serves no less.
"""

import math
from typing import NamedTuple

import numpy as np

from mpgsd_bench.exact.kernel import STOP, WORK, ZERO, below, uniform
from mpgsd_bench.exact.network import NO_LIMIT, UNSERVED, Network
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

_SMALLEST_PATCH = 24
"""In nodes. Small patches mend one spot quickly, and large ones can move capacity a long way."""
_PATCH_SIZE_EXPONENT = 1.3
"""At 1, each size of patch would get about the same share of the work. Above that, large ones get more."""
_ANYWHERE_ONE_IN = 4
"""One patch in this many starts at any node. The others look for an unserved one."""
_DRAWS_PER_NODE = 4
"""How long they look."""

_WHOLE_TEMPERATURE = 0.5
"""The first temperature of a run on the whole network, in mean worths of a node."""
_LEAST_TEMPERATURE, _TEMPERATURE_RANGE = 0.03, 30
"""That of a run on a patch, in the same unit or a large first node's, times a random factor of up to the range."""
_COOLING = 30.0
"""A run's first temperature over its last."""
_STAGES = 32
_HOPELESS = 12
"""A move that loses more than this many temperatures is refused without a draw."""

_FIRST_PRICE_SPREAD = 1.5
"""Overload first costs what the same load would be worth, and at random up to this many times more."""
_PRICE_RISE = 3
"""Over a run, the price of overload rises by this many times its first value, slowly at first."""
_REPAIR_STAGES, _REPAIR_PRICE_GROWTH = 4, 8.0
"""Some further stages, with a steeply rising price, get rid of the overload that is left."""

_CLIMB_CHANCES, _CLIMB_OUT_OF = 3, 5
"""A move takes along the node's feeder with a chance of 3 in 5, and then that one's, and so on."""

_WORK_PER_MOVE = 8
_WORK_PER_MOVE_WITH_LIMITS = 24
_WORK_PER_ACCEPTED_MOVE = 24
_WORK_PER_PATCH_NODE = 20

_PARENT, _OWNER, _MAX_LOAD, _LOAD, _WORTH = range(5)
"""The columns of `Patch.saved`."""


class Trees(NamedTuple):
    """A tree for each supply, by node. A node that is not served stands alone."""

    parent: Ints
    owner: Ints  # the supply, which is its own, or UNSERVED
    load: Ints  # the demand of the node and of all beyond it
    worth: Ints  # of the same nodes
    max_load: Ints  # a supply's capacity, or the limit of the line from the parent
    queue: Ints  # scratch space for listing a branch


class Patch(NamedTuple):
    """Whole regions and some unserved nodes, with the arcs between them."""

    nodes: Ints
    is_inside: Ints  # by node
    arcs: Ints
    tails: Ints  # by place in `arcs`, the node that the arc leaves
    saved: Ints  # by place in `nodes`, the best trees so far


@lean_kernel
def _add_load(trees: Trees, node: int, load: int, worth: int) -> int:
    """Add to a node and to all between it and its supply. Returns the change in overload."""
    change = 0
    while node != UNSERVED:
        excess = trees.load[node] - trees.max_load[node]
        change += max(0, excess + load) - max(0, excess)
        trees.load[node] += load
        trees.worth[node] += worth
        node = trees.parent[node]
    return change


@lean_kernel
def _rehang(trees: Trees, top: int, entry: int, feeder: int, limit: int) -> int:
    """Cut off the branch at `top`, and feed it from `feeder` through its node `entry`. Returns the change in overload.

    The path from `entry` up to `top` turns round. The same call with the two swapped undoes it.
    """
    load, worth = trees.load[top], trees.worth[top]
    change = _add_load(trees, trees.parent[top], -load, -worth)
    # Each node on the path now carries the whole branch, but for what the node before it used to carry.
    node, new_parent = entry, feeder
    load_before = worth_before = 0
    while True:
        old_parent, old_limit = trees.parent[node], trees.max_load[node]
        old_load, old_worth = trees.load[node], trees.worth[node]
        trees.parent[node], trees.max_load[node] = new_parent, limit
        trees.load[node], trees.worth[node] = load - load_before, worth - worth_before
        change += max(0, trees.load[node] - limit) - max(0, old_load - old_limit)
        if node == top:
            return change + _add_load(trees, feeder, load, worth)
        new_parent, limit = node, old_limit
        load_before, worth_before = old_load, old_worth
        node = old_parent


@lean_kernel
def _list_branch(net: Network, trees: Trees, top: int, out: Ints, size: int) -> int:
    """Append a node and all beyond it, parents first. Returns the new size."""
    at = size
    out[at] = top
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
        if owner == UNSERVED:
            change -= max(0, trees.load[node] - trees.max_load[node])
            trees.parent[node], trees.max_load[node] = UNSERVED, NO_LIMIT
            trees.load[node], trees.worth[node] = net.value[node], net.worth[node]
    return change


@lean_kernel
def _overload_change(trees: Trees, supply: int, load: int) -> int:
    """What `load` more would do to a supply's overload."""
    if supply == UNSERVED:
        return 0
    excess = trees.load[supply] - trees.max_load[supply]
    return max(0, excess + load) - max(0, excess)


@lean_kernel
def _try_move(
    net: Network, trees: Trees, feeder: int, arc: int, price: float, temperature: float, meter: Ints
) -> tuple[int, int]:
    """Feed an arc's head through it, or cut the arc if it does so now. Returns the changes in worth and overload."""
    entry = top = net.adjacent[arc]
    old_owner, new_owner, limit = trees.owner[entry], trees.owner[feeder], net.limit[arc]
    if new_owner == UNSERVED or trees.parent[feeder] == entry:
        return 0, 0
    if trees.parent[entry] == feeder:
        feeder, new_owner, limit = UNSERVED, UNSERVED, NO_LIMIT
    else:
        while trees.parent[top] >= net.supplies and below(meter, _CLIMB_OUT_OF) < _CLIMB_CHANCES:
            top = trees.parent[top]
    load = trees.load[top]
    gain = overload = 0
    if old_owner == new_owner:
        node = feeder
        while node != UNSERVED:
            if node == top:  # the branch would feed itself
                return 0, 0
            node = trees.parent[node]
    else:
        overload = _overload_change(trees, old_owner, -load) + _overload_change(trees, new_owner, load)
        if old_owner == UNSERVED:
            gain = trees.worth[top]
        elif new_owner == UNSERVED:
            gain = -trees.worth[top]
    old_feeder, old_limit = trees.parent[top], trees.max_load[top]
    if net.has_limits:  # only making the move tells what it does to the lines
        overload = _rehang(trees, top, entry, feeder, limit)
    loss = price * overload - gain
    if loss > 0 and (loss > _HOPELESS * temperature or uniform(meter) > math.exp(-loss / temperature)):
        if net.has_limits:
            _rehang(trees, entry, top, old_feeder, old_limit)
        return 0, 0
    if not net.has_limits:
        _rehang(trees, top, entry, feeder, limit)
    meter[WORK] += _WORK_PER_ACCEPTED_MOVE
    if old_owner != new_owner:
        overload += _hand_over(net, trees, entry, new_owner)
    return gain, overload


@lean_kernel
def _choose_patch(net: Network, trees: Trees, patch: Patch, node: int, wanted: int, meter: Ints) -> int:
    """Spread from `node` to about `wanted` nodes, taking a region whole where it is met. Returns their number."""
    size = enclosed = ZERO  # the first `enclosed` nodes have no neighbour outside
    while True:
        top = node if trees.owner[node] == UNSERVED else trees.owner[node]
        first = size
        size = _list_branch(net, trees, top, patch.nodes, size)
        for at in range(first, size):
            patch.is_inside[patch.nodes[at]] = 1
        # Go on at a neighbour of a random node, outside the patch.
        node = -1
        while node < 0 and enclosed < size < wanted:
            pick = enclosed + below(meter, size - enclosed)
            for arc in range(net.start[patch.nodes[pick]], net.start[patch.nodes[pick] + 1]):
                if not patch.is_inside[net.adjacent[arc]]:
                    node = net.adjacent[arc]
            if node < 0:
                patch.nodes[pick], patch.nodes[enclosed] = patch.nodes[enclosed], patch.nodes[pick]
                enclosed += 1
        if node < 0:
            return size


@lean_kernel
def _save(trees: Trees, patch: Patch, size: int) -> None:
    for at in range(size):
        node, row = patch.nodes[at], patch.saved[at]
        row[_PARENT], row[_OWNER], row[_MAX_LOAD] = trees.parent[node], trees.owner[node], trees.max_load[node]
        row[_LOAD], row[_WORTH] = trees.load[node], trees.worth[node]


@lean_kernel
def _restore(trees: Trees, patch: Patch, size: int) -> None:
    for at in range(size):
        node, row = patch.nodes[at], patch.saved[at]
        trees.parent[node], trees.owner[node], trees.max_load[node] = row[_PARENT], row[_OWNER], row[_MAX_LOAD]
        trees.load[node], trees.worth[node] = row[_LOAD], row[_WORTH]


@lean_kernel
def _anneal(
    net: Network, trees: Trees, patch: Patch, size: int, sweeps: int, first_temperature: float, meter: Ints
) -> int:
    """One run on a patch. It ends with no overload, and returns its gain, which is never below 0."""
    arcs = unserved = worth = demand = 0
    for at in range(size):
        node = patch.nodes[at]
        worth += net.worth[node]
        if node >= net.supplies:
            demand += net.value[node]
        if trees.owner[node] == UNSERVED:
            unserved += net.worth[node]
        for arc in range(net.start[node], net.start[node + 1]):
            if net.adjacent[arc] >= net.supplies and patch.is_inside[net.adjacent[arc]]:
                patch.tails[arcs], patch.arcs[arcs] = node, arc
                arcs += 1
    first_price = worth / max(demand, 1) * (1 + _FIRST_PRICE_SPREAD * uniform(meter) ** 2)
    if not arcs:
        return 0
    _save(trees, patch, size)
    moves = arcs * (sweeps // _STAGES + 2)
    gained = overload = most_gained = 0
    for stage in range(_STAGES + _REPAIR_STAGES):
        progress = stage / _STAGES
        price = first_price * (1 + _PRICE_RISE * progress**3) * _REPAIR_PRICE_GROWTH ** max(0, stage - _STAGES + 1)
        temperature = first_temperature / _COOLING**progress
        meter[WORK] += moves * (_WORK_PER_MOVE_WITH_LIMITS if net.has_limits else _WORK_PER_MOVE)
        for _ in range(moves):
            pick = below(meter, arcs)
            gain, more_overload = _try_move(net, trees, patch.tails[pick], patch.arcs[pick], price, temperature, meter)
            gained += gain
            overload += more_overload
            if gained > most_gained and not overload:
                most_gained = gained
                _save(trees, patch, size)
                if most_gained == unserved:
                    return most_gained
        if meter[STOP]:
            break
    if overload or gained < most_gained:
        _restore(trees, patch, size)
    return most_gained


@kernel
def _trees_of(net: Network, parent: Ints) -> Trees:
    """The trees share `parent`, so that moves change it too."""
    count = len(net.value)
    trees = Trees(
        parent=parent,
        owner=np.zeros(count, np.int64),
        load=np.zeros(count, np.int64),
        worth=np.zeros(count, np.int64),
        max_load=np.zeros(count, np.int64),
        queue=np.zeros(count, np.int64),
    )
    for node in range(count):
        trees.worth[node] = net.worth[node]
        if node < net.supplies:
            trees.owner[node], trees.max_load[node] = node, net.value[node]
        else:
            trees.owner[node], trees.max_load[node] = UNSERVED, NO_LIMIT
            trees.load[node] = net.value[node]
        for arc in range(net.start[node], net.start[node + 1]):
            if net.adjacent[arc] == parent[node]:
                trees.max_load[node] = net.limit[arc]
    for supply in range(net.supplies):
        for at in range(_list_branch(net, trees, supply, trees.queue, ZERO) - 1, 0, -1):
            node = trees.queue[at]
            trees.owner[node] = supply
            trees.load[parent[node]] += trees.load[node]
            trees.worth[parent[node]] += trees.worth[node]
    return trees


@kernel
def exchange(net: Network, parent: Ints, missing: int, sweeps: int, work: int, whole: bool, meter: Ints) -> None:
    """Improve the trees in `parent` for about `work` steps, or until they have gained `missing`.

    A run tries each arc of its patch about `sweeps` times. With `whole`, the first patch is everything.
    """
    count, end = len(net.value), meter[WORK] + work
    trees = _trees_of(net, parent)
    patch = Patch(
        nodes=np.zeros(count, np.int64),
        is_inside=np.zeros(count, np.int64),
        arcs=np.empty(len(net.adjacent), np.int64),
        tails=np.empty(len(net.adjacent), np.int64),
        saved=np.empty((count, 5), np.int64),
    )
    worth = nodes_with_worth = 0
    for node in range(count):
        if net.worth[node] > 0:
            worth += net.worth[node]
            nodes_with_worth += 1
    mean_worth = worth / max(nodes_with_worth, 1)
    while meter[WORK] < end and missing > 0 and not meter[STOP]:
        first = below(meter, count)
        if below(meter, _ANYWHERE_ONE_IN) != 0:
            for _ in range(_DRAWS_PER_NODE * count):
                if trees.owner[first] == UNSERVED and net.worth[first]:
                    break
                first = below(meter, count)
        wanted = count if whole else int(_SMALLEST_PATCH / max(uniform(meter) ** _PATCH_SIZE_EXPONENT, 1 / count))
        size = _choose_patch(net, trees, patch, first, wanted, meter)
        if whole:
            temperature = mean_worth * _WHOLE_TEMPERATURE
        else:
            at_stake = max(mean_worth, net.worth[first] * uniform(meter))
            temperature = at_stake * _LEAST_TEMPERATURE * _TEMPERATURE_RANGE ** uniform(meter)
        missing -= _anneal(net, trees, patch, size, sweeps, temperature, meter)
        for at in range(size):
            patch.is_inside[patch.nodes[at]] = 0
        meter[WORK] += _WORK_PER_PATCH_NODE * size
        whole = False
