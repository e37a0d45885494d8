"""Which solve before stands against which solve after.

Partners are the same method on the same graph, with the same solver, seed and threads. Every gate judges such pairs,
and says what became of the solves that have no partner.
"""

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
    """The solves of two sides: those in pairs, and those that can't be judged."""

    pairs: Pairs
    only_before: Sequence[Run]
    only_after: Sequence[Run]
    failed_before: Sequence[Run]
    """These have a partner, but nothing to hold against it."""


def pair(before: Sequence[Run], after: Sequence[Run], *, on_any_cpu: bool = False) -> Pairing:
    """Find each solve's partner. Versions and parameters may differ, since they are what is compared.

    Where a side holds a solve under several sets of parameters, or several methods of one name, each is paired with
    its like.
    """
    may_differ = ["place", "origin", "method_version", "solver_version", "tuning"]
    if on_any_cpu:
        may_differ.append("cpu")
    old_solves = grouped(Ledger(before).current(), lambda run: run.key.without(*may_differ))
    new_solves = grouped(Ledger(after).current(), lambda run: run.key.without(*may_differ))
    pairs: list[tuple[Run, Run]] = []
    only_before: list[Run] = []
    only_after: list[Run] = []
    for key in old_solves | new_solves:
        olds = {(run.origin, run.tuning): run for run in old_solves.get(key, ())}
        news = {(run.origin, run.tuning): run for run in new_solves.get(key, ())}
        if len(olds) == len(news) == 1:
            pairs.append((old_solves[key][-1], new_solves[key][-1]))
        else:
            pairs += [(olds[setting], news[setting]) for setting in olds if setting in news]
            only_before += [olds[setting] for setting in olds if setting not in news]
            only_after += [news[setting] for setting in news if setting not in olds]
    without_figures = (*FAILED, "memory")
    return Pairing(
        pairs=[(old, new) for old, new in pairs if old.status not in without_figures],
        only_before=only_before,
        only_after=only_after,
        failed_before=[old for old, _ in pairs if old.status in without_figures],
    )


def seeds_of(pairs: Pairs) -> set[int]:
    """The seeds among some pairs. Each stands for one round."""
    return {new.seed for _, new in pairs}


def instance_of(run: Run) -> tuple[object, ...]:
    """A key that is equal for one method's solves of one graph, whatever the seed and the side."""
    return run.method, run.solver, run.place, run.digest


def has_the_solvers_work(run: Run) -> bool:
    """Whether a run's work was counted by a third party's solver, whose next version may count otherwise.

    A user's own solver is what the gate judges, so its versions are compared.
    """
    return run.work is not None and SOLVER_ORIGIN not in run.parameters


def without_unlike_work(pairs: Pairs) -> Pairs:
    """The pairs, with the old side's work removed where two versions of a solver have counted it."""
    comparable = []
    for old, new in pairs:
        is_unlike = has_the_solvers_work(old) and old.solver_version != new.solver_version
        comparable.append((replace(old, work=None) if is_unlike else old, new))
    return comparable


def differences(before: Sequence[Run], after: Sequence[Run]) -> list[str]:
    """Why no solve has a partner: the fields in which A and B share no value, or else those in which they differ."""
    apart = []
    unlike = []
    for field, words in _MUST_AGREE.items():
        in_a = _values(before, field)
        in_b = _values(after, field)
        line = f"the {words} ({first_few(in_a)} in A, and {first_few(in_b)} in B)"
        if set(in_a).isdisjoint(in_b):
            apart.append(line)
        elif set(in_a) != set(in_b):
            unlike.append(line)
    if not apart and {run.digest for run in before}.isdisjoint(run.digest for run in after):
        return ["the graphs themselves (digest)"]
    return apart or unlike or ["the parameters, or which method met which graph"]


def _values(runs: Sequence[Run], field: str) -> list[str]:
    return list(dict.fromkeys(str(getattr(run, field)) or "none" for run in runs))


def first_few(values: Sequence[str]) -> str:
    """The first five values with commas between them, and an ellipsis if there are more."""
    shown = ", ".join(values[:_MOST_VALUES])
    return f"{shown}, …" if len(values) > _MOST_VALUES else shown
