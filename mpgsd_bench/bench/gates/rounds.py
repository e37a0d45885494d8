"""Two sides take turns, a round for each seed, until it is clear whether the new one has regressed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle, islice

from mpgsd_bench.bench.gates.judging import EVERYTHING, Measurement, judge
from mpgsd_bench.bench.gates.lineage import find_unknown_methods, follow_files
from mpgsd_bench.bench.gates.objective import Chance, unrepeatable
from mpgsd_bench.bench.gates.outliers import Outlier, far_slower, standing_out
from mpgsd_bench.bench.gates.pairing import FEWEST_ROUNDS, Pairing, instance_of, pair, without_unlike_work
from mpgsd_bench.bench.gates.sides import Side
from mpgsd_bench.bench.gates.solving import Say
from mpgsd_bench.bench.gates.workload import ROUNDS, Workload
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.problem.errors import InputError

_CONFIRMING_ROUNDS = 3


@dataclass
class Contestant:
    """A side with what it has solved."""

    side: Side
    workloads: Sequence[Workload]
    recorded: list[Run] = field(default_factory=list)
    """In the round that is not timed. It has the first seed, so it also shows whether a method repeats."""
    runs: list[Run] = field(default_factory=list)

    def record(self) -> None:
        with self.side.recording():
            self.recorded = _round(self.side, self.workloads, self.workloads[0].seeds[0])

    def record_what_it_has(self) -> None:
        """For an earlier commit, which may have a method in another file, or not yet at all."""
        follow_files(self.side, self.workloads)
        try:
            self.record()
        except InputError:
            if not find_unknown_methods(self.side, self.workloads):
                raise
            self.record()
        if not self.recorded:
            raise InputError(f"there is no {', '.join(sorted(self.side.left_out))}.")

    def time(self, seed: int) -> None:
        self.runs += _round(self.side, self.workloads, seed)

    @property
    def unrepeatable(self) -> set[str]:
        return unrepeatable(pair(self.recorded, self.runs).pairs)


@dataclass(frozen=True)
class Outcome:
    """Of one side against another."""

    pairing: Pairing
    measured: Sequence[Measurement]
    outliers: Sequence[Outlier]
    """Those that stayed far slower when they were solved again."""
    unrepeatable: set[str]


def _round(side: Side, workloads: Sequence[Workload], seed: int) -> list[Run]:
    return [run for workload in workloads for run in side.solve(replace(workload, seeds=[seed]))]


def in_turns(sides: Sequence[Callable[[int], None]], seeds: Sequence[int], say: Say) -> None:
    """A round for each seed. The sides swap places from round to round, to cancel any drift of the machine."""
    for number, seed in enumerate(seeds):
        say(f"Round with the seed {seed}")
        for side in sides[:: -1 if number % 2 else 1]:
            side(seed)


def contest(old: Contestant, new: Contestant, limit: float, say: Say) -> Outcome:
    """A sequential test in three stages: the first five seeds, the workload's other seeds, and eight further ones.

    It stops at a failure that is beyond doubt, or when no ratio is left that more rounds could push over the limit.
    """
    workload = new.workloads[0]
    seeds = list(dict.fromkeys(workload.seeds))
    stages = (
        (seeds[:FEWEST_ROUNDS], math.sqrt(limit)),
        (seeds[FEWEST_ROUNDS:], limit),
        (workload.further_seeds(ROUNDS), limit),
    )
    for own_seeds, suspect_above in stages:
        if own_seeds:
            in_turns([new.time, old.time], own_seeds, say)
            outcome = outcome_of(old, new, limit, say)
        has_failed = outcome.outliers or any(entry.fails_beyond_doubt for entry in outcome.measured)
        if has_failed or not any(entry.fails or entry.is_suspect(suspect_above) for entry in outcome.measured):
            break
    return outcome


def outcome_of(old: Contestant, new: Contestant, limit: float, say: Say) -> Outcome:
    """Of the rounds so far. Instances that look far slower are solved again for it."""
    pairing = pair(old.runs, new.runs)
    varying = old.unrepeatable | new.unrepeatable
    measured = judge(without_unlike_work(pairing.pairs), EVERYTHING, limit, chance=Chance(varying))
    suspects = standing_out(far_slower(pairing.pairs, limit), pairing.pairs, measured)
    return Outcome(pairing, measured, _confirmed(suspects, old, new, limit, say) if suspects else [], varying)


def _confirmed(suspects: Sequence[Outlier], old: Contestant, new: Contestant, limit: float, say: Say) -> list[Outlier]:
    """A workload with seeds enough to average out a solver's luck gets fresh ones, so that luck does not repeat."""
    say("Solving again, since an instance looks far slower")
    workload = new.workloads[0]
    seeds = list(islice(cycle(workload.seeds), _CONFIRMING_ROUNDS))
    if len(set(workload.seeds)) >= FEWEST_ROUNDS:
        seeds = workload.further_seeds(ROUNDS + _CONFIRMING_ROUNDS)[ROUNDS:]
    runs = [suspect.run for suspect in suspects]
    narrowed = [workload.narrowed_to(runs)] if len(new.workloads) == 1 else new.workloads
    again: list[tuple[Run, Run]] = []
    for seed in seeds:
        again += pair(_round(old.side, narrowed, seed), _round(new.side, narrowed, seed)).pairs
    suspected = set(map(instance_of, runs))
    return [outlier for outlier in far_slower(again, limit) if instance_of(outlier.run) in suspected]
