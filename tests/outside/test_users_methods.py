"""A user's formulations, heuristics and solvers through the installed command."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.support import CASES, installed, needs_cbc, rows, write

pytestmark = pytest.mark.slow

METHODS = CASES / "methods"
YARD = METHODS / "yard.json"  # 59 of its supply of 60 can be served.


def test_a_share_is_not_proven_optimal_at_0():
    run = json.loads(installed("solve", YARD, "--method", f"{METHODS}/share.py:Share", "--json", code=1).stdout)
    assert (run["solver"], run["status"], run["bound"]) == ("cplex", "error", None)


def test_an_edited_wrapper_is_solved_again():
    assert subprocess.check_output([sys.executable, METHODS / "stale_wrapper.py"], text=True).split() == [
        *("before", "0", "after", "118", "fresh", "118")
    ]


@needs_cbc
def test_cbc_reads_exported_range_rows():
    installed("export", YARD, "--method", f"{METHODS}/ranged.py:Ranged", "-o", "r.lp")
    assert re.search(r"Objective value: +59\.0", subprocess.check_output(["cbc", "r.lp", "solve"], text=True))


def test_highs_keeps_its_limit_and_its_answer_after_a_partial_start():
    options = ["--set", "generated", "--size", "25x250", "--count", "1", "--solver", "highs", "--time-limit", "4"]
    installed("run", "trees", *options, "--method", f"{METHODS}/starts.py:Starts")
    [row] = rows()
    assert row["reason"] is None and row["objective"] > 0


def test_settings_from_outside_leave_a_run_as_it_is_and_are_named(tmp_path):
    write("site/cplex_config.py", "context.cplex_parameters.preprocessing.presolve = 0")
    write("off.prm", "CPLEX Parameter File Version 22.1\nCPXPARAM_Preprocessing_Presolve 0")
    command = "solve", YARD, "--solver", "cplex", "--json"
    path = os.pathsep.join([str(tmp_path / "site"), *sys.path])
    usual = installed(*command)
    other = installed(*command, PYTHONPATH=path, ILOG_CPLEX_PARAMETER_FILE="off.prm")
    untuned = installed(*command, "--param", "preprocessing.presolve=0")
    assert json.loads(usual.stdout)["work"] == json.loads(other.stdout)["work"] != json.loads(untuned.stdout)["work"]
    assert "cplex_config.py and ILOG_CPLEX_PARAMETER_FILE" in other.stderr
