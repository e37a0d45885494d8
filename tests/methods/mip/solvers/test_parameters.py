"""--param, --log, what is timed, and the CPLEX licence."""

import gc
import json
import os
import subprocess
import sys
import weakref
from pathlib import Path

import pytest

from mpgsd_bench import Graph, InputError, solve
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.mip import solvers
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.solvers import cplex_licence
from mpgsd_bench.methods.solving.settings import split_parameters
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from tests.methods.mip.helpers import TRAP, Knapsacks, answer_of, run_of
from tests.support import EXAMPLES, ROOT, cli, refusal, rows, save, states, store, write

SMALL = "run", "trees", "--set", "generated", "--size", "5x15", "--count", 1, "--method", "GEN-P"
NO_PRESOLVE = {
    "cplex": ("preprocessing.presolve", "0", "CPXPARAM_Preprocessing_Presolve=off"),
    "highs": ("presolve", "off", "presolve = off"),
    "scip": ("presolving/maxrounds", "0", "presolving/maxrounds=0.0"),
    "cpsat": ("cp_model_presolve", "false", "cp_model_presolve=False"),
}
limited = pytest.mark.skipif(not this_machine().solvers["cplex"].size_limit, reason="this CPLEX has a full licence")


@pytest.mark.slow
@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_a_parameter_reaches_the_solver_and_is_part_of_the_key(solver):
    name, value, respelled = NO_PRESOLVE[solver]
    cli(*SMALL, "--solver", solver, "--log", "logs")
    assert "parameters" in cli(*SMALL, "--solver", solver, "--param", f"{name}={value}", "--log", "logs").stderr
    cli(*SMALL, "--solver", solver, "--param", respelled)
    usual, changed = rows()
    assert set(changed["parameters"]) - set(usual["parameters"]) == {name}
    assert usual["parameters"] == solvers.SOLVERS[solver].parameters and usual["work"] != changed["work"]
    assert all(row["cpu_ms"] > 0 and 30 < row["peak_mb"] < 2000 for row in (usual, changed))
    assert [len(path.read_text().splitlines()) > 10 for path in Path("logs").iterdir()] == [True, True]
    assert "--pick parameters=" in " ".join(cli("tables").output.split())


@pytest.mark.parametrize(
    ("solver", "parameter", "message"),
    [
        *((solver, "no_such=1", f"{solver} has no parameter no_such") for solver in solvers.SOLVERS),
        ("cplex", "mip.tolerances.mipgap=7", "refuses 7"),
        ("highs", "presolve=perhaps", "refuses perhaps"),
        ("highs", "mip_max_nodes=1e30", "refuses 1e30"),
        ("scip", "limits/gap=-1", "refuses -1"),
        ("cpsat", "linearization_level=1.5", "refuses 1.5"),
        ("cpsat", "search_branching=FIXED_SEARCH num_workers: 8", "refuses"),
        ("cpsat", "num_search_workers=8", "--threads"),
        ("highs", "time_limit=5", "--time-limit"),
        ("highs", "presolve", "NAME=VALUE"),
        ("auto", "presolve=off", "cplex has no parameter presolve"),
    ],
)
def test_a_bad_parameter_is_refused_before_anything_is_solved(solver, parameter, message, capfd):
    assert message in refusal(*SMALL, "--method", "EXACT", "--solver", solver, "--param", parameter)
    assert rows() == [] and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("solver", "parameter"),
    [("cplex", "CPX_PARAM_EPGAP"), ("highs", "mip_rel_gap"), ("scip", "limits/gap"), ("cpsat", "relative_gap_limit")],
)
def test_the_gap_may_be_set_only_once(solver, parameter):
    assert "both set the gap" in refusal(*SMALL, "--solver", solver, "--gap", 1, "--param", f"{parameter}=0.05")


def test_a_parameter_that_no_solver_would_get_is_refused():
    assert "--method GEN-P" in refusal("solve", EXAMPLES / "path.json", "--param", "presolve=off")


@pytest.mark.parametrize(
    ("solver", "parameter"),
    [
        ("cplex", "mip.limits.solutions=1"),
        ("highs", "mip_max_improving_sols=1"),
        ("scip", "limits/solutions=1"),
        ("cpsat", "stop_after_first_solution=true"),
    ],
)
def test_a_search_that_a_parameter_ends_is_not_optimal_and_not_an_error(solver, parameter):
    run = run_of(Knapsacks.graph, Knapsacks, solver, parameters=split_parameters([parameter]))
    assert run.status == "feasible" and run.objective != run.bound
    assert states("--results", store([run])) == [("unproven", 0, 1)]


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_cpsat_has_the_tree_models_rows_in_its_lp(threads):
    path = save(generate("trees", Size(5, 50), 0))
    options = "solve", path, "--method", "TRE-P", "--solver", "cpsat", "--json"
    fair = json.loads(cli(*options, "--threads", threads, "--log", "logs").stdout)
    if threads == 1:
        capped = "--param", f"max_deterministic_time={5 * fair['work']}"
        assert json.loads(cli(*options, *capped, "--param", "linearization_level=1").stdout)["status"] != "optimal"
    else:
        assert "max_lp" in next(Path("logs").iterdir()).read_text().partition("full problem subsolver")[2][:80]
    assert fair["status"] == "optimal"


