"""For each guard in the gates' judging, the smallest regression that would pass without it, and its harmless twin."""

import math
from dataclasses import replace

import pytest

from mpgsd_bench.api.gates import compare_folders
from mpgsd_bench.bench.gates.judging import EVERYTHING, judge
from mpgsd_bench.bench.gates.objective import Chance, in_need_of_seeds, unrepeatable
from mpgsd_bench.bench.gates.outliers import far_more_work, far_slower, far_slower_warm_ups, standing_out
from mpgsd_bench.bench.gates.pairing import pair, without_unlike_work
from mpgsd_bench.bench.gates.rounds import TimedSide, sequential_test
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.problem.errors import InputError
from tests.support import HEURISTIC, made_run, store

TIMEOUT = {"status": "timeout", "ms": 600_000.0}
BY_THE_CLOCK = HEURISTIC | {"parameters": {"time_limit": 1.0}, "time_limit": 1.0}
ANYTIME = BY_THE_CLOCK | {"ms": 800.0}
MODEL = {"model": "same first", "work": 100.0}


def side(*own, count=3, seeds=(0,), **fields):
    """The first instances have their `own` fields on top of the common ones."""
    changes = [*own, *[{}] * count][:count]
    return [
        made_run(**{"index": at, "seed": seed} | fields | each) for seed in seeds for at, each in enumerate(changes)
    ]


def by_seed(field, values, **fields):
    return [made_run(seed=seed, **fields | {field: value}) for seed, value in enumerate(values)]


def measured(before, after, limit=1.2, **options):
    return judge(list(zip(before, after, strict=True)), EVERYTHING, limit, **options)


def failures(before, after, **options):
    return {entry.quantity: entry.verdict for entry in measured(before, after, **options) if entry.fails}


COSTS = {"work": 100.0, "variables": 10, "constraints": 10, "build_ms": 1.0, "peak_mb": 40.0}
SOLVER_FIGURES = ("work", "variables", "rows", "solve", "build", "memory", "objective")


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (side(**COSTS), side(**COSTS), {}),
        (side(**COSTS), side({"status": "error"}, **COSTS), dict.fromkeys(SOLVER_FIGURES, "failed")),
        (side(**COSTS), side(**COSTS | {"work": 121.0}), {"work": "slower"}),
        (side(**COSTS), side(**COSTS | {"work": 119.0}), {}),
        (side(work=0.0), side(work=5.0), {"work": "slower"}),
        (side({"work": 0.0}, work=1e3), side({"work": 1.0}, work=1e3), {}),
        (side(work=1e-3), side(work=2e-3), {"work": "slower"}),
        (side(**COSTS), side({"variables": 99}, **COSTS), {"variables": "slower"}),
        (side(**COSTS), side({"constraints": 99}, **COSTS), {"rows": "slower"}),
        (side(**COSTS), side(**COSTS | {"build_ms": 2.0}), {"build": "slower"}),
        (side(**COSTS), side(**COSTS | {"preprocess_ms": 1.0}), {"build": "slower"}),
        (side(**COSTS | HEURISTIC), side(**COSTS | HEURISTIC | {"build_ms": 2.0}), {}),
        (side(**COSTS), side({"peak_mb": 91.0}, **COSTS), {"memory": "slower"}),
        (side(**COSTS), side({"peak_mb": 90.0}, **COSTS), {}),
        (side({"peak_mb": 91.0}, **COSTS), side({"peak_mb": 91.0}, **COSTS), {}),
        (side(), side(ms=12.1), {"solve": "slower"}),
        (side(), side(ms=11.9), {}),
        (side(ms=0.0), side(), {"solve": "slower"}),
        (side(count=1), side(count=1), {"solve": "too few pairs"}),
        (side(), side({"objective": 101}), {"objective": "changed"}),
        (side(), side({"objective": 99}), {"objective": "worse"}),
        (side(), side({"objective": 99}, {"objective": 101}), {"objective": "changed"}),
        (side(), side(TIMEOUT), {"solve": "timed out"}),
        (side(work=1.0), side({"status": "memory"}, work=1.0), {"solve": "timed out", "work": "timed out"}),
        (side({"ms": 500_001.0}), side(TIMEOUT), {}),
        (side(TIMEOUT | {"ms": None}), side(TIMEOUT), {}),
        (side(TIMEOUT | {"work": 1.0}, work=1.0), side(TIMEOUT | {"work": 99.0}, work=1.0), {}),
        (side(TIMEOUT, TIMEOUT), side(TIMEOUT, TIMEOUT), {"solve": "too few pairs"}),
        (side(**TIMEOUT), side(**TIMEOUT), {"solve": "too few pairs"}),
        (side(ms=900.0), side(**TIMEOUT | {"time_limit": 0.5, "objective": 1}), {"solve": "too few pairs"}),
        (side(), side(TIMEOUT | {"time_limit": 1.0, "objective": 1}), {}),
        (side(**TIMEOUT | {"time_limit": 1.0}), side(ms=900_000.0), {"solve": "too few pairs"}),
        (side(**HEURISTIC), side(**HEURISTIC | {"time_limit": 1.0, "objective": 99}), {"objective": "worse"}),
        (side(**TIMEOUT), side(**TIMEOUT | {"objective": 9}), {"solve": "too few pairs", "objective": "worse"}),
        (side(), side(**TIMEOUT | {"objective": None}), {"solve": "timed out", "objective": "worse"}),
        (side(**TIMEOUT | {"objective": None}), side(), {}),
        (side(), side(status="feasible", time_limit=1.0, objective=99), {"objective": "worse"}),
        (side({"build_ms": 1.0}), side({"build_ms": 9.0}), {"build": "too few pairs"}),
        (side(count=9), side({}, {}, *[TIMEOUT | {"time_limit": 1.0}] * 7, count=9), {"solve": "slower"}),
    ],
)
def test_each_kind_of_regression_fails_and_its_twin_passes(before, after, expected):
    assert failures(before, after) == expected


