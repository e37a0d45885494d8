"""When the rounds go on and when they stop. The sides replay made-up times, so that no test rests on a clock."""

from collections import Counter

import pytest

from mpgsd_bench.bench.gates.rounds import TimedSide, sequential_test
from mpgsd_bench.bench.gates.workload import Workload
from tests.support import HEURISTIC, made_run


class Replay:
    """`figures` gives a solve's fields from its instance, its seed, and how often that seed was solved before."""

    def __init__(self, figures):
        self.figures = figures
        self.rounds = Counter()

    def solve(self, workload):
        [seed] = workload.seeds
        runs = [made_run(index=i, seed=seed, **HEURISTIC | self.figures(i, seed, self.rounds[seed])) for i in range(24)]
        self.rounds[seed] += 1
        return runs


def played(figures, seeds=range(8), old_figures=lambda *_: {}):
    workloads = [Workload(seeds=list(seeds))]
    new = Replay(figures)
    outcome = sequential_test(
        TimedSide(Replay(old_figures), workloads), TimedSide(new, workloads), 1.2, lambda line: None
    )
    faults = {entry.quantity for entry in outcome.measured if entry.fails}
    return faults, [outlier.run.index for outlier in outcome.outliers], new.rounds.total()


@pytest.mark.parametrize(
    ("times", "faults", "rounds"),
    [
        ([10] * 16, set(), 5),
        ([20] * 16, {"solve"}, 5),
        ([10, 14, 10, 14, 10, 10, 10, 10], set(), 8),
        ([8, 22] * 4 + [15] * 8, {"solve"}, 16),
        ([12, 17, 12, 17, 15] + [8] * 11, set(), 8),
    ],
    ids=["alike", "clear", "near the limit", "noisy", "a marginal failure that does not last"],
)
def test_more_rounds_follow_only_while_the_answer_is_open(times, faults, rounds):
    assert played(lambda i, seed, _: {"ms": float(times[seed])}) == (faults, [], rounds)


def test_a_far_slower_instance_fails_only_if_it_stays_so():
    assert played(lambda i, *_: {"ms": 200.0 if i == 7 else 10.0}, [0]) == (set(), [7], 4)
    assert played(lambda i, seed, before: {"ms": 200.0 if i == 7 and not before else 10.0}, [0]) == (set(), [], 4)
    assert played(lambda i, seed, _: {"ms": 200.0 if i == 7 and seed < 3 else 10.0})[:2] == (set(), [])


def test_a_loss_on_one_seed_gets_more_rounds_before_it_fails():
    assert played(lambda i, *_: {"objective": 100 - (i == 0)}, [0]) == ({"objective"}, [], 9)

    def lucky_on(parity):
        return lambda i, seed, _: {"objective": 100 - (i == 0 and seed % 2 != parity)}

    assert played(lucky_on(1), [0], old_figures=lucky_on(0)) == (set(), [], 9)
