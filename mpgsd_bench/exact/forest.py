"""Dynamic programming on forests, over lists of Pareto-optimal (load, served) pairs.

For the subtree merged into a node so far there are three lists. In OPEN the node's region still lacks a
supply, and the load is what it needs. In FED the region has its supply, and the load is minus what it
has to spare. IDLE is the one best way to leave the node unserved.
An entry names the two entries that it was made from, which gives the partition back.
"""

import numpy as np

from mpgsd_bench.exact.kernel import STOP, ZERO
from mpgsd_bench.exact.network import NO_LIMIT, Network, best_rate, spare_at
from mpgsd_bench.exact.pareto import FIRST, LOAD, MOST_LOADS, SECOND, SERVED, join, put
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

NONE = -1
"""As FIRST: the entry is the single node SECOND. As SECOND: the regions in entry FIRST are complete."""
OPEN, FED, IDLE = 0, 2, 4
EXACT, THINNED, GAVE_UP = range(3)
MAX_ENTRIES = 4_000_000


@kernel
def _rooted(net: Network) -> tuple[Ints, Ints, Ints]:
    """The nodes with each parent before its children, the parents, and the limits of the lines to them.

    Roots hang from one extra node.
    """
    count = len(net.value)
    order, parent, limit = np.empty(count, np.int64), np.full(count, -1), np.full(count, NO_LIMIT)
    size = done = 0
    for root in range(count):
        if parent[root] < 0:
            parent[root], order[size] = count, root
            size += 1
        while done < size:
            node = order[done]
            done += 1
            for at in range(net.start[node], net.start[node + 1]):
                if parent[net.adjacent[at]] < 0:
                    parent[net.adjacent[at]], order[size] = node, net.adjacent[at]
                    limit[net.adjacent[at]] = net.limit[at]
                    size += 1
    return order, parent, limit


@kernel
def solve_forest(net: Network, width: int, hopeful: bool, owner: Ints, meter: Ints) -> tuple[int, int]:
    """The most that can be served with lists shorter than `width`, and EXACT, THINNED or GAVE_UP.

    Once a list is thinned, the value is an upper bound if `hopeful`, and otherwise a partition's value.
    That partition is written to `owner`.
    """
    count, spare = len(net.value), spare_at(net)
    (order, parent, limit), rate = _rooted(net), best_rate(net)
    entries = np.empty((16 * count + 4 * width + min(64 * count, 2**17), 4), np.int64)
    fronts, pairs = np.empty((2, 2 * width, 4), np.int64), np.empty((2, 4), np.int64)
    dense = np.empty((4, min(width, MOST_LOADS)), np.int64)
    lists = np.zeros((count + 1, 5), np.int64)  # where OPEN and FED start and end, and IDLE's entry
    entries[0] = 0, 0, NONE, NONE
    for node in range(count):
        fed = node < net.supplies
        entries[node + 1] = (-net.value[node], 0, NONE, node) if fed else (net.value[node], net.worth[node], NONE, node)
        kind = FED if fed else OPEN
        lists[node, kind], lists[node, kind + 1] = node + 1, node + 2
    used, status = count + 1, EXACT
    for rank in range(count - 1, -1, -1):
        if used + 3 * width + 2 > len(entries):
            entries, used = _collect(entries, used, lists, 3 * width + 2)
            if used > MAX_ENTRIES:
                return 0, GAVE_UP
        child, node = lists[order[rank]], parent[order[rank]]
        own, offers = lists[node], used
        used = _offers(entries, used, child, min(spare[node], limit[order[rank]]) if node < count else -1)
        _throttle(entries, child, limit[order[rank]])
        offered = used
        idle_served = entries[own[IDLE], SERVED] + entries[offers, SERVED]
        entries[used] = 0, idle_served, own[IDLE], offers
        own[IDLE] = used
        used += 1
        if node < count:
            pairs[0] = own[FED], own[FED + 1], offers, offered
            pairs[1] = child[FED], child[FED + 1], own[OPEN], own[OPEN + 1]
            own[FED] = used
            used, thinned = join(entries, used, pairs, ZERO, rate, fronts, dense, hopeful, meter)
            own[FED + 1] = used
            pairs[0] = own[OPEN], own[OPEN + 1], offers, offered
            own[OPEN] = used
            used, also = join(
                entries, used, pairs[:1], spare[node] + net.value[node], rate, fronts, dense, hopeful, meter
            )
            own[OPEN + 1] = used
            status = THINNED if thinned or also else status
        child[:] = 0
        if meter[STOP]:
            return 0, GAVE_UP
    if not hopeful:
        _read_partition(net, entries, lists[count, IDLE], owner)
    return entries[lists[count, IDLE], SERVED], status


