"""Dynamic programming on forests, over lists of Pareto-optimal (load, served) pairs.

For the subtree merged into a node so far there are three lists. In OPEN the node's region still lacks a
supply, and the load is what it needs. In FED the region has its supply, and the load is minus what it
has to spare. IDLE is the one best way to leave the node unserved.
An entry names the two entries that it was made from, which gives the partition back.
"""

import numpy as np

from mpgsd_bench.methods.exact.kernel import STOP, ZERO
from mpgsd_bench.methods.exact.network import NO_LIMIT, UNSERVED, Network, best_rate, most_residual
from mpgsd_bench.methods.exact.pareto import FIRST, LOAD, MOST_LOADS, SECOND, SERVED, join, put
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

NONE = -1
"""As FIRST: the entry is the single node SECOND. As SECOND: the regions in entry FIRST are complete."""
OPEN, OPEN_END, FED, FED_END, IDLE = range(5)
"""A node's row in `lists`: the entries at which its two lists start and end, and its one idle entry."""
EXACT, THINNED, GAVE_UP = range(3)
_MOST_ENTRIES = 4_000_000


@kernel
def _rooted(net: Network) -> tuple[Ints, Ints, Ints]:
    """Return the nodes with each parent before its children, the parents, and the limits of the lines to them.

    Roots hang from one extra node.
    """
    count = len(net.value)
    order = np.empty(count, np.int64)
    parent = np.full(count, -1)
    limit = np.full(count, NO_LIMIT)
    size = 0
    done = 0
    for root in range(count):
        if parent[root] < 0:
            parent[root] = count
            order[size] = root
            size += 1
        while done < size:
            node = order[done]
            done += 1
            for arc in range(net.start[node], net.start[node + 1]):
                child = net.adjacent[arc]
                if parent[child] < 0:
                    parent[child] = node
                    limit[child] = net.limit[arc]
                    order[size] = child
                    size += 1
    return order, parent, limit


@kernel
def solve_forest(net: Network, width: int, optimistic: bool, owner: Ints, meter: Ints) -> tuple[int, int]:
    """Return the most that can be served with lists shorter than `width`, and EXACT, THINNED or GAVE_UP.

    Once a list is thinned, the value is an upper bound if `optimistic`, and otherwise a partition's value.
    That partition is written to `owner`.
    """
    count = len(net.value)
    residual = most_residual(net)
    order, parent, line_limit = _rooted(net)
    rate = best_rate(net)
    entries = np.empty((16 * count + 4 * width + min(64 * count, 2**17), 4), np.int64)
    lists = np.zeros((count + 1, 5), np.int64)
    # scratch space for `join`
    fronts = np.empty((2, 2 * width, 4), np.int64)
    pairs = np.empty((2, 4), np.int64)
    dense = np.empty((4, min(width, MOST_LOADS)), np.int64)
    none = ZERO + NONE
    put(entries, ZERO, ZERO, ZERO, none, none)  # nothing served, which is where every node's IDLE starts
    for node in range(count):
        if node < net.supplies:
            put(entries, node + 1, -net.value[node], ZERO, none, node)
            lists[node, FED] = node + 1
            lists[node, FED_END] = node + 2
        else:
            put(entries, node + 1, net.value[node], net.worth[node], none, node)
            lists[node, OPEN] = node + 1
            lists[node, OPEN_END] = node + 2
    used = count + 1
    status = EXACT
    entries_per_merge = 3 * width + 2
    for rank in range(count - 1, -1, -1):  # merge each finished subtree into its parent `node`
        if used + entries_per_merge > len(entries):
            entries, used = _collect(entries, used, lists, entries_per_merge)
            if used > _MOST_ENTRIES:
                return 0, GAVE_UP
        node = parent[order[rank]]
        limit = line_limit[order[rank]]
        own = lists[node]
        child = lists[order[rank]]
        is_real = node < count  # the extra node above the roots feeds nothing
        offers = used
        used = _offers(entries, used, child, min(residual[node], limit) if is_real else -1)
        offers_end = used
        _apply_line_limit(entries, child, limit)
        # An idle node leaves the subtree to stand alone, which is the first offer.
        idle_served = entries[own[IDLE], SERVED] + entries[offers, SERVED]
        idle_before = own[IDLE]
        own[IDLE] = used
        used = put(entries, used, ZERO, idle_served, idle_before, offers)
        if is_real:
            # The node is fed if it was before, or if the subtree feeds it.
            _pair(pairs[0], own[FED], own[FED_END], offers, offers_end)
            _pair(pairs[1], child[FED], child[FED_END], own[OPEN], own[OPEN_END])
            own[FED] = used
            used, fed_thinned = join(entries, used, pairs, ZERO, rate, fronts, dense, optimistic, meter)
            own[FED_END] = used
            _pair(pairs[0], own[OPEN], own[OPEN_END], offers, offers_end)
            own[OPEN] = used
            most_load = residual[node] + net.value[node]
            used, open_thinned = join(entries, used, pairs[:1], most_load, rate, fronts, dense, optimistic, meter)
            own[OPEN_END] = used
            if fed_thinned or open_thinned:
                status = THINNED
        child[:] = 0
        if meter[STOP]:
            return 0, GAVE_UP
    if not optimistic:
        _read_partition(net, entries, lists[count, IDLE], owner)
    return entries[lists[count, IDLE], SERVED], status


