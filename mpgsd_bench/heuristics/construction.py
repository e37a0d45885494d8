"""A partition under construction, and the moves that both heuristics make on it."""

from typing import Any, NamedTuple

import numpy as np

from mpgsd_bench.problem.graph import Graph, Ints
from mpgsd_bench.solving.compiling import lean_kernel

FREE = END = -1


class Land(NamedTuple):
    """Node k below `supplies` is the supply of region k. Between moves, every region is connected and fits."""

    supplies: int
    first: Ints  # node v's arcs are first[v] up to first[v + 1]
    head: Ints  # the node that an arc leads to
    value: Ints
    owner: Ints  # a region, or FREE
    room: Ints  # by region
    border: Ints  # by region: the first of a list of arcs that leave it
    next_arc: Ints  # in that list
    members: Ints  # what `survey` found, the supply first
    is_leaf: Ints  # by node: whether `survey` reached no other node through it
    candidates: Ints  # what `list_candidates` or `survey` found
    contact: Ints  # by candidate of `survey`: the one member that it touches, or END if several do
    seen: Ints  # by node: the visit that last met it. The last entry counts the visits
    state: Ints  # of the random generator


def new_land(graph: Graph, seed: int = 0) -> Land:
    count, tails = len(graph.ids), graph.links.T.ravel()
    first = np.append(0, np.bincount(tails, minlength=count).cumsum())
    head = graph.links[:, ::-1].T.ravel()[np.argsort(tails, kind="stable")]
    owner = np.where(np.arange(count) < graph.supplies, np.arange(count), FREE)
    scratch = {name: np.zeros(count + 1, np.int64) for name in ("members", "is_leaf", "candidates", "contact", "seen")}
    room, border = graph.values[: graph.supplies].copy(), np.full(graph.supplies, END)
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64) | 1
    return Land(
        graph.supplies, first, head, graph.values.copy(), owner, room, border, head.copy(), state=state, **scratch
    )


def partition_of(graph: Graph, owner: Ints) -> dict[Any, list[Any]]:
    regions: list[list[Any]] = [[] for _ in range(graph.supplies + 1)]
    for node, region in zip(graph.ids[graph.supplies :], owner[graph.supplies :].tolist(), strict=True):
        regions[region].append(node)  # the free ones land in the last, which is dropped
    return dict(zip(graph.ids, regions[:-1], strict=False))


@lean_kernel
def chance(land: Land) -> float:
    """From 0 up to 1, by Marsaglia's xorshift."""
    bits = np.uint64(land.state[0])
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    land.state[0] = np.int64(bits)
    return float(bits >> np.uint64(11)) / 2.0**53


@lean_kernel
def new_visit(land: Land) -> int:
    land.seen[-1] += 1
    return land.seen[-1]


@lean_kernel
def open_border(land: Land, region: int, node: int) -> None:
    """Add a member's arcs to its region's border."""
    for arc in range(land.first[node], land.first[node + 1]):
        land.next_arc[arc], land.border[region] = land.border[region], arc


@lean_kernel
def take(land: Land, region: int, node: int) -> None:
    land.owner[node] = region
    land.room[region] -= land.value[node]


@lean_kernel
def release(land: Land, node: int) -> None:
    land.room[land.owner[node]] += land.value[node]
    land.owner[node] = FREE


@lean_kernel
def list_candidates(land: Land, region: int) -> int:
    """The free neighbours that fit. While regions only grow, any other never will, so it leaves the border."""
    visit, count, arc = new_visit(land), 0, land.border[region]
    land.border[region] = END
    while arc != END:
        node, following = land.head[arc], land.next_arc[arc]
        if land.owner[node] == FREE and land.value[node] <= land.room[region] and land.seen[node] != visit:
            land.seen[node], land.candidates[count] = visit, node
            land.next_arc[arc], land.border[region] = land.border[region], arc
            count += 1
        arc = following
    return count


@lean_kernel
def survey(land: Land, region: int) -> tuple[int, int]:
    """Walk a region from its supply. Returns the number of members, and of free neighbours whether or not they fit."""
    visit, members, candidates, at = new_visit(land), 1, 0, 0
    land.members[0], land.seen[region] = region, visit
    while at < members:
        member = land.members[at]
        land.is_leaf[member] = at > 0
        for arc in range(land.first[member], land.first[member + 1]):
            node = land.head[arc]
            if land.owner[node] == region and land.seen[node] != visit:
                land.members[members], land.is_leaf[member] = node, 0
                members += 1
            elif land.owner[node] == FREE and land.seen[node] != visit:
                land.candidates[candidates], land.contact[node] = node, member
                candidates += 1
            else:
                land.contact[node] = END
            land.seen[node] = visit
        at += 1
    return members, candidates


@lean_kernel
def correct(land: Land, region: int) -> bool:
    """Add a free neighbour, or swap one in for a smaller leaf, while either serves more. Returns whether any did."""
    before = land.room[region]
    while land.room[region]:
        members, candidates = survey(land, region)
        best, joins, leaves = 0, END, END
        for node in land.candidates[:candidates]:
            if land.value[node] <= land.room[region]:
                if land.value[node] > best or joins == END:  # a junction gains nothing, but opens the way
                    best, joins, leaves = land.value[node], node, END
                continue
            for member in land.members[1:members]:
                gain = land.value[node] - land.value[member]
                if best < gain <= land.room[region] and land.is_leaf[member] and land.contact[node] != member:
                    best, joins, leaves = gain, node, member
        if joins == END:
            break
        if leaves != END:
            release(land, leaves)
        take(land, region, joins)
    return land.room[region] < before
