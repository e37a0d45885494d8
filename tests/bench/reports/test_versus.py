import csv
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

from tests.support import cli, made_cell, made_run, refusal, store


def lines(base="GEN-P"):
    printed = cli("tables", "--versus", base, "--format", "csv").stdout.splitlines()
    return {(row["size"], row["method"]): row for row in csv.DictReader(printed)}


def in_turns(runs):
    return [replace(run, finished=f"{run.size} {run.index:02} {run.method}") for run in runs]


def test_the_ratio_its_interval_and_p_agree_with_scipy():
    rng, runs, logs = random.Random(1), [], {}
    for size in ("5x15", "5x25"):
        base, mine = ([rng.lognormvariate(mean, 0.4) for _ in range(12)] for mean in (3, 3.5))
        runs += made_cell(base, size) + made_cell(mine, size, "Mine")
        logs[size] = [math.log(a / b) for a, b in zip(mine, base, strict=True)]
    logs["all"] = logs["5x15"] + logs["5x25"]
    store(in_turns(runs))
    tests = {size: stats.ttest_1samp(own, 0) for size, own in logs.items()}
    for size, test in tests.items():
        row, interval = lines()[size, "Mine"], test.confidence_interval()
        expected = [math.exp(sum(logs[size]) / len(logs[size])), math.exp(interval.low), math.exp(interval.high)]
        assert [float(row[name]) for name in ("ratio", "low", "high")] == pytest.approx(expected, abs=1e-4)
        assert float(row["p"]) == pytest.approx(test.pvalue, rel=0.01)
    assert float(lines()["all", "Mine"]["corrected_p"]) == pytest.approx(3 * tests["all"].pvalue, rel=0.01)
    assert lines()["all", "Mine"]["verdict"] == "slower" and lines("Mine")["all", "GEN-P"]["verdict"] == "faster"


def test_a_method_gains_nothing_from_the_instances_that_its_timeout_skipped():
    easy = made_cell([100] * 10) + made_cell([50] * 10, method="Mine")
    hard = [*made_cell([6000] * 10, "5x25"), made_run("5x25", method="Mine", status="timeout", count=10)]
    store(easy + hard)
    row = lines()["all", "Mine"]
    assert float(row["ratio"]) == pytest.approx(math.sqrt(0.5 * 100), abs=1e-4)
    assert [row[name] for name in ("ratio_is", "both", "versus_alone", "not_attempted")] == [
        "lower bound",
        "10",
        "1",
        "9",
    ]
    assert row["verdict"] != "faster"


def test_seeds_are_averaged_and_an_instance_that_neither_solved_is_in_no_ratio():
    runs = [made_run(ms=ms, method="Mine", seed=seed, count=2) for seed, ms in ((1, 10.0), (2, 1000.0))]
    runs += [made_run(ms=50.0, seed=1, count=2), made_run(index=1, status="timeout", seed=1, count=2)]
    store([*runs, *(made_run(index=1, method="Mine", status="timeout", seed=seed, count=2) for seed in (1, 2))])
    row = lines()["5x15", "Mine"]
    assert [row[name] for name in ("ratio", "ratio_is", "both", "neither")] == ["2.0", "", "1", "1"]


@pytest.mark.parametrize(
    ("factor", "work_factor", "turns", "verdict"),
    [
        (1.5, 1, False, "unclear"),
        (1.5, 0.5, False, "unclear"),
        (1.5, 1.5, False, "slower"),
        (0.7, 1, False, "unclear"),
        (0.7, 0.7, False, "faster"),
        (3, 1, False, "slower"),
        (1.5, 1, True, "slower"),
    ],
)
def test_a_drift_in_the_machines_speed_is_no_verdict(factor, work_factor, turns, verdict):
    base = [replace(run, work=run.solve_ms) for run in made_cell(range(100, 110))]
    mine = [replace(r, method="Mine", solve_ms=factor * r.solve_ms, work=work_factor * r.work) for r in base]
    store(in_turns(base + mine) if turns else base + mine)
    row = lines()["5x15", "Mine"]
    assert (row["verdict"], row["took_turns"]) == (verdict, "yes" if turns else "no")
    assert float(row["work_ratio"]) == pytest.approx(work_factor, abs=0.01)
    assert (f"{verdict}*" in cli("tables", "--versus", "GEN-P").stdout) != turns


