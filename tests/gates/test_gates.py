import json
import math
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats

from mpgsd_bench.gates.baseline import against_baseline
from mpgsd_bench.gates.timing import change
from tests.support import ROOT, cli, made_cell, made_run, refusal, store


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "baseline.json"
    cli("check", "--update", "--baseline", path)
    return path


def test_the_same_code_does_exactly_the_same_work(baseline):
    table = [line.split("|") for line in cli("check", "--baseline", baseline).stdout.splitlines() if " ok |" in line]
    assert {row[5].strip() for row in table} == {"cplex", "cpsat", "native"}
    assert {row[6].strip() for row in table} == {"1.000"}


def test_the_gate_fails_when_gen_p_loses_its_preprocessing(baseline):
    shutil.copytree(ROOT / "mpgsd_bench", "mpgsd_bench")
    methods, old = Path("mpgsd_bench/methods.py"), '"GEN-P", "formulation", 1, preprocess=True'
    assert old in methods.read_text()
    methods.write_text(methods.read_text().replace(old, old.replace("True", "False")))
    result = subprocess.run(
        [sys.executable, "-m", "mpgsd_bench", "check", "--baseline", baseline], capture_output=True, text=True
    )
    failed = [line for line in result.stdout.splitlines() if "FAIL" in line]
    assert result.returncode == 1 and all("GEN-P" in line for line in failed)
    assert any("more work" in line for line in failed)


def test_a_baseline_of_another_solver_version_or_format_is_refused(baseline):
    document = json.loads(baseline.read_text())
    document["runs"][0]["solver_version"] = "12.6.1"
    Path("other.json").write_text(json.dumps(document))
    assert "work can't be compared" in refusal("check", "--baseline", "other.json")
    Path("other.json").write_text(json.dumps(document | {"format": 2}))
    assert "format 2" in refusal("check", "--baseline", "other.json")
    assert "--update" in refusal("check", "--baseline", "missing.json")


@pytest.mark.parametrize(
    ("second", "fails"),
    [
        ({"work": 120.0}, False),
        ({"work": 122.0}, True),
        ({"work": 1.0}, False),
        ({"objective": 99}, True),
        ({"variables": 13}, True),
    ],
)
def test_the_threshold_is_on_the_geometric_mean_of_a_cell(second, fails):
    usual = {"work": 100.0, "variables": 10}
    before, now = made_cell([1, 1], **usual), [made_run(ms=999.0, **usual), made_run(index=1, **usual | second)]
    assert against_baseline(before, now)[1] is fails


def test_the_paired_test_agrees_with_scipys_own():
    pairs = [(9.0, 19.0), (99.0, 149.0), (49.0, 149.0), (4.0, 4.0)]
    found = change(pairs)
    logs = [[math.log(pair[side] + 1) for pair in pairs] for side in (1, 0)]
    interval = stats.ttest_rel(*logs).confidence_interval()
    assert found.ratio == pytest.approx((2 * 1.5 * 3 * 1) ** 0.25)
    assert (found.low, found.high) == pytest.approx((math.exp(interval.low), math.exp(interval.high)))
    assert found.p == pytest.approx(stats.ttest_rel(*logs, alternative="greater").pvalue)


@pytest.mark.parametrize(
    ("slowdown", "noise", "count", "code"),
    [(1.5, 0.1, 30, 1), (1.1, 0.01, 30, 0), (1, 0.1, 30, 0), (1.5, 2, 3, 0), (9, 0, 1, 0)],
)
def test_compare_fails_only_on_a_slowdown_both_large_and_significant(slowdown, noise, count, code):
    rng = random.Random(0)
    times = [rng.uniform(50, 5000) for _ in range(count)]
    store(made_cell(times), "a")
    store(made_cell([time * slowdown * rng.lognormvariate(0, noise) for time in times]), "b")
    cli("compare", "a", "b", "--fail-above", 1.2, code=code)
    cli("compare", "a", "b")


@pytest.mark.parametrize(("slowdown", "code"), [(1, 0), (2, 1)])
def test_a_few_rounds_under_load_are_not_taken_for_a_slowdown(slowdown, code):
    def side(name, loads):
        return store([run for seed, load in enumerate(loads) for run in made_cell([50 * load] * 30, seed=seed)], name)

    loads = [slowdown * load for load in (1, 3, 1, 1, 1, 1, 3, 1)]
    cli("compare", side("a", [1] * 8), side("b", loads), "--fail-above", 1.2, code=code)


def test_compare_refuses_what_does_not_compare_and_notices_new_failures():
    store(made_cell([1, 2]), "a")
    assert "CPU" in refusal("compare", "a", store(made_cell([1, 2], cpu="Z80"), "b"))
    assert "no solve in common" in refusal("compare", "a", store(made_cell([1, 2], solver="highs"), "b"))
    assert (
        "2 solves"
        in cli("compare", "a", store(made_cell([1, 2], status="error"), "b"), "--fail-above", 2, code=1).stdout
    )
