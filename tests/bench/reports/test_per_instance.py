"""`tables --per-instance`, and the records and open instances that a referee looks for in it."""

import csv
import re
from pathlib import Path

import pytest

import mpgsd_bench
from mpgsd_bench.bench.instances.best_known import best_known
from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS
from tests.support import HEURISTIC, cli, installed, made_cell, made_run, refusal, rows, store

DIGEST, SHIPPED = next((digest, known) for digest, known in best_known().items() if known.objective + 2 < known.bound)
OPEN = {"set": "unplanted", "digest": DIGEST, "count": 1, "total_supply": 2 * SHIPPED.bound, **HEURISTIC}


def lines(*options):
    return list(csv.DictReader(cli("tables", "--format", "csv", *options).stdout.splitlines()))


def columns(names, *options):
    return [tuple(row[name] for name in names.split()) for row in lines("--per-instance", *options)]


def test_each_instance_method_and_seed_has_a_line():
    own = {"set": "mine", "count": 2}
    runs = [made_run(ms=50.0 + seed, seed=seed, trace=[[2, 60], [7, 100]], **own) for seed in (2, 1)]
    runs += [made_run(index=1, ms=600_000.0, seed=seed, status="timeout", objective=70, **own) for seed in (1, 2)]
    runs += [made_run(index=n, method="Mine", ms=3.0, objective=80, **own, **HEURISTIC) for n in (0, 1)]
    store(runs)
    assert columns("index method seed status objective bound best_known best_known_is solve_ms to_best_known_ms") == [
        ("0", "GEN-P", "1", "optimal", "100", "100", "100", "optimal", "51.0", "7"),
        ("0", "GEN-P", "2", "optimal", "100", "100", "100", "optimal", "52.0", "7"),
        ("0", "Mine", "0", "feasible", "80", "", "100", "optimal", "3.0", ""),
        ("1", "GEN-P", "1", "timeout", "70", "100", "80", "open", "600000.0", ""),
        ("1", "GEN-P", "2", "timeout", "70", "100", "80", "open", "600000.0", ""),
        ("1", "Mine", "0", "feasible", "80", "", "80", "open", "3.0", "3.0"),
    ]
    for form in ("text", "markdown", "latex"):
        printed = cli("tables", "--per-instance", "--format", form).stdout
        assert len(re.findall(r"5(x|\$\\times\$)15[ |&]+\d[ |&]+(GEN-P|Mine)", printed)) == 6
    assert "one at a time" in refusal("tables", "--per-instance", "--versus", "GEN-P", "--format", "csv")


def test_a_line_shows_nothing_found_after_the_limit_and_no_proof_that_was_not_made():
    store([made_run(ms=9000.0, trace=[[500, 60], [8000, 100]], count=1)])
    assert columns("status objective bound solve_ms to_best_known_ms", "--time-limit", 1) == [
        ("timeout", "60", "", "1000.0", "")
    ]
    store([made_run(solver="cplex", parameters=CPLEX_DEFAULTS, status="feasible", objective=99, count=1)])
    assert columns("status") == [("feasible",)]


def test_a_line_from_another_cpu_is_marked():
    store(made_cell([1]) + made_cell([2], method="TRE-P") + made_cell([3], method="GEN", cpu="Z80"))
    assert re.findall(r"(\S+) \[b\] ", cli("tables", "--per-instance").stdout) == ["3.0"]
    assert columns("cpu")[0] == ("Z80",)


def test_a_users_graph_has_the_index_that_repeats_it():
    store([made_run(set="mine", index=index, name=name, digest=name) for index, name in ((2, "g2"), (10, "g10"))])
    assert columns("index name") == [("2", "g2"), ("10", "g10")]


def test_python_takes_the_same_options():
    store(made_cell([1, 2]) + made_cell([3, 4], threads=2))
    frame = mpgsd_bench.tables(per_instance=True, by="threads")
    assert frame[["index", "threads", "solve_ms"]].to_numpy().tolist() == [[0, 1, 1], [0, 2, 3], [1, 1, 2], [1, 2, 4]]
    for pick in ({"threads": 2}, "threads=2", ["threads=2", "seed=0"]):
        assert mpgsd_bench.tables(pick=pick)["average_ms"].tolist() == [3.5]


@pytest.mark.slow
def test_the_installed_command_gives_the_rows_that_were_stored():
    cli("run", "trees", "--set", "unplanted", "--size", "2x6", "--count", 2, "--method", "GEN-P", "--solver", "highs")
    found = csv.DictReader(installed("tables", "--per-instance", "--format", "csv").stdout.splitlines())
    expected = [(row["index"], row["objective"], row["objective"]) for row in rows()]
    assert [(int(row["index"]), int(row["objective"]), int(row["best_known"])) for row in found] == expected


def test_an_open_instance_has_a_best_known_value_and_no_optimum():
    store([made_run(method="Mine", objective=SHIPPED.objective, **OPEN)])
    [cell] = lines("--detail")
    assert [cell[name] for name in ("found", "open", "best_known_met", "records")] == ["0", "1", "1", "0"]
    assert columns("best_known_is") == [("open",)]
    assert "Record" not in cli("tables").stdout


def test_a_record_outlasts_a_worse_attempt_at_the_same_solve():
    record = made_run(method="Mine", objective=SHIPPED.objective + 1, finished="1", **OPEN)
    store([record])
    assert [lines("--detail")[0][name] for name in ("found", "records")] == ["0", "1"]
    assert columns("best_known_is") == [("record",)]
    store([record, made_run(method="Mine", objective=1, finished="2", **OPEN)])
    assert columns("objective best_known") == [("1", str(record.objective))]
    for form in ("text", "markdown", "latex", "csv"):
        assert re.search(f"(?s)Record.*{record.objective}", cli("tables", "--format", form).output.replace(",", ""))
    assert "wrong" not in cli("tables").stdout


def test_a_record_is_shown_where_its_set_is_not():
    store([made_run(method="Mine", objective=SHIPPED.objective + 1, **OPEN), *made_cell([1] * 3)])
    assert "Records on trees: unplanted set" in cli("tables").stdout
    assert "Record" not in cli("tables", "--set", "generated").stdout


@pytest.mark.slow
def test_the_report_keeps_a_record():
    store([made_run(method="Mine", objective=SHIPPED.objective + 1, **OPEN)])
    cli("report")
    assert "Records on trees" in Path("results/report.html").read_text(encoding="utf-8")


def test_a_record_is_optimal_at_the_shipped_bound_and_suspect_above_it():
    store([made_run(method="Mine", objective=SHIPPED.bound, **OPEN)])
    assert lines("--detail")[0]["found"] == "1"
    store([made_run(method="Mine", objective=SHIPPED.bound + 1, **OPEN)])
    assert lines("--detail")[0]["found"] == "0" and "one of the two is wrong" in cli("tables").stdout
