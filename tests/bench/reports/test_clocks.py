"""One clock in each table, equal limits in each test, one meaning of "solved", and exact p values."""

import csv
import itertools
import random
import re

import numpy as np
import pytest
from scipy import stats

from mpgsd_bench.bench.reports import signed_ranks
from mpgsd_bench.bench.reports.signed_ranks import signed_rank_test
from tests.support import HEURISTIC, cli, made_cell, made_run, store


def lines(*options):
    return list(csv.DictReader(cli("tables", "--format", "csv", *options).stdout.splitlines()))


def tables(*options):
    """By the start of its title, each table's text with single spaces."""
    pieces = re.split(r"^\*\*(.*?):.*\*\*$", cli("tables", "--format", "markdown", *options).stdout, flags=re.M)
    return {title: " ".join(text.split()) for title, text in zip(pieces[1::2], pieces[2::2], strict=True)}


def test_a_heuristic_and_a_formulation_are_both_timed_to_the_best_known_value():
    runs = made_cell([560] * 3, trace=[[1, 50], [2, 100]]) + made_cell([280] * 3, method="GEN", trace=[[200, 100]])
    store(runs + made_cell([1831] * 3, method="Mine", trace=[[8, 100]], **HEURISTIC))
    found = {row["method"]: (row["ratio"], row["clock"]) for row in lines("--versus", "GEN-P")}
    assert found == {"GEN": ("0.5", "solve time"), "Mine": ("4.0", "time to the best known value")}
    printed = tables("--versus", "GEN-P", "--detail")
    for title in ("Detail on trees", "Against B = GEN-P on trees"):
        assert "Mine" not in printed[f"{title}, by solve time"]
    assert "| 200 | 2.0 | 8.0 |" in printed["Detail on trees, by time to the best known value"]
    assert "A = GEN" not in printed["Against B = GEN-P on trees, by time to the best known value"]


def test_a_solver_that_timed_out_with_the_best_value_in_hand_is_not_the_slower():
    early = {"status": "timeout", "bound": 120, "set": "mine"}
    runs = [made_run(ms=600_000.0, trace=[[1, 100]], count=2, **early)]
    runs.append(made_run(index=1, ms=600_000.0, trace=[[1, 90]], count=2, objective=90, **early))
    store(runs + made_cell([50] * 2, method="Mine", set="mine", **HEURISTIC))
    [row] = lines("--versus", "GEN-P")
    assert (row["both"], row["method_alone"], row["verdict"]) == ("1", "1", "unclear")


def test_runs_under_two_limits_are_cut_to_the_lower_before_they_are_tested():
    def anytime(name, limit, trace):
        own = {"time_limit": limit, "parameters": {"time_limit": limit}, "trace": trace, "objective": trace[-1][1]}
        return made_cell([1000 * limit] * 12, method=name, **own, **HEURISTIC)

    store(anytime("Brief", 0.2, [[100, 90]]) + anytime("Long", 4.0, [[100, 80], [3000, 100]]))
    [row] = lines("--versus", "Long")
    assert (row["error"], row["versus_error"], row["error_verdict"]) == ("10.0", "20.0", "better")
    printed = cli("tables", "--versus", "Long").stdout
    assert re.findall(r"^(?:Heuristics in pairs|Errors against).*, (.*) limit", printed, re.M) == ["0.2 s"] * 2
    assert "Brief is better" in printed


def test_solved_means_proven_in_the_table_as_in_the_csv():
    stopped = made_cell([5] * 3, status="feasible", objective=90)
    store(stopped + made_cell([1] * 3, method="GREEDY", objective=80, **HEURISTIC))
    assert [row["solved"] for row in lines()] == ["0", "0"]
    printed = tables("--detail")
    assert "| 0/3 | - |" in printed["Detail on trees, by solve time"]
    assert "3/3" not in "".join(printed.values())


@pytest.mark.parametrize(
    ("ends", "text"),
    [(["optimal"] * 3, "99"), (["optimal", "optimal", "timeout"], r"\>=99"), (["optimal", "timeout"], "ca.99")],
)
def test_a_mean_with_a_timeout_is_no_upper_bound(ends, text):
    store([made_run(index=index, ms=99.0, status=end, time_limit=0.099) for index, end in enumerate(ends)])
    assert f"| {text} |" in tables("--detail")["Detail on trees, by solve time"].split("HiGHS")[1][:30]


def test_a_total_names_its_methods_where_others_ran_elsewhere():
    exact = {"method": "EXACT", "kind": "exact", "solver": "native"}
    store(made_cell([1], "2x6") + made_cell([1], "5x15", **exact) + made_cell([1], "5x25", **exact))
    assert "The 2 sizes that EXACT ran" in cli("tables", "--detail").stdout


def test_a_count_in_brackets_is_explained():
    store([made_run(root_bound=110.0, count=2), made_run(index=1, count=2)])
    printed = cli("tables", "--detail").stdout
    assert "10.00 [1]" in printed and "gap with [n]" in printed


def test_eleven_wins_and_three_losses_of_equal_size_are_no_clear_difference():
    served = [91] * 11 + [89] * 3
    runs = [made_run(index=i, method="A", count=14, objective=value, **HEURISTIC) for i, value in enumerate(served)]
    store(runs + made_cell([1] * 14, method="B", objective=90, **HEURISTIC))
    [row] = lines("--versus", "B")
    assert float(row["error_p"]) == pytest.approx(stats.binomtest(3, 14).pvalue, abs=1e-4)  # 0.057
    assert row["error_verdict"] == "unclear"


@pytest.mark.parametrize("seed", range(10))
def test_p_is_that_of_trying_every_choice_of_signs(seed):
    rng = random.Random(seed)
    differences = np.array([rng.randint(-2, 4) for _ in range(seed + 1)])
    others = differences[differences != 0]
    ranks = stats.rankdata(abs(others))
    seen = np.sign(others) @ ranks
    sums = [abs(np.dot(signs, ranks)) for signs in itertools.product((-1, 1), repeat=len(ranks))]
    test = signed_rank_test(differences)
    assert test.p == pytest.approx(np.mean(np.array(sums) >= abs(seen))) and test.leans_positive == (seen > 0)


def test_the_normal_curve_for_very_many_differences_is_close_to_the_exact_p(monkeypatch):
    differences = np.random.default_rng(1).integers(-20, 24, 300)
    exact = signed_rank_test(differences).p
    monkeypatch.setattr(signed_ranks, "MOST_EXACT", 100)
    assert signed_rank_test(differences).p == pytest.approx(exact, rel=0.03)
