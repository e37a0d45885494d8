"""The paper's protocol, and tables for a user's own paper, through the installed command."""

import csv
import io
import re
import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import mpgsd_bench
from mpgsd_bench import Graph
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.methods.solving.resources import usable_cores
from tests.support import (
    HEURISTIC,
    PUBLISHED,
    ROOT,
    cli,
    installed,
    made_cell,
    needs_published,
    refusal,
    rows,
    save,
    store,
    write,
)

pytestmark = pytest.mark.slow
limited = pytest.mark.skipif(not this_machine().solvers["cplex"].size_limit, reason="this CPLEX has a full licence")


def star(capacity):
    return Graph({0: capacity}, {1: 3, 2: 4}, [(0, 1), (0, 2)])


def table(*options):
    return list(csv.DictReader(installed("tables", "--format", "csv", *options).stdout.splitlines()))


@needs_published
@limited
def test_the_papers_protocol_runs_the_cells_that_fit_and_says_what_a_licence_would_add(monkeypatch):
    monkeypatch.delenv("MPGSD_OFFLINE")  # The source may be a mirror's address.
    options = "--as-paper", "--size", "2x6", "--size", "100x300", "--count", 2, "--source", PUBLISHED
    result = installed("run", "trees", *options)
    assert re.search(r"admits 3 of the plan's 6 cells", result.stderr)
    assert {(row["solver"], row["threads"], row["time_limit"]) for row in rows()} == {("cplex", usable_cores(), 600)}
    assert len(rows()) == 6 and rows()[0]["parameters"]["mip.tolerances.mipgap"] == 1e-4
    assert result.stdout.count("Table 1.") == 1 and re.search(r"CPLEX defaults \|.*\n +paper \| +15 ", result.stdout)


@needs_published
@limited
def test_the_papers_protocol_on_a_size_that_does_not_fit_gives_advice_that_works(monkeypatch):
    monkeypatch.delenv("MPGSD_OFFLINE")  # The source may be a mirror's address.
    plan = "run", "trees", "--size", "25x125", "--source", PUBLISHED
    assert "Leave --as-paper out" in cli(*plan, "--as-paper", code=2).stderr
    assert "GEN on highs: 40 of 40" in cli(*plan, "--dry-run").stdout


@pytest.mark.parametrize("option", ["--solver highs", "--set generated", "--gap 1", "--method EXACT"])
def test_the_papers_protocol_takes_no_departure(option):
    assert "--as-paper" in refusal("run", "trees", "--as-paper", *option.split())


@limited
def test_a_dry_run_previews_a_plan_that_the_licence_refuses():
    options = "--set", "generated", "--solver", "cplex", "--method", "GEN", "--size", "50x150", "--dry-run"
    assert "refuses" in installed("run", "trees", *options).stdout
    assert len(cli("run", "trees", *options, "--size", "2x6").stdout.splitlines()) == 2


def test_each_subfolder_has_its_own_rows_and_a_repeated_set_is_named():
    for path, capacity in {"sparse/a": 3, "sparse/b": 4, "dense/a": 3, "dense/b": 7, "dense/c": 8}.items():
        save(star(capacity), f"graphs/{path}.json")
    result = installed("run", "all", "--set", "generated", "--set", "graphs", "--method", "GEN-P")
    assert "only graphs is used" in result.stderr and "-- dense: " in result.stdout and "-- sparse: " in result.stdout
    assert [(row["subfolder"], row["instances"]) for row in table()] == [("dense", "3"), ("sparse", "2")]
    assert "0 are left" in cli("run", "all", "--set", "graphs", "--method", "GEN-P", "--count", 2).stderr


def test_two_files_of_one_name_and_class_run_side_by_side():
    for folder in "ab":
        Path(folder).mkdir()
        shutil.copy(ROOT / "examples" / "greedy.py", folder)
    write("b/greedy.py", Path("b/greedy.py").read_text() + "\nGreedy.solve = lambda self, graph: {}")
    methods = "--method", "a/greedy.py:Greedy", "--method", "b/greedy.py:Greedy"
    installed("run", "trees", "--set", "generated", "--size", "2x6", "--count", 7, *methods)
    [line] = table("--versus", "a/greedy.py:Greedy")
    assert (line["method"], line["error"], line["error_verdict"]) == ("Greedy (b/greedy.py:Greedy)", "100.0", "worse")


def test_versus_judges_heuristics_by_their_errors():
    runs = made_cell([1] * 8, method="Quick", objective=90, **HEURISTIC)
    store(runs + made_cell([50] * 8, method="Slow", objective=99, **HEURISTIC))
    assert re.search(r"5x15 \| +1.00 +10.00 \| +8 +8 +0 \| +0.008 +better", cli("tables", "--versus", "Quick").stdout)


def test_python_runs_its_own_graphs_by_row_and_gets_the_rows_of_the_csv():
    grid = nx.grid_2d_graph(1, 3)
    nx.set_node_attributes(grid, {(0, 1): {"supply": 5}, (0, 0): {"demand": 3}, (0, 2): {"demand": 4}})
    runs = mpgsd_bench.run({"tight": [star(3), grid], "loose": [star(9)]}, methods=["GEN", "GEN-P"])
    assert runs.groupby("name").objective.min().to_dict() == {"loose/0": 7, "tight/0": 3, "tight/1": 4}
    assert list(mpgsd_bench.run([star(4)], methods=["GEN"], results="other").objective) == [4]
    for options, keywords in (((), {}), (("--versus", "GEN"), {"versus": "GEN"})):
        printed = pd.read_csv(io.StringIO(cli("tables", "--format", "csv", *options).stdout))
        frame = mpgsd_bench.tables("results", **keywords)
        assert list(frame) == list(printed) and set(frame.subfolder) - {""} == {"loose", "tight"}
        numbers = printed.select_dtypes("number").dropna(axis=1)
        assert frame[list(numbers)].to_numpy() == pytest.approx(numbers.to_numpy())