@pytest.mark.parametrize(
    ("old", "new", "fails"),
    [
        ({}, {"model": "same second"}, False),
        ({}, {}, True),
        ({}, {"model": "other second"}, True),
        ({}, {"model": None}, True),
        ({"model": None}, {"model": ""}, True),
        ({}, {"model": "same second", "solver_version": "2"}, True),
        ({}, {"model": "same second", "parameters": {}}, True),
    ],
)
def test_more_work_is_excused_only_for_the_same_model_in_another_order(old, new, fails):
    slower = MODEL | {"work": 900.0, "ms": 90.0}
    assert set(failures(side(**MODEL | old), side(**slower | new))) == ({"work", "solve"} if fails else set())


def test_every_model_must_be_the_same_and_one_in_another_order_is_enough():
    before = side(**MODEL)
    slower = MODEL | {"work": 900.0}
    assert not failures(before, side({"model": "same second"}, **slower))
    assert failures(before, side({"model": "same second"}, {"model": "other"}, **slower))


@pytest.mark.parametrize(("seeds", "fields", "fails"), [(4, {}, True), (5, {}, False), (5, {"kind": "exact"}, True)])
def test_work_is_exact_unless_a_solvers_luck_can_be_averaged_out(seeds, fields, fails):
    after = by_seed("work", [1e4, 100.0, 100.0, 100.0, 100.0][:seeds], **fields)
    assert bool(failures(by_seed("work", [100.0] * seeds, **fields), after)) == fails


@pytest.mark.parametrize(("seeds", "fails"), [(4, True), (5, False)])
def test_the_solves_of_a_seed_are_one_observation_once_there_are_five(seeds, fails):
    after = [replace(run, solve_ms=99.0) if run.seed == 0 else run for run in side(count=9, seeds=range(seeds))]
    assert bool(failures(side(count=9, seeds=range(seeds)), after)) == fails


@pytest.mark.parametrize(
    ("old", "new", "fails"),
    [
        (ANYTIME, ANYTIME | {"ms": 1000.0}, False),
        (ANYTIME | {"ms": 799.0}, ANYTIME | {"ms": 1000.0}, True),
        (ANYTIME | {"parameters": {}}, ANYTIME | {"ms": 1000.0, "parameters": {}}, True),
        (ANYTIME | {"kind": "exact"}, ANYTIME | {"ms": 1000.0, "kind": "exact"}, True),
        (ANYTIME, ANYTIME | {"ms": 5000.0, "status": "timeout"}, True),
    ],
)
def test_solving_time_is_excused_only_for_a_heuristic_that_runs_to_its_limit_on_both_sides(old, new, fails):
    assert set(failures(side(**old), side(**new))) == ({"solve"} if fails else set())


