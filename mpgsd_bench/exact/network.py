"""The graph as arrays: dropping what no partition can use, settling what is forced, and splitting the rest."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.compiling import kernel
from mpgsd_bench.exact.kernel import WORK, ZERO, pop, push
from mpgsd_bench.problem.graph import Ints


class Network(NamedTuple):
    """Supplies are the nodes below `supplies`. Node v's neighbours are adjacent[start[v]:start[v + 1]]."""

    supplies: int
    value: Ints
    start: Ints
    adjacent: Ints


@kernel
def _network(supplies: int, value: Ints, links: Ints, keep: Ints) -> Network:
    start = np.zeros(len(value) + 1, np.int64)
    for edge in range(len(links)):
        start[links[edge, 0]] += keep[edge]
        start[links[edge, 1]] += keep[edge]
    for node in range(len(value)):
        start[node + 1] += start[node]
    adjacent = np.empty(start[len(value)], np.int64)
    for edge in range(len(links)):
        for end in range(2 * keep[edge]):
            start[links[edge, end]] -= 1
            adjacent[start[links[edge, end]]] = links[edge, 1 - end]
    return Network(supplies, value, start, adjacent)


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
def reduce(supplies: int, value: Ints, links: Ints, meter: Ints) -> tuple[Network, Ints, Ints, Ints]:
    """The network without useless edges and settled nodes, the settled nodes' owners (else -1), and the
    open nodes that lie in trees and in parts with a cycle."""
    keep = np.ones(len(links), np.int64)
    spare = spare_at(_network(supplies, value, links, keep))
    for edge in range(len(links)):
        a, b = links[edge, 0], links[edge, 1]  # a < b, so only a can be the supply
        keep[edge] = b >= supplies and (value[b] <= spare[a] or (a >= supplies and value[a] <= spare[b]))
    owner = _settle(_network(supplies, value, links, keep))
    for edge in range(len(links)):
        if owner[links[edge, 1]] >= 0:
            keep[edge] = 0
    net = _network(supplies, value, links, keep)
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
    adjacent, arcs = np.empty(arcs, np.int64), 0
    for i in range(len(nodes)):
        for at in range(net.start[nodes[i]], net.start[nodes[i] + 1]):
            if local[net.adjacent[at]] >= 0:
                adjacent[arcs] = local[net.adjacent[at]]
                arcs += 1
        value[i], start[i + 1] = net.value[nodes[i]], arcs
    for node in nodes:
        local[node] = -1
    return Network(supplies, value, start, adjacent[:arcs])


@kernel
def simple_bound(net: Network) -> int:
    """No connected part serves more than its supply, or than its demand."""
    part = components(net, ZERO)
    totals = np.zeros((len(net.value), 2), np.int64)
    for node in range(len(net.value)):
        totals[part[node], np.int64(node < net.supplies)] += net.value[node]
    bound = 0
    for label in range(len(net.value)):
        bound += min(totals[label, 0], totals[label, 1])
    return bound


@kernel
def top_up(net: Network, owner: Ints) -> int:
    """Let regions take free neighbours while any fits. Returns the demand served."""
    room, queue = net.value[: net.supplies].copy(), np.empty(len(owner), np.int64)
    size = served = 0
    for node in range(len(owner)):
        if node < net.supplies or owner[node] >= 0:
            queue[size] = node
            size += 1
        if node >= net.supplies and owner[node] >= 0:
            room[owner[node]] -= net.value[node]
            served += net.value[node]
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        supply = node if node < net.supplies else owner[node]
        for at in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[at]
            if other >= net.supplies and owner[other] < 0 and net.value[other] <= room[supply]:
                owner[other], queue[size] = supply, other
                size += 1
                room[supply] -= net.value[other]
                served += net.value[other]
    return served
