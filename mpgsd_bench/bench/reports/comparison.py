"""Whether A is slower than B, from paired numbers. The findings, `--versus` and the gates all ask here.

`compare` tests numbers that scatter, such as times. Numbers that don't, such as counts of variables, need no test, and
make an `ExactComparison`. Either has a `ratio` and a `verdict`, and callers only word them.
`Loss` and `ExactLoss` do the same for the demand that two methods serve.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import ClassVar, NamedTuple, TypeVar

from mpgsd_bench.bench.reports.ratios import (
    AT_LEAST,
    AT_MOST,
    ROUGHLY,
    SIGNIFICANCE,
    Ratio,
    holm,
    paired_ratio,
    pooled_p,
    unpaired_ratio,
)

SLOWER = "slower"
FASTER = "faster"
WORSE = "worse"
BETTER = "better"
UNCLEAR = "unclear"
HAS_FAILED = "failed"
TOO_FEW = "too few pairs"
ALL_SIZES = "all"
MOST_DRIFT = 2.0
"""A shared machine's speed changes by up to this factor, for longer than a cell takes."""
_SAME_WORK = 1.01


class Figure(NamedTuple):
    """A positive number, such as a time. One that `is_cut` was stopped at a limit, and would have been larger."""

    value: float
    is_cut: bool = False


class Pair(NamedTuple):
    """One observation: A's figure and B's on the same instance, which stands for `weight` instances."""

    a: Figure
    b: Figure
    weight: float = 1.0


@dataclass(frozen=True)
class Unpaired:
    """A's figures and B's, where the two met different instances."""

    a: Sequence[Figure]
    b: Sequence[Figure]


Numbers = Sequence[Pair] | Unpaired


class Outcomes(NamedTuple):
    """What became of the instances. The first five counts say who solved them, and add up to all."""

    both: int = 0
    a_alone: int = 0
    b_alone: int = 0
    neither: int = 0
    unpaired: int = 0
    failed: int = 0
    """The instances on which a solve of either failed."""
    timed_out: int = 0
    """The other paired ones that either did not solve."""
    outlasts: int = 0
    """1 if A's timeouts have used up more time than B needs for all the instances, and -1 if B's have."""
    represented: int = 0
    """How many instances the numbers stand for."""
    is_subset: bool = False
    """A solver's licence admitted only some of them."""

    @property
    def paired(self) -> int:
        """The number of instances that both attempted."""
        return self.both + self.a_alone + self.b_alone + self.neither


@dataclass(frozen=True)
class Comparison:
    """A against B, in numbers that scatter."""

    ratio: Ratio | None
    """A over B. None if there is no pair."""
    corrected_p: float
    outcomes: Outcomes
    work_ratio: Ratio | None
    may_drift: bool
    """The solves did not take turns, so the machine's speed may have changed between A and B."""

    @property
    def p(self) -> float:
        """The p value before any correction, and NaN where nothing was tested."""
        return self.ratio.p if self.ratio else math.nan

    @property
    def is_put_down_to_drift(self) -> bool:
        """Whether a significant difference may be no more than a drift in the machine's speed.

        Drift moves all of a cell's times alike, which a t test can't see. It is ruled out if the difference is larger
        than any drift, or if the solver's count of work, which has no drift, differs in the same direction.
        """
        time = self.ratio
        work = self.work_ratio
        if time is None or not self.may_drift or not self.corrected_p < SIGNIFICANCE:
            return False
        is_beyond_drift = time.low > MOST_DRIFT or time.high < 1 / MOST_DRIFT
        if is_beyond_drift:
            return False
        if work is None:
            return True
        work_agrees = work.low > _SAME_WORK if time.value > 1 else work.high < 1 / _SAME_WORK
        return not work_agrees

    @property
    def verdict(self) -> str:
        """What A is: SLOWER, FASTER or UNCLEAR. It is HAS_FAILED or TOO_FEW if there can be no test."""
        if self.outcomes.failed:
            return HAS_FAILED
        if self.ratio is None:
            return TOO_FEW
        side = 1 if self.ratio.value > 1 else -1
        direction = SLOWER if side == 1 else FASTER
        # A timeout often leaves one pair, and so no test. It needs none if it has outlasted all of the other's solves.
        is_shown_by_a_timeout = self.ratio.bound and self.outcomes.outlasts == side
        if is_shown_by_a_timeout:
            return direction
        if math.isnan(self.corrected_p):
            return TOO_FEW
        # A timeout is cut short at the limit, so the winner must not solve fewer instances.
        solves_no_fewer = side * (self.outcomes.b_alone - self.outcomes.a_alone) >= 0
        is_clear = self.corrected_p < SIGNIFICANCE and solves_no_fewer and not self.is_put_down_to_drift
        return direction if is_clear else UNCLEAR


