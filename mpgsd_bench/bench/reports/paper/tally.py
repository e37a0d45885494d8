"""Counting the sizes on which one cell is clearly slower than another, and the verdict that follows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mpgsd_bench.bench.reports.comparison import ALL_SIZES, FASTER, HAS_FAILED, SLOWER, UNCLEAR, AnyComparison
from mpgsd_bench.bench.reports.paper.printed import KindAndSize
from mpgsd_bench.bench.reports.tables.versus import ratio_text
from mpgsd_bench.display.words import counted, factor, listed, span

HOLDS = "holds"
FAILS = "does not hold"
UNKNOWN = "too little data"
FEWEST_SIZES = 3
FEWEST_INSTANCES = 20
"""With fewer, an interval that covers 1 shows no more than that the sample is small."""


class ClaimResult(NamedTuple):
    """The verdict on one claim, from one solver's cells.

    `figures` is the evidence, or what is lacking, and `rows` are the sizes that it rests on. `against` is what speaks
    against taking it at its word.
    """

    verdict: str
    figures: str
    rows: Sequence[KindAndSize] = ()
    against: str = ""


def verdict_of(holds: bool) -> str:
    """HOLDS or FAILS, for a claim that had data enough."""
    return HOLDS if holds else FAILS


def named(rows: Iterable[KindAndSize]) -> str:
    """List sizes with their kinds, as in "trees 5x15 and general 2x10"."""
    return listed(f"{graphs} {size}" for graphs, size in rows)


class Tally:
    """The sizes on which one cell is clearly slower than another, clearly faster, or level with it.

    A size is `level` if it has enough pairs and still no clear difference. These three kinds of size are the `rows`
    that count as evidence. The other sizes with a ratio are `open`: they have too few pairs, or are `drifting`.
    """

    def __init__(self, compared: Mapping[KindAndSize, AnyComparison]) -> None:
        sizes = {row: found for row, found in compared.items() if row[1] != ALL_SIZES}
        self._overall = [found for row, found in compared.items() if row[1] == ALL_SIZES]
        self.ratios = {row: found.ratio for row, found in sizes.items() if found.ratio}
        self.failed = [row for row, found in sizes.items() if found.verdict == HAS_FAILED]
        self.slower = [row for row, found in sizes.items() if found.verdict == SLOWER]
        self.faster = [row for row, found in sizes.items() if found.verdict == FASTER]
        unclear = [row for row, found in sizes.items() if found.verdict == UNCLEAR]
        self.drifting = [row for row in unclear if sizes[row].is_put_down_to_drift]
        self.level = [row for row in unclear if row not in self.drifting and self.ratios[row].pairs >= FEWEST_INSTANCES]
        self.rows = [*self.slower, *self.faster, *self.level]
        self.open = [row for row in self.ratios if row not in self.rows]

    def mostly_slower(self, subject: str, against: str = "", *, is_enough: bool = True) -> ClaimResult:
        """Test that the first cell is slower on a third of the sizes, and on 3 times as many as it is faster.

        A size with no clear difference is no evidence either way, unless most sizes are like that. `subject` is the
        first cell in words, with its verb. `is_enough` is a further condition of the claim.
        """
        slower = len(self.slower)
        faster = len(self.faster)
        leans = slower >= 3 * faster and 3 * slower >= len(self.rows)
        result = self.result(holds=leans and is_enough, subject=subject, against=against)
        if result.verdict == HOLDS and slower < FEWEST_SIZES:
            return ClaimResult(
                UNKNOWN, f"{counted(slower, 'size')} with a clear difference where {FEWEST_SIZES} are needed"
            )
        # A small difference can escape the test of each size and be clear over all. That refutes nothing.
        may_be_slower = (found for found in self._overall if found.verdict == SLOWER or found.is_put_down_to_drift)
        overall = next((found.ratio for found in may_be_slower if found.ratio and found.ratio.value > 1), None)
        if result.verdict == FAILS and not faster and overall:
            lack = f"over all of them the ratio is {ratio_text(overall)}, so more instances or seeds are needed"
            return ClaimResult(UNKNOWN, f"{result.figures}, but {lack}", result.rows)
        return result

    def result(self, holds: bool, subject: str, against: str = "") -> ClaimResult:
        """Word the verdict that `holds` gives, with its doubts. It is UNKNOWN if too few sizes are evidence."""
        if len(self.ratios) < FEWEST_SIZES:
            shared = counted(len(self.ratios), "size")
            return ClaimResult(UNKNOWN, f"{shared} with both cells on one kind of CPU, where {FEWEST_SIZES} are needed")
        if len(self.rows) < max(FEWEST_SIZES, len(self.open)):
            return ClaimResult(UNKNOWN, self._lack())
        figures = (
            f"of {len(self.ratios)} sizes, {subject} slower on {len(self.slower)}, faster on {len(self.faster)} "
            f"and not clearly either on {len(self.level) + len(self.open)}"
        )
        if whole := [ratio.value for ratio in self.ratios.values() if not ratio.bound and not ratio.is_subset]:
            figures += (
                f", with ratios of {span(factor(min(whole)), factor(max(whole)))} on whole sizes without a timeout"
            )
        doubts = [against] if against else []
        if self.drifting:
            doubts.append(f"The difference on {named(self.drifting)} may be a drift in the machine's speed.")
        if self.failed:
            doubts.append(f"A solve failed on {named(self.failed)}, which is left out.")
        contrary = self.faster if holds else self.slower
        if contrary:
            doubts.insert(0, f"It is the other way round on {named(contrary)}.")
        if holds and 2 * len(self.slower) <= len(self.ratios):
            doubts.insert(0, "The difference is clear on no more than half of the sizes.")
        return ClaimResult(verdict_of(holds), figures, list(self.ratios), " ".join(doubts))

    def _lack(self) -> str:
        of_all = f"of {len(self.ratios)} sizes"
        if self.drifting:
            return f"the difference on {len(self.drifting)} {of_all} may be a drift in the machine's speed"
        most = counted(max(self.ratios[row].pairs for row in self.open), "instance")
        return f"{most} where {FEWEST_INSTANCES} are needed, on {len(self.open)} {of_all} with no clear difference"
