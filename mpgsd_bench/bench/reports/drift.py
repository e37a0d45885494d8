"""Whether a ratio of times may be no more than a drift in the machine's speed. See docs/comparing.md."""

from itertools import pairwise
from operator import attrgetter

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.ratios import Ratio

MOST_DRIFT = 2.0
"""A shared machine's speed changes by up to this factor, for longer than a cell takes."""
_SAME_WORK = 1.01


def took_turns(a: Cell, b: Cell) -> bool:
    """Whether the two cells' solves alternated, so that a drift hit both alike."""
    in_order = sorted((*a.attempts, *b.attempts), key=attrgetter("finished"))
    changes = sum(earlier.method != later.method for earlier, later in pairwise(in_order))
    return 2 * changes > min(len(a.attempts), len(b.attempts))


def is_beyond_drift(time: Ratio, work: Ratio | None) -> bool:
    """For solves that did not take turns. Drift moves all of a cell's times alike, which a t test can't see."""
    if time.low > MOST_DRIFT or time.high < 1 / MOST_DRIFT:
        return True
    if work is None:
        return False
    return work.low > _SAME_WORK if time.value > 1 else work.high < 1 / _SAME_WORK
