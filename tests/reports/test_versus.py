import csv
import math
import random
from pathlib import Path

import pytest
from scipy import stats

from tests.support import cli, made_cell, made_run, refusal, store


def lines(base="GEN-P"):
    printed = cli("tables", "--versus", base, "--format", "csv").stdout.splitlines()
    return {(row["size"], row["method"]): row for row in csv.DictReader(printed)}


def test_the_ratio_its_interval_and_p_agree_with_scipy():
    rng, runs, logs = random.Random(1), [], {}
    for size in ("5x15", "5x25"):
        base, mine = ([rng.lognormvariate(mean, 0.4) for _ in range(12)] for mean in (3, 3.5))
        runs += made_cell(base, size) + made_cell(mine, size, "Mine")
        logs[size] = [math.log(a / b) for a, b in zip(mine, base, strict=True)]
    logs["all"] = logs["5x15"] + logs["5x25"]
    store(runs)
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
