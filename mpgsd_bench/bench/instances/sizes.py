"""The paper's protocol: kinds of graph, sizes, count and limit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.ranges import whole_number


class Size(NamedTuple):
    """How many supply nodes and demand nodes a graph has. It is written as 5x15."""

    supply: int
    demand: int

    def __str__(self) -> str:
        return f"{self.supply}x{self.demand}"

    def outgrows(self, other: "Size") -> bool:
        """Whether this is the larger of two sizes with the same ratio of demand to supply nodes."""
        return self.supply > other.supply and self.demand * other.supply == other.demand * self.supply


KINDS = ("trees", "general")
SIZES = tuple(Size(supply, supply * ratio) for supply in (2, 5, 10, 25, 50, 100) for ratio in (3, 5, 10, 20))
COUNT = 40
TIME_LIMIT = 600.0
QUICK_COUNT = 3
QUICK_TIME_LIMIT = 10.0
PAPER_FORMULATIONS = {"trees": ("GEN", "TRE-P", "GEN-P"), "general": ("GEN", "GEN-P")}


def checked_count(count: object) -> int | None:
    """Return the number of instances wanted of each size, if it is in range. None is the set's usual number."""
    return None if count is None else whole_number("the count", count, 1, 100_000)


def parse_kinds(choice: str | None) -> Sequence[str]:
    """Return the kinds of graph that trees, general or all stands for. None is all."""
    if choice in (None, "all"):
        return KINDS
    if choice not in KINDS:
        raise InputError(f"there are no graphs of the kind {brief(choice)}. Use trees, general or all.")
    return [choice]


def parse_size(text: str) -> Size:
    """Read a size such as 5x15. Raises InputError on any other text."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match:
        raise InputError(f"{brief(text)} is not a size. Write supply nodes x demand nodes, such as 5x15.")
    return Size(int(match[1]), int(match[2]))
