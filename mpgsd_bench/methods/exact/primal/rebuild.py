"""Improving a partition by ruin and recreate, under simulated annealing.

A move drops some branches, or forces a path to one node through whatever is in its way. Then it serves the nodes
nearby again, the largest first. So a large load gets its long, thin path in one move, which no exchange of single
branches would find. This suits real networks.
"""

import math
from collections.abc import Iterator

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, WORK, ZERO, below, pop, push, uniform
from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.paths import Paths, connect, force, new_paths
from mpgsd_bench.methods.exact.primal.trees import CHANGES, NODE, SERVED, WAITING, Trees, drop_branch, trees_of, undo
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

_LAST_TEMPERATURE = 0.015
_WORK_PER_TURN = 20_000_000
"""A long run is cut into turns, so that what it finds is seen soon."""

_ANYWHERE_CHANCE = 0.3
_DRAWS = 2
"""A move that does not start anywhere starts at an unserved node: the largest of this many that are drawn."""
_FORCING_CHANCE = 0.4
_WALKING_CHANCE_AFTER_FORCING = 0.5
_LONGEST_WALK = 150.0
"""A move drops the branches along a random walk of up to this many steps. Each doubling is as likely as the next."""
_MOST_DISORDER = 16
"""For the order of serving, each worth gets a random factor from 1 up to a limit. A move draws that from this many."""
_KEY_PER_MEAN_WORTH = 2**16
_WORK_PER_MOVE = 80
_WORK_PER_ARC = 2
_WORK_PER_WANTED_NODE = 16
_NODES_SAVED_PER_WORK = 16

_KEYS, _NODES, _ORDER, _LISTED = range(4)
"""The rows of `wanted`: a heap of the nodes to serve, those nodes in order, and by node the last move that had it."""


def anneal(part: Part, parent: Ints, temperature: float, work: int, effort: Effort) -> Iterator[None]:
    """Anneal once from the trees in `parent`, and offer the part the best.

    Temperatures are in mean worths of a node.
    """
    turns = 1 + work // _WORK_PER_TURN
    cooling = (_LAST_TEMPERATURE / temperature) ** (1 / turns)
    for turn in range(turns):
        hot = temperature * cooling**turn
        best = part.trees()
        _rebuild(part.net, parent, best, part.served, part.bound, hot, hot * cooling, work // turns, effort.meter)
        part.offer_trees(best)
        yield


@kernel
def _rebuild(
    net: Network, parent: Ints, best: Ints, served: int, bound: int, hot: float, cold: float, work: int, meter: Ints
) -> None:
    """Move on from the trees in `parent` for `work` steps, or until they serve `bound`.

    Trees that serve more than `served` are written to `best`. The temperature falls from `hot` to `cold`.
    """
    count = len(net.value)
    end = meter[WORK] + work
    trees = trees_of(net, parent, meter)
    paths = new_paths(net)
    wanted = np.zeros((4, count + 1), np.int64)
    worth = 0
    nodes_with_worth = 0
    for node in range(count):
        worth += net.worth[node]
        nodes_with_worth += net.worth[node] > 0
    mean_worth = max(worth, 1) / max(nodes_with_worth, 1)
    move = ZERO
    while meter[WORK] < end and served < bound and not meter[STOP]:
        move += 1
        meter[WORK] += _WORK_PER_MOVE
        temperature = mean_worth * cold * (hot / cold) ** ((end - meter[WORK]) / work)
        least = trees.totals[SERVED] + int(temperature * math.log(uniform(meter)))
        trees.totals[CHANGES] = 0
        first = _first_node(net, trees, meter)
        is_valid = _ruin(net, trees, paths, first, meter)
        if is_valid:
            size = _in_order(net, trees, first, move, mean_worth, wanted, meter)
            _recreate(net, trees, paths, wanted[_ORDER], size, least, meter)
        if not is_valid or trees.totals[SERVED] < least:
            undo(net, trees, meter)
        if trees.totals[SERVED] > served:
            served = trees.totals[SERVED]
            meter[WORK] += count // _NODES_SAVED_PER_WORK
            for node in range(count):
                best[node] = trees.parent[node]
    for node in range(count):
        parent[node] = trees.parent[node]


@lean_kernel
def _first_node(net: Network, trees: Trees, meter: Ints) -> int:
    if not trees.totals[WAITING] or uniform(meter) < _ANYWHERE_CHANCE:
        return net.supplies + below(meter, len(net.value) - net.supplies)
    first = ZERO  # a supply, which has no worth
    for _ in range(_DRAWS):
        node = trees.waiting[below(meter, trees.totals[WAITING])]
        first = node if net.worth[node] > net.worth[first] else first
    return first


@lean_kernel
def _ruin(net: Network, trees: Trees, paths: Paths, node: int, meter: Ints) -> bool:
    """Force a path to the node, drop the branches along a walk from it, or both.

    Returns whether the trees are valid.
    """
    if uniform(meter) < _FORCING_CHANCE:
        is_valid = force(net, trees, paths, node, meter)
        if not is_valid or uniform(meter) > _WALKING_CHANCE_AFTER_FORCING:
            return is_valid
    for _ in range(int(_LONGEST_WALK ** uniform(meter))):
        drop_branch(net, trees, node, meter)
        if net.start[node + 1] > net.start[node]:
            node = net.adjacent[net.start[node] + below(meter, net.start[node + 1] - net.start[node])]
        meter[WORK] += 1
    return True


@lean_kernel
def _in_order(net: Network, trees: Trees, first: int, move: int, mean_worth: float, wanted: Ints, meter: Ints) -> int:
    """List the unserved nodes at and beside those that changed, roughly by falling worth. Returns their number."""
    keys = wanted[_KEYS]
    nodes = wanted[_NODES]
    size = ZERO
    disorder = _MOST_DISORDER * uniform(meter)
    for row in range(-1, trees.totals[CHANGES]):
        changed = trees.changes[row, NODE] if row >= 0 else first
        for arc in range(net.start[changed] - 1, net.start[changed + 1]):
            node = net.adjacent[arc] if arc >= net.start[changed] else changed
            if trees.owner[node] == UNSERVED and net.worth[node] and wanted[_LISTED, node] != move:
                wanted[_LISTED, node] = move
                key = _KEY_PER_MEAN_WORTH * (net.worth[node] / mean_worth) * (1 + disorder * uniform(meter))
                size = push(keys, nodes, size, -int(key), node)
        meter[WORK] += _WORK_PER_ARC * (net.start[changed + 1] - net.start[changed])
    for at in range(size):
        wanted[_ORDER, at] = nodes[0]
        pop(keys, nodes, size - at)
    meter[WORK] += _WORK_PER_WANTED_NODE * size
    return size


@lean_kernel
def _recreate(net: Network, trees: Trees, paths: Paths, order: Ints, size: int, least: int, meter: Ints) -> None:
    """Serve what can be served of these nodes. Give up once too many have failed for the move to reach `least`."""
    upper_bound = trees.totals[SERVED]
    for at in range(size):
        upper_bound += net.worth[order[at]]
    for at in range(size):
        if trees.owner[order[at]] == UNSERVED:
            connect(net, trees, paths, order[at], meter)
        if trees.owner[order[at]] == UNSERVED:
            upper_bound -= net.worth[order[at]]
        if upper_bound < least:
            return
