"""Lists of (load, served) pairs in which both rise, and their sums.

A list is a range of rows in `entries`. Each row also names the two rows that it is the sum of.
"""

from mpgsd_bench.methods.exact.kernel import STOP, WORK, ZERO
from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Ints

LOAD, SERVED, FIRST, SECOND = range(4)
MOST_LOADS = 2**18
"""The longest array that is indexed by load."""
_TAG_BITS = 20
"""The low bits of a packed sum, which say where it came from."""
_MOST_PACKED = 2**41
"""Served values below this leave enough bits for the tag."""
_LOADS_PER_ENTRY = 32
"""Lists that are sparser than this are merged, and not spread over arrays by load."""
_VECTOR_SUMS_PER_WORK = 8
_FAR_BELOW = -(2**62)


@lean_kernel
def put(entries: Ints, at: int, load: int, served: int, first: int, second: int) -> int:
    """Write an entry. Returns the place after it."""
    entries[at, LOAD] = load
    entries[at, SERVED] = served
    entries[at, FIRST] = first
    entries[at, SECOND] = second
    return at + 1


@lean_kernel
def _merge(old: Ints, size: int, new: Ints, entries: Ints, start: int, end: int, extra: int, limit: int) -> int:
    """Write to `new` the Pareto front of `old` and of entries[start:end] each joined with entry `extra`."""
    # places in `old` and in `new`
    i = ZERO
    count = ZERO
    best = -1
    for j in range(start, end):
        load = entries[j, LOAD] + entries[extra, LOAD]
        served = entries[j, SERVED] + entries[extra, SERVED]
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
def _thin(front: Ints, size: int, width: int, optimistic: bool) -> int:
    """Keep one entry of each band of served values. If `optimistic`, it gets the best value in its band."""
    band = (front[size - 1, SERVED] - front[0, SERVED]) // (width // 2) + 1
    count = ZERO + 1
    floor = front[0, SERVED]
    for i in range(1, size):
        if front[i, SERVED] >= floor + band or i == size - 1:
            floor = front[i, SERVED]
            count = put(front, count, front[i, LOAD], floor, front[i, FIRST], front[i, SECOND])
        elif optimistic:
            front[count - 1, SERVED] = front[i, SERVED]
    return count


@lean_kernel
def _sums_by_load(entries: Ints, pairs: Ints, least: int, span: int, front: Ints, dense: Ints, meter: Ints) -> int:
    """Write the same front as `_merge` would, from arrays indexed by load, so that the inner loop vectorises.

    One number holds a sum's served value and, in its low bits, the pair and the shorter list's entry.
    """
    best = dense[0]  # by load above `least`, the best packed sum
    # the longer list by load: its served values, and by pair its entries
    spread = dense[1]
    rows = dense[2:]
    for at in range(span):
        best[at] = -1
    for pair in range(len(pairs)):
        start = pairs[pair, 0]
        end = pairs[pair, 1]
        short_start = pairs[pair, 2]
        short_end = pairs[pair, 3]
        length = min(span, entries[end - 1, LOAD] - entries[start, LOAD] + 1) if short_end > short_start else 0
        for at in range(length):
            spread[at] = _FAR_BELOW
        for row in range(start, end):
            at = entries[row, LOAD] - entries[start, LOAD]
            if at < length:
                spread[at] = entries[row, SERVED] << _TAG_BITS
                rows[pair, at] = row
        for extra in range(short_start, short_end):
            offset = entries[start, LOAD] + entries[extra, LOAD] - least
            shifted = best[offset:]
            added = entries[extra, SERVED] << _TAG_BITS | (extra - short_start) << 1 | pair
            if meter[STOP]:
                break
            for at in range(min(length, span - offset)):
                shifted[at] = max(shifted[at], spread[at] + added)
    size = ZERO
    served = -1
    for at in range(span):
        if best[at] >> _TAG_BITS > served:
            served = best[at] >> _TAG_BITS
            pair = best[at] & 1
            extra = pairs[pair, 2] + ((best[at] & (2**_TAG_BITS - 1)) >> 1)
            row = rows[pair, least + at - entries[extra, LOAD] - entries[pairs[pair, 0], LOAD]]
            size = put(front, size, least + at, served, row, extra)
    return size


@lean_kernel
def join(
    entries: Ints,
    used: int,
    pairs: Ints,
    limit: int,
    rate: int,
    fronts: Ints,
    dense: Ints,
    optimistic: bool,
    meter: Ints,
) -> tuple[int, bool]:
    """Append the Pareto front of all sums from each pair of lists, up to a load of `limit`.

    A row of `pairs` gives where its two lists start and end. `fronts` and `dense` are scratch space.
    Returns the new end of `entries`, and whether the front was thinned.
    """
    width = fronts.shape[1] // 2
    # Put each pair's longer list first, and find the range of the sums, which decides how they are taken.
    least = limit + 1
    most = _FAR_BELOW
    sums = 0
    served = 0
    longest = 0
    for pair in range(len(pairs)):
        start = pairs[pair, 0]
        end = pairs[pair, 1]
        short_start = pairs[pair, 2]
        short_end = pairs[pair, 3]
        if end - start < short_end - short_start:
            start, end, short_start, short_end = short_start, short_end, start, end
            pairs[pair, 0] = start
            pairs[pair, 1] = end
            pairs[pair, 2] = short_start
            pairs[pair, 3] = short_end
        if short_end > short_start:
            least = min(least, entries[start, LOAD] + entries[short_start, LOAD])
            most = max(most, entries[end - 1, LOAD] + entries[short_end - 1, LOAD])
            served = max(served, entries[end - 1, SERVED] + entries[short_end - 1, SERVED])
            longest = max(longest, end - start)
            sums += (end - start) * (short_end - short_start)
    span = min(most, limit) - least + 1
    # the front so far is fronts[side][:size]. Each merge writes to the other side
    side = ZERO
    size = ZERO
    thinned = False
    fits_the_arrays = 0 < span < dense.shape[1] and served < _MOST_PACKED
    is_dense = span < sums and span < _LOADS_PER_ENTRY * longest
    if fits_the_arrays and is_dense:
        size = _sums_by_load(entries, pairs, least, span, fronts[0], dense, meter)
        meter[WORK] += span + sums // _VECTOR_SUMS_PER_WORK
        pairs = pairs[:0]  # nothing is left to merge
    for pair in range(len(pairs)):
        start = pairs[pair, 0]
        end = pairs[pair, 1]
        for extra in range(pairs[pair, 2], pairs[pair, 3]):
            if entries[start, LOAD] + entries[extra, LOAD] > limit or meter[STOP]:
                break
            meter[WORK] += size + end - start
            size = _merge(fronts[side], size, fronts[1 - side], entries, start, end, extra, limit)
            side = 1 - side
            if size >= width:
                size = _thin(fronts[side], size, width, optimistic)
                thinned = True
    front = fronts[side]
    for i in range(size):
        # Spare capacity can add no more than `rate` times itself, so an entry that is further behind can't win.
        if (front[size - 1, SERVED] - front[i, SERVED]) // rate <= -front[i, LOAD] or front[i, LOAD] >= 0:
            used = put(entries, used, front[i, LOAD], front[i, SERVED], front[i, FIRST], front[i, SECOND])
    return used, thinned
