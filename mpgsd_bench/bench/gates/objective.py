"""Whether a method serves less than it did, or has only drawn other random numbers.

A loss is taken at its word only from a method that shows no sign of chance. Any other must lose significantly.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from mpgsd_bench.bench.gates.pairing import FEWEST_ROUNDS, Pairs, instance_of, seeds_of
from mpgsd_bench.bench.reports.comparison import ExactLoss, Loss, compare_rounds, compare_served, lost_shares
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import SOLVED, Run

FURTHER_SEEDS = 19
"""With the round that is solved anyway, that makes 20. By luck, a stored round beats them all once in 21 times."""
_LEVEL_FOR_STORED_ROUNDS = 0.01
"""Stricter than usual: a lucky baseline would fail not one harmless change, but every later one."""
_LARGEST_TRADE = 0.01
"""A method without chance may trade some instances for others, if it loses no more than this share overall."""


@dataclass(frozen=True)
class Chance:
    """What solving again has shown of the methods."""

    unrepeatable: Collection[str] = ()
    """The names of those that gave another answer for the same seed."""
    further: Sequence[Run] = ()
    """The new side's solves with FURTHER_SEEDS more seeds, where the old side is stored and a loss is in doubt."""


def compare_objectives(pairs: Pairs, of_method: Pairs, chance: Chance) -> Loss | ExactLoss | None:
    """How much objective a method has lost in `pairs`, which are some or all of `of_method`.

    An ExactLoss is certain. A Loss comes with a test of significance, and so may be put down to luck. The result is
    None if `pairs` are only some of the method's, and there are too few stored rounds to judge them apart.
    """
    served = [(_served(new), _served(old)) for old, new in pairs]  # in the order that a comparison takes
    losses = lost_shares(served)  # A gain is a negative loss.
    if not any(losses):  # No answer has changed.
        return compare_served(served)
    instances = {instance_of(new) for _, new in of_method}  # These keys include the method.
    further = [run for run in chance.further if instance_of(run) in instances]
    if not _shows_chance(of_method, further, chance):
        is_a_trade = min(losses) < 0 < max(losses) and abs(fmean(losses)) <= _LARGEST_TRADE
        if is_a_trade:  # A few gains and losses that nearly cancel fail only if the losses are significant.
            return compare_served(served)
        return ExactLoss(fmean(losses))
    if further:
        return _against_further_seeds(pairs, further, is_whole=len(pairs) == len(of_method))
    return compare_served(served)  # With chance and no further seeds, the paired test decides.


def _shows_chance(pairs: Pairs, further: Sequence[Run], chance: Chance) -> bool:
    before = [old for old, _ in pairs]
    after = [*(new for _, new in pairs), *further]
    if after[0].method in chance.unrepeatable or not all(map(ignores_the_clock, (*before, *after))):
        return True
    return _depends_on_the_seed(before) or _depends_on_the_seed(after)


def _depends_on_the_seed(runs: Sequence[Run]) -> bool:
    return any(len({run.objective for run in of_instance}) > 1 for of_instance in grouped(runs, instance_of).values())


def ignores_the_clock(run: Run) -> bool:
    """Whether a run's answer can't depend on timing. A method that knows the limit may go by it, and threads race."""
    is_far_from_limit = (run.solve_ms or 0) < 1000 * run.time_limit / 10
    may_go_by_the_limit = "time_limit" in run.parameters and not is_far_from_limit
    return run.status in SOLVED and run.threads == 1 and not may_go_by_the_limit


def _against_further_seeds(pairs: Pairs, further: Sequence[Run], *, is_whole: bool) -> Loss | ExactLoss | None:
    """Compare the stored rounds with all the new ones, the further seeds included.

    The stored rounds may have been lucky, and would then fail change after change. More seeds show how lucky. If too
    few rounds are stored for a test, the loss is that of the best new round.
    """
    before = [old for old, _ in pairs]
    usual = {instance: fmean(map(_served, runs)) for instance, runs in grouped(before, instance_of).items()}

    def loss_of_each_round(runs: Iterable[Run]) -> list[float]:
        """The mean share by which it serves less than the stored rounds do on average."""
        comparable = [run for run in runs if instance_of(run) in usual]
        losses = []
        for of_round in grouped(comparable, lambda run: run.seed).values():
            served = [(_served(run), usual[instance_of(run)]) for run in of_round]
            losses.append(fmean(lost_shares(served)))
        return losses

    now = loss_of_each_round([*(new for _, new in pairs), *further])
    if len(seeds_of(pairs)) >= FEWEST_ROUNDS:
        return compare_rounds(now, loss_of_each_round(before), _LEVEL_FOR_STORED_ROUNDS)
    return ExactLoss(max(min(now), 0.0)) if is_whole else None


def _served(run: Run) -> float:
    return run.objective or 0


def in_need_of_seeds(pairs: Pairs, doubtful: Collection[str]) -> list[Run]:
    """The new solves of each quick heuristic that is worth solving with further seeds.

    That is one among the `doubtful` methods, or one that has lost objective and has too few seeds for a test.
    """
    found = []
    for method, of_method in grouped(pairs, lambda pair: pair[1].method).items():
        after = [new for _, new in of_method]
        has_lost = fmean(lost_shares([(_served(new), _served(old)) for old, new in of_method])) > 0
        is_open = method in doubtful or (has_lost and len(seeds_of(of_method)) < FEWEST_ROUNDS)
        if is_open and not after[0].proves_optimality and all(map(ignores_the_clock, after)):
            found += after
    return found


def unrepeatable(repeats: Iterable[tuple[Run, Run]]) -> set[str]:
    """The heuristics whose answers differ between two solves by the same code, of one graph with one seed."""

    def answer(run: Run) -> object:
        return {supply: set(nodes) for supply, nodes in (run.partition or {}).items()}

    solved = [(a, b) for a, b in repeats if not a.proves_optimality and {a.status, b.status} <= set(SOLVED)]
    return {a.method for a, b in solved if answer(a) != answer(b)}
