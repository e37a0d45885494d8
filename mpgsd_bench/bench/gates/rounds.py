"""Two sides take turns, a round for each seed, until it is clear whether the new one has regressed.

This is a group sequential test: `sequential_test` looks at the figures after each of three stages of rounds, and
`should_stop` is its rule for stopping. A clear case costs five rounds, and only a close one costs all sixteen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from typing import NamedTuple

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
class TimedSide:
    """A side with what it has solved."""

    side: Side
    workloads: Sequence[Workload]
    recorded: list[Run] = field(default_factory=list)
    """The runs of the untimed round. It has the first seed, so it also shows whether a method repeats."""
    runs: list[Run] = field(default_factory=list)

    def record(self) -> None:
        """Solve the untimed round, and log the files that the side uses in it."""
        with self.side.recording():
            self.recorded = _round(self.side, self.workloads, self.workloads[0].seeds[0])

    def record_what_it_has(self) -> None:
        """Like `record`, for an earlier commit, which may have a method in another file, or not at all."""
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
        """Solve one timed round, and add it to `runs`."""
        self.runs += _round(self.side, self.workloads, seed)

    def find_unrepeatable(self) -> set[str]:
        """The heuristics that gave another answer in the untimed round than in the timed one with its seed."""
        return unrepeatable(pair(self.recorded, self.runs).pairs)


@dataclass(frozen=True)
class Outcome:
    """What the rounds so far say of the new side against the old one."""

    pairing: Pairing
    measured: Sequence[Measurement]
    outliers: Sequence[Outlier]
    """The instances that stayed far slower when they were solved again."""
    unrepeatable: set[str]


def _round(side: Side, workloads: Sequence[Workload], seed: int) -> list[Run]:
    return [run for workload in workloads for run in side.solve(replace(workload, seeds=[seed]))]


def in_turns(sides: Sequence[Callable[[int], None]], seeds: Sequence[int], say: Say) -> None:
    """Call each side with each seed. The sides swap places from round to round, to cancel any drift of the machine."""
    for number, seed in enumerate(seeds):
        say(f"Round with the seed {seed}")
        for side in reversed(sides) if number % 2 else sides:
            side(seed)


class _Stage(NamedTuple):
    """Some rounds of the sequential test. After them, a ratio above `suspect_above` may call for more."""

    seeds: Sequence[int]
    suspect_above: float


def sequential_test(old: TimedSide, new: TimedSide, limit: float, say: Say) -> Outcome:
    """Time both sides, stage by stage, until `should_stop` says so or the stages run out.

    The stages are the workload's first five seeds, its other seeds, and eight further ones. Five rounds are few, so
    after them a ratio is suspect already halfway to the limit.
    """
    workload = new.workloads[0]
    seeds = list(dict.fromkeys(workload.seeds))
    stages = (
        _Stage(seeds[:FEWEST_ROUNDS], suspect_above=math.sqrt(limit)),
        _Stage(seeds[FEWEST_ROUNDS:], suspect_above=limit),
        _Stage(workload.further_seeds(ROUNDS), suspect_above=limit),
    )
    for stage in stages:
        if stage.seeds:  # The first stage always has some.
            in_turns([new.time, old.time], stage.seeds, say)
            outcome = outcome_of(old, new, limit, say)
        if should_stop(outcome, stage.suspect_above):
            break
    return outcome


def should_stop(outcome: Outcome, suspect_above: float) -> bool:
    """The rule for stopping: something has failed beyond doubt, or nothing fails and nothing is suspect."""
    has_clearly_failed = bool(outcome.outliers) or any(entry.fails_beyond_doubt for entry in outcome.measured)
    is_in_doubt = any(entry.fails or entry.is_suspect(suspect_above) for entry in outcome.measured)
    return has_clearly_failed or not is_in_doubt


def outcome_of(old: TimedSide, new: TimedSide, limit: float, say: Say) -> Outcome:
    """Judge the rounds so far. Instances that look far slower are solved again for it."""
    pairing = pair(old.runs, new.runs)
    varying = old.find_unrepeatable() | new.find_unrepeatable()
    measured = judge(without_unlike_work(pairing.pairs), EVERYTHING, limit, chance=Chance(varying))
    suspects = standing_out(far_slower(pairing.pairs, limit), pairing.pairs, measured)
    outliers = _confirmed(suspects, old, new, limit, say) if suspects else []
    return Outcome(pairing, measured, outliers, unrepeatable=varying)


def _confirmed(suspects: Sequence[Outlier], old: TimedSide, new: TimedSide, limit: float, say: Say) -> list[Outlier]:
    """Solve the suspects again in three rounds, and return those that are still far slower.

    A workload with seeds enough to average out a solver's luck gets fresh ones, so that luck does not repeat.
    """
    say("Solving again, since an instance looks far slower")
    workload = new.workloads[0]
    if len(set(workload.seeds)) >= FEWEST_ROUNDS:
        seeds = workload.further_seeds(ROUNDS + _CONFIRMING_ROUNDS)[ROUNDS:]  # past those of the last stage
    else:
        seeds = list(islice(cycle(workload.seeds), _CONFIRMING_ROUNDS))
    runs = [suspect.run for suspect in suspects]
    narrowed = [workload.narrowed_to(runs)] if len(new.workloads) == 1 else new.workloads
    again: list[tuple[Run, Run]] = []
    for seed in seeds:
        again += pair(_round(old.side, narrowed, seed), _round(new.side, narrowed, seed)).pairs
    suspected = set(map(instance_of, runs))
    return [outlier for outlier in far_slower(again, limit) if instance_of(outlier.run) in suspected]