def test_the_time_to_an_objective_needs_both_traces_and_a_few_such_solves_need_no_test():
    traced = ANYTIME | {"trace": [[1.0, 100]]}
    assert not failures(side(**traced), side(**ANYTIME)) and not failures(side(**ANYTIME), side(**traced))
    quick = BY_THE_CLOCK | {"trace": [[1.0, 100]]}
    assert not failures(side(traced, **quick), side(traced, **quick))
    assert not failures(side(**quick), side(**quick | {"trace": [[9.0, 100]]}))
    assert len(failures(*[side(traced, count=2, **quick)] * 2)) == 2


def test_a_size_is_judged_alone_and_in_the_whole_and_a_small_one_needs_no_test():
    def sizes(small_ms, large_ms, small_count=3):
        return side(size="2x6", ms=small_ms, count=small_count) + side(ms=large_ms, count=30)

    [only] = [entry for entry in measured(sizes(10.0, 10.0), sizes(20.0, 10.0)) if entry.fails]
    assert only.scope.size == "2x6" and not failures(sizes(10.0, 10.0, 1), sizes(10.0, 10.0, 1))
    assert {entry.scope.size for entry in measured(side(), side())} == {"5x15"}
    single = [side(size=f"2x{count}", count=1)[0] for count in range(3)]
    [only] = [entry for entry in measured(single, [replace(run, solve_ms=20.0) for run in single]) if entry.fails]
    assert only.scope.size == "all"


def test_tests_that_are_read_together_share_their_level_and_sizes_do_not_weaken_the_whole():
    def barely(**fields):
        return side({"ms": 13.0}, {"ms": 14.5}, {"ms": 16.5}, **fields)

    def others(field):
        return [run for name in ("2x6", "2x7", "2x8") for run in side(**{field: name})]

    assert failures(side(), barely())
    assert not failures(side() + others("method"), barely() + others("method"))
    one_each = [replace(run, size=f"2x{run.index}") for run in side()]
    two_sizes = side(size="2x6", method="B") + side(size="2x7", method="B")
    after = [replace(run, size=f"2x{run.index}") for run in side({"ms": 13.5}, {"ms": 14.5}, {"ms": 16.0})]
    assert failures(one_each + two_sizes, after + two_sizes)


@pytest.mark.parametrize(
    ("before", "after", "fails"),
    [
        (side(TIMEOUT, count=2), side(TIMEOUT, count=2), False),
        (side(TIMEOUT, count=2), side(TIMEOUT, count=2, ms=13.0), True),
        (side(count=1), side(count=1), True),
        (side(TIMEOUT, count=1), side(count=1), True),
    ],
)
def test_only_a_timeout_on_both_sides_excuses_too_few_solves_and_never_a_slower_one(before, after, fails):
    assert bool(failures(before, after, excuse_old_timeouts=True)) == fails


def test_only_the_quantities_that_are_asked_for_are_judged():
    pairs = list(zip(side(**COSTS), side(**COSTS), strict=True))
    assert [entry.quantity for entry in judge(pairs, ["work"], 1.2)] == ["work", "objective"]


def test_a_methods_time_is_a_family_of_its_own_and_its_objective_shares_one_with_its_sizes():
    def sizes(*own):
        return [run for size in ("2x6", "2x7") for run in side(*own, size=size, threads=2, **HEURISTIC)]

    found = measured(sizes(), sizes(*({"ms": 11.0 + at, "objective": 98 - at} for at in range(3))))
    time, objective = (entry for entry in found if entry.scope.size == "all")
    assert (time.p, objective.p) == pytest.approx((time.found.p, 3 * objective.found.p))


@pytest.mark.parametrize(
    ("figures", "needs_more_rounds", "is_beyond_doubt"),
    [
        ([{}] * 5, False, False),
        ([{"ms": 5.0}] * 5, False, False),
        ([{"ms": 11.5}] * 5, False, False),
        ([{"ms": 20.0}] * 5, False, True),
        ([{"ms": 20.0}] * 2, False, True),
        ([{"ms": 9.0}, {"ms": 20.0}] * 3, True, False),
        ([{"objective": 99}] * 5, False, True),
        ([{"objective": 99}] * 4, False, False),
        ([{"objective": 99}] * 2 + [{}] * 3, True, False),
        ([{"objective": 101}] * 2 + [{}] * 3, False, False),
        ([{"objective": 99}] + [{}] * 4, False, False),
        ([{}], False, True),
    ],
)
def test_the_rounds_stop_only_at_a_clear_answer(figures, needs_more_rounds, is_beyond_doubt):
    after = [made_run(seed=seed, **HEURISTIC | own) for seed, own in enumerate(figures)]
    found = measured(side(count=1, seeds=range(len(figures)), **HEURISTIC), after)
    assert any(entry.is_suspect(1.1) for entry in found) == needs_more_rounds
    assert any(entry.fails_beyond_doubt for entry in found) == is_beyond_doubt


