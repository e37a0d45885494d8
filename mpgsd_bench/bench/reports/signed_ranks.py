"""Wilcoxon's signed-rank test, with an exact p even where differences are tied. It knows nothing of runs."""

import math
from typing import NamedTuple

import numpy as np

MOST_EXACT = 1000
"""The work grows with the cube of the number of differences. Past this many, p is that of the normal curve."""


class SignedRanks(NamedTuple):
    """The test's two-sided p, and whether the positive differences have the larger sum of ranks."""

    p: float
    leans_positive: bool


def signed_rank_test(differences: np.ndarray) -> SignedRanks:
    """Test whether paired differences lean to one side.

    Zeros are dropped, and differences of equal size share their mean rank.

    If neither side is better, each rank is as likely to have one sign as the other. p is twice the chance that the
    ranks of one sign then add up to no more than the smaller of the two sums that were seen.
    """
    differences = differences[differences != 0]
    _, size_of, ties = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    ranks = (2 * ties.cumsum() - ties + 1)[size_of]  # Doubled, so that a mean rank is a whole number.
    positive = int(ranks[differences > 0].sum())
    negative = int(ranks[differences < 0].sum())
    smaller = min(positive, negative)
    if len(ranks) > MOST_EXACT:
        deviation = math.sqrt((ranks.astype(float) ** 2).sum()) / 2
        return SignedRanks(math.erfc((ranks.sum() / 2 - smaller) / deviation / math.sqrt(2)), positive > negative)
    chance_of_sum = np.zeros(smaller + 1)
    chance_of_sum[0] = 1.0
    for rank in ranks:
        chance_of_sum[rank:] += chance_of_sum[:-rank].copy()
        chance_of_sum /= 2
    return SignedRanks(min(1.0, 2 * float(chance_of_sum.sum())), positive > negative)
