import ctypes
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyscipopt
import pytest

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.gates.baseline import read_baseline
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import USUAL_PARAMETERS
from mpgsd_bench.bench.runs.rows import run_from
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.bench.runs.writer import Store
from mpgsd_bench.cli.options import SOLVER_NAMES
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.settings import Settings
from tests.methods.mip.helpers import wanted_like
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
        # A user's method lies beside its runs, as it was then: any edit gives it another version.
        method = find_method(f"{FORMAT_2}/{run.origin}" if run.origin else run.method)
        assert Ledger(runs).find(wanted_like(run, method, Settings(run.time_limit), machine)) == (run, None)


def test_scip_is_labelled_with_the_version_that_it_prints(capfd):
    pyscipopt.Model().printVersion()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    assert f"SCIP version {this_machine().solvers['scip'].version} " in capfd.readouterr().out
    unknown = made_run(solver="scip", solver_version="5.7.1", versions={"pyscipopt": "5.7.1"})
    assert run_from(json.loads(unknown.to_json())).solver_version == "of PySCIPOpt 5.7.1"


def test_files_of_format_1_open_whole():
    """These files were written by release 1.0.0, and must never be changed."""
    folder = ROOT / "tests" / "data" / "format1"
    lines = (folder / "runs.jsonl").read_text().splitlines()
    for line, run in zip(lines, read_runs(folder), strict=True):
        assert json.loads(run.to_json()).items() >= (json.loads(line) | {"format": 2}).items()
        assert ("format" in run.parameters) == run.uses_solver  # which keeps it apart from newer rows
    assert [run.method for run in read_baseline(folder / "baseline.json").runs] == ["GEN", "GEN"]


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ("contradiction: its bound is 1, but the planted partition serves 2", "contradiction"),
        ("a false proof by the solver: its bound is 1", "false proof"),
        ("it yielded an invalid partition, which was passed over: node 2 is served twice", "invalid yield"),
        ("killed after 3 s while solving", None),
    ],
)
def test_a_row_of_release_1_2_gets_its_cause(reason, cause):
    row = json.loads(made_run(reason=reason).to_json())
    del row["cause"]
    assert run_from(row).cause == cause


def test_what_is_known_of_the_solvers_without_loading_them_is_true():
    assert {name: solver.parameters for name, solver in SOLVERS.items() if solver.parameters} == USUAL_PARAMETERS
    assert all(name in SOLVER_NAMES for name in USUAL_PARAMETERS)


@pytest.mark.slow
def test_tables_loads_no_solver_method_or_reader():
    store(made_cell([1, 2]))
    program = "import sys, mpgsd_bench.cli as c; c.main(['tables'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()[-1].split()
    heavy = [name for name in loaded if name.startswith(("mpgsd_bench.methods", "mpgsd_bench.formats.", "highspy"))]
    assert heavy == ["mpgsd_bench.formats.text"]  # which writes files
