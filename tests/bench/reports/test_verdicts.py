"""For each way to call one method slower or faster than another, the case in which that is not earned."""

import math

import numpy as np
import pytest
from scipy import stats

from mpgsd_bench.bench.reports.cell_pairs import compare_by_size, compare_cells, compare_sweep
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.comparison import (
    ExactComparison,
    ExactLoss,
    Figure,
    Outcomes,
    Pair,
    Unpaired,
    compare,
    compare_rounds,
    compare_served,
    corrected,
    lost_shares,
)
from mpgsd_bench.bench.reports.lines import line_of
from mpgsd_bench.bench.reports.optima import Best
from mpgsd_bench.bench.reports.ratios import holm, paired_ratio, pooled_p, unpaired_ratio
from tests.support import HEURISTIC, made_run

NOISE = (0.97, 1.03, 0.98, 1.02, 0.99, 1.01)
OPPOSITE = {"slower": "faster", "faster": "slower"}


def pairs(ratio, noise=NOISE):
    return [Pair(Figure(ratio * each), Figure(1)) for each in noise]


def mirrored(numbers):
    return [Pair(pair.b, pair.a) for pair in numbers]


CUT = [Pair(Figure(600, is_cut=True), Figure(1))]


@pytest.mark.parametrize(
    ("numbers", "counts", "verdict"),
    [
        (pairs(1.5), {}, "slower"),
        (pairs(1.01), {}, "unclear"),
        (pairs(1.5, [1]), {}, "too few pairs"),
        ([], {}, "too few pairs"),
        (pairs(1.5), {"failed": 1}, "failed"),
        (pairs(1.5), {"a_alone": 1, "b_alone": 1}, "slower"),
        (pairs(1.5), {"a_alone": 2, "b_alone": 1}, "unclear"),
        (CUT, {"outlasts": 1}, "slower"),
        (CUT, {"outlasts": -1}, "too few pairs"),
        (CUT, {}, "too few pairs"),
        (pairs(1.01), {"outlasts": 1}, "unclear"),
    ],
)
def test_a_direction_needs_a_significant_test_or_a_timeout_that_outlasts_the_other(numbers, counts, verdict):
    own = Outcomes(**counts)
    assert compare(numbers, outcomes=own).verdict == verdict
    others = own._replace(a_alone=own.b_alone, b_alone=own.a_alone, outlasts=-own.outlasts)
    assert compare(mirrored(numbers), outcomes=others).verdict == OPPOSITE.get(verdict, verdict)


@pytest.mark.parametrize(
    ("time", "work", "verdict", "is_drift"),
    [
        (pairs(1.5), [], "unclear", True),
        (pairs(2.01), [], "unclear", True),
        (pairs(2.2), [], "slower", False),
        (pairs(1.5), pairs(1.2), "slower", False),
        (pairs(1.5), pairs(1.02), "unclear", True),
        (pairs(1.5), pairs(0.8), "unclear", True),
        (pairs(1.01), [], "unclear", False),
        ([], [], "too few pairs", False),
    ],
)
def test_times_that_did_not_take_turns_need_a_large_factor_or_the_work_on_their_side(time, work, verdict, is_drift):
    found = compare(time, work=work, may_drift=True)
    assert (found.verdict, found.is_put_down_to_drift) == (verdict, is_drift)
    assert compare(mirrored(time), work=mirrored(work), may_drift=True).verdict == OPPOSITE.get(verdict, verdict)


def test_a_test_that_is_barely_significant_alone_is_not_in_a_family():
    barely = compare(pairs(1.03))
    assert barely.verdict == "slower"
    assert [each.verdict for each in corrected([barely] * 5 + [compare([])])] == ["unclear"] * 5 + ["too few pairs"]


def test_holms_correction_steps_down_and_passes_over_what_is_no_test():
    assert holm([0.04, math.nan, 0.01, 0.03, 0.9]) == pytest.approx([0.09, math.nan, 0.04, 0.09, 0.9], nan_ok=True)


