import dataclasses
import json
import random
from pathlib import Path

import pytest

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.gates import built_in
from mpgsd_bench.bench.gates.baseline import read_baseline
from mpgsd_bench.bench.gates.judging import COUNTED, judge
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
    monkeypatch.setattr(built_in, "_ROWS", built_in._ROWS[:3])
    monkeypatch.setitem(BUILT_IN, "GEN-P", dataclasses.replace(BUILT_IN["GEN-P"], preprocess=False, version=2))
    lines = cli("check", "--baseline", baseline, code=1).stdout.splitlines()
    failed = [line for line in lines if "FAIL: more" in line]
    assert all("GEN-P" in line for line in failed) and any("more work" in line for line in failed)


def test_a_baseline_of_another_solver_version_or_format_is_refused(baseline, monkeypatch):
    monkeypatch.setattr(built_in, "_ROWS", built_in._ROWS[:1])
    document = json.loads(baseline.read_text())
    document["runs"][0]["solver_version"] = "12.6.1"
    Path("other.json").write_text(json.dumps(document))
    assert "work can't be compared" in cli("check", "--baseline", "other.json", code=2).stderr
    Path("other.json").write_text(json.dumps(document | {"format": 99}))
    assert "format 99" in refusal("check", "--baseline", "other.json")
    for workload in ({"methods": "GEN"}, {"seeds": []}, {"what": 1}, None):
        Path("other.json").write_text(json.dumps(document | {"format": 4, "workload": workload}))
        assert "not a usable baseline" in refusal("check", "--baseline", "other.json")
    assert "--update" in refusal("check", "--baseline", "missing.json")


@pytest.mark.parametrize(
    ("second", "fails"),
    [
        ({"work": 120.0}, False),
        ({"work": 122.0}, True),
        ({"work": 1.0}, False),
        ({"objective": 99}, True),
        ({"objective": 101}, True),
        ({"variables": 13}, True),
        ({"work": 900.0, "model": "same reversed"}, False),
        ({"work": 900.0, "model": "other reversed"}, True),
        ({"work": 900.0, "model": "same reversed", "parameters": {"threads": 2}}, True),
    ],
)
def test_the_threshold_is_on_the_geometric_mean_of_a_cell(second, fails):
    usual = {"work": 100.0, "variables": 10, "model": "same order"}
    before, now = made_cell([1, 1], **usual), [made_run(ms=999.0, **usual), made_run(index=1, **usual | second)]
    assert any(entry.fails for entry in judge(list(zip(before, now, strict=True)), COUNTED, 1.1)) is fails


def test_a_renamed_method_fails_the_gate_and_is_named():
    store([*made_cell([1, 2, 3]), *made_cell([1, 2], method="search")], "a")
    store([*made_cell([1, 2, 3]), *made_cell([9, 9], method="search2")], "b")
    verdict, _, cause, *_ = cli("compare", "a", "b", "--fail-above", 1.2, code=1).stdout.splitlines()
    assert "FAIL" in verdict and "search on" in cause and "2 solves" in cause
    assert "search on" in cli("compare", "a", "b", "--fail-above", 1.2, "--allow-missing").stdout


def test_a_slowdown_on_one_size_is_not_thinned_out_by_the_others():
    sizes = "2x6", "2x10", "2x20", "2x40", "5x15", "5x25"
    store([run for size in sizes for run in made_cell([10, 20, 30], size)], "a")
    store([run for size in sizes for run in made_cell([21, 40, 60] if size == "2x6" else [10, 20, 30], size)], "b")
    assert "2x6" in cli("compare", "a", "b", "--fail-above", 1.2, code=1).stdout.splitlines()[2]


@pytest.mark.parametrize(
    ("slowdown", "noise", "count", "code"),
    [(1.5, 0.1, 30, 1), (1.1, 0.01, 30, 0), (1, 0.1, 30, 0), (1.5, 2, 3, 0), (1, 0, 1, 1)],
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
@pytest.mark.parametrize("name", ["format1/whole-baseline.json", "format2/baseline.json", "format3/baseline.json"])
def test_an_earlier_releases_baseline_is_judged_as_far_as_it_can_be(name, baseline, monkeypatch):
    path, machine = ROOT / "tests" / "data" / name, this_machine()
    old = [row for row in json.loads(path.read_text())["runs"] if row["solver"] in machine.solvers]
    if any(row["solver_version"] != machine.solvers[row["solver"]].version for row in old):
        pytest.skip("the installed solvers are not those of constraints.txt")
    solved_a_moment_ago = read_baseline(baseline).runs
    monkeypatch.setattr(built_in, "solve", lambda *_, **__: solved_a_moment_ago)
    rows = [line.split("|") for line in cli("check", "--baseline", path).stdout.splitlines() if " ok |" in line]
    # CPLEX's count differs by about a thousandth between kinds of CPU.
    works = {(row[5].strip(), row[6].strip() and round(float(row[6]), 2)) for row in rows if "GEN-P" in row[4]}
    assert works - {("highs", 1)} == {("cplex", 1), ("cpsat", "" if "format1" in name else 1)}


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


def test_a_method_narrows_the_built_in_workload_and_the_count_comes_first(baseline):
    printed = cli("check", "trees", "--method", "tre-p", "--solver", "cplex", "--baseline", baseline)
    assert "10 solves" in printed.stderr.splitlines()[0] and "10 of 10" in printed.stderr
    assert "2 cells" in printed.stdout.splitlines()[0] and str(ROOT.name) in printed.stdout.replace("\\", "")
    assert "no such solves" in refusal("check", "general", "--method", "TRE-P", "--baseline", baseline)
    assert "--against" in refusal("check", "--setup", "make", "--baseline", baseline)


def test_a_timeout_on_both_sides_is_named_as_not_judged_and_a_new_one_still_fails():
    timeout = made_run(index=1, status="timeout", ms=600_000.0)
    old = store([made_run(), timeout], "old")
    assert "not judged" in cli("compare", old, old, "--fail-above", 1.2).stdout.splitlines()[2]
    only = store([timeout], "only")
    assert "not judged" in cli("compare", only, only, "--fail-above", 1.2).stdout.splitlines()[2]
    cli("compare", old, store([made_run(status="timeout", ms=600_000.0), timeout], "new"), "--fail-above", 1.2, code=1)
    cli("compare", old, store([made_run(ms=150.0), timeout], "slower"), "--fail-above", 1.2, code=1)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seed": 7}, "seed (0 in A, and 7 in B)"),
        ({"threads": 2}, "threads (1 in A, and 2 in B)"),
        ({"set": "unplanted"}, "set (generated in A, and unplanted in B)"),
        ({"digest": "another"}, "the graphs themselves"),
    ],
)
def test_compare_names_the_field_that_keeps_two_folders_apart(changes, named):
    line = refusal("compare", store([made_run()], "a"), store([made_run(**changes)], "b"))
    assert named in line and "GEN-P" not in line
