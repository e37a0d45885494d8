"""The graph as arrays: dropping what no partition can use, settling what is forced, and splitting the rest."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.exact.kernel import WORK, ZERO, pop, push
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel

NO_LIMIT = 2**61


class Network(NamedTuple):
    """Supplies are the nodes below `supplies`. Node v's arcs are start[v] up to start[v + 1]."""

    supplies: int
    value: Ints  # a capacity or a demand
    start: Ints
    adjacent: Ints  # by arc, the node that it leads to
    worth: Ints  # what serving a node adds to the objective: its demand, unless there are priorities
    limit: Ints  # by arc
    has_limits: bool


@kernel
def network_of(supplies: int, value: Ints, worth: Ints, links: Ints, limits: Ints, has_limits: bool) -> Network:
    """A link with a limit below 0 is left out."""
    start = np.zeros(len(value) + 1, np.int64)
    for edge in range(len(links)):
        start[links[edge, 0]] += limits[edge] >= 0
        start[links[edge, 1]] += limits[edge] >= 0
    for node in range(len(value)):
        start[node + 1] += start[node]
    adjacent, limit = np.empty(start[len(value)], np.int64), np.empty(start[len(value)], np.int64)
    for edge in range(len(links)):
        for end in range(2 * (limits[edge] >= 0)):
            start[links[edge, end]] -= 1
            arc = start[links[edge, end]]
            adjacent[arc], limit[arc] = links[edge, 1 - end], limits[edge]
    return Network(supplies, value, start, adjacent, worth, limit, has_limits)


@kernel
def spare_at(net: Network) -> Ints:
    """The most capacity that any supply has left after serving a path to each node; -1 if none gets there."""
    count = len(net.value)
    spare, keys, items = np.full(count, -1), np.empty(count, np.int64), np.empty(count, np.int64)
    size = ZERO
    for supply in range(net.supplies):
        spare[supply] = net.value[supply]
        size = push(keys, items, size, -spare[supply], supply)
    while size:
        node = items[0]
        size = pop(keys, items, size)
        for at in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[at]
            if spare[other] < 0 and net.value[other] <= spare[node]:
                spare[other] = spare[node] - net.value[other]
                size = push(keys, items, size, -spare[other], other)
    return spare


@kernel
def components(net: Network, first: int) -> Ints:
    """Label the connected sets among the nodes from `first` on, each by its least node. Others get -1."""
    label, stack = np.full(len(net.value), -1), np.empty(len(net.value), np.int64)
    for root in range(first, len(net.value)):
        if label[root] < 0:
            label[root], stack[0], size = root, root, 1
            while size:
                size -= 1
                node = stack[size]
                for at in range(net.start[node], net.start[node + 1]):
                    other = net.adjacent[at]
                    if other >= first and label[other] < 0:
                        label[other], stack[size] = root, other
                        size += 1
    return label


@kernel
def _settle(net: Network) -> Ints:
    """Supply nodes cut the demand nodes into pockets. A supply that can serve every open pocket beside it
    does so in some optimum: no other supply could get more out of them, or pass through them."""
    pocket, count = components(net, net.supplies), len(net.value)
    need, taker, counted = np.zeros(count, np.int64), np.full(count, -1), np.full(count, -1)
    for node in range(net.supplies, count):
        need[pocket[node]] += net.value[node]
    for sweep in range(2):
        for supply in range(net.supplies):
            beside, stamp = 0, sweep * count + supply
            for at in range(net.start[supply], net.start[supply + 1]):
                own = pocket[net.adjacent[at]]
                if taker[own] < 0 and counted[own] != stamp:
                    counted[own] = stamp
                    beside += need[own]
            for at in range(net.start[supply], net.start[supply + 1]):
                own = pocket[net.adjacent[at]]
                if beside <= net.value[supply] and taker[own] < 0:
                    taker[own] = supply
    owner = np.full(count, -1)
    for node in range(net.supplies, count):
        owner[node] = taker[pocket[node]]
    return owner


@kernel
def reduce(
    supplies: int, value: Ints, worth: Ints, links: Ints, limits: Ints, has_limits: bool, meter: Ints
) -> tuple[Network, Ints, Ints, Ints]:
    """The network without useless edges and settled nodes, the settled nodes' owners (else -1), and the
    open nodes that lie in trees and in parts with a cycle. `limits` is overwritten."""
    spare = spare_at(network_of(supplies, value, worth, links, limits, has_limits))
    for edge in range(len(links)):
        a, b = links[edge, 0], links[edge, 1]  # a < b, so only a can be the supply
        onward = b >= supplies and value[b] <= min(spare[a], limits[edge])
        if not (onward or (a >= supplies and value[a] <= min(spare[b], limits[edge]))):
            limits[edge] = -1
    net = network_of(supplies, value, worth, links, limits, has_limits)
    owner = np.full(len(value), -1) if has_limits else _settle(net)
    for edge in range(len(links)):
        if owner[links[edge, 1]] >= 0:
            limits[edge] = -1
    net = network_of(supplies, value, worth, links, limits, has_limits)
    part, excess = components(net, ZERO), np.zeros(len(value), np.int64)
    for node in range(len(value)):
        excess[part[node]] += net.start[node + 1] - net.start[node] - 2  # a tree sums to -2
    nodes, counts = np.empty((2, len(value)), np.int64), np.zeros(2, np.int64)
    for node in range(len(value)):
        if net.start[node + 1] > net.start[node]:
            cyclic = np.int64(excess[part[node]] > -2)
            nodes[cyclic, counts[cyclic]] = node
            counts[cyclic] += 1
    meter[WORK] += 8 * (len(value) + len(links))
    return net, owner, nodes[0, : counts[0]], nodes[1, : counts[1]]


