"""Counting the sizes on which one cell is clearly slower than another, and the verdict that follows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.drift import is_beyond_drift, took_turns
from mpgsd_bench.bench.reports.paper.printed import Cells, PaperCell, Row, ratios_by_size
from mpgsd_bench.bench.reports.ratios import AT_LEAST, AT_MOST, Ratio, paired_ratio, unpaired_work_ratio, work_ratio
from mpgsd_bench.bench.reports.tables.versus import ratio_text
from mpgsd_bench.display.words import counted, factor, listed, span

HOLDS, FAILS, UNKNOWN = "holds", "does not hold", "too little data"
FEWEST_SIZES = 3
FEWEST_INSTANCES = 20
"""With fewer, an interval that covers 1 shows no more than that the sample is small."""


class Ruling(NamedTuple):
    """`figures` is the evidence, or what is lacking. `against` is what speaks against taking it at its word."""

    verdict: str
    figures: str
    rows: Sequence[Row] = ()
    against: str = ""


def verdict_of(holds: bool) -> str:
    return HOLDS if holds else FAILS


def named(rows: Iterable[Row]) -> str:
    return listed(f"{graphs} {size}" for graphs, size in rows)


def _may_be_drift(a: Cell | PaperCell, b: Cell | PaperCell, ratio: Ratio) -> bool:
    if not isinstance(a, Cell) or not isinstance(b, Cell) or took_turns(a, b):
        return False
    work = work_ratio([(a, b)]) if a.first.graphs == b.first.graphs else unpaired_work_ratio(a, b)
    return not is_beyond_drift(ratio, work)


def _side(a: Cell | PaperCell, b: Cell | PaperCell, ratio: Ratio) -> int | None:
    """1 if `a` is clearly the slower, -1 if it is clearly the faster, None if that may be drift, and else 0.

    A timeout often leaves one pair and no interval. Then the time that the cell has used up may decide.
    """
    if ratio.bound == AT_LEAST and a.least_average_ms > b.average_ms:
        return 1
    if ratio.bound == AT_MOST and b.least_average_ms > a.average_ms:
        return -1
    if not (ratio.is_above_one or ratio.is_below_one):
        return 0
    if _may_be_drift(a, b, ratio):
        return None
    return 1 if ratio.is_above_one else -1


class Tally:
    """On which sizes one cell is clearly slower than another, clearly faster, or level with it."""

    def __init__(
        self, ratios: Mapping[Row, Ratio], pairs: Mapping[Row, tuple[Cell | PaperCell, Cell | PaperCell]]
    ) -> None:
        self.ratios, self._pairs = ratios, pairs
        sides = {row: _side(*pairs[row], ratios[row]) for row in ratios}
        self.slower = [row for row in ratios if sides[row] == 1]
        self.faster = [row for row in ratios if sides[row] == -1]
        self.drifting = [row for row in ratios if sides[row] is None]
        self.level = [row for row in ratios if sides[row] == 0 and ratios[row].pairs >= FEWEST_INSTANCES]
        self.rows = [*self.slower, *self.faster, *self.level]
        self.open = [row for row in ratios if row not in self.rows]

    @classmethod
    def of(cls, cells: Cells, slower: str, faster: str) -> "Tally":
        ratios = ratios_by_size(cells, slower, faster)
        return cls(ratios, {row: (cells[*row, slower], cells[*row, faster]) for row in ratios})

    def mostly_slower(self, subject: str, against: str = "", *, is_enough: bool = True) -> Ruling:
        """A size with no clear difference is no evidence either way, unless most sizes are like that."""
        slower, faster = len(self.slower), len(self.faster)
        leans = slower >= 3 * faster and 3 * slower >= len(self.rows)
        result = self.result(leans and is_enough, subject, against)
        if result.verdict == HOLDS and slower < FEWEST_SIZES:
            return Ruling(UNKNOWN, f"{counted(slower, 'size')} with a clear difference where {FEWEST_SIZES} are needed")
        # A small difference can escape the test of each size and be clear over all. That refutes nothing.
        if result.verdict == FAILS and not faster and (overall := self._overall()) and overall.is_above_one:
            lack = f"over all of them the ratio is {ratio_text(overall)}, so more instances or seeds are needed"
            return Ruling(UNKNOWN, f"{result.figures}, but {lack}", result.rows)
        return result

    def _overall(self) -> Ratio | None:
        """None for the paper's cells and for cells of different graphs, which have no instances to pair."""
        pairs = (self._pairs[row] for row in self.ratios)
        return paired_ratio([(a, b) for a, b in pairs if isinstance(a, Cell) and isinstance(b, Cell)])

    def result(self, holds: bool, subject: str, against: str = "") -> Ruling:
        if len(self.ratios) < FEWEST_SIZES:
            shared = counted(len(self.ratios), "size")
            return Ruling(UNKNOWN, f"{shared} with both cells on one kind of CPU, where {FEWEST_SIZES} are needed")
        if len(self.rows) < max(FEWEST_SIZES, len(self.open)):
            return Ruling(UNKNOWN, self._lack())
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
        if contrary := self.faster if holds else self.slower:
            doubts.insert(0, f"It is the other way round on {named(contrary)}.")
        if holds and 2 * len(self.slower) <= len(self.ratios):
            doubts.insert(0, "The difference is clear on no more than half of the sizes.")
        return Ruling(verdict_of(holds), figures, list(self.ratios), " ".join(doubts))

    def _lack(self) -> str:
        of_all = f"of {len(self.ratios)} sizes"
        if self.drifting:
            return f"the difference on {len(self.drifting)} {of_all} may be a drift in the machine's speed"
        most = counted(max(self.ratios[row].pairs for row in self.open), "instance")
        return f"{most} where {FEWEST_INSTANCES} are needed, on {len(self.open)} {of_all} with no clear difference"
