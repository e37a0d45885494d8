"""Serving one node over a short path: through unserved nodes to a region that can take it, or by force through any."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import TRUE, WORK, ZERO, below, pop, push, uniform
from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.primal.trees import Trees, change, drop_branch, list_branch, residual_at
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

_STEP = 1024
"""What a path pays for each node that it passes. The other costs are in this unit, and all get a random factor."""
_PER_MEAN_DEMAND = 0.7
_PER_MEAN_DEMAND_BY_FORCE = 2.0
_PER_BRANCH_CUT = 0.7
_FOR_JOINING = 2.0
"""For ending at a region, and not at an idle supply. It also lets chance decide between regions that are as near."""
_MOST_FREE_NODES = 100
"""A search through unserved nodes gives up after this many."""
_TAKING_CHANCE = 0.85
"""A forced path ends at the nearest supply that is strong enough with this chance, or else goes on to the next."""
_WORK_PER_ARC = 4

_SEEN, _NEXT, _LIMIT, _LOAD, _KEPT = range(5)
"""`Paths.table`, by node: the last search that met it, the next node towards the one to be served, the limit of the
line there, the demand from it to the end of the path, and the last search on whose forced path it lay."""


class Paths(NamedTuple):
    """Scratch space for Dijkstra's method."""

    mean_demand: float
    searches: Ints  # one number: how many there have been
    table: Ints
    keys: Ints
    nodes: Ints


@kernel
def new_paths(net: Network) -> Paths:
    """Return the scratch space for the searches in one network."""
    count = len(net.value)
    demand = 0
    loads = 0
    for node in range(net.supplies, count):
        demand += net.value[node]
        loads += net.value[node] > 0
    return Paths(
        mean_demand=max(demand, 1) / max(loads, 1),
        searches=np.zeros(1, np.int64),
        table=np.zeros((count, 5), np.int64),
        keys=np.zeros(count + 1, np.int64),
        nodes=np.zeros(count + 1, np.int64),
    )


@lean_kernel
def _search(net: Network, trees: Trees, paths: Paths, target: int, by_force: bool, meter: Ints) -> int:
    """Spread from `target` until a path can start: at a node that can feed it or, by force, at another supply.

    Returns that start, or UNSERVED.
    """
    table = paths.table
    keys = paths.keys
    nodes = paths.nodes
    paths.searches[0] += 1
    search = paths.searches[0]
    size = ZERO
    steps = 0
    per_demand = (_PER_MEAN_DEMAND_BY_FORCE if by_force else _PER_MEAN_DEMAND) / paths.mean_demand
    table[target, _SEEN] = search
    table[target, _NEXT] = UNSERVED
    table[target, _LOAD] = net.value[target]
    node = target
    distance = 0
    while by_force or steps < _MOST_FREE_NODES:
        steps += 1
        load = table[node, _LOAD]
        meter[WORK] += _WORK_PER_ARC * (net.start[node + 1] - net.start[node])
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if table[other, _SEEN] == search or load > net.limit[arc]:
                continue
            if other < net.supplies and by_force:
                can_take_over = load <= net.value[other] and other != trees.owner[target]
                if not can_take_over or uniform(meter) > _TAKING_CHANCE:
                    continue
                cost = 0.0
            elif by_force or trees.owner[other] == UNSERVED:
                cost = 1 + per_demand * net.value[other] + _PER_BRANCH_CUT * trees.children[other]
            elif load <= trees.residual[trees.owner[other]] and load <= residual_at(net, trees, other):
                cost = _FOR_JOINING if trees.children[trees.owner[other]] else 0.0
            else:
                continue
            table[other, _SEEN] = search
            table[other, _NEXT] = node
            table[other, _LIMIT] = net.limit[arc]
            table[other, _LOAD] = load + net.value[other]
            size = push(keys, nodes, size, distance + int(2 * _STEP * cost * uniform(meter)), other)
        if not size:
            break
        distance = keys[0]
        node = nodes[0]
        size = pop(keys, nodes, size)
        if node < net.supplies or (not by_force and trees.owner[node] != UNSERVED):
            return node
    return UNSERVED


@lean_kernel
def _lay_path(net: Network, trees: Trees, table: Ints, node: int, meter: Ints) -> None:
    while table[node, _NEXT] != UNSERVED:
        change(net, trees, table[node, _NEXT], node, table[node, _LIMIT], meter)
        node = table[node, _NEXT]


@lean_kernel
def connect(net: Network, trees: Trees, paths: Paths, target: int, meter: Ints) -> None:
    """Serve an unserved node, if a path to it is free and a region's residual capacity covers that path."""
    start = _search(net, trees, paths, target, not TRUE, meter)
    if start != UNSERVED:
        _lay_path(net, trees, paths.table, start, meter)


@lean_kernel
def force(net: Network, trees: Trees, paths: Paths, target: int, meter: Ints) -> bool:
    """Serve a node from another supply, which cuts through what is in the way and then sheds load at random.

    Returns whether the trees are valid. If not, the changes must be taken back.
    """
    table = paths.table
    region = paths.nodes
    supply = _search(net, trees, paths, target, TRUE, meter)
    if supply == UNSERVED:
        return True
    start = supply
    node = supply
    while node != UNSERVED:  # the path need only begin where it leaves the supply's region for good
        start = node if trees.owner[node] == supply else start
        node = table[node, _NEXT]
    node = table[start, _NEXT]
    while node != UNSERVED:
        drop_branch(net, trees, node, meter)
        node = table[node, _NEXT]
    _lay_path(net, trees, table, start, meter)
    node = target
    while node != UNSERVED:
        table[node, _KEPT] = paths.searches[0]
        node = trees.parent[node]
    size = list_branch(net, trees, supply, region)
    meter[WORK] += size
    while size and residual_at(net, trees, target) < 0:
        pick = below(meter, size)
        size -= 1
        node = region[pick]
        region[pick] = region[size]
        if table[node, _KEPT] != paths.searches[0]:
            drop_branch(net, trees, node, meter)
    return residual_at(net, trees, target) >= 0