@pytest.mark.parametrize(("factor", "verdict"), [(1, "unclear"), (1.2, "unclear"), (0.9, "faster")])
def test_a_seed_that_did_not_take_turns_decides_no_verdict(factor, verdict):
    base = [replace(run, work=7.0) for run in made_cell(range(100, 110))]
    later = [replace(run, seed=1, solve_ms=2.5 * run.solve_ms, finished="later") for run in base]
    store(in_turns(base + [replace(run, method="Copy", solve_ms=factor * run.solve_ms) for run in base]) + later)
    assert lines()["5x15", "Copy"]["verdict"] == verdict


def test_a_base_that_lost_its_place_in_the_table_is_not_called_missing():
    store(made_cell([1, 2], method="GEN") + made_cell([1, 2], method="TRE-P") + made_cell([1, 2], threads=8))
    assert "under the same --threads" in refusal("tables", "--versus", "GEN-P")


def test_work_is_averaged_over_seeds_and_sizes_as_time_is():
    runs = made_cell([1000] * 4) + made_cell([1000] * 4, "5x25") + made_cell([3000] * 2, "5x25", "Mine", count=4)
    runs += made_cell([500] * 4, method="Mine", seed=0) + made_cell([2000] * 4, method="Mine", seed=1)
    store([replace(run, work=run.solve_ms) for run in runs])
    for size, expected in (("5x15", 1), ("all", math.sqrt(3))):
        assert float(lines()[size, "Mine"]["work_ratio"]) == pytest.approx(expected, rel=0.01)


def test_a_failed_solve_is_no_timeout_and_rules_out_a_verdict():
    wrong = made_cell([1] * 5, "5x25", "Mine", status="invalid", objective=None)
    store(made_cell([100] * 5) + made_cell([10] * 5, method="Mine") + made_cell([100] * 5, "5x25") + wrong)
    found = {size: (row["ratio"], row["verdict"]) for (size, _), row in lines().items()}
    assert found == {"5x15": ("0.1", "faster"), "5x25": ("", "failed"), "all": ("0.1", "failed")}


def test_the_base_need_not_be_named_among_the_methods():
    store([run for method in ("GEN", "GEN-P", "TRE-P") for run in made_cell([1, 2], method=method)])
    printed = cli("tables", "--method", "GEN", "--versus", "GEN-P").stdout
    assert "A = GEN " in printed and "TRE-P" not in printed


def test_latex_prints_sizes_ranges_and_small_numbers_as_a_journal_does():
    store(made_cell([100_000] * 3) + made_cell([2, 3, 4], method="1e-05x3 mine"))
    printed = cli("tables", "--versus", "GEN-P", "--format", "latex").stdout
    assert r"5$\times$15 & 2.9$\cdot10^{-5}$ & 1.2$\cdot10^{-5}$--6.9$\cdot10^{-5}$ & " in printed
    assert "A = 1e-05x3 mine" in printed


def test_time_in_build_cannot_hide():
    store(made_cell([100] * 3, build_ms=0.0) + made_cell([10] * 3, method="Warm", build_ms=990.0, origin="w.py:Warm"))
    assert [lines()["5x15", "Warm"][name] for name in ("ratio", "ratio_with_build")] == ["0.1", "10.0"]
    assert "10 (+990)" in cli("tables").stdout


def test_no_ratio_crosses_solvers_or_kinds_of_cpu():
    sizes = (("2x6", "cplex"), ("5x15", "highs"))
    store(
        [run for size, solver in sizes for m in ("GEN", "GEN-P") for run in made_cell([1, 2], size, m, solver=solver)]
    )
    assert list(lines()) == [("2x6", "GEN"), ("5x15", "GEN")]
    store(made_cell([1, 2]) + made_cell([1, 2], method="GEN", cpu="Z80"))
    assert "no other method shares" in refusal("tables", "--versus", "GEN-P")
    assert "Use GEN, GEN-P" in refusal("tables", "--versus", "Mine")


@pytest.mark.slow
def test_it_is_in_every_format_and_in_the_report():
    store(made_cell([10, 20, 30]) + made_cell([30, 61, 89], method="GEN"))
    for form in ("text", "markdown", "latex"):
        assert "slower" in cli("tables", "--versus", "gen-p", "--format", form).stdout
    cli("report", "--versus", "GEN-P")
    assert "Against B = GEN-P" in Path("results/report.html").read_text(encoding="utf-8")
