"""Lists of (load, served) pairs in which both rise, and their sums.

A list is a range of rows in `entries`. Each row also names the two rows that it is the sum of.
"""

from mpgsd_bench.exact.kernel import STOP, WORK, ZERO
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import lean_kernel

LOAD, SERVED, FIRST, SECOND = range(4)
MOST_LOADS = 2**18
"""The longest array that is indexed by load."""


@lean_kernel
def put(entries: Ints, at: int, load: int, served: int, first: int, second: int) -> int:
    entries[at, LOAD], entries[at, SERVED], entries[at, FIRST], entries[at, SECOND] = (load, served, first, second)
    return at + 1


@lean_kernel
def _merge(old: Ints, size: int, new: Ints, entries: Ints, low: int, high: int, extra: int, limit: int) -> int:
    """Write to `new` the Pareto front of `old` and of entries[low:high] each joined with entry `extra`."""
    i = count = ZERO
    best = -1
    for j in range(low, high):
        load, served = entries[j, LOAD] + entries[extra, LOAD], entries[j, SERVED] + entries[extra, SERVED]
        if load > limit:
            break
        while i < size and (old[i, LOAD] < load or (old[i, LOAD] == load and old[i, SERVED] >= served)):
            if old[i, SERVED] > best:
                best = old[i, SERVED]
                count = put(new, count, old[i, LOAD], best, old[i, FIRST], old[i, SECOND])
            i += 1
        if served > best:
            best = served
            count = put(new, count, load, served, j, extra)
    for rest in range(i, size):
        if old[rest, SERVED] > best:
            count = put(new, count, old[rest, LOAD], old[rest, SERVED], old[rest, FIRST], old[rest, SECOND])
    return count


@lean_kernel
def _thin(front: Ints, size: int, width: int, hopeful: bool) -> int:
    """Keep one entry of each band of served values. If `hopeful`, it gets the best value in its band."""
    band = (front[size - 1, SERVED] - front[0, SERVED]) // (width // 2) + 1
    count, floor = ZERO + 1, front[0, SERVED]
    for i in range(1, size):
        if front[i, SERVED] >= floor + band or i == size - 1:
            floor = front[i, SERVED]
            count = put(front, count, front[i, LOAD], floor, front[i, FIRST], front[i, SECOND])
        elif hopeful:
            front[count - 1, SERVED] = front[i, SERVED]
    return count


@lean_kernel
def _sums_by_load(entries: Ints, pairs: Ints, least: int, span: int, front: Ints, dense: Ints, meter: Ints) -> int:
    """The same front as `_merge` gives, from arrays indexed by load, so that the inner loop vectorises.

    One number holds a sum's served value and, in its low bits, the pair and the shorter list's entry.
    """
    best, spread, rows = dense[0], dense[1], dense[2:]
    for at in range(span):
        best[at] = -1
    for pair in range(len(pairs)):
        low, high, few, many = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        length = min(span, entries[high - 1, LOAD] - entries[low, LOAD] + 1) if many > few else 0
        for at in range(length):
            spread[at] = -(2**62)
        for row in range(low, high):
            at = entries[row, LOAD] - entries[low, LOAD]
            if at < length:
                spread[at], rows[pair, at] = entries[row, SERVED] << 20, row
        for extra in range(few, many):
            offset = entries[low, LOAD] + entries[extra, LOAD] - least
            shifted, added = best[offset:], entries[extra, SERVED] << 20 | (extra - few) << 1 | pair
            for at in range(min(length, span - offset) if not meter[STOP] else 0):
                shifted[at] = max(shifted[at], spread[at] + added)
    size, served = ZERO, -1
    for at in range(span):
        if best[at] >> 20 > served:
            served, pair = best[at] >> 20, best[at] & 1
            extra = pairs[pair, 2] + ((best[at] & (2**20 - 1)) >> 1)
            row = rows[pair, least + at - entries[extra, LOAD] - entries[pairs[pair, 0], LOAD]]
            size = put(front, size, least + at, served, row, extra)
    return size


@lean_kernel
def join(
    entries: Ints, used: int, pairs: Ints, limit: int, rate: int, fronts: Ints, dense: Ints, hopeful: bool, meter: Ints
) -> tuple[int, bool]:
    """Append the Pareto front of all sums from each pair of lists, up to a load of `limit`.

    A row of `pairs` gives where its two lists start and end. Returns the new end, and whether it was thinned.
    """
    width, least, most, sums, served, longest = fronts.shape[1] // 2, limit + 1, -(2**62), 0, 0, 0
    for pair in range(len(pairs)):
        low, high, few, many = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        if high - low < many - few:
            low, high, few, many = few, many, low, high
            pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3] = low, high, few, many
        if many > few:
            least = min(least, entries[low, LOAD] + entries[few, LOAD])
            most = max(most, entries[high - 1, LOAD] + entries[many - 1, LOAD])
            served = max(served, entries[high - 1, SERVED] + entries[many - 1, SERVED])
            longest = max(longest, high - low)
            sums += (high - low) * (many - few)
    span, side, size, thinned = min(most, limit) - least + 1, ZERO, ZERO, False
    if 0 < span < min(dense.shape[1], sums) and span < 32 * longest and served < 2**41:
        size = _sums_by_load(entries, pairs, least, span, fronts[0], dense, meter)
        meter[WORK] += span + sums // 8
        pairs = pairs[:0]
    for pair in range(len(pairs)):
        low, high = pairs[pair, 0], pairs[pair, 1]
        for extra in range(pairs[pair, 2], pairs[pair, 3]):
            if entries[low, LOAD] + entries[extra, LOAD] > limit or meter[STOP]:
                break
            meter[WORK] += size + high - low
            size = _merge(fronts[side], size, fronts[1 - side], entries, low, high, extra, limit)
            side = 1 - side
            if size >= width:
                size, thinned = _thin(fronts[side], size, width, hopeful), True
    front = fronts[side]
    for i in range(size):
        # Spare capacity can add no more than `rate` times itself, so an entry further than that behind the best is
        # lost.
        if (front[size - 1, SERVED] - front[i, SERVED]) // rate <= -front[i, LOAD] or front[i, LOAD] >= 0:
            used = put(entries, used, front[i, LOAD], front[i, SERVED], front[i, FIRST], front[i, SECOND])
    return used, thinned
