import itertools
import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import mpgsd_bench
from mpgsd_bench import Graph, load, solve
from mpgsd_bench.bench.execution.machine import this_machine
from tests.support import EXAMPLES, GREEDY, ROOT, TOWARD, cli, exhaustive_optimum, refusal, rows, save

TOWN, PATH, RING = EXAMPLES / "town", EXAMPLES / "path.json", EXAMPLES / "ring.graphml"
RUN = "run", "trees", "--set", "generated"


@pytest.mark.slow
def test_solve_prints_a_line_per_file_that_verify_accepts():
    output = cli("solve", TOWN, PATH, RING, "--json").stdout
    Path("all.jsonl").write_text(output)
    for path, line in zip((TOWN, PATH, RING), output.splitlines(), strict=True):
        row = json.loads(line)
        assert (row["method"], row["status"], row["objective"]) == ("EXACT", "optimal", exhaustive_optimum(load(path)))
        assert f"serves {row['objective']} " in cli("verify", path, "all.jsonl").stdout
    assert json.loads(output.splitlines()[1])["partition"] == {"1": [2], "5": [4]}


@pytest.mark.slow
def test_the_summary_gives_loads_and_what_is_unserved():
    text = " ".join(cli("solve", PATH, "--solver", "highs").stdout.split())
    assert "GEN-P on highs" in text and "Served 32 of a total demand of 62. Proven optimal." in text
    assert "1 20 45 2 5 12 30 4 Unserved demand 30: 3" in text


@pytest.mark.parametrize(
    ("solution", "code", "message"),
    [
        ('{"1": [2.0], "5": ["4"]}', 0, "serves 32"),
        ('{\n"partition": {"1": [2]}\n}', 0, "serves 20"),
        ('{"partition": {"1": [2, 3]}}', 1, "above its capacity"),
        ('{"partition": {"1": [2]}, "objective": 32}', 1, "not the objective of 32"),
        ('{"partition": {"1": [2]}, "bound": 3}', 1, "above the bound"),
        ('{"partition": null}', 2, "holds no partition"),
        ("{", 2, "not valid JSON"),
    ],
)
def test_verify_judges_a_partition_from_any_source(solution, code, message):
    Path("s.json").write_text(solution)
    assert message in cli("verify", PATH, "s.json", code=code).output


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
@pytest.mark.slow
def test_awkward_ids_come_back_as_written_and_can_be_drawn(suffix, start):
    ids = ["\x1b[2J", "$\\frac{$", "名前 ", "007"]
    path = save(Graph({ids[0]: 9, "alone": 0}, dict.fromkeys(ids[1:], 3), itertools.pairwise(ids)))
    assert "\x1b" not in cli("solve", path).stdout
    row = json.loads(cli("solve", path, "--json", "--plot", f"p.{suffix}").stdout)
    assert sorted(row["partition"][ids[0]]) == sorted(ids[1:])
    assert Path(f"p.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "missing.json"), "missing.json: can't be read"),
        (("solve", PATH, RING, "--method", "TRE-P"), "has a cycle. Use GEN-P"),
        (("export", RING, "--method", "TRE-P"), "has a cycle"),
        (("export", RING, "--method", "EXACT"), "not a formulation"),
        (("solve", PATH, "--method", "EXACT", "--solver", "highs"), "takes no solver"),
        (("solve", PATH, "--plot", "p.doc"), ".png"),
        ((*RUN, "--size", "3x7"), "no size 3x7. Its sizes are 2x6,"),
        ((*RUN, "--size", "big"), "such as 5x15"),
        ((*RUN, "--method", "GEN-Q"), "no method GEN-Q"),
        ((*RUN, "--method", "missing.py:X"), "missing.py can't be read"),
        ((*RUN, "--method", GREEDY + "x"), "defines no Greedyx"),
        (("run", "general", "--set", "generated", "--method", "TRE-P"), "run trees"),
        (("run", "trees", "--set", "nothing"), "no set nothing"),
        (("tables",), "--results results/reference"),
        (("generate", "--size", "5x5"), "3 demand nodes per supply"),
    ],
)
def test_bad_input_gets_one_line(arguments, message):
    assert message in refusal(*arguments)


