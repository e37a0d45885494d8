"""The statistics of a ratio: its interval and its test. They know nothing of runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SIGNIFICANCE = 0.05
AT_LEAST = ">="
AT_MOST = "<="
ROUGHLY = "ca."


@dataclass(frozen=True)
class Ratio:
    """A geometric mean of ratios, with its 95% interval and the p of a two-sided t test against 1.

    `pairs` of the `count` instances went into it. An unsolved attempt counts at the time limit, so `bound` is AT_LEAST
    if only the first method had one, AT_MOST if only the second had, and ROUGHLY if both had.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    p: float = math.nan
    pairs: int = 0
    count: int = 0
    bound: str = ""
    is_subset: bool = False


def paired_ratio(log_ratios: Sequence[float], weights: Sequence[float] | None = None) -> Ratio:
    """The weighted geometric mean of some ratios, with its test, which is Student's if the weights are equal.

    A heavy pair pulls the mean towards itself, and so hides its own scatter. The variance is therefore the one known as
    HC2, with the degrees of freedom of Bell and McCaffrey (Survey Methodology 28, 2002).
    """
    logs = np.array(log_ratios)
    shares = np.ones(len(log_ratios)) if weights is None else np.array(weights, float)
    shares /= shares.sum()
    middle = float(shares @ logs)
    if len(logs) < 2:
        return Ratio(math.exp(middle), pairs=len(logs))
    # At a variance of 1, residuals i and j have the covariance pull[i] + pull[j], and 1 more if they are the same.
    pull = shares @ shares / 2 - shares
    factors = shares**2 / (1 + 2 * pull)
    variance = float(factors @ (logs - middle) ** 2)
    scatter = 2 * factors.sum() * (factors @ pull**2) + 2 * (factors @ pull) ** 2 + factors**2 @ (1 + 4 * pull)
    return _tested(middle, variance, (shares @ shares) ** 2 / scatter, len(logs))


def unpaired_ratio(first: Sequence[float], second: Sequence[float]) -> Ratio:
    """The ratio of two samples' geometric means, from their logarithms, with Welch's test."""
    logs = [np.array(first), np.array(second)]
    middle = logs[0].mean() - logs[1].mean()
    fewest = min(map(len, logs))
    if fewest < 2:
        return Ratio(math.exp(middle), pairs=fewest)
    errors = [side.var(ddof=1) / len(side) + 1e-24 for side in logs]
    freedom = sum(errors) ** 2 / sum(error**2 / (len(side) - 1) for error, side in zip(errors, logs, strict=True))
    return _tested(middle, sum(errors), freedom, fewest)


def pooled_p(first: Sequence[float], second: Sequence[float]) -> float:
    """The p of Student's test of two samples.

    Unlike Welch's, it does not believe a small one that happens to scatter little.
    """
    samples = [np.array(first), np.array(second)]
    freedom = len(first) + len(second) - 2
    scatter = sum(((sample - sample.mean()) ** 2).sum() for sample in samples) / freedom
    variance = scatter * (1 / len(first) + 1 / len(second))
    return _tested(samples[0].mean() - samples[1].mean(), variance, freedom, pairs=0).p


def _tested(log_ratio: float, variance: float, freedom: float, pairs: int) -> Ratio:
    from scipy.special import stdtr, stdtrit  # scipy.stats takes a second to import

    error = max(math.sqrt(variance), 1e-9)
    margin = min(float(stdtrit(freedom, 1 - SIGNIFICANCE / 2)) * error, 100.0)
    p = 2 * float(stdtr(freedom, -abs(log_ratio) / error))
    return Ratio(math.exp(log_ratio), math.exp(log_ratio - margin), math.exp(log_ratio + margin), p, pairs)


def holm(values: Sequence[float]) -> list[float]:
    """Correct p values for their number, by Holm's step-down rule. NaN is no test, and stays."""
    tested = sorted((at for at, p in enumerate(values) if not math.isnan(p)), key=values.__getitem__)
    corrected = [math.nan] * len(values)
    highest = 0.0
    for rank, at in enumerate(tested):
        highest = max(highest, min(1.0, (len(tested) - rank) * values[at]))
        corrected[at] = highest
    return corrected