@kernel
def _collect(entries: Ints, used: int, lists: Ints, room: int) -> tuple[Ints, int]:
    """Drop the entries that no list leads to, which is nearly all, and grow if `room` is still scarce.

    An entry is made from earlier ones only, so one pass back marks and one pass forward moves.
    """
    moved = np.zeros(used + 1, np.int32)
    for own in lists:
        moved[own[OPEN] : own[OPEN + 1]], moved[own[FED] : own[FED + 1]], moved[own[IDLE]] = 1, 1, 1
    live = 0
    for i in range(used - 1, -1, -1):
        if moved[i]:
            live += 1
            if entries[i, FIRST] != NONE:
                moved[entries[i, FIRST]] = moved[max(entries[i, SECOND], 0)] = 1
    kept, count = entries if 2 * live + room <= len(entries) else np.empty((3 * live + room, 4), np.int64), ZERO
    for i in range(used + 1):
        is_live, moved[i] = moved[i], count
        if is_live:
            first, second = entries[i, FIRST], entries[i, SECOND]
            if first != NONE:
                first, second = moved[first], NONE if second == NONE else moved[second]
            count = put(kept, count, entries[i, LOAD], entries[i, SERVED], first, second)
    for own in lists:
        for slot in range(len(own)):
            own[slot] = moved[own[slot]]
    return kept, count


@lean_kernel
def _throttle(entries: Ints, child: Ints, limit: int) -> None:
    """A subtree can spare its parent no more than the line between them carries. Of all that could, the best stays."""
    while child[FED] + 1 < child[FED + 1] and entries[child[FED] + 1, LOAD] <= -limit:
        child[FED] += 1
    if child[FED] < child[FED + 1]:
        entries[child[FED], LOAD] = max(entries[child[FED], LOAD], -limit)


@lean_kernel
def _offers(entries: Ints, used: int, child: Ints, limit: int) -> int:
    """Append what a finished subtree offers its parent: to stand alone, or to serve more for a load."""
    best = child[IDLE]
    if child[FED + 1] > child[FED] and entries[child[FED + 1] - 1, SERVED] > entries[best, SERVED]:
        best = child[FED + 1] - 1
    used = put(entries, used, ZERO, entries[best, SERVED], best, ZERO + NONE)
    for i in range(child[OPEN], child[OPEN + 1]):
        if entries[i, SERVED] > entries[best, SERVED] and entries[i, LOAD] <= limit:
            used = put(entries, used, entries[i, LOAD], entries[i, SERVED], entries[i, FIRST], entries[i, SECOND])
    return used


@kernel
def _read_partition(net: Network, entries: Ints, top: int, owner: Ints) -> None:
    count = len(net.value)
    stack = np.empty((4 * count + 4, 2), np.int64)
    region, supply = np.full(count, count + 1), np.full(count + 2, -1)
    stack[0], size, regions = (top, 0), 1, 0
    while size:
        size -= 1
        first, second, current = (entries[stack[size, 0], FIRST], entries[stack[size, 0], SECOND], stack[size, 1])
        if first != NONE:
            if second == NONE:
                regions += 1
                current = regions
            else:
                stack[size] = second, current
                size += 1
            stack[size] = first, current
            size += 1
        elif second >= net.supplies:
            region[second] = current
        elif second != NONE:
            supply[current] = second
    for node in range(count):
        owner[node] = supply[region[node]]