def test_only_the_call_of_cplex_itself_is_on_the_stopwatch():
    modules = set()

    class Spy(Stopwatch):
        def time(self, call, stop=None):
            sys.setprofile(lambda frame, *_: modules.add(frame.f_globals["__name__"].split(".")[0]))
            try:
                return call()
            finally:
                sys.setprofile(None)

    model = new_model(in_cplex=True)
    model.maximize(3 * model.binary_var())
    assert answer_of("cplex", model, stopwatch=Spy()).bound == 3
    assert "cplex" in modules and "docplex" not in modules


@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_a_solve_with_a_parameter_leaves_no_model_in_memory(solver, monkeypatch):
    """It would count in the peak of later solves, and one of SCIP's can crash Python at its exit."""
    kind = type(solvers.SOLVERS[solver])
    load = kind.load
    loaded = []

    def noting(self, *arguments):
        loaded.append(weakref.ref(self))
        load(self, *arguments)

    monkeypatch.setattr(kind, "load", noting)
    name, value, _ = NO_PRESOLVE[solver]
    assert solve(TRAP, method="GEN", solver=solver, parameters={name: value}).objective == 7
    gc.collect()
    assert [reference() for reference in loaded] == [None]


def test_scip_is_refused_a_load_that_its_relative_tolerance_could_hide():
    graph = Graph({0: 10**6}, dict.fromkeys(range(1, 200), 9999), [(0, node) for node in range(1, 200)])
    with pytest.raises(InputError, match="load can be above"):
        solve(graph, solver="scip")


def test_the_licence_checker_is_found_outside_path(monkeypatch):
    """CPLEX is not started with the key, so nothing asks IBM about it."""
    monkeypatch.setattr(os, "environ", {"CPLEX_STUDIO_KEY": "made up", "PATH": ""})
    cplex_licence.point_to_checker()
    assert list(Path(os.environ["CPLEX_CPXCHECKLIC_BINDIR"]).glob("cpxchecklic*"))
    assert "did not accept it" in cplex_licence.why_limited("22.2.0.0")
    os.environ["CPLEX_CPXCHECKLIC_BINDIR"] = os.getcwd()
    assert "cpxchecklic is not in" in cplex_licence.why_limited("22.2.0.0")


@limited
@pytest.mark.parametrize(("suffix", "version"), [("2211", "22.1.1"), ("201", "20.1.0"), ("1210", "12.10.0")])
def test_a_studio_that_is_not_in_use_gets_the_command_for_its_version(monkeypatch, caplog, suffix, version):
    monkeypatch.setenv(f"CPLEX_STUDIO_DIR{suffix}", "/opt/my studio")
    cli(*SMALL, "--dry-run")
    for output in (cli("solvers").stdout, caplog.text):
        quote = '"' if os.name == "nt" else "'"
        assert f"{quote}cplex=={version}.*{quote}" in output and f"--upgrade {quote}/opt/my studio{quote}" in output
        assert ("&&" in output) == (os.name != "nt")


@pytest.mark.skipif(os.name == "nt", reason="the Makefile needs a POSIX shell")
@pytest.mark.parametrize("installed", [True, False])
def test_make_pins_cplex_only_where_none_is_installed(installed):
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/bin/python").write_text(f'#!/bin/sh\n[ "$3" != show ] || exit {int(not installed)}\n')
    Path(".venv/bin/python").chmod(0o755)
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        Path(name).write_text((ROOT / name).read_text())
    subprocess.run(["make", ".venv/installed-pinned", "CONSTRAINTS=constraints.txt"], check=True, capture_output=True)
    pins = {line.split("==")[0] for line in Path(".venv/constraints.txt").read_text().splitlines()}
    assert "docplex" in pins and ("cplex" in pins) != installed


@limited
@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_the_check_of_a_licence_key_is_off_the_clock(tmp_path):
    """The stand-in takes its time and accepts nothing, so the solve ends there. IBM's own checker is never started."""
    write("checker/cpxchecklic", "#!/bin/sh\nsleep 0.5\nexit 1").chmod(0o755)
    program = """
import contextlib
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
import time

class Watched(Stopwatch):
    def time(self, call, stop=None):
        self.since = time.perf_counter()
        try:
            return super().time(call)
        finally:
            self.whole_ms = 1000 * (time.perf_counter() - self.since)

model, solver, stopwatch = new_model(in_cplex=True), SOLVERS["cplex"], Watched()
model.maximize(model.sum(model.binary_var_list(1001)))
solver.load(Program(model), Settings(60), solver.parameters)
with contextlib.suppress(ValueError):
    solver.solve(stopwatch)
print(stopwatch.whole_ms - stopwatch.wall_ms)
"""
    licence = {"CPLEX_STUDIO_KEY": "made up", "CPLEX_CPXCHECKLIC_BINDIR": str(tmp_path / "checker")}
    taken_off_ms = subprocess.check_output([sys.executable, "-c", program], env=os.environ | licence).split()[-1]
    assert float(taken_off_ms) >= 500