@dataclass(frozen=True)
class ExactComparison:
    """A against B, in two figures that are taken at their word. Each is a mean over `count` instances."""

    a: Figure
    b: Figure
    count: int
    is_put_down_to_drift: ClassVar[bool] = False

    @property
    def ratio(self) -> Ratio | None:
        """A over B. None if a figure that was cut leaves open which is the larger."""
        value = self.a.value / self.b.value
        if (self.a.is_cut and value <= 1) or (self.b.is_cut and value >= 1):
            return None
        bound = _bound([self.a], [self.b])
        return Ratio(value, low=value, high=value, pairs=self.count, count=self.count, bound=bound)

    @property
    def verdict(self) -> str:
        """What A is: SLOWER or FASTER by any margin, UNCLEAR if they are equal, or TOO_FEW without a ratio."""
        if self.ratio is None:
            return TOO_FEW
        if self.ratio.value == 1:
            return UNCLEAR
        return SLOWER if self.ratio.value > 1 else FASTER


@dataclass(frozen=True)
class Loss:
    """How much less A serves than B, as a mean share, in numbers that scatter. A gain is a negative loss."""

    share: float
    p: float
    corrected_p: float
    level: float = SIGNIFICANCE

    @property
    def verdict(self) -> str:
        """What A is: WORSE or BETTER if that is significant, and otherwise UNCLEAR."""
        return ExactLoss(self.share).verdict if self.corrected_p < self.level else UNCLEAR


@dataclass(frozen=True)
class ExactLoss:
    """A loss that is no matter of chance, and so needs no test."""

    share: float

    @property
    def verdict(self) -> str:
        """What A is: WORSE or BETTER by any margin, and UNCLEAR if it serves the same."""
        if self.share == 0:
            return UNCLEAR
        return WORSE if self.share > 0 else BETTER


AnyComparison = Comparison | ExactComparison
Test = TypeVar("Test", bound=Comparison | Loss)


def compare(
    numbers: Numbers, *, outcomes: Outcomes | None = None, work: Numbers = (), may_drift: bool = False
) -> Comparison:
    """Compare A with B by a t test on the logarithms.

    `work` is the solver's own count for the same solves, which no drift can move.
    """
    outcomes = outcomes or Outcomes()
    ratio = _ratio(numbers)
    return Comparison(
        ratio=replace(ratio, count=outcomes.represented, is_subset=outcomes.is_subset) if ratio else None,
        corrected_p=ratio.p if ratio else math.nan,
        outcomes=outcomes,
        work_ratio=_ratio(work),
        may_drift=may_drift,
    )


def lost_shares(served: Sequence[tuple[float, float]]) -> list[float]:
    """For each instance, how much less A serves than B, as a share of the better of the two.

    Shares keep large graphs from drowning small ones.
    """
    return [(b - a) / (max(a, b) or 1) for a, b in served]


def compare_served(served: Sequence[tuple[float, float]]) -> Loss:
    """Compare what A and B serve on each instance, by a t test on the `lost_shares`."""
    shares = lost_shares(served)
    p = paired_ratio(shares).p
    return Loss(fmean(shares), p=p, corrected_p=p)


def compare_rounds(a: Sequence[float], b: Sequence[float], level: float) -> Loss:
    """Compare the shares that A and B lose in each of their rounds, which are not paired."""
    p = pooled_p(a, b)
    return Loss(fmean(a) - fmean(b), p=p, corrected_p=p, level=level)


def corrected(family: Collection[Test]) -> list[Test]:
    """Correct each p by Holm's rule. Each test is another chance of a false alarm, so a family shares the level."""
    p_values = holm([entry.p for entry in family])
    return [replace(entry, corrected_p=p) for entry, p in zip(family, p_values, strict=True)]


def _ratio(numbers: Numbers) -> Ratio | None:
    if isinstance(numbers, Unpaired):
        if not numbers.a or not numbers.b:
            return None
        ratio = unpaired_ratio([math.log(a.value) for a in numbers.a], [math.log(b.value) for b in numbers.b])
        return replace(ratio, bound=_bound(numbers.a, numbers.b))
    if not numbers:
        return None
    logs = [math.log(pair.a.value / pair.b.value) for pair in numbers]
    ratio = paired_ratio(logs, [pair.weight for pair in numbers])
    return replace(ratio, bound=_bound([pair.a for pair in numbers], [pair.b for pair in numbers]))


def _bound(a: Sequence[Figure], b: Sequence[Figure]) -> str:
    is_a_cut = any(figure.is_cut for figure in a)
    is_b_cut = any(figure.is_cut for figure in b)
    if is_a_cut:
        return ROUGHLY if is_b_cut else AT_LEAST
    return AT_MOST if is_b_cut else ""