@pytest.mark.parametrize(
    ("a", "b", "verdict", "bound"),
    [
        (Figure(2), Figure(1), "slower", ""),
        (Figure(1), Figure(2), "faster", ""),
        (Figure(1), Figure(1), "unclear", ""),
        (Figure(2, is_cut=True), Figure(1), "slower", ">="),
        (Figure(1), Figure(2, is_cut=True), "faster", "<="),
        (Figure(1, is_cut=True), Figure(2), "too few pairs", None),
        (Figure(2), Figure(1, is_cut=True), "too few pairs", None),
        (Figure(1, is_cut=True), Figure(1), "too few pairs", None),
        (Figure(1), Figure(1, is_cut=True), "too few pairs", None),
    ],
)
def test_a_figure_that_was_cut_short_can_only_be_the_larger(a, b, verdict, bound):
    found = ExactComparison(a, b, 1)
    assert (found.verdict, found.ratio and found.ratio.bound) == (verdict, bound)


def test_one_cut_figure_makes_the_ratio_a_bound():
    assert compare([*pairs(2), *CUT]).ratio.bound == ">="
    assert compare(mirrored([*pairs(2), *CUT])).ratio.bound == "<="
    assert compare([*CUT, *mirrored(CUT)]).ratio.bound == "ca."


def figures(ratio):
    return [math.log(ratio.value), math.log(ratio.low), math.log(ratio.high), ratio.p]


@pytest.mark.parametrize("count", [2, 7])
def test_the_tests_are_students_and_welchs(count):
    first, second = np.random.default_rng(0).normal(0.3, 1, (2, 9))
    first = first[:count]
    test = stats.ttest_1samp(first, 0)
    assert figures(paired_ratio(first)) == pytest.approx([first.mean(), *test.confidence_interval(), test.pvalue])
    test = stats.ttest_ind(first, second, equal_var=False)
    expected = [first.mean() - second.mean(), *test.confidence_interval(), test.pvalue]
    assert figures(unpaired_ratio(first, second)) == pytest.approx(expected)
    assert math.isnan(unpaired_ratio(first[:1], second).p) and unpaired_ratio(first, second).pairs == count
    assert unpaired_ratio([1, 1], [1, 1]).p == 1
    assert compare(Unpaired([], [Figure(1)])).ratio is compare(Unpaired([Figure(1)], [])).ratio is None


def test_with_weights_the_test_is_bell_and_mccaffreys():
    """From their matrices, and not from the closed form."""
    logs = np.array([0.3, 0.9, -0.2, 0.5, 0.4])
    shares = np.array([1, 1, 2, 2, 14]) / 20
    to_residuals = np.eye(5) - shares
    covariance = to_residuals @ to_residuals.T
    factors = shares**2 / covariance.diagonal()
    error = math.sqrt(factors @ (to_residuals @ logs) ** 2)
    eigenvalues = np.linalg.eigvals(np.diag(factors) @ covariance).real
    freedom = eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    assert paired_ratio(logs, 20 * shares).p == pytest.approx(2 * stats.t.sf(shares @ logs / error, freedom))


def cell(method, *ends, count=6, turns=True, optima=None, **fields):
    """Each end is a time, a status, or the fields of a run. The limit is 600 s."""
    runs = []
    for index, end in enumerate(ends):
        own = end if isinstance(end, dict) else {"status": end} if isinstance(end, str) else {"ms": float(end)}
        finished = f"{index} {method}" if turns else f"{method} {index}"
        runs.append(made_run(**{"index": index, "method": method, "finished": finished} | fields | own))
    return Cell(runs, count, 600.0, optima or {})


def times(ms):
    return [ms * each for each in NOISE]


def works(ms, work):
    return [{"ms": ms * each, "work": work and work * each} for each in NOISE]