class Replaying:
    """A side on which the last instance of the size 2x7 takes `ms`."""

    def __init__(self, ms):
        self.ms = ms

    def solve(self, workload):
        own = [{}] * 23 + [{"ms": self.ms}]
        runs = side(size="2x6", count=24, seeds=workload.seeds) + side(*own, size="2x7", count=24, seeds=workload.seeds)
        return [run for run in runs if run.method in workload.methods and (run.size == "2x7") == (workload.count == 2)]


def test_a_far_slower_instance_is_confirmed_under_fresh_seeds_in_whichever_workload_it_is():
    workloads = [Workload(methods=["GEN-P"], count=count, seeds=list(range(5))) for count in (1, 2)]
    old, new = (TimedSide(Replaying(ms), workloads) for ms in (10.0, 200.0))
    assert [outlier.run.size for outlier in sequential_test(old, new, 1.2, lambda line: None).outliers] == ["2x7"]


def served(*objectives, **fields):
    return side(*({"objective": each} for each in objectives), count=len(objectives), **HEURISTIC | fields)


@pytest.mark.parametrize(
    ("after", "fails"),
    [
        (served(99, 100, 100), True),
        (served(97, 101, 100), False),
        (served(90, 101, 100), True),
        (served(101, 100, 100), False),
        (served(99, 100, 100, threads=2), False),
        (served(99, 100, 100, **BY_THE_CLOCK), True),
        (served(99, 100, 100, **BY_THE_CLOCK | {"time_limit": 0.1}), False),
        (served(99, 100, 100, time_limit=0.1), True),
        (served(90, 91, 90, threads=2), True),
    ],
)
def test_a_loss_is_taken_at_its_word_unless_it_is_a_small_trade_or_may_be_chance(after, fails):
    assert failures(served(100, 100, 100), after) == ({"objective": "worse"} if fails else {})


@pytest.mark.parametrize(
    ("before", "after", "fails"),
    [([100, 100], [99, 99], True), ([100, 95], [95, 95], False), ([100, 100], [100, 95], False)],
)
def test_a_method_whose_seeds_disagree_on_either_side_must_lose_significantly(before, after, fails):
    def runs(objectives):
        same = side({"index": 1}, count=1, seeds=(0, 1), **HEURISTIC)
        return by_seed("objective", objectives, **HEURISTIC) + same

    assert bool(failures(runs(before), runs(after))) == fails


@pytest.mark.parametrize(
    ("stored", "now", "further", "fails"),
    [
        ([100], [95], [96, 99], True),
        ([100], [95], [96, 100], False),
        ([100, 99, 100, 99, 100], [95, 96, 95, 96, 95], [96, 100], True),
        ([100, 99, 100, 99, 100], [95, 96, 95, 96, 95], [100] * 19, False),
    ],
)
def test_stored_rounds_are_held_against_further_seeds_of_the_same_method(stored, now, further, fails):
    def runs(objectives, **fields):
        return by_seed("objective", objectives, **HEURISTIC | fields)

    more = [replace(run, seed=run.seed + 9) for run in runs(further) + runs([500], method="other")]
    assert ("objective" in failures(runs(stored), runs(now), chance=Chance(further=more))) == fails


def test_another_methods_chance_excuses_no_loss():
    further = by_seed("objective", [1, 2], method="other", **HEURISTIC)
    before = served(100, size="2x6") + served(100, 100)
    after = served(90, size="2x6") + served(110, 110)
    assert failures(before, after, chance=Chance(further=further)) == {"objective": "worse"}


@pytest.mark.parametrize(
    ("fields", "build_ms", "count"), [(HEURISTIC, 9000.0, 1), (HEURISTIC, 11.0, 0), ({}, 9000.0, 0)]
)
def test_a_far_longer_warm_up_is_named_for_a_method_without_a_model(fields, build_ms, count):
    pairs = [(made_run(build_ms=10.0, **fields), made_run(build_ms=build_ms, **fields))]
    assert len(far_slower_warm_ups(pairs, 1.2)) == count


def test_only_a_quick_heuristic_that_has_lost_gets_further_seeds():
    def needs_more(after, doubtful=()):
        before = [replace(run, objective=100) for run in after]
        return bool(in_need_of_seeds(list(zip(before, after, strict=True)), doubtful))

    five_seeds = by_seed("objective", [99] * 5, **HEURISTIC)
    assert needs_more(served(99)) and needs_more(five_seeds, ["GEN-P"])
    assert not any(map(needs_more, (served(100), served(99, kind="exact"), five_seeds)))
    assert not needs_more([*served(99), made_run(index=1, threads=2, **HEURISTIC)])


