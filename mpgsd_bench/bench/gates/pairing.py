"""Which solve before stands against which solve after."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, SOLVER_ORIGIN, Run

Pairs = Sequence[tuple[Run, Run]]
"""Each solve before and after."""
FEWEST_ROUNDS = 5
"""With so many seeds, luck can be averaged out."""
_MUST_AGREE = {
    "set": "set",
    "variant": "variant",
    "graphs": "kind of graph",
    "row": "size",
    "method": "method",
    "solver": "solver",
    "threads": "number of threads",
    "seed": "seed",
    "cpu": "kind of CPU",
}
"""By a field of a run that partners share, the words for it."""
_MOST_VALUES = 5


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


def seeds_of(pairs: Pairs) -> set[int]:
    return {new.seed for _, new in pairs}


def instance_of(run: Run) -> tuple[object, ...]:
    """Equal for one method's solves of one graph, whatever the seed and the side."""
    return run.method, run.solver, run.place, run.digest


def has_the_solvers_work(run: Run) -> bool:
    """Another version of a solver counts in another way. But a user's own solver is what is judged."""
    return run.work is not None and SOLVER_ORIGIN not in run.parameters


def without_unlike_work(pairs: Pairs) -> Pairs:
    """With no work where two versions of a solver have counted it."""
    return [
        (
            replace(old, work=None) if has_the_solvers_work(old) and old.solver_version != new.solver_version else old,
            new,
        )
        for old, new in pairs
    ]


def differences(before: Sequence[Run], after: Sequence[Run]) -> list[str]:
    """Why no solve has a partner: the fields in which A and B share no value, or else those in which they differ."""
    apart = []
    unlike = []
    for field, words in _MUST_AGREE.items():
        a, b = (list(dict.fromkeys(str(getattr(run, field)) or "none" for run in side)) for side in (before, after))
        line = f"the {words} ({_some(a)} in A, and {_some(b)} in B)"
        if set(a).isdisjoint(b):
            apart.append(line)
        elif set(a) != set(b):
            unlike.append(line)
    if not apart and {run.digest for run in before}.isdisjoint(run.digest for run in after):
        return ["the graphs themselves (digest)"]
    return apart or unlike or ["the parameters, or which method met which graph"]


def _some(values: Sequence[str]) -> str:
    return ", ".join([*values[:_MOST_VALUES], *["…"] * (len(values) > _MOST_VALUES)])
