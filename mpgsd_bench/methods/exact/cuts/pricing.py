"""A supply's region with the most surplus at given prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.solving.compiling import kernel
from mpgsd_bench.problem.graph import Ints

SCALE = 1000
"""Prices are in thousandths, as in a certificate."""
FREE, BANNED, NEEDED = range(3)
"""What a node is to one supply."""
NO_REGION = -(2**60)


class Lists(NamedTuple):
    """List i is entries[starts[i]:starts[i + 1]]."""

    starts: Ints
    entries: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        starts = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        return cls(starts, np.array([entry for own in lists for entry in own], np.int64))


class Prices(NamedTuple):
    gain: Ints  # by node, SCALE times its demand less its price
    of_cuts: Ints
    cuts: Lists  # by node, the cuts that hold it


@kernel
def best_region(
    adjacent: Lists, values: Ints, supply: int, reach: Ints, role: Ints, prices: Prices, least: int, steps: int
) -> tuple[Ints, int, int]:
    """The best region with a surplus above `least`, with the supply first; a bound on any surplus; the steps left.

    The bound is that region's surplus, unless the steps ran out. `reach` holds the nodes that may be in a region.
    """
    is_seen, held = np.ones(len(values), np.bool_), np.zeros(len(prices.of_cuts), np.int64)
    hope, lacking = 0, np.sum(role == NEEDED)
    for node in reach:
        if role[node] != BANNED:
            is_seen[node] = False
            hope += max(prices.gain[node], 0)
    most = min(hope, SCALE * values[supply])
    # By depth: the node added, the part of `border` that is undecided, and the surplus and hope with that node.
    region, firsts, ends, surpluses, hopes = np.zeros((5, len(reach) + 2), np.int64)
    border = np.empty(len(reach) + 1, np.int64)
    border[0], ends[0], hopes[0] = supply, 1, hope
    depth, room, best, found = 0, values[supply], least, region[:0].copy()
    while depth >= 0:
        if depth > 0 and (firsts[depth] == ends[depth] or surpluses[depth] + min(hopes[depth], SCALE * room) <= best):
            node = region[depth]
            for at in range(ends[depth - 1], ends[depth]):
                is_seen[border[at]] = False
            for at in range(prices.cuts.starts[node], prices.cuts.starts[node + 1]):
                held[prices.cuts.entries[at]] -= 1
            room += values[node]
            lacking += role[node] == NEEDED
            depth -= 2 if depth == 1 else 1
            continue
        steps -= 1
        if steps < 0:
            return found, max(best, most), steps
        node = border[firsts[depth]]
        firsts[depth] += 1
        hopes[depth] -= max(prices.gain[node], 0)
        first, load = firsts[depth], values[node] if depth else 0
        if role[node] == NEEDED:
            firsts[depth] = ends[depth]  # No region goes without it.
        if load > room:
            continue
        surplus, end = surpluses[depth] + prices.gain[node], ends[depth]
        for at in range(prices.cuts.starts[node], prices.cuts.starts[node + 1]):
            cut = prices.cuts.entries[at]
            held[cut] += 1
            surplus -= prices.of_cuts[cut] if held[cut] == 2 else 0
        for at in range(adjacent.starts[node], adjacent.starts[node + 1]):
            if not is_seen[adjacent.entries[at]]:
                is_seen[adjacent.entries[at]] = True
                border[end] = adjacent.entries[at]
                end += 1
        depth += 1
        region[depth], firsts[depth], ends[depth] = node, first, end
        surpluses[depth], hopes[depth] = surplus, hopes[depth - 1]
        room -= load
        lacking -= role[node] == NEEDED
        if surplus > best and lacking == 0:
            best, found = surplus, region[1 : depth + 1].copy()
    return found, best, steps
