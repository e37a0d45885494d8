"""Which solve before stands against which solve after."""

from collections.abc import Sequence
from typing import NamedTuple

from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, Run

Pairs = Sequence[tuple[Run, Run]]
"""Each solve before and after."""


class Pairing(NamedTuple):
    pairs: Pairs
    only_before: Sequence[Run]
    only_after: Sequence[Run]
    failed_before: Sequence[Run]
    """These have a partner, but nothing to hold against it."""


def pair(before: Sequence[Run], after: Sequence[Run], *, on_any_cpu: bool = False) -> Pairing:
    """Versions and parameters may differ, since they are what is compared.

    Where a side holds a solve under several sets of parameters, or several methods of one name, each is paired with
    its like.
    """
    free = ["place", "origin", "method_version", "solver_version", "tuning", *["cpu"] * on_any_cpu]
    old, new = (grouped(Ledger(runs).current(), lambda run: run.key.without(*free)) for runs in (before, after))
    pairs: list[tuple[Run, Run]] = []
    only_before: list[Run] = []
    only_after: list[Run] = []
    for key in old | new:
        a, b = ({(run.origin, run.tuning): run for run in side.get(key, ())} for side in (old, new))
        if len(a) == len(b) == 1:
            pairs.append((old[key][-1], new[key][-1]))
        else:
            pairs += [(a[setting], b[setting]) for setting in a if setting in b]
            only_before += [a[setting] for setting in a if setting not in b]
            only_after += [b[setting] for setting in b if setting not in a]
    failed = [a for a, _ in pairs if a.status in (*FAILED, "memory")]
    return Pairing([(a, b) for a, b in pairs if a.status not in (*FAILED, "memory")], only_before, only_after, failed)
