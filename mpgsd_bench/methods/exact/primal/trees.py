"""A partition as a tree for each supply, which changes one leaf at a time and can take its latest changes back."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import WORK, ZERO
from mpgsd_bench.methods.exact.network import NO_LIMIT, UNSERVED, Network
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

SERVED, WAITING, CHANGES = range(3)
"""`Trees.totals`: the worth that is served, the length of `waiting`, and the length of `changes`."""
NODE, FEEDER, LIMIT = range(3)
"""A row of `Trees.changes`: a node, with the feeder and line limit that it had before."""
_CHANGES_PER_NODE = 4
"""In one move a node may be dropped, put on a forced path, dropped from that, and served again."""
_WORK_PER_CHANGE = 4


class Trees(NamedTuple):
    """A partition as trees, with their residual capacities and a log of the latest changes."""

    parent: Ints
    owner: Ints  # by node, its supply or UNSERVED. A supply is its own
    children: Ints  # by node, how many it feeds
    residual: Ints  # what is left of a supply's capacity, and with line limits of the line that feeds a node
    waiting: Ints  # the unserved nodes that have a worth
    place: Ints  # by node, where it is in `waiting`
    changes: Ints
    totals: Ints
    branch: Ints  # scratch space for `list_branch`


@kernel
def trees_of(net: Network, parent: Ints, meter: Ints) -> Trees:
    """Return the trees in `parent`, without the junctions that lead to nothing: they would be in other regions' way."""
    count = len(net.value)
    trees = Trees(
        parent=np.zeros(count, np.int64),
        owner=np.zeros(count, np.int64),
        children=np.zeros(count, np.int64),
        residual=np.zeros(count, np.int64),
        waiting=np.zeros(count, np.int64),
        place=np.zeros(count, np.int64),
        changes=np.zeros((_CHANGES_PER_NODE * count, 3), np.int64),
        totals=np.zeros(3, np.int64),
        branch=np.zeros(count, np.int64),
    )
    for node in range(count):
        trees.parent[node] = UNSERVED
        trees.residual[node] = net.value[node]
        trees.branch[node] = node
        trees.owner[node] = node if node < net.supplies else UNSERVED
        if net.worth[node]:
            trees.waiting[trees.totals[WAITING]] = node
            trees.place[node] = trees.totals[WAITING]
            trees.totals[WAITING] += 1
    done = 0
    size = net.supplies
    while done < size:
        node = trees.branch[done]
        done += 1
        for arc in range(net.start[node], net.start[node + 1]):
            if parent[net.adjacent[arc]] == node:
                change(net, trees, net.adjacent[arc], node, net.limit[arc], meter)
                trees.branch[size] = net.adjacent[arc]
                size += 1
    for node in range(net.supplies, count):
        _drop_dead_end(net, trees, node, meter)
    return trees


@lean_kernel
def change(net: Network, trees: Trees, node: int, feeder: int, limit: int, meter: Ints) -> None:
    """Hang an unserved node on a feeder, through a line with this limit. With UNSERVED for a feeder, drop a leaf."""
    totals = trees.totals
    load = net.value[node]
    worth = net.worth[node]
    is_dropped = feeder == UNSERVED
    above = trees.parent[node] if is_dropped else feeder
    supply = trees.owner[above]
    sign = -1 if is_dropped else 1
    row = totals[CHANGES]
    trees.changes[row, NODE] = node
    trees.changes[row, FEEDER] = trees.parent[node]
    trees.changes[row, LIMIT] = trees.residual[node] + load
    totals[CHANGES] += 1
    trees.parent[node] = feeder
    trees.owner[node] = UNSERVED if is_dropped else supply
    trees.residual[node] = limit - load
    trees.children[above] += sign
    trees.residual[supply] -= sign * load
    totals[SERVED] += sign * worth
    meter[WORK] += _WORK_PER_CHANGE
    while net.has_limits and above != supply:
        trees.residual[above] -= sign * load
        above = trees.parent[above]
        meter[WORK] += 1
    if worth and is_dropped:
        trees.waiting[totals[WAITING]] = node
        trees.place[node] = totals[WAITING]
        totals[WAITING] += 1
    elif worth:
        totals[WAITING] -= 1
        last = trees.waiting[totals[WAITING]]
        trees.waiting[trees.place[node]] = last
        trees.place[last] = trees.place[node]


@lean_kernel
def undo(net: Network, trees: Trees, meter: Ints) -> None:
    """Take back the changes, the latest first."""
    changes = trees.changes
    for row in range(trees.totals[CHANGES] - 1, -1, -1):
        trees.totals[CHANGES] = row  # so that `change` notes this one over the row that it came from
        change(net, trees, changes[row, NODE], changes[row, FEEDER], changes[row, LIMIT], meter)
    trees.totals[CHANGES] = 0


@lean_kernel
def residual_at(net: Network, trees: Trees, node: int) -> int:
    """Return how much more a served node or a supply could hand on.

    It is below 0 if something is overloaded on the way.
    """
    supply = trees.owner[node]
    residual = trees.residual[supply]
    while net.has_limits and node != supply:
        residual = min(residual, trees.residual[node])
        node = trees.parent[node]
    return residual


@lean_kernel
def list_branch(net: Network, trees: Trees, top: int, out: Ints) -> int:
    """Write a node and all beyond it to `out`, parents first. Returns their number."""
    out[0] = top
    done = 0
    size = 1
    while done < size:
        node = out[done]
        done += 1
        if trees.children[node]:
            for arc in range(net.start[node], net.start[node + 1]):
                if trees.parent[net.adjacent[arc]] == node:
                    out[size] = net.adjacent[arc]
                    size += 1
    return size


@lean_kernel
def drop_branch(net: Network, trees: Trees, top: int, meter: Ints) -> None:
    """Stop serving a node and all beyond it. A supply, or a node that is not served, is left as it is."""
    feeder = trees.parent[top]
    if feeder != UNSERVED:
        for at in range(list_branch(net, trees, top, trees.branch) - 1, -1, -1):
            change(net, trees, trees.branch[at], ZERO + UNSERVED, ZERO + NO_LIMIT, meter)
        _drop_dead_end(net, trees, feeder, meter)


@lean_kernel
def _drop_dead_end(net: Network, trees: Trees, node: int, meter: Ints) -> None:
    while trees.parent[node] != UNSERVED and not net.worth[node] and not trees.children[node]:
        feeder = trees.parent[node]
        change(net, trees, node, ZERO + UNSERVED, ZERO + NO_LIMIT, meter)
        node = feeder
