"""Several folders in one table, `--results NAME=DIR`, `--by`, and `--pick` with a part of the parameters."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS, USUAL_PARAMETERS
from tests.support import HEURISTIC, cli, installed, made_cell, made_run, refusal, store

BOTH = "--results", "theirs", "--results", "ours"


def table(*options):
    return list(csv.DictReader(cli("tables", "--format", "csv", *options).stdout.splitlines()))


def averages(*options):
    return [(row.get("run_on"), row["size"], row["average_ms"]) for row in table(*options)]


def words(*options):
    return " ".join(cli("tables", *options).stdout.split())


@pytest.mark.parametrize("other", [{"cpu": "Z80"}, {"threads": 64}, {"solver_version": "22.1"}])
def test_runs_of_another_machine_get_a_line_however_few_they_are(other):
    store(made_cell([10, 20, 30]) + made_cell([1] * 3, "2x6"), "ours")
    store(made_cell([500], **other) + made_cell([7], "5x25", **other), "theirs")
    assert averages(*BOTH) == [
        ("HiGHS (ours)", "2x6", "1.0"),
        ("HiGHS (theirs)", "5x15", "500.0"),
        ("HiGHS (ours)", "5x15", "20.0"),
        ("HiGHS (theirs)", "5x25", "7.0"),
    ]
    [(field, value)] = other.items()
    assert table(*BOTH)[1][field] == str(value)
    assert re.search(f"theirs: Run on .*{value}.* ours: Run on", words(*BOTH))
    assert "Left out" not in words(*BOTH) and "Pooled" not in words(*BOTH)


@pytest.mark.parametrize("form", ["text", "markdown", "csv", "latex"])
def test_a_licence_holders_lines_stand_beside_ours_and_the_papers(form):
    theirs = {"solver": "cplex", "parameters": CPLEX_DEFAULTS, "cpu": "Xeon", "threads": 64, "set": "published"}
    store(made_cell([111] * 3, "25x125", **theirs), "theirs")
    store(made_cell([5555] * 3, "25x125", set="published"), "ours")
    options = "--results", "server=theirs", "--results", "ours", "--paper", "--size", "25x125", "--format", form
    printed = cli("tables", *options).stdout
    assert all(text in printed for text in ("CPLEX defaults (server)", "HiGHS (ours)", "111", "5555", "454"))


def test_shards_are_pooled_with_a_note_and_a_name_keeps_them_apart():
    store(made_cell([109] * 3), "theirs")
    store(made_cell([9] * 3, seed=1) + made_cell([8] * 3, seed=2), "ours")
    assert averages(*BOTH) == [(None, "5x15", "42.0")]
    for form in ("text", "markdown", "csv", "latex"):
        assert cli("tables", *BOTH, "--format", form).output.count("NAME=DIR") == 1
    named = "--results", "mine=theirs", "--results", "ours"
    assert averages(*named) == [("HiGHS (mine)", "5x15", "109.0"), ("HiGHS (ours)", "5x15", "8.5")]
    assert "Pooled" not in words(*named)
    assert averages("--results", "both=theirs", "--results", "both=ours") == [("HiGHS (both)", "5x15", "42.0")]


def test_the_same_solves_under_two_names_do_not_replace_each_other():
    store(made_cell([1] * 3, finished="1"), "ours")
    store(made_cell([2] * 3, finished="2"), "theirs")
    assert [row["average_ms"] for row in table("--results", "ours=theirs", "--results", "ours")] == ["2.0", "1.0"]
    assert [row["average_ms"] for row in table(*BOTH)] == ["2.0"] and "Pooled" in words(*BOTH)


def test_a_source_keeps_its_dashes_beside_one_with_a_higher_limit():
    store([made_run(ms=1000.0, status="timeout", time_limit=1.0, cpu="Z80")], "theirs")
    store(made_cell([5000] * 3), "ours")
    assert [row["state"] for row in table(*BOTH, "--detail")] == ["timeout", "solved"]
    assert "limit 1 s in theirs and 600 s in ours" in words(*BOTH, "--per-instance")


def test_a_ratio_of_by_is_taken_at_the_lower_limit():
    brief = made_cell([1000] * 3, status="timeout", time_limit=1.0, threads=2)
    store(made_cell([500, 500, 9000]) + brief)
    assert [table("--by", "threads")[1][name] for name in ("ratio", "ratio_is")] == ["2.0", "lower bound"]


def test_folders_of_one_name_are_told_apart_by_their_paths():
    for cpu in "ab":
        Path(cpu).mkdir()
        store(made_cell([1], cpu=cpu), f"{cpu}/results")
    sources = [Path(row["source"]) for row in table("--results", "a/results", "--results", "b/results")]
    assert sources == [Path("a/results"), Path("b/results")]


def test_a_partition_from_one_source_refutes_a_bound_from_another():
    store([made_run(set="mine", objective=90, bound=90, count=1)], "ours")
    store([made_run(set="mine", cpu="Z80", count=1)], "theirs")
    assert "mine trees 5x15 #0 in ours: contradiction" in cli("tables", *BOTH, code=1).stdout


@pytest.mark.parametrize(
    ("other", "field"),
    [
        ({"set": "unplanted"}, "set"),
        ({"solver": "scip"}, "solver"),
        ({"parameters": {"presolve": "off"}}, "parameters"),
        ({"method_version": 2}, "method_version"),
    ],
)
def test_what_is_left_out_of_a_folder_has_a_note_whose_cure_works(other, field):
    store(made_cell([10, 20, 30]), "ours")
    store(made_cell([500, 700], **other), "theirs")
    assert [row["average_ms"] for row in table(*BOTH)] == ["20.0"]
    assert re.search(f"Left out: 2 runs of theirs.* use --by {field}", words(*BOTH))
    assert "2 runs of theirs" in cli("tables", *BOTH, "--format", "csv").stderr
    assert sorted(row["average_ms"] for row in table(*BOTH, "--by", field)) == ["20.0", "600.0"]
    assert "Left out" not in words(*BOTH, "--by", field)


def test_a_folder_that_the_options_remove_is_named(caplog):
    store(made_cell([1], set="published"), "ours")
    store(made_cell([1], threads=64), "theirs")
    assert "Left out: all of theirs" in words(*BOTH, "--paper")
    assert "Left out: all of ours" in words(*BOTH, "--pick", "threads=64")
    mpgsd_bench.tables(["theirs", "ours"], paper=True)
    assert "Left out: all of theirs" in caplog.text


def test_a_folder_with_an_equals_sign_is_a_folder_and_half_a_name_is_refused():
    store(made_cell([5]), "a=b")
    assert averages("--results", "a=b") == [(None, "5x15", "5.0")]
    assert averages("--results", "x=a=b") == [("HiGHS (x)", "5x15", "5.0")]
    assert ["NAME=DIR" in refusal("tables", "--results", text) for text in ("x=", "=a")] == [True, True]


def test_each_source_has_its_own_heuristics_and_ratios():
    for folder, served in (("ours", 90), ("theirs", 80)):
        runs = made_cell([10] * 3) + made_cell([served] * 3, method="GEN")
        runs += [run for name in "AB" for run in made_cell([1] * 3, method=name, objective=served, **HEURISTIC)]
        store([replace(run, cpu=folder) for run in runs], folder)
    errors = {row["source"]: row["mean_error"] for row in table(*BOTH, "--detail") if row["method"] == "A"}
    assert errors == {"theirs": "20.0", "ours": "10.0"}
    ratios = {row["source"]: row["ratio"] for row in table(*BOTH, "--versus", "GEN-P") if row["method"] == "GEN"}
    assert ratios == {"theirs": "8.0", "ours": "9.0"}
    latex = cli("tables", *BOTH, "--format", "latex", "--detail", "--versus", "A").stdout
    labels = re.findall(r"\\label\{(.*?)\}", latex)
    assert len(labels) == len(set(labels)) and latex.count("Heuristics in pairs") == 2


def test_the_findings_are_judged_for_each_source_by_itself():
    for folder, preprocess_ms in (("ours", 0.1), ("theirs", 9.0)):
        own = {"cpu": folder, "preprocess_ms": preprocess_ms}
        store([run for size in ("2x6", "5x15", "5x25") for run in made_cell([10] * 20, size, **own)], folder)
    verdicts = re.findall(r"(\w+): These runs .*? itself is quick: (.*?)\.", words(*BOTH, "--paper"))
    assert verdicts == [("theirs", "does not hold on HiGHS"), ("ours", "holds on HiGHS")]


def a_sweep():
    runs = []
    for factor, asked in ((4, {"presolve": "off"}), (1, {}), (0.25, {"presolve": "on", "mip_heuristic_effort": 1.0})):
        runs += made_cell([factor * ms for ms in (8, 16, 400)], parameters=USUAL_PARAMETERS["highs"] | asked)
    return store(runs)


def test_by_parameters_gives_each_a_line_and_a_ratio_to_the_first():
    a_sweep()
    found = [(row["parameters"], row["median_ms"], row["ratio"], row["verdict"]) for row in table("--by", "parameters")]
    assert found == [
        ("usual", "16.0", "", ""),
        ("presolve=off", "64.0", "4.0", "slower"),
        ("mip_heuristic_effort=1,presolve=on", "4.0", "0.25", "faster"),
    ]
    assert re.search(r"A = HiGHS \(presolve=off\), B = HiGHS \(usual\) -* ?5x15 \| 4.00", words("--by", "parameters"))
    for value, median, *_ in found:
        assert [row["median_ms"] for row in table("--pick", f"parameters={value}")] == [median]


def test_pick_takes_a_part_of_the_parameters():
    a_sweep()
    assert table("--pick", "parameters=presolve=on")[0]["median_ms"] == "4.0"
    both = "--pick", "parameters=presolve=off", "--pick", "parameters=mip_heuristic_effort=1"
    for wrong in (both, ("--pick", "parameters=presolve=o"), ("--pick", "parameters=solve=off")):
        assert "no stored run has" in refusal("tables", *wrong)
    assert "names no field" in refusal("tables", "--by", "colour")


@pytest.mark.parametrize(
    ("field", "value", "ratio"), [("threads", 4, "0.5"), ("cpu", "Z80", ""), ("solver", "scip", "")]
)
def test_a_ratio_of_by_crosses_threads_but_no_cpu_or_solver(field, value, ratio):
    store(made_cell([10] * 3) + made_cell([5] * 3, **{field: value}))
    _, second = table("--by", field)
    assert (second[field], second["average_ms"], second["ratio"]) == (str(value), "5.0", ratio)


@pytest.mark.slow
def test_the_installed_command_writes_a_report_of_two_sources():
    store(made_cell([10] * 3), "ours")
    store(made_cell([20] * 3), "theirs")
    installed("report", "--results", "<server>=theirs", "--results", "ours")
    page = Path("theirs/report.html").read_text(encoding="utf-8")
    assert "HiGHS (&lt;server&gt;)" in page and "HiGHS (ours)" in page