@pytest.mark.parametrize("fields", [{}, HEURISTIC | TIMEOUT])
def test_another_optimum_or_a_timeout_does_not_make_a_method_unrepeatable(fields):
    assert not unrepeatable([(made_run(partition={"1": [2]}, **fields), made_run(partition=None, **fields))])


@pytest.mark.parametrize(
    ("old", "new", "is_named"),
    [
        ({}, {"ms": 31.0}, True),
        ({}, {"ms": 30.0}, False),
        ({}, {"build_ms": 21.0}, True),
        ({"ms": 1.0}, {"ms": 6.0}, False),
        ({}, TIMEOUT, False),
        ({"status": "timeout"}, {"ms": 99.0}, False),
        (MODEL, {"ms": 99.0, "model": "same second"}, False),
    ],
)
def test_an_instance_is_far_slower_only_by_a_large_factor_and_some_milliseconds(old, new, is_named):
    assert len(far_slower([(made_run(**old), made_run(**new))], 1.2)) == is_named


@pytest.mark.parametrize(
    ("old", "new", "is_named"), [(100.0, 301.0, True), (100.0, 300.0, False), (1.0, 50.0, False), (None, 999.0, False)]
)
def test_far_more_work_is_also_more_than_its_cells_mean(old, new, is_named):
    pairs = list(zip(side({"work": old}, work=100.0), side({"work": new}, work=100.0), strict=True))
    assert len(far_more_work(pairs, 1.2)) == is_named


def test_a_far_slower_instance_is_left_unnamed_only_where_its_cell_fails_and_most_are_alike():
    pairs = list(zip(side(count=4), side({"ms": 99.0}, {"ms": 99.0}, count=4, ms=29.0), strict=True))
    assert len(standing_out(far_slower(pairs, 1.2), pairs, judge(pairs, EVERYTHING, 1.2))) == 2
    assert len(standing_out(far_slower(pairs, 1.0), pairs, judge(pairs, EVERYTHING, math.inf))) == 4


def test_each_solve_is_paired_with_its_like_and_none_is_lost():
    a, b, c = (made_run(parameters={"setting": name}) for name in "abc")
    assert pair([a], [b]) == ([(a, b)], [], [], [])
    assert pair([a, b], [b, c]) == ([(b, b)], [a], [c], [])
    out_of_memory = replace(a, status="memory")
    assert pair([out_of_memory], [a]) == ([], [], [], [out_of_memory])


@pytest.mark.parametrize(("parameters", "is_kept"), [({}, False), ({"class": "mine.py:Solver"}, True)])
def test_the_work_of_a_users_own_solver_is_judged_across_its_versions(parameters, is_kept):
    old = made_run(work=1.0, parameters=parameters)
    [(kept, _)] = without_unlike_work([(old, replace(old, solver_version="2"))])
    assert (kept == old) == is_kept


@pytest.mark.parametrize(
    ("before", "after", "allow_missing", "headline"),
    [
        (side(), side(), False, "PASS"),
        (side(), side(ms=20.0), False, "FAIL: there"),
        (side(), side(ms=20.0)[:2], True, "FAIL: there"),
        (side(), side()[:2], False, "FAIL: not"),
        (side(), side()[:2], True, "PASS"),
        (side()[:1], side()[:1], False, "FAIL: not"),
        (side({"status": "error"}), side(), False, "FAIL: not"),
        (side(status="error"), side(), True, "FAIL: not"),
    ],
)
def test_two_folders_pass_only_if_every_solve_was_judged(tmp_path, before, after, allow_missing, headline):
    folders = store(before, tmp_path / "a"), store(after, tmp_path / "b")
    result = compare_folders(*folders, 1.2, allow_missing)
    assert result.has_failed == (headline != "PASS") and result.text.strip("*").startswith(headline)
    assert not compare_folders(*folders, None).has_failed


@pytest.mark.parametrize(("other", "cause"), [({"cpu": "another"}, "CPU, "), ({"seed": 1}, "in common")])
def test_two_folders_with_nothing_in_common_are_refused(tmp_path, other, cause):
    with pytest.raises(InputError, match=cause):
        compare_folders(store(side(), tmp_path / "a"), store(side(**other), tmp_path / "b"), 1.2)