@pytest.mark.skipif(not this_machine().solvers["cplex"].size_limit, reason="this CPLEX has a full licence")
def test_cplex_beyond_its_licence_never_falls_back():
    assert "admits 1,000 of each. Use --solver auto" in refusal(*RUN, "--size", "10x100", "--solver", "cplex")
    assert rows() == []
    assert "1,000 variables" in cli("solvers").stdout


@pytest.mark.slow
def test_a_users_methods_run_beside_ours_and_quick_tables_have_their_own_name():
    result = cli(*RUN, "--size", "5x15", "--count", 2, "--method", GREEDY, "--method", TOWARD, "--method", "exact")
    assert "Quality of heuristics" in result.stdout and "not of the paper" in result.stdout
    assert {(row["method"], row["status"]) for row in rows()} == {
        ("Greedy", "feasible"),
        ("Toward", "optimal"),
        ("EXACT", "optimal"),
    }
    cli("run", "all", "--set", EXAMPLES, "--quick")
    assert {row["name"] for row in rows()[6:]} == {"town", "clinic", "feeder", "path.json", "ring.graphml"}
    assert sorted(path.stem for path in Path("results").glob("*.md")) == [
        "table1-examples-quick",
        "table1-generated-custom",
        "table2-examples-quick",
    ]


def test_an_installed_entry_point_is_a_method(monkeypatch):
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("site/mine-1.dist-info/entry_points.txt").write_text("[mpgsd_bench.methods]\nMine = my_module:Greedy\n")
    Path("site/my_module.py").write_text((ROOT / "examples/greedy.py").read_text())
    monkeypatch.syspath_prepend(Path("site").resolve())
    row = json.loads(cli("solve", PATH, "--method", "Mine", "--json").stdout)
    assert (row["method"], row["status"], row["objective"]) == ("Mine", "feasible", 32)


def test_python_users_can_pass_a_networkx_graph_with_any_ids():
    grid = nx.grid_2d_graph(2, 2)
    nx.set_node_attributes(
        grid, {(0, 0): {"supply": 7}, (0, 1): {"demand": 3}, (1, 0): {"demand": 5}, (1, 1): {"demand": 4.0}}
    )
    solution = solve(grid)
    assert (solution.status, solution.partition) == ("optimal", {(0, 0): [(0, 1), (1, 1)]})
    assert mpgsd_bench.verify(grid, solution.partition) == 7


@pytest.mark.parametrize(
    "call",
    [
        lambda graph: solve(graph, len),
        lambda graph: solve(graph, time_limit=None),
        lambda graph: mpgsd_bench.Graph(graph.supply, graph.demand, [(1, 2, {"weight": 1})]),
    ],
)
def test_a_wrong_argument_in_python_is_an_input_error(call):
    graph = mpgsd_bench.Graph({1: 5.0}, {2: 3}, [(1, 2)])
    with pytest.raises(mpgsd_bench.InputError):
        call(graph)


def test_help_imports_nothing_heavy():
    code = "import sys, mpgsd_bench.cli; print([m for m in ('numpy', 'pandas', 'docplex', 'rich') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.slow
def test_a_newcomer_is_told_whose_times_the_estimate_has_and_why_the_solver_changes():
    plan = "run", "trees", "--set", "generated", "--method", "GEN", "--size", "2x6", "--count", 3
    result = cli(*plan, "--size", "25x125", "--dry-run")
    assert "Going by the project's reference runs" in result.stderr
    assert ("HiGHS solves 1 size, since this licence" in result.stderr) is ("on highs" in result.stdout)
    assert [", about " in line for line in result.stdout.splitlines()] == [True, True]
    cli(*plan)
    assert "Going by your stored runs" in cli(*plan, "--seed", 1, "--dry-run").stderr


def test_the_times_of_planted_instances_are_no_forecast_for_unplanted_ones():
    plan = "run", "general", "--set", "unplanted", "--method", "EXACT", "--size", "2x6", "--count", 3
    result = cli(*plan, "--size", "100x500", "--dry-run")
    assert "about" not in result.output
    assert "no estimate for 6 solves" in result.stderr
    cli(*plan)
    result = cli(*plan, "--size", "100x500", "--seed", 1, "--dry-run")
    assert "Going by your stored runs," in result.stderr
    assert "no estimate for 3 solves" in result.stderr
