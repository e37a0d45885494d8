"""A partition under construction, and the moves that both heuristics make on it.

All of it is arrays and kernels, so that numba can compile the heuristics' loops.
"""

from typing import Any, NamedTuple

import numpy as np

from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Graph, Ints

FREE = -1
"""The owner of a node that is in no region."""
END = -1
"""In place of an arc or a node: there is none."""
VISITS = -1
"""The last place of `Construction.seen`, which counts the visits."""


class Construction(NamedTuple):
    """The graph and a partition of it as arrays, with the work space of the moves.

    Node k below `supplies` is the supply of region k. Between moves, every region is connected and fits.
    """

    supplies: int
    first: Ints  # node v's arcs are first[v] up to first[v + 1]
    head: Ints  # the node that an arc leads to
    value: Ints
    owner: Ints  # a region, or FREE
    residual: Ints  # by region: the capacity that is left
    border: Ints  # by region: the first of a list of arcs that leave it
    next_arc: Ints  # in that list
    members: Ints  # what `survey` found, the supply first
    is_leaf: Ints  # by node: whether `survey` reached no other node through it
    candidates: Ints  # what `list_candidates` or `survey` found
    contact: Ints  # by candidate of `survey`: the one member that it touches, or END if several do
    seen: Ints  # by node: the visit that last met it, so that nothing need be cleared between visits
    random_state: Ints


def new_construction(graph: Graph, seed: int = 0) -> Construction:
    """Return a construction for the graph in which every region is empty."""
    count = len(graph.ids)
    tails = graph.links.T.ravel()
    heads = graph.links[:, ::-1].T.ravel()
    return Construction(
        supplies=graph.supplies,
        first=np.append(0, np.bincount(tails, minlength=count).cumsum()),
        head=heads[np.argsort(tails, kind="stable")],
        value=graph.values.copy(),
        owner=np.where(np.arange(count) < graph.supplies, np.arange(count), FREE),
        residual=graph.values[: graph.supplies].copy(),
        border=np.full(graph.supplies, END),
        next_arc=np.full(len(heads), END),
        members=np.zeros(count, np.int64),
        is_leaf=np.zeros(count, np.int64),
        candidates=np.zeros(count, np.int64),
        contact=np.zeros(count, np.int64),
        seen=np.zeros(count + 1, np.int64),
        random_state=np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64) | 1,  # never 0
    )


def partition_of(graph: Graph, owner: Ints) -> dict[Any, list[Any]]:
    """Return the partition, in the graph's ids, that an array of owners stands for."""
    regions: list[list[Any]] = [[] for _ in range(graph.supplies)]
    for node, region in zip(graph.ids[graph.supplies :], owner[graph.supplies :].tolist(), strict=True):
        if region != FREE:
            regions[region].append(node)
    return dict(zip(graph.ids[: graph.supplies], regions, strict=True))


@lean_kernel
def uniform(built: Construction) -> float:
    """Draw a random number from 0 up to 1, by Marsaglia's xorshift."""
    bits = np.uint64(built.random_state[0])
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    built.random_state[0] = np.int64(bits)
    return float(bits >> np.uint64(11)) / 2.0**53


@lean_kernel
def new_visit(built: Construction) -> int:
    """Return a mark for `seen` that no node has yet."""
    built.seen[VISITS] += 1
    return built.seen[VISITS]


@lean_kernel
def open_border(built: Construction, region: int, node: int) -> None:
    """Add a member's arcs to its region's border."""
    for arc in range(built.first[node], built.first[node + 1]):
        built.next_arc[arc] = built.border[region]
        built.border[region] = arc


@lean_kernel
def take(built: Construction, region: int, node: int) -> None:
    """Put a free node into a region. The caller makes sure that it fits and is connected."""
    built.owner[node] = region
    built.residual[region] -= built.value[node]


@lean_kernel
def release(built: Construction, node: int) -> None:
    """Take a node out of its region. The caller makes sure that the rest stays connected."""
    built.residual[built.owner[node]] += built.value[node]
    built.owner[node] = FREE


@lean_kernel
def list_candidates(built: Construction, region: int) -> int:
    """List the free neighbours that fit, and return their number.

    While regions only grow, a neighbour that does not fit never will, so its arc leaves the border.
    """
    visit = new_visit(built)
    count = 0
    arc = built.border[region]
    built.border[region] = END
    while arc != END:
        node = built.head[arc]
        following = built.next_arc[arc]
        if built.owner[node] == FREE and built.value[node] <= built.residual[region] and built.seen[node] != visit:
            built.seen[node] = visit
            built.candidates[count] = node
            built.next_arc[arc] = built.border[region]
            built.border[region] = arc
            count += 1
        arc = following
    return count


@lean_kernel
def survey(built: Construction, region: int) -> tuple[int, int]:
    """Walk a region from its supply. Returns the number of members, and of free neighbours whether or not they fit."""
    visit = new_visit(built)
    members = 1
    candidates = 0
    at = 0
    built.members[0] = region
    built.seen[region] = visit
    while at < members:
        member = built.members[at]
        built.is_leaf[member] = at > 0
        for arc in range(built.first[member], built.first[member + 1]):
            node = built.head[arc]
            if built.owner[node] == region and built.seen[node] != visit:
                built.members[members] = node
                built.is_leaf[member] = 0
                members += 1
            elif built.owner[node] == FREE and built.seen[node] != visit:
                built.candidates[candidates] = node
                built.contact[node] = member
                candidates += 1
            else:
                built.contact[node] = END
            built.seen[node] = visit
        at += 1
    return members, candidates


@lean_kernel
def correct(built: Construction, region: int) -> bool:
    """Add a free neighbour, or swap one in for a smaller leaf, while either serves more. Returns whether any did."""
    before = built.residual[region]
    while built.residual[region]:
        members, candidates = survey(built, region)
        best_gain = 0
        joining = END
        leaving = END
        for node in built.candidates[:candidates]:
            if built.value[node] <= built.residual[region]:
                if built.value[node] > best_gain or joining == END:  # a junction gains nothing, but opens the way
                    best_gain = built.value[node]
                    joining = node
                    leaving = END
                continue
            for member in built.members[1:members]:
                gain = built.value[node] - built.value[member]
                if best_gain < gain <= built.residual[region]:
                    stays_connected = built.is_leaf[member] != 0 and built.contact[node] != member
                    if stays_connected:
                        best_gain = gain
                        joining = node
                        leaving = member
        if joining == END:
            break
        if leaving != END:
            release(built, leaving)
        take(built, region, joining)
    return built.residual[region] < before
