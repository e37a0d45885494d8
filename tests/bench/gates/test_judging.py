"""What fails and what passes, on made-up figures."""

import random

import pytest

from mpgsd_bench.bench.gates import wording
from mpgsd_bench.bench.gates.judging import COUNTED, EVERYTHING, judge
from mpgsd_bench.bench.gates.objective import Chance, in_need_of_seeds, unrepeatable
from mpgsd_bench.bench.gates.outliers import far_more_work, far_slower, standing_out
from mpgsd_bench.bench.gates.pairing import without_unlike_work
from tests.support import HEURISTIC, made_run


def side(figures, count=4, seeds=range(8), **fields):
    """`figures` gives a solve's own fields, from its instance and its seed."""
    return [made_run(index=i, seed=seed, **fields | figures(i, seed)) for seed in seeds for i in range(count)]


def paired(before, after):
    return list(zip(before, after, strict=True))


def failing(before, after, **options):
    return {entry.quantity for entry in judge(paired(before, after), EVERYTHING, 1.2, **options) if entry.fails}


@pytest.mark.parametrize(
    ("before", "after", "fails"), [(40, 340, True), (40, 85, False), (40, 95, True), (2000, 2300, False)]
)
def test_memory_fails_above_both_the_floor_and_the_limit(before, after, fails):
    old = side(lambda *_: {"peak_mb": float(before)})
    one_instance = side(lambda i, seed: {"peak_mb": float(after if i == 2 else before)})
    assert failing(old, one_instance) == ({"memory"} if fails else set())


def test_memory_that_the_old_side_also_needs_now_and_then_passes():
    old = side(lambda i, seed: {"peak_mb": 340.0 if seed == 0 else 40.0})
    assert not failing(old, side(lambda *_: {"peak_mb": 340.0}))


def anytime(trace):
    fields = {"ms": 1000.0, "time_limit": 1.0, "parameters": {"time_limit": 1.0}, **HEURISTIC}
    return side(lambda *_: {"trace": trace}, **fields)


def test_a_heuristic_that_runs_to_its_limit_is_judged_by_the_time_to_the_same_objective():
    old = anytime([[1.0, 90], [10.0, 100]])
    assert failing(old, anytime([[1.0, 90], [200.0, 100]])) == {"time to objective"}
    assert not failing(old, anytime([[1.0, 90], [10.0, 100], [900.0, 101]]))


def test_one_that_leaves_no_trace_is_said_not_to_be_judged():
    pairs = paired(anytime(None), anytime(None))
    assert {entry.quantity for entry in judge(pairs, EVERYTHING, 1.2)} == {"objective"}
    assert len(wording.unclocked(pairs, 1.2)) == 1
    assert not wording.unclocked(paired(*[anytime([[1.0, 100]])] * 2), 1.2)


def test_a_far_slower_constructor_is_named_as_off_the_clock():
    old, new = (side(lambda *_: {}, build_ms=ms, **HEURISTIC) for ms in (0.2, 300.0))
    [line] = wording.unclocked(paired(old, new), 1.2)
    assert "300 ms" in line and not failing(old, new) and not wording.unclocked(paired(new, new), 1.2)


def test_one_that_only_now_runs_to_its_limit_is_slower():
    quick = side(lambda *_: {}, ms=100.0, time_limit=1.0, parameters={"time_limit": 1.0}, **HEURISTIC)
    assert failing(quick, anytime(None)) == {"solve"}


@pytest.mark.parametrize(("usual", "slow", "is_named"), [(20, 400, True), (20, 55, False), (0.2, 4, False)])
def test_one_instance_of_many_is_named_if_it_is_far_slower(usual, slow, is_named):
    old = side(lambda *_: {"ms": float(usual)}, 24)
    pairs = paired(old, side(lambda i, seed: {"ms": float(slow if i == 5 else usual)}, 24))
    measured = judge(pairs, EVERYTHING, 1.2)
    assert not any(entry.fails for entry in measured)
    assert [each.run.index for each in standing_out(far_slower(pairs, 1.2), pairs, measured)] == [5] * is_named


def test_an_instance_that_is_slow_in_a_few_rounds_or_like_all_the_others_is_not_named():
    old = side(lambda *_: {})
    assert not far_slower(paired(old, side(lambda i, seed: {"ms": 400.0 if seed < 4 else 10.0})), 1.2)
    pairs = paired(old, side(lambda *_: {"ms": 400.0}))
    assert not standing_out(far_slower(pairs, 1.2), pairs, judge(pairs, EVERYTHING, 1.2))
    assert len(standing_out(far_slower(pairs, 1.2), pairs, [])) == 4