STEADY = [{"ms": 10.0, "work": 100.0}] * 6


@pytest.mark.parametrize(
    ("a", "b", "verdict"),
    [
        (cell("A", *times(15)), cell("B", *STEADY), "slower"),
        (cell("A", *times(15), turns=False), cell("B", *STEADY, turns=False), "unclear"),
        (cell("A", *works(15, 150), turns=False), cell("B", *STEADY, turns=False), "slower"),
        (cell("A", *works(15, 100), turns=False), cell("B", *STEADY, turns=False), "unclear"),
        (cell("A", *works(5, None), turns=False), cell("B", *works(3, 100), turns=False), "unclear"),
        (cell("A", *works(6, None), turns=False), cell("B", *STEADY, turns=False), "unclear"),
        (cell("A", *works(15, 150), turns=False, kind="exact"), cell("B", *STEADY, turns=False), "unclear"),
        (cell("A", *works(15, 150), turns=False, graphs="general"), cell("B", *STEADY, turns=False), "slower"),
        (cell("A", *times(15), graphs="general"), cell("B", *STEADY), "slower"),
        (cell("A", *times(15)[:5], "error"), cell("B", *STEADY), "failed"),
        (cell("A", "timeout"), cell("B", *STEADY), "slower"),
        (cell("A", "timeout"), cell("B", *[100_000] * 6), "too few pairs"),
        (cell("A", "timeout"), cell("B", 10), "too few pairs"),
        (cell("A", "memory"), cell("B", *STEADY), "too few pairs"),
        (cell("A", *["timeout"] * 6), cell("B", *["timeout"] * 6), "too few pairs"),
        (cell("A", *times(15), **HEURISTIC), cell("B", *STEADY), "too few pairs"),
    ],
)
def test_cells_are_told_apart_only_by_what_both_have_shown(a, b, verdict):
    a, b = (Cell(each.runs, each.count, each.time_limit, {}) for each in (a, b))  # A cell keeps its comparisons.
    assert compare_cells([(a, b)]).verdict == verdict
    assert compare_cells([(b, a)]).verdict == OPPOSITE.get(verdict, verdict)


def test_no_cells_give_no_verdict():
    assert compare_cells([]).verdict == "too few pairs"


def test_one_size_that_did_not_take_turns_puts_all_sizes_in_doubt():
    in_turns = cell("A", *times(15)), cell("B", *STEADY)
    apart = cell("A", *times(15), turns=False), cell("B", *STEADY, turns=False)
    assert compare_cells([in_turns, apart]).verdict == "unclear"
    assert compare_cells([(cell("A", 1, 1, turns=False), cell("B", 1, 1, turns=False))]).may_drift
    assert not compare_cells([(cell("A", 1, 1), cell("B", *STEADY))]).may_drift


def test_a_failed_size_and_the_work_of_a_timeout_are_in_no_ratio():
    failed = cell("A", 9999, "error"), cell("B", 1, 1)
    assert compare_cells([failed, (cell("A", 20), cell("B", 10))]).ratio.value == pytest.approx(2)
    cut = cell("A", {"status": "timeout", "work": 9999.0}, {"work": 0.0})
    assert compare_cells([(cut, cell("B", *[{"work": 0.0}] * 2))]).work_ratio.value == 1


def test_an_instance_is_solved_only_if_every_seed_solved_it():
    half = cell("A", 600, {"index": 0, "seed": 1, "status": "timeout"}, count=1)
    found = compare_cells([(half, cell("B", "timeout", count=1))])
    assert (found.outcomes.neither, found.ratio.bound) == (1, "ca.")


def test_work_is_paired_by_instance_and_counts_only_if_every_seed_has_it():
    a, b = (
        cell(name, *({"work": factor * (1 + index)} for index in range(3))) for name, factor in (("A", 2), ("B", 1))
    )
    assert compare_cells([(a, b)]).work_ratio.low > 1.01
    half = cell("A", {"work": 1.0}, {"index": 0, "seed": 1, "status": "timeout", "work": 9.0}, count=1)
    assert compare_cells([(half, cell("B", {"work": 1.0}, count=1))]).work_ratio is None


