import csv
import re
from pathlib import Path

import pytest

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, SIZES
from tests.support import HEURISTIC, cli, made_cell, made_run, refusal, states, store

TIMEOUT = {"status": "timeout", "objective": 90}


def cells(*options):
    lines = cli("tables", "--format", "csv", *options).stdout.splitlines()
    return {(row["size"], row["method"]): row for row in csv.DictReader(lines)}


def line_of(demand, text):
    return " ".join(next(line for line in text.splitlines() if line.split()[:1] == [str(demand)]).split())


def test_figures_match_those_worked_out_independently():
    store(
        made_cell([10, 20, 30, 100])
        + made_cell([5, 5, 7, 2003], method="GEN")
        + made_cell([1, 2, 4, 9], method="TRE-P")
    )
    assert cli("tables", "--format", "csv").stdout.splitlines() == [
        "set,graphs,size,method,solver,solved,instances,average_ms,median_ms,max_ms",
        "generated,trees,5x15,GEN,highs,4,4,505.0,6.0,2003.0",
        "generated,trees,5x15,TRE-P,highs,4,4,4.0,3.0,9.0",
        "generated,trees,5x15,GEN-P,highs,4,4,40.0,25.0,100.0",
    ]
    text = cli("tables").stdout
    assert line_of(15, text) == "15 HiGHS | 505 4.0 40 | 6.0 3.0 25 | 2003 9.0 100"
    assert "generated set, first 4 of each size" in text and "5 supply nodes" in text
    assert re.search(r"\| +15 \| +HiGHS \| +505 \|", cli("tables", "--format", "markdown").stdout)


def test_a_dash_a_failure_and_an_unfinished_cell_look_different():
    runs = [*made_cell([1, 2, 3], "2x6", "GEN"), made_run(method="GEN"), made_run(index=1, method="GEN", **TIMEOUT)]
    store([*runs, made_run(method="TRE-P", status="invalid", objective=None), made_run()])
    text = cli("tables").stdout
    assert line_of(15, text) == "15 HiGHS | - FAIL ? | - FAIL ? | - FAIL ?"
    assert line_of(6, text) == "6 HiGHS | 2.0 . . | 2.0 . . | 3.0 . ."
    assert states()[1:] == [("timeout", 1, 2), ("failed", 0, 1), ("unfinished", 1, 1)]
    assert [cells()["5x15", method]["average_ms"] for method in PAPER_FORMULATIONS["trees"]] == ["", "", ""]


def test_a_table_says_why_its_first_solves_failed():
    store([made_run(index=n, status="error", objective=None, reason=f"100% of\nmy_rows {n}") for n in range(4)])
    text = cli("tables").stdout
    assert "#0: 100% of my_rows 0. 3 more" in text
    assert r"\#0: 100\% of my\_rows 0" in cli("tables", "--format", "latex").stdout


def test_the_latest_attempt_counts_under_the_tables_limit():
    store([made_run(ms=1000.0, time_limit=1.0, count=1, **TIMEOUT), made_run(ms=3000.0, count=1)])
    assert cells()["5x15", "GEN-P"]["average_ms"] == "3000.0"
    assert states("--time-limit", 2) == [("timeout", 0, 1)]
    store([made_run(ms=1000.0, time_limit=1.0, **TIMEOUT)])
    assert "1 s limit\n" in cli("tables").stdout
    assert states("--time-limit", 600) == [("unfinished", 0, 0)]


@pytest.mark.parametrize(
    ("other", "option"),
    [
        ({"set": "unplanted"}, ["--set", "unplanted"]),
        ({"solver": "scip"}, ["--solver", "scip"]),
        ({"parameters": {"presolve": "off"}}, ["--pick", "parameters=presolve=off"]),
        ({"cpu": "Z80"}, ["--pick", "cpu=Z80"]),
        ({"threads": 2}, ["--pick", "threads=2"]),
        ({"solver_version": "1.2"}, ["--pick", "solver_version=1.2"]),
        ({"method_version": 2}, ["--pick", "method_version=2"]),
    ],
)
def test_a_folder_is_tabulated_without_mixing_groups(other, option):
    store(made_cell([10, 20, 30]) + made_cell([500, 700], **other))
    assert cells()["5x15", "GEN-P"]["average_ms"] == "20.0"
    result = cli("tables")
    assert " ".join(option) in result.stderr.replace('"', "") and "pick" not in result.stdout
    assert cells(*option)["5x15", "GEN-P"]["average_ms"] == "600.0"