@lean_kernel
def _pair(row: Ints, start: int, end: int, other_start: int, other_end: int) -> None:
    """Fill in a row of `pairs`. To assign it whole would have numba spend seconds compiling an error message."""
    row[0] = start
    row[1] = end
    row[2] = other_start
    row[3] = other_end


@kernel
def _collect(entries: Ints, used: int, lists: Ints, needed: int) -> tuple[Ints, int]:
    """Drop the entries that no list leads to, which is nearly all, and grow if space for `needed` more is still scarce.

    An entry is made from earlier ones only, so one pass back marks and one pass forward moves.
    """
    is_live = np.zeros(used + 1, np.int32)
    moved_to = np.zeros(used + 1, np.int32)
    for own in lists:
        is_live[own[OPEN] : own[OPEN_END]] = 1
        is_live[own[FED] : own[FED_END]] = 1
        is_live[own[IDLE]] = 1
    live = 0
    for i in range(used - 1, -1, -1):
        if is_live[i]:
            live += 1
            if entries[i, FIRST] != NONE:
                is_live[entries[i, FIRST]] = 1
                is_live[max(entries[i, SECOND], 0)] = 1
    kept = entries if 2 * live + needed <= len(entries) else np.empty((3 * live + needed, 4), np.int64)
    count = ZERO
    for i in range(used + 1):
        moved_to[i] = count
        if is_live[i]:
            first = entries[i, FIRST]
            second = entries[i, SECOND]
            if first != NONE:
                first = moved_to[first]
                second = NONE if second == NONE else moved_to[second]
            count = put(kept, count, entries[i, LOAD], entries[i, SERVED], first, second)
    for own in lists:
        for slot in range(len(own)):
            own[slot] = moved_to[own[slot]]
    return kept, count


@lean_kernel
def _apply_line_limit(entries: Ints, child: Ints, limit: int) -> None:
    """Cap what a subtree can give its parent at the limit of their line.

    Of all entries that reach the cap, the best stays.
    """
    while child[FED] + 1 < child[FED_END] and entries[child[FED] + 1, LOAD] <= -limit:
        child[FED] += 1
    if child[FED] < child[FED_END]:
        entries[child[FED], LOAD] = max(entries[child[FED], LOAD], -limit)


@lean_kernel
def _offers(entries: Ints, used: int, child: Ints, limit: int) -> int:
    """Append what a finished subtree offers its parent: to stand alone, or to serve more for a load."""
    best = child[IDLE]
    if child[FED_END] > child[FED] and entries[child[FED_END] - 1, SERVED] > entries[best, SERVED]:
        best = child[FED_END] - 1
    used = put(entries, used, ZERO, entries[best, SERVED], best, ZERO + NONE)
    for i in range(child[OPEN], child[OPEN_END]):
        if entries[i, SERVED] > entries[best, SERVED] and entries[i, LOAD] <= limit:
            used = put(entries, used, entries[i, LOAD], entries[i, SERVED], entries[i, FIRST], entries[i, SECOND])
    return used


@kernel
def _read_partition(net: Network, entries: Ints, top: int, owner: Ints) -> None:
    """Follow entry `top` back to single nodes. Regions get numbers as they are met, and their supplies later."""
    count = len(net.value)
    no_region = count + 1
    region = np.full(count, no_region)
    supply = np.full(count + 2, UNSERVED)
    stack = np.empty((4 * count + 4, 2), np.int64)  # entries, each with the region that its open end is in
    stack[0, 0] = top
    stack[0, 1] = 0
    size = 1
    regions = 0
    while size:
        size -= 1
        entry = stack[size, 0]
        current = stack[size, 1]
        first = entries[entry, FIRST]
        second = entries[entry, SECOND]
        if first != NONE:
            if second == NONE:
                regions += 1
                current = regions
            else:
                stack[size, 0] = second
                stack[size, 1] = current
                size += 1
            stack[size, 0] = first
            stack[size, 1] = current
            size += 1
        elif second >= net.supplies:
            region[second] = current
        elif second != NONE:
            supply[current] = second
    for node in range(count):
        owner[node] = supply[region[node]]