@pytest.mark.parametrize(("rounds", "named"), [(8, [5]), (7, [])])
def test_far_more_work_on_one_instance_must_show_in_every_round(rounds, named):
    new = side(lambda i, seed: {"work": 2000.0 if i == 5 and seed < rounds else 100.0}, 40)
    assert [each.run.index for each in far_more_work(paired(side(lambda *_: {"work": 100.0}, 40), new), 1.1)] == named


def drawing(rng, seeds=range(8), shift=0):
    """Like the best of many random tries: it mostly finds the optimum."""
    return side(lambda *_: {"objective": 100 - shift - rng.choice([0, 0, 0, 0, 0, 1, 5])}, 6, seeds, **HEURISTIC)


@pytest.mark.parametrize("seeds", [1, 8])
def test_other_random_numbers_seldom_fail_and_a_real_loss_does(seeds):
    rng = random.Random(seeds)

    def failures(trials, shift):
        count = 0
        for _ in range(trials):
            chance = Chance(further=drawing(rng, range(seeds, seeds + 19), shift))
            pairs = paired(drawing(rng, range(seeds)), drawing(rng, range(seeds), shift))
            count += any(entry.fails for entry in judge(pairs, (), 1.1, chance=chance))
        return count

    assert failures(100, shift=0) <= 5
    assert failures(10, shift=3) == 10


def test_any_loss_fails_a_method_that_shows_no_chance():
    old = side(lambda *_: {}, seeds=[0], **HEURISTIC)
    new = side(lambda i, seed: {"objective": 100 - (i == 0)}, seeds=[0], **HEURISTIC)
    alike = side(lambda i, seed: {"objective": 100 - (i == 0)}, seeds=range(1, 20), **HEURISTIC)
    assert failing(old, new) == failing(old, new, chance=Chance(further=alike)) == {"objective"}
    assert in_need_of_seeds(paired(old, new), ()) == new and not in_need_of_seeds(paired(new, old), ())
    assert not failing(old, new, chance=Chance(unrepeatable={"GEN-P"}))
    assert not failing(old, new, chance=Chance(further=[*alike, *side(lambda *_: {}, seeds=[20], **HEURISTIC)]))


def test_a_method_is_unrepeatable_if_its_partitions_differ_in_more_than_order():
    first, reordered, other = (made_run(partition={"1": nodes}, **HEURISTIC) for nodes in ([2, 3], [3, 2], [2, 4]))
    assert not unrepeatable([(first, reordered)])
    assert unrepeatable([(first, other)]) == {"GEN-P"}


def test_two_versions_of_a_solver_are_named_and_compared_in_time_but_not_in_work():
    old = side(lambda *_: {}, work=10.0, solver_version="1.11")
    pairs = paired(old, side(lambda *_: {}, work=90.0, ms=30.0, solver_version="1.16"))
    assert {entry.quantity for entry in judge(without_unlike_work(pairs), EVERYTHING, 1.2) if entry.fails} == {"solve"}
    [line] = wording.upgrades(pairs, "main")
    assert "1.11" in line and "1.16" in line
    same = paired(old, side(lambda *_: {}, work=90.0, solver_version="1.11"))
    assert without_unlike_work(same) == same and not wording.upgrades(same, "main")


def test_a_gain_is_named_and_so_is_a_parameter_that_a_model_sets():
    old = side(lambda *_: {}, work=100.0)
    own = {"presolve": "off"}
    new = side(lambda *_: {}, work=50.0, parameters=old[0].parameters | own, build_settings={"parameters": own})
    measured = judge(paired(old, new), COUNTED, 1.1)
    [gain] = wording.gains(measured)
    assert "less work (0.50 times)" in gain
    assert "presolve" in wording.remarks(measured, paired(old, new))[0]
    assert not wording.gains(judge(paired(old, side(lambda *_: {}, work=95.0)), COUNTED, 1.1))


def test_a_failed_solve_keeps_the_figure_that_the_table_prints():
    old = side(lambda *_: {}, total_demand=100, **HEURISTIC)
    new = side(lambda i, seed: {"status": "error", "objective": None} if i == 0 else {}, total_demand=100, **HEURISTIC)
    [entry] = wording.as_entries(judge(paired(old, new), COUNTED, 1.1))
    assert entry["value"] == 25
