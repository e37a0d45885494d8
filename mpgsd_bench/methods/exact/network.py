"""The graph as arrays: dropping what no partition can use, settling what is forced, and splitting the rest."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.kernel import WORK, ZERO, pop, push
from mpgsd_bench.methods.solving.compiling import kernel
from mpgsd_bench.problem.graph import Ints

NO_LIMIT = 2**61
DROPPED = -1
"""In place of a link's limit: the link is to be left out."""
UNSERVED = -1
"""In place of a node's supply or feeder. Supply nodes have it too."""
_WORK_PER_NODE_AND_LINK = 8


class Network(NamedTuple):
    """A graph as arrays, which kernels can read.

    Supplies are the nodes below `supplies`. Each link is two arcs, and node v's are start[v] up to start[v + 1].

    A demand node with a demand of 0 is called a junction.
    """

    supplies: int
    value: Ints  # a capacity or a demand
    start: Ints
    adjacent: Ints  # by arc, the node that it leads to
    worth: Ints  # what serving a node adds to the objective: its demand, unless there are priorities
    limit: Ints  # by arc
    has_limits: bool


@kernel
def network_of(supplies: int, value: Ints, worth: Ints, links: Ints, limits: Ints, has_limits: bool) -> Network:
    """Return the network with these links, but for those whose limit is DROPPED."""
    count = len(value)
    start = np.zeros(count + 1, np.int64)
    for edge in range(len(links)):
        if limits[edge] != DROPPED:
            start[links[edge, 0]] += 1
            start[links[edge, 1]] += 1
    for node in range(count):
        start[node + 1] += start[node]
    # Now `start` says where each node's arcs end. Filling them in backwards leaves it at their start.
    adjacent = np.empty(start[count], np.int64)
    limit = np.empty(start[count], np.int64)
    for edge in range(len(links)):
        if limits[edge] != DROPPED:
            for end in range(2):
                tail = links[edge, end]
                start[tail] -= 1
                adjacent[start[tail]] = links[edge, 1 - end]
                limit[start[tail]] = limits[edge]
    return Network(supplies, value, start, adjacent, worth, limit, has_limits)


@kernel
def most_residual(net: Network) -> Ints:
    """Return the most capacity that any supply has left after serving a path to each node; -1 if none gets there."""
    count = len(net.value)
    residual = np.full(count, -1)
    keys = np.empty(count, np.int64)
    items = np.empty(count, np.int64)
    size = ZERO
    for supply in range(net.supplies):
        residual[supply] = net.value[supply]
        size = push(keys, items, size, -residual[supply], supply)
    while size:
        node = items[0]
        size = pop(keys, items, size)
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if residual[other] < 0 and net.value[other] <= residual[node]:
                residual[other] = residual[node] - net.value[other]
                size = push(keys, items, size, -residual[other], other)
    return residual


@kernel
def components(net: Network, first: int) -> Ints:
    """Label the connected sets among the nodes from `first` on, each by its least node. Others get -1."""
    label = np.full(len(net.value), -1)
    stack = np.empty(len(net.value), np.int64)
    for root in range(first, len(net.value)):
        if label[root] < 0:
            label[root] = root
            stack[0] = root
            size = 1
            while size:
                size -= 1
                node = stack[size]
                for arc in range(net.start[node], net.start[node + 1]):
                    other = net.adjacent[arc]
                    if other >= first and label[other] < 0:
                        label[other] = root
                        stack[size] = other
                        size += 1
    return label


@kernel
def _forced_owners(net: Network) -> Ints:
    """Return, by node, a supply that serves it in some optimum, or UNSERVED where this rule tells nothing.

    Supply nodes cut the demand nodes into pockets. A supply that can serve every open pocket beside it may as well
    do so: no other supply could get more out of them, or pass through them.
    """
    pocket_of = components(net, net.supplies)
    count = len(net.value)
    # by pocket
    demand = np.zeros(count, np.int64)
    taker = np.full(count, UNSERVED)
    last_visit = np.full(count, -1)  # so that a pocket with several arcs to a supply counts once
    for node in range(net.supplies, count):
        demand[pocket_of[node]] += net.value[node]
    for sweep in range(2):  # a pocket that is taken may leave an earlier supply with few enough
        for supply in range(net.supplies):
            open_demand = 0
            visit = sweep * count + supply
            for arc in range(net.start[supply], net.start[supply + 1]):
                pocket = pocket_of[net.adjacent[arc]]
                if taker[pocket] == UNSERVED and last_visit[pocket] != visit:
                    last_visit[pocket] = visit
                    open_demand += demand[pocket]
            for arc in range(net.start[supply], net.start[supply + 1]):
                pocket = pocket_of[net.adjacent[arc]]
                if open_demand <= net.value[supply] and taker[pocket] == UNSERVED:
                    taker[pocket] = supply
    owner = np.full(count, UNSERVED)
    for node in range(net.supplies, count):
        owner[node] = taker[pocket_of[node]]
    return owner


