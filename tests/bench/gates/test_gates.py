import dataclasses
import json
import random
from pathlib import Path

import pytest

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.gates.baseline import against_baseline
from mpgsd_bench.bench.gates.workload import expected_versions
from mpgsd_bench.methods.catalogue import BUILT_IN
from tests.support import HEURISTIC, ROOT, cli, made_cell, made_run, refusal, store


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "baseline.json"
    cli("check", "--update", "--baseline", path)
    return path


@pytest.mark.slow
def test_the_same_code_does_exactly_the_same_work(baseline):
    table = [line.split("|") for line in cli("check", "--baseline", baseline).stdout.splitlines() if " ok |" in line]
    assert {row[5].strip() for row in table} == {"cplex", "highs", "cpsat", "native"}
    assert {row[6].strip() for row in table} == {"1.000"}


@pytest.mark.slow
def test_the_gate_fails_when_gen_p_loses_its_preprocessing(baseline, monkeypatch):
    monkeypatch.setitem(BUILT_IN, "GEN-P", dataclasses.replace(BUILT_IN["GEN-P"], preprocess=False))
    failed = [line for line in cli("check", "--baseline", baseline, code=1).stdout.splitlines() if "FAIL" in line]
    assert all("GEN-P" in line for line in failed)
    assert any("more work" in line for line in failed)


def test_a_baseline_of_another_solver_version_or_format_is_refused(baseline):
    document = json.loads(baseline.read_text())
    document["runs"][0]["solver_version"] = "12.6.1"
    Path("other.json").write_text(json.dumps(document))
    assert "work can't be compared" in refusal("check", "--baseline", "other.json")
    Path("other.json").write_text(json.dumps(document | {"format": 99}))
    assert "format 99" in refusal("check", "--baseline", "other.json")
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


def test_the_shift_does_not_hide_a_slowdown_of_short_solves():
    folders = store(made_cell([0.45] * 9), "a"), store(made_cell([0.72] * 9), "b")
    assert " 1.600 " in cli("compare", *folders, "--fail-above", 1.2, code=1).stdout


@pytest.mark.parametrize(
    ("served", "code"), [([0] * 6, 1), ([89, 88, 89, 87, 88, 88], 1), ([95, 80, 91, 90, 88, 93], 0)]
)
def test_a_heuristic_that_serves_less_fails_however_fast(served, code):
    store(made_cell([50] * 6, objective=90, **HEURISTIC), "a")
    store([made_run(index=i, ms=1.0, objective=value, **HEURISTIC) for i, value in enumerate(served)], "b")
    assert ("FAIL: worse" in cli("compare", "a", "b", "--fail-above", 1.2, code=code).stdout) == bool(code)
    cli("compare", "a", "b")


@pytest.mark.slow
def test_the_last_releases_baseline_is_judged_as_far_as_it_can_be():
    path = ROOT / "tests" / "data" / "format1" / "whole-baseline.json"
    old = json.loads(path.read_text())
    versions = expected_versions(this_machine())
    if any(row["solver_version"] != versions[row["solver"]] for row in old["runs"]):
        pytest.skip("the installed solvers are not those of constraints.txt")
    printed = cli("check", "--baseline", path).stdout
    assert "Work can't be compared on cpsat" in printed and "--update" in printed
    assert all(
        " 1.000 " in line and ("not compared" in line) == ("cpsat" in line)
        for line in printed.splitlines()
        if "GEN-P" in line
    )


def test_a_method_that_now_hangs_fails_though_the_rest_of_its_cell_was_skipped():
    cli(
        "compare",
        store(made_cell([1, 2, 3]), "a"),
        store([made_run(status="timeout")], "b"),
        "--fail-above",
        1.2,
        code=1,
    )


def test_compare_refuses_what_does_not_compare_and_notices_new_failures():
    store(made_cell([1, 2]), "a")
    assert "CPU" in refusal("compare", "a", store(made_cell([1, 2], cpu="Z80"), "b"))
    assert "no solve in common" in refusal("compare", "a", store(made_cell([1, 2], solver="scip"), "b"))
    assert (
        "FAIL: failed"
        in cli("compare", "a", store(made_cell([1, 2], status="error"), "b"), "--fail-above", 2, code=1).stdout
    )


@pytest.mark.parametrize(("parameters", "code"), [({}, 1), ({"time_limit": 1.0}, 0)])
def test_a_loss_is_no_chance_result_unless_the_method_depends_on_the_clock(parameters, code):
    fields = {"ms": 990.0, "time_limit": 1.0, "parameters": parameters, **HEURISTIC}
    store([made_run(index=i, objective=100, **fields) for i in range(10)], "a")
    store(
        [made_run(index=i, objective=value, **fields) for i, value in enumerate([5, 70, 98, 98, 99, *[100] * 5])], "b"
    )
    cli("compare", "a", "b", "--fail-above", 1.2, code=code)
    cli("compare", "b", "a", "--fail-above", 1.2)