def test_a_column_never_mixes_versions_of_its_method():
    old = made_cell([10, 20, 30], finished="2026-01-01") + made_cell([1, 2, 3], "2x6", finished="2026-01-01")
    store(old + made_cell([7, 8, 9], "2x6", method_version=2, finished="2026-01-02"))
    assert cells()["2x6", "GEN-P"]["average_ms"] == "2.0"
    assert "--pick method_version=2 (later runs of GEN-P)" in cli("tables").stderr
    assert [cell["average_ms"] for cell in cells("--pick", "method_version=2").values()] == ["8.0"]


def test_a_heuristic_that_ran_out_of_time_is_not_scored():
    store([made_run(method="Slow", kind="heuristic", solver="native", status="timeout", objective=37, bound=None)])
    printed = cli("tables").stdout
    assert "63.00" not in printed and "0/1" not in printed


def test_halves_of_a_cell_from_two_like_machines_make_a_whole():
    runs = made_cell([10, 20, 60], jobs=2)
    folders = "--results", store(runs[:1], "a"), "--results", store(runs[1:], "b")
    assert cells(*folders)["5x15", "GEN-P"]["average_ms"] == "30.0"
    assert "2 jobs at once" in cli("tables", *folders).stdout


def test_the_formulations_of_a_row_share_a_solver():
    store(made_cell([1, 2, 3]) + made_cell([4, 5], method="GEN", solver="scip"))
    assert list(cells()) == [("5x15", "GEN-P")]
    assert "no stored run has solver cplex" in refusal("tables", "--solver", "cplex")


def test_detail_counts_timeouts_at_the_limit():
    limit = {"time_limit": 9.999, "count": 2}
    store([made_run(ms=99.0, **limit), made_run(index=1, ms=12_000.0, **limit, **TIMEOUT)])
    cell = cells("--detail")["5x15", "GEN-P"]
    assert (cell["shifted_mean_ms"], cell["gap"]) == ("999.0", "5.0")  # the root of 100 × 10,000, less 1
    assert "1/2" in cli("tables", "--detail").stdout


def test_heuristics_are_scored_against_proven_optima_only():
    own = {"set": "mine", "count": 3}
    guesses = [
        made_run(index=i, method="Mine", objective=value, **own, **HEURISTIC) for i, value in enumerate([100, 70, 5])
    ]
    store([*guesses, made_run(**own), made_run(index=1, **own)])
    cell = cells("--detail")["5x15", "Mine"]
    assert [cell[name] for name in ("solved", "found", "scored", "mean_error", "worst_error")] == [
        "0",
        "1",
        "2",
        "15.0",
        "30.0",
    ]
    assert "1/2 ? | 15.00 ? | 30.00 ?" in " ".join(cli("tables").stdout.split())


def crowded(name):
    runs = [
        run
        for size in SIZES
        for m in (*PAPER_FORMULATIONS["trees"], "EXACT", name)
        for run in made_cell([599_999] * 2, str(size), m)
    ]
    return [*runs, made_run(method="guess " + name, count=2, **HEURISTIC)]


def test_text_fits_120_columns():
    store(crowded("A_rather_long_name"))
    assert max(map(len, cli("tables", "--detail", "--paper").stdout.splitlines())) <= 120


NASTY = "=1+1;@x|<b>\x1b[31m\\input{x}$&%#_^~ü名\n"


def test_names_stay_text():
    store(crowded(NASTY))
    assert "\x1b" not in cli("tables").stdout
    assert ("5x15", "'=1+1;'@x|<b>\\x1b[31m\\input{x}$&%#_^~ü名\\n") in cells()
    assert r"\|\<b\>" in cli("tables", "--format", "markdown").stdout
    assert r"\textbackslash{}input\{x\}\$\&\%\#\_" in cli("tables", "--format", "latex").stdout


def test_latex_has_labels_and_leaves_the_hints_to_the_terminal():
    store([*made_cell([100, 200, 300], cpu_ms=5.0), made_run(solver="scip"), made_run(method="GEN", **TIMEOUT)])
    result = cli("tables", "--format", "latex", "--detail", "--paper")
    assert r"\label{tab:mpgsd-times-trees}" in result.stdout and "scriptsize" not in result.stdout
    assert "-{}-" not in result.stdout and "--solver scip" in result.stderr


def test_no_mean_gains_from_skipped_instances():
    limit = {"time_limit": 9.999, "count": 4}
    store([made_run(ms=0.0, **limit), made_run(index=1, **limit, **TIMEOUT)])
    cell = cells("--detail")["5x15", "GEN-P"]
    assert (cell["shifted_mean_ms"], cell["gap"], cell["skipped"]) == ("999.0", "52.5", "2")


def test_each_row_has_its_own_count():
    store(made_cell([1] * 40) + made_cell([2, 2, 2], "2x6"))
    text = cli("tables").stdout
    assert line_of(6, text) == "6 3 HiGHS | 2.0 | 2.0 | 2.0" and "not finished" not in text
    assert "first 3 to 40 of each size" in text