@kernel
def reduce(
    supplies: int, value: Ints, worth: Ints, links: Ints, limits: Ints, has_limits: bool, meter: Ints
) -> tuple[Network, Ints, Ints, Ints]:
    """Drop the links that no partition can use, and those of nodes whose supply is forced. `limits` is overwritten.

    Returns the network that is left, the forced owners, the open nodes that lie in trees, and the other open nodes.
    """
    count = len(value)
    residual = most_residual(network_of(supplies, value, worth, links, limits, has_limits))
    for edge in range(len(links)):
        low = links[edge, 0]
        high = links[edge, 1]
        low_can_feed_high = high >= supplies and value[high] <= min(residual[low], limits[edge])
        high_can_feed_low = low >= supplies and value[low] <= min(residual[high], limits[edge])
        if not (low_can_feed_high or high_can_feed_low):
            limits[edge] = DROPPED
    net = network_of(supplies, value, worth, links, limits, has_limits)
    owner = np.full(count, UNSERVED) if has_limits else _forced_owners(net)
    for edge in range(len(links)):
        if owner[links[edge, 1]] != UNSERVED:  # the second end is the higher, and so the demand node
            limits[edge] = DROPPED
    net = network_of(supplies, value, worth, links, limits, has_limits)
    # A tree has one link fewer than nodes, so its degrees, each less 2, sum to -2.
    part = components(net, ZERO)
    excess = np.zeros(count, np.int64)
    for node in range(count):
        excess[part[node]] += net.start[node + 1] - net.start[node] - 2
    in_trees = np.empty(count, np.int64)
    others = np.empty(count, np.int64)
    tree_count = 0
    other_count = 0
    for node in range(count):
        if net.start[node + 1] == net.start[node]:
            continue
        if excess[part[node]] > -2:
            others[other_count] = node
            other_count += 1
        else:
            in_trees[tree_count] = node
            tree_count += 1
    meter[WORK] += _WORK_PER_NODE_AND_LINK * (count + len(links))
    return net, owner, in_trees[:tree_count], others[:other_count]


@kernel
def restrict(net: Network, nodes: Ints, place: Ints) -> Network:
    """Return the network on `nodes`, which are sorted. `place` is scratch space of -1s, and is left so."""
    count = len(nodes)
    supplies = 0
    most_arcs = 0
    for i in range(count):
        place[nodes[i]] = i
        most_arcs += net.start[nodes[i] + 1] - net.start[nodes[i]]
        if nodes[i] < net.supplies:
            supplies += 1
    value = np.empty(count, np.int64)
    worth = np.empty(count, np.int64)
    start = np.zeros(count + 1, np.int64)
    adjacent = np.empty(most_arcs, np.int64)
    limit = np.empty(most_arcs, np.int64)
    arcs = 0
    for i in range(count):
        node = nodes[i]
        for arc in range(net.start[node], net.start[node + 1]):
            if place[net.adjacent[arc]] >= 0:
                adjacent[arcs] = place[net.adjacent[arc]]
                limit[arcs] = net.limit[arc]
                arcs += 1
        value[i] = net.value[node]
        worth[i] = net.worth[node]
        start[i + 1] = arcs
    for node in nodes:
        place[node] = -1
    return Network(supplies, value, start, adjacent[:arcs], worth, limit[:arcs], net.has_limits)


@kernel
def best_rate(net: Network) -> int:
    """Return the most worth that a unit of capacity can bring, rounded up: 1 without priorities."""
    rate = 1
    for node in range(net.supplies, len(net.value)):
        # The test in floats can't overflow, and spares most nodes the division.
        if net.worth[node] > rate * float(net.value[node]) - 1 and net.value[node]:
            rate = max(rate, (net.worth[node] - 1) // net.value[node] + 1)
    return rate


@kernel
def simple_bound(net: Network) -> int:
    """Return a dual bound that needs no search: no connected part serves more than its supply or its demand."""
    part = components(net, ZERO)
    rate = best_rate(net)
    supply = np.zeros(len(net.value), np.int64)
    worth = np.zeros(len(net.value), np.int64)
    for node in range(len(net.value)):
        if node < net.supplies:
            supply[part[node]] += net.value[node]
        worth[part[node]] += net.worth[node]
    bound = 0
    for label in range(len(net.value)):
        if supply[label] <= worth[label] // rate:  # dividing, since the product might overflow
            bound += supply[label] * rate
        else:
            bound += worth[label]
    return bound


@kernel
def top_up(net: Network, owner: Ints) -> int:
    """Let regions take free neighbours while any fits, unless lines have limits. Returns the worth served."""
    residual = net.value[: net.supplies].copy()
    queue = np.empty(len(owner), np.int64)
    size = 0
    served = 0
    for node in range(len(owner)):
        if node < net.supplies or owner[node] != UNSERVED:
            queue[size] = node
            size += 1
        if node >= net.supplies and owner[node] != UNSERVED:
            residual[owner[node]] -= net.value[node]
            served += net.worth[node]
    done = 0
    while done < size and not net.has_limits:
        node = queue[done]
        done += 1
        supply = node if node < net.supplies else owner[node]
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if other >= net.supplies and owner[other] == UNSERVED and net.value[other] <= residual[supply]:
                owner[other] = supply
                queue[size] = other
                size += 1
                residual[supply] -= net.value[other]
                served += net.worth[other]
    return served


@kernel
def feeders(net: Network, owner: Ints) -> Ints:
    """Return, by node, its parent in a breadth-first tree of its region, or UNSERVED. A forest has no other tree."""
    parent = np.full(len(owner), UNSERVED)
    queue = np.arange(len(owner))
    size = net.supplies
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        supply = node if node < net.supplies else owner[node]
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if parent[other] == UNSERVED and owner[other] == supply:
                parent[other] = node
                queue[size] = other
                size += 1
    return parent


@kernel
def owners(net: Network, parent: Ints) -> Ints:
    """Return, by node, the supply that its parents lead to, or UNSERVED."""
    owner = np.full(len(parent), UNSERVED)
    queue = np.arange(len(parent))
    size = net.supplies
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        supply = node if node < net.supplies else owner[node]
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if parent[other] == node:
                owner[other] = supply
                queue[size] = other
                size += 1
    return owner