def test_the_ratio_of_work_has_no_unit_and_needs_a_count_on_both_sides():
    def ratio(a, b):
        return compare_cells([(cell("A", {"work": a}), cell("B", {"work": b}))]).work_ratio

    assert ratio(2e-3, 1e-3).value == pytest.approx(ratio(2e3, 1e3).value)
    assert ratio(None, 1.0) is None


def test_a_size_that_a_licence_has_thinned_is_marked_in_the_ratio():
    whole = cell("A", 1), cell("B", 1)
    thinned = cell("A", 1, admitted=1), cell("B", 1)
    assert [compare_cells([whole, own]).ratio.is_subset for own in (whole, thinned, thinned[::-1])] == [0, 1, 1]


def test_a_heuristic_is_not_timed_where_no_optimum_is_known():
    found = compare_cells([(cell("A", 1, 1, **HEURISTIC), cell("B", 1, 1))])
    assert (found.ratio, found.outcomes.paired) == (None, 0)


def test_a_heuristic_has_solved_only_where_it_found_the_optimum():
    optima = {made_run(index=index).digest: Best(100, True) for index in range(2)}
    heuristic = cell("A", 1, {"objective": 99}, optima=optima, **HEURISTIC)
    outcomes = compare_cells([(heuristic, cell("B", 1, 1, optima=optima))]).outcomes
    assert (outcomes.both, outcomes.b_alone, outcomes.unpaired) == (1, 1, 4)


def test_building_counts_only_where_it_is_asked_for():
    both = [(cell("A", 10, build_ms=20.0), cell("B", 10))]
    assert [compare_cells(both, with_build=asked).ratio.value for asked in (False, True)] == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ({}, ["1", "2", "all"]),
        ({"cpu": "another"}, ["1"]),
        ({"threads": 2}, ["1"]),
        ({"set": "unplanted"}, ["1"]),
        ({"graphs": "general"}, ["1", "2"]),
    ],
)
def test_no_ratio_crosses_machines_threads_or_sets(other, expected):
    sizes = {"1": (cell("A", 1), cell("B", 1)), "2": (cell("A", 1), cell("B", 1, **other))}
    assert list(compare_by_size(sizes)) == expected


@pytest.mark.parametrize(
    ("by", "other", "is_compared"),
    [
        ("threads", {"threads": 2}, True),
        ("threads", {"threads": 2, "cpu": "another"}, False),
        ("seed", {"seed": 1}, True),
        ("seed", {"seed": 1, "threads": 2}, False),
    ],
)
def test_a_sweep_crosses_only_the_threads_that_it_is_about(by, other, is_compared):
    a, b = cell("A", 1), cell("A", 1, **other)
    a.line = line_of(a.first, by)
    assert len(compare_sweep({"1": (a, b)})) == is_compared


def test_a_loss_is_worse_only_if_it_is_exact_or_significant():
    assert [ExactLoss(share).verdict for share in (0.1, 0, -0.1)] == ["worse", "unclear", "better"]
    assert compare_served([(90, 100), (91, 100), (90, 100)]).verdict == "worse"
    assert compare_served([(90, 100), (100, 100), (0, 0)]).verdict == "unclear"
    assert lost_shares([(50, 100), (100, 50)]) == [0.5, -0.5]
    assert compare_rounds([0.5, 0.6], [0.1, 0.2], level=0.05).share == pytest.approx(0.4)


def test_the_test_of_rounds_is_students():
    first = [0.1, 0.3, 0.2]
    second = [0.5, 0.4, 0.9, 0.3]
    assert pooled_p(first, second) == pytest.approx(stats.ttest_ind(first, second).pvalue)
