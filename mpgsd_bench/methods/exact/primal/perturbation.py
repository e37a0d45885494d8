"""Iterated local search, which goes on where the neighbourhood search has stalled.

A copy of the incumbent is perturbed: some neighbouring supplies are given regions from the LP's solution, and the
regions in their way are given up. The neighbourhood search then mends the copy. It usually ends better than the
incumbent in one place and worse in another, so the incumbent takes over only the places that are no worse.
"""

import random
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.part import Duals, Effort, Part
from mpgsd_bench.methods.exact.primal.neighbourhood import Neighbourhoods
from mpgsd_bench.problem.graph import Ints

_PERTURBED_SUPPLIES = 18
_LEAST_WEIGHT = 0.3
"""The LP's regions are taken by their share, times a random weight from this to 1."""
_MENDING_PATIENCE = 15
"""Mending ends when this many neighbourhoods in a row have gained nothing."""


def perturb_and_mend(part: Part, effort: Effort, draws: random.Random, work: int, patience: int) -> Iterator[None]:
    """Improve a part that has duals, until the work is done or `patience` perturbations in a row have gained nothing.

    A perturbation that has begun is mended to its end, even past `work`, since a half-mended copy is of no use. Yields
    wherever the search can pause.
    """
    end = effort.work + work
    failures = 0
    while part.duals and effort.work < end and failures < patience:
        served_before = part.served
        supplies = Neighbourhoods(part, effort, draws, uses_duals=True).neighbouring_supplies(_PERTURBED_SUPPLIES)
        copy = replace(part, served=0)  # so that it accepts a worse partition
        copy.offer(_perturbed(part, part.duals, set(supplies), draws))
        yield from Neighbourhoods(copy, effort, draws, uses_duals=True).search(work, _MENDING_PATIENCE)
        part.offer(best_of_both(part.net, part.owner, copy.owner))
        failures = 0 if part.served > served_before else failures + 1
        yield


def _perturbed(part: Part, duals: Duals, supplies: set[int], draws: random.Random) -> Ints:
    """Take disjoint regions greedily: the LP's for these supplies, then the incumbent's, then the LP's for the rest."""
    weights = {}
    for own in duals.regions:
        for region, share in own.items():
            weights[region] = share * draws.uniform(_LEAST_WEIGHT, 1)
    of_the_lp = sorted(weights, key=lambda region: -weights[region])
    forced = [region for region in of_the_lp if region[0] in supplies]
    owner = np.full(len(part.owner), UNSERVED)
    taken: set[int] = set()
    for region in (*forced, *part.regions(), *of_the_lp):
        supply, *nodes = region
        if nodes and taken.isdisjoint(region):
            taken.update(region)
            owner[nodes] = supply
    return owner


def best_of_both(net: Network, first: Ints, second: Ints) -> Ints:
    """Combine two partitions, each given as the owner of every node, into one that is no worse than either.

    Two supplies are in one group if a node belongs to the one in `first` and to the other in `second`. Different
    groups share no node, so each takes its regions from the partition in which it serves more, or else from `second`.
    """
    group = np.arange(net.supplies)  # by supply. A group is named after one of its members
    changes_hands = (first != second) & (first != UNSERVED) & (second != UNSERVED)
    for one, other in zip(first[changes_hands].tolist(), second[changes_hands].tolist(), strict=True):
        group[group == group[one]] = group[other]  # merges the two groups
    gain = np.zeros(net.supplies, np.int64)  # by group, how much more it serves in `second`
    for owner, sign in ((first, -1), (second, 1)):
        is_served = owner != UNSERVED
        np.add.at(gain, group[owner[is_served]], sign * net.worth[is_served])
    takes_second = gain[group] >= 0  # by supply
    combined = np.where(np.isin(first, np.flatnonzero(~takes_second)), first, UNSERVED)
    return np.where(np.isin(second, np.flatnonzero(takes_second)), second, combined)