@pytest.mark.slow
def test_method_picks_columns():
    store(made_cell([1, 2, 3]) + made_cell([1, 2, 3], method="EXACT", kind="exact", solver="native"))
    assert list(cells("--method", "gen-p")) == [("5x15", "GEN-P")]
    assert "Use EXACT, GEN-P" in refusal("tables", "--method", "GEN")
    cli("report", "--method", "GEN-P")
    assert "EXACT" not in Path("results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("ms", "cpu_ms", "busy"), [(1000, 950.0, False), (1000, 500.0, True), (2, 1.0, False)])
def test_a_busy_machine_is_named(ms, cpu_ms, busy):
    store(made_cell([ms] * 3, cpu_ms=cpu_ms))
    assert ("too busy to trust" in cli("tables").stdout) == busy
    assert ("too busy to trust" in cli("tables", "--format", "csv").stderr) == busy


def test_cells_from_another_cpu_are_marked_and_give_no_ratio():
    store(made_cell([1] * 3) + made_cell([2] * 3, method="TRE-P") + made_cell([4] * 3, method="GEN", cpu="Z80"))
    assert line_of(15, cli("tables").stdout).startswith("15 HiGHS | 4.0 [b] 2.0 1.0 |")
    assert "[b] Run on Z80" in cli("tables").stdout
    text = cli("tables", "--paper").stdout
    assert "TRE-P / GEN-P" in text and "GEN / GEN-P" not in text


def test_a_size_has_a_line_for_cplex_and_for_highs_and_exact_stands_on_the_first():
    exact = {"method": "EXACT", "kind": "exact", "solver": "native"}
    runs = made_cell([1] * 3, "2x6", solver="cplex") + made_cell([2] * 3, "2x6") + made_cell([5] * 3, "2x6", **exact)
    store(runs + made_cell([9] * 3, "2x6", solver="scip") + made_cell([3] * 3) + made_cell([7] * 3, "100x300", **exact))
    text = cli("tables").stdout
    assert [" ".join(line.split("|")[:2]).split() for line in text.splitlines() if "|" in line][2:] == [
        ["6", "CPLEX", "1.0", "5.0"],
        ["HiGHS", "2.0"],
        ["15", "HiGHS", "3.0", "."],
        ["300", ".", "7.0"],
    ]
    assert text.count("Table 1.") == 1 and "SCIP" in cli("tables", "--solver", "scip").stdout
    assert [row["solver"] for row in cells().values()] == ["highs", "native", "highs", "native"]


@pytest.mark.parametrize("status", ["optimal", "timeout"])
def test_nothing_found_after_the_tables_limit_is_shown_under_it(status):
    exact = {"set": "grids", "kind": "exact", "solver": "native", "name": "case9", "count": 1, "time_limit": 20.0}
    exact["total_supply"] = 9000
    store([made_run(method="EXACT", ms=900.0, status=status, objective=7771, bound=7771, build_ms=61234.0, **exact)])
    assert "7771" in cli("tables", "--format", "csv").stdout
    for form in ("text", "csv"):
        printed = cli("tables", "--time-limit", 0.001, "--detail", "--format", form).stdout.replace(",771", "771")
        assert "7771" not in printed and "61234" not in printed  # nor is compiling a build time


def test_a_formulation_is_tabulated_over_all_its_seeds():
    store([run for seed, ms in ((1, 90), (2, 100), (3, 110)) for run in made_cell([ms, ms], seed=seed)])
    assert line_of(15, cli("tables").stdout) == "15 HiGHS | 100 | 100 | 110"
    assert cells("--detail")["5x15", "GEN-P"]["seed_spread"] == "10.0"
    assert cells("--pick", "seed=3")["5x15", "GEN-P"]["average_ms"] == "110.0"


def test_a_failure_is_printed_once():
    store([made_run(status="error", objective=None, reason="it broke")])
    assert [cli("tables", "--format", form).output.count("it broke") for form in ("text", "csv")] == [1, 1]


def test_the_wilcoxon_test_is_exact_among_many_ties():
    first = made_cell([1] * 40, method="A", objective=90, **HEURISTIC)
    second = [made_run(index=i, method="B", count=40, objective=89 if i < 4 else 90, **HEURISTIC) for i in range(40)]
    store(first + second)
    assert "40 4 0 0.10 | 0.12 0.12 no clear difference" in " ".join(cli("tables").stdout.split())  # 2 / 2^4


@pytest.mark.parametrize(("ms", "busy"), [(14, False), (200, True)])
def test_the_coarse_cpu_clock_of_windows_is_not_taken_for_a_busy_machine(ms, busy):
    store(made_cell([ms] * 3, cpu_ms=0.0, machine={"system": "Windows AMD64"}))
    assert ("too busy to trust" in cli("tables").stdout) == busy
