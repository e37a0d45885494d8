"""Finding the cuts that the LP's solution breaks.

A cut is a set of 2k + 1 nodes. The regions of a partition share no node, so between them they hold at most k disjoint
pairs of those nodes. These are the subset-row cuts of Jepsen and others (2008), which are also the {0, 1/2}-cuts of
set packing. Any odd set gives a valid cut, so a poor search here costs time, and can't make a bound false.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.problem.graph import Ints

Region = tuple[int, ...]
"""A supply, and then the nodes that it serves."""
Cut = tuple[int, ...]

TINY = 1e-6
"""A smaller share in the LP's solution counts as none."""
_LEAST_VIOLATION = 0.05
_MOST_NODES = 15
"""Larger cuts lower the bound little further, and make the LP slow."""


class Fractions(NamedTuple):
    """The regions that the LP's solution has only a part of, and the nodes that they compete for."""

    nodes: Ints
    holds: NDArray[np.bool_]  # by node and region
    shares: Floats  # by region

    @classmethod
    def of(cls, solution: Sequence[tuple[Region, float]]) -> "Fractions":
        """Keep the nodes that are in several such regions, and of those in the very same regions only one."""
        fractional = [(region, share) for region, share in solution if share < 1 - TINY]
        columns_of: dict[int, list[int]] = {}  # by node, the regions that hold it
        for column, (region, _) in enumerate(fractional):
            for node in region:
                columns_of.setdefault(node, []).append(column)
        node_of = {tuple(columns): node for node, columns in columns_of.items() if len(columns) > 1}
        holds = np.zeros((len(node_of), len(fractional)), np.bool_)
        for row, columns in enumerate(node_of):
            holds[row, list(columns)] = True
        nodes = np.array(list(node_of.values()), np.int64)
        return cls(nodes, holds, np.array([share for _, share in fractional]))


def broken_triples(fractions: Fractions) -> list[Cut]:
    """Find every broken cut of three nodes, the worst first. The regions that hold two have shares of over 1."""
    nodes = fractions.nodes.tolist()
    holds = fractions.holds.astype(float)
    weighted = holds * fractions.shares
    together = weighted @ holds.T  # by two nodes, the share of the regions that hold both
    left_sides: dict[Cut, float] = {}
    for first in range(len(nodes)):
        near = first + 1 + np.flatnonzero(together[first, first + 1 :] > TINY)
        with_first = together[first, near]
        all_three = (weighted[near] * holds[first]) @ holds[near].T
        two_or_more = with_first[:, None] + with_first + together[np.ix_(near, near)] - 2 * all_three
        for second, third in np.argwhere(np.triu(two_or_more, 1) > 1 + _LEAST_VIOLATION):
            left_sides[nodes[first], nodes[near[second]], nodes[near[third]]] = two_or_more[second, third]
    return sorted(left_sides, key=lambda cut: -left_sides[cut])


def broken_odd_sets(fractions: Fractions, draws: random.Random) -> list[Cut]:
    """Find some broken cuts of five nodes or more, by Gaussian elimination modulo 2. The strongest come first.

    A region that holds h of a set's 2k + 1 nodes holds h/2 pairs if h is even, and half a pair less if h is odd. Call
    the set's *loss* the sum of the shares of the regions with an odd h, plus the sum of its nodes' unused shares. The
    solution then holds (2k + 1 - loss) / 2 pairs, which is more than the k allowed by (1 - loss) / 2.

    A row of the table is a set of nodes. It has a bit for each region, set if h is odd, and then a bit for each node,
    set if it is a member. Adding two rows modulo 2 gives the row of another set. Every set bit adds to the loss, so
    the bits that would add most are eliminated first, in a slightly random order.
    """
    node_count, region_count = fractions.holds.shape
    unused = (1 - fractions.holds @ fractions.shares).clip(0)
    loss_of_bit = np.concatenate([fractions.shares, unused])
    table = np.hstack([fractions.holds, np.eye(node_count, dtype=np.bool_)])
    members = table[:, region_count:]  # a view, which changes with the table
    was_pivot = np.zeros(node_count, np.bool_)
    strengths: dict[Cut, float] = {}
    urgency = {bit: loss_of_bit[bit] * draws.uniform(0.5, 1.5) for bit in np.flatnonzero(loss_of_bit > TINY)}
    for bit in sorted(urgency, key=lambda bit: -urgency[bit]):
        rows = np.flatnonzero(table[:, bit])
        candidates = rows[~was_pivot[rows]]
        if not len(candidates):
            continue
        pivot = candidates[members[candidates].sum(axis=1).argmin()]  # the smallest, so that the sets stay small
        was_pivot[pivot] = True
        rows = rows[rows != pivot]
        table[rows] ^= table[pivot]
        sizes = members[rows].sum(axis=1).tolist()
        violations = ((1 - table[rows] @ loss_of_bit) / 2).tolist()
        for row, size, violation in zip(rows, sizes, violations, strict=True):
            if size % 2 == 1 and 3 < size <= _MOST_NODES and violation > _LEAST_VIOLATION:
                # Of two cuts that are equally broken, the smaller keeps the LP sparser.
                strengths[tuple(fractions.nodes[members[row]].tolist())] = violation / size**0.5
    return sorted(strengths, key=lambda cut: -strengths[cut])