@kernel
def restrict(net: Network, nodes: Ints, local: Ints) -> Network:
    """The network on `nodes`, which are sorted. `local` is scratch space of -1s, and is left so."""
    supplies = arcs = 0
    for i in range(len(nodes)):
        local[nodes[i]] = i
        supplies += nodes[i] < net.supplies
        arcs += net.start[nodes[i] + 1] - net.start[nodes[i]]
    value, start = np.empty(len(nodes), np.int64), np.zeros(len(nodes) + 1, np.int64)
    worth, adjacent, limit, arcs = value.copy(), np.empty(arcs, np.int64), np.empty(arcs, np.int64), 0
    for i in range(len(nodes)):
        for at in range(net.start[nodes[i]], net.start[nodes[i] + 1]):
            if local[net.adjacent[at]] >= 0:
                adjacent[arcs], limit[arcs] = local[net.adjacent[at]], net.limit[at]
                arcs += 1
        value[i], worth[i], start[i + 1] = net.value[nodes[i]], net.worth[nodes[i]], arcs
    for node in nodes:
        local[node] = -1
    return Network(supplies, value, start, adjacent[:arcs], worth, limit[:arcs], net.has_limits)


@kernel
def best_rate(net: Network) -> int:
    """The most worth that a unit of capacity can bring, rounded up: 1 without priorities."""
    rate = 1
    for node in range(net.supplies, len(net.value)):
        if net.worth[node] > rate * float(net.value[node]) - 1 and net.value[node]:
            rate = max(rate, (net.worth[node] - 1) // net.value[node] + 1)
    return rate


@kernel
def simple_bound(net: Network) -> int:
    """No connected part serves more than its supply allows, or than its demand."""
    part, rate = components(net, ZERO), best_rate(net)
    supply, worth = np.zeros(len(net.value), np.int64), np.zeros(len(net.value), np.int64)
    for node in range(len(net.value)):
        supply[part[node]] += net.value[node] if node < net.supplies else 0
        worth[part[node]] += net.worth[node]
    bound = 0
    for label in range(len(net.value)):
        bound += supply[label] * rate if supply[label] <= worth[label] // rate else worth[label]
    return bound


@kernel
def top_up(net: Network, owner: Ints) -> int:
    """Let regions take free neighbours while any fits, unless lines have limits. Returns the worth served."""
    room, queue = net.value[: net.supplies].copy(), np.empty(len(owner), np.int64)
    size = served = 0
    for node in range(len(owner)):
        if node < net.supplies or owner[node] >= 0:
            queue[size] = node
            size += 1
        if node >= net.supplies and owner[node] >= 0:
            room[owner[node]] -= net.value[node]
            served += net.worth[node]
    done = 0
    while done < size and not net.has_limits:
        node = queue[done]
        done += 1
        supply = node if node < net.supplies else owner[node]
        for at in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[at]
            if other >= net.supplies and owner[other] < 0 and net.value[other] <= room[supply]:
                owner[other], queue[size] = supply, other
                size += 1
                room[supply] -= net.value[other]
                served += net.worth[other]
    return served


@kernel
def feeders(net: Network, owner: Ints) -> Ints:
    """By node, its parent in a breadth-first tree of its region, or -1. On a forest there is no other tree."""
    parent, queue = np.full(len(owner), -1), np.arange(len(owner))
    size, done = net.supplies, 0
    while done < size:
        node = queue[done]
        done += 1
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if parent[other] < 0 and owner[other] == (node if node < net.supplies else owner[node]):
                parent[other], queue[size] = node, other
                size += 1
    return parent


@kernel
def owners(net: Network, parent: Ints) -> Ints:
    """By node, the supply that its parents lead to, or -1."""
    owner, queue = np.full(len(parent), -1), np.arange(len(parent))
    size, done = net.supplies, 0
    while done < size:
        node = queue[done]
        done += 1
        for arc in range(net.start[node], net.start[node + 1]):
            if parent[net.adjacent[arc]] == node:
                owner[net.adjacent[arc]], queue[size] = node if node < net.supplies else owner[node], net.adjacent[arc]
                size += 1
    return owner
