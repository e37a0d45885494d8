import ctypes
import json
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyscipopt
import pytest

from mpgsd_bench.bench.execution.job import identity
from mpgsd_bench.bench.gates.baseline import read_baseline
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.machine import this_machine
from mpgsd_bench.bench.runs.record import run_from
from mpgsd_bench.bench.runs.store import Store, read_runs
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.settings import Settings
from tests.support import ROOT, cli, made_cell, made_run, refusal, store

SOLVER_PACKAGES = ("cplex", "highspy", "pyscipopt", "ortools")
RUNS = Path("results/runs.jsonl")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"format":1,"se', "line 2 is damaged: it is not JSON"),
        ("[1]", "line 2 is damaged: it names no format"),
        ('{"format":true}', "line 2 is damaged: it names no format"),
        ('{"format":1}', "line 2 is damaged: it lacks set"),
        (made_run().to_json().replace("10.0", '"fast"'), "line 2 is damaged: its solve_ms is fast"),
        (made_run().to_json().replace("10.0", "NaN"), "line 2 is damaged: its solve_ms is nan"),
        ('{"format":99}', "line 2: it has format 99"),
    ],
)
def test_a_bad_line_is_reported_by_number_and_left_alone(line, message):
    store([])
    text = f"{made_run().to_json()}\n{line}\n{made_run(index=1).to_json()}\n"
    RUNS.write_text(text)
    assert message in refusal("tables")
    assert message in refusal("run", "trees", "--set", "generated", "--size", "2x6")
    assert RUNS.read_text() == text


@pytest.mark.parametrize(("cut", "kept"), [(1, [0, 1, 2]), (2, [0, 2]), (200, [0, 2])])
def test_a_torn_last_line_is_dropped_but_a_whole_one_is_kept(cut, kept):
    store(made_cell([1, 2]))
    RUNS.write_bytes(RUNS.read_bytes()[:-cut])
    with Store(RUNS.parent) as writer:
        writer.append(made_run(index=2))
    assert [run.index for run in read_runs(RUNS.parent)] == kept


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_runs_saved_by_an_editor_still_open(encoding):
    store(made_cell([1, 2]))
    RUNS.write_text(RUNS.read_text(), encoding=encoding, newline="\r\n")
    assert read_runs(RUNS.parent) == made_cell([1, 2])


@pytest.mark.parametrize("newline", ["\r", "\r\n"])
def test_other_line_ends_are_not_taken_for_a_torn_row(newline):
    store(made_cell([1, 2]))
    RUNS.write_text(RUNS.read_text().replace('"format":2', '"format":2.0'), newline=newline)
    with Store(RUNS.parent) as writer:
        writer.append(made_run(index=2))
    assert [run.index for run in read_runs(RUNS.parent)] == [0, 1, 2]


@pytest.mark.slow
def test_pandas_reads_the_runs_and_what_it_writes_back_opens():
    cli("run", "trees", "--set", "generated", "--size", "2x6", "--count", 2, "--method", "GEN-P")
    before = cli("tables").stdout
    frame = pd.read_json(RUNS, lines=True)
    assert list(frame["status"]) == ["optimal"] * 2
    frame.to_json(RUNS, orient="records", lines=True)
    assert cli("tables").stdout == before


FORMAT_2 = ROOT / "tests" / "data" / "format2"
"""Written by release 1.1.0, and never to be changed."""


def test_rows_of_format_2_open_whole_and_scip_gets_its_own_version():
    lines = (FORMAT_2 / "runs.jsonl").read_text().splitlines()
    for line, run in zip(lines, read_runs(FORMAT_2), strict=True):
        expected = json.loads(line)
        if run.solver == "scip":
            assert expected["solver_version"] == "6.3.0"
            expected["solver_version"] = "10.0.2"
        assert json.loads(run.to_json()).items() >= expected.items()


def test_rows_of_format_2_are_reused():
    runs, machine = read_runs(FORMAT_2), this_machine()
    if any(machine.versions[name] != version for name, version in runs[0].versions.items() if name in SOLVER_PACKAGES):
        pytest.skip("the rows were stored with other versions of the solvers")
    machine = replace(machine, cpu=runs[0].cpu, versions=machine.versions | {"python": runs[0].versions["python"]})
    assert {run.solver for run in runs} == {"cplex", "highs", "scip", "cpsat", "native"}
    for run in runs:
        method = find_method(f"{ROOT}/examples/{run.origin}" if run.origin else run.method)
        wanted = identity(method, run.solver, Settings(run.time_limit), machine)
        assert Ledger(runs).find(run.place, run.method, wanted, run.time_limit) == (run, None)


def test_scip_is_labelled_with_the_version_that_it_prints(capfd):
    pyscipopt.Model().printVersion()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    assert f"SCIP version {this_machine().solver_version('formulation', 'scip')} " in capfd.readouterr().out
    unknown = made_run(solver="scip", solver_version="6.0.0", versions={"pyscipopt": "6.0.0"})
    assert run_from(json.loads(unknown.to_json())).solver_version == "of PySCIPOpt 6.0.0"


def test_files_of_format_1_open_whole():
    """These files were written by release 1.0.0, and must never be changed."""
    folder = ROOT / "tests" / "data" / "format1"
    lines = (folder / "runs.jsonl").read_text().splitlines()
    for line, run in zip(lines, read_runs(folder), strict=True):
        assert json.loads(run.to_json()).items() >= (json.loads(line) | {"format": 2}).items()
    assert [run.method for run in read_baseline(folder / "baseline.json")] == ["GEN", "GEN"]
