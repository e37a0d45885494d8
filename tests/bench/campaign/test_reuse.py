"""Which solves are repeated, skipped or refused."""

import copy
import dataclasses
import re
from pathlib import Path

import pytest

from mpgsd_bench import Graph, results
from mpgsd_bench.bench.campaign.estimate import Estimator
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import PlannedCell, Planner
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.recording import planned_run
from mpgsd_bench.bench.instances.generated import Generated
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.bench.instances.times import paper_times
from mpgsd_bench.bench.runs.record import FALSE_PROOF
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.solving.settings import Settings
from tests.support import AWKWARD, EXAMPLES, GREEDY, cli, made_cell, made_run, rows, save, states, store

SMALL = "run", "trees", "--set", "generated", "--size", "2x6", "--count", 2
HIGHS = this_machine().solvers["highs"]


def plan(machine, kind="trees", **options):
    return Planner(RunOptions(kind=kind, set_name="generated", **options), machine).cells()


def with_cplex_limit(limit):
    cplex = copy.copy(this_machine().solvers["cplex"])
    cplex.size_limit = limit
    return dataclasses.replace(this_machine(), solvers=this_machine().solvers | {"cplex": cplex})


PIP_EDITION = with_cplex_limit(1000)


@pytest.mark.slow
def test_the_default_plan_is_the_papers_protocol_and_exact():
    cells = plan(PIP_EDITION, "all")
    assert sum(len(cell.instances) for cell in cells if cell.method.name == "EXACT") == 1920
    assert sum(len(cell.instances) for cell in cells if cell.method.name != "EXACT") == 4800
    assert (cells[0].size, cells[-1].size) == ((2, 6), (100, 2000))
    on_cplex = {f"{cell.graphs} {cell.size}" for cell in cells if cell.solver_name == "cplex"}
    assert on_cplex == {
        *(f"trees {s}" for s in ("2x6", "2x10", "2x20", "2x40", "5x15")),
        *(f"general 2x{d}" for d in (6, 10, 20)),
    }


def test_the_solver_is_chosen_for_the_whole_row():
    request = {"sizes": ["5x25"], "methods": ["TRE-P"], "count": 1}  # this one model would fit
    solver = [plan(with_cplex_limit(n), **request)[0].solver_name for n in (1000, None, 0)]
    assert solver == ["highs", "cplex", "highs"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    cli(*SMALL, "--method", "GEN-P", "--time-limit", 10, "--memory-limit", 900, "--results", folder)
    return read_runs(folder)[0]


@pytest.mark.parametrize(
    ("change", "pending", "why"),
    [
        ({}, 1, None),
        ({"time_limit": 1.0}, 1, None),
        ({"solve_ms": 11_000.0, "time_limit": 20.0}, 2, "the stored run went past this time limit"),
        ({"status": "timeout"}, 0, None),
        ({"status": "timeout", "time_limit": 20.0, "solve_ms": 2e4}, 2, "the stored run went past this time limit"),
        ({"status": "timeout", "time_limit": 5.0}, 2, "the time limit is higher"),
        ({"status": "timeout", "solve_ms": None, "build_limit": 5.0}, 2, "the build limit is higher"),
        ({"status": "memory"}, 0, None),
        ({"status": "memory", "memory_limit_mb": 500}, 2, "the memory limit is higher"),
        ({"status": "error"}, 2, "the last attempt failed"),
        ({"digest": "other"}, 2, "the graph changed"),
        ({"method_version": 0}, 2, "the method's version changed"),
        ({"solver_version": "12.6"}, 2, "the solver's version changed"),
        ({"threads": 2}, 2, "--threads differs"),
        ({"parameters": {}}, 2, "the parameters differ"),
        ({"cpu": "Z80"}, 2, "the CPU is of another kind"),
    ],
)
@pytest.mark.slow
def test_a_stored_run_is_reused_only_when_it_can_stand(stored, change, pending, why):
    cells = plan(this_machine(), sizes=["2x6"], methods=["GEN-P"], count=2)
    runs = [dataclasses.replace(stored, **change)]
    campaign = Campaign(cells, RunOptions(time_limit=10, memory_limit=900), this_machine(), runs)
    assert (len(campaign.pending), list(campaign.repeats)) == (pending, [why] if why else [])


@pytest.mark.slow
def test_a_repeat_is_explained_by_the_run_on_the_same_solver(stored):
    cells = plan(this_machine(), sizes=["2x6"], methods=["GEN-P"], count=1)
    runs = [dataclasses.replace(stored, seed=1), dataclasses.replace(stored, solver="scip")]
    campaign = Campaign(cells, RunOptions(time_limit=10, memory_limit=900), this_machine(), runs)
    assert list(campaign.repeats) == ["--seed differs"]


def pending(sizes, runs=(), count=2, method="GEN-P", **options):
    """The size of each solve that is left, in order. The made-up runs become runs of these very graphs."""
    machine = this_machine()
    cells = plan(machine, sizes=[str(Size(*size)) for size in sizes], methods=[method], count=count, solver="highs")
    digests = {(str(i.size), i.index): i.load().digest for cell in cells for i in cell.instances}
    wanted = planned_run(cells[0].instances[0], BUILT_IN[method], HIGHS, Settings(600), Limits(), machine)
    same = {name: getattr(wanted, name) for name in ("method_version", "solver_version", "parameters")}
    runs = [
        dataclasses.replace(
            run, digest=digests[run.size, run.index], **same | {"cpu": run.cpu.replace("unknown CPU", machine.cpu)}
        )
        for run in runs
    ]
    campaign = Campaign(cells, RunOptions(**options), machine, runs)
    return [str(instance.size) for _, instance in campaign.pending]


def test_the_cheapest_cell_goes_first_by_the_reference_or_by_what_is_stored():
    sizes = (25, 75), (5, 50)
    assert pending(sizes, count=1) == ["25x75", "5x50"]
    assert pending(sizes, made_cell([99_000] * 3, "25x75"), count=4) == ["5x50"] * 4 + ["25x75"]


def test_a_cell_never_run_takes_its_factor_on_the_paper_from_its_own_formulation_and_kind_of_graph():
    def at(factor, graphs, size, method):
        ms = factor * paper_times()[graphs, size, method].average_ms
        return made_cell([ms], size, method, graphs=graphs, solver="unshipped", build_ms=0.0)

    runs = at(2, "trees", "5x50", "TRE-P") + at(30, "trees", "5x100", "GEN") + at(7, "general", "5x25", "GEN")
    instances = Generated().instances("trees", Size(10, 100), 1)
    estimator = Estimator(runs, instances[0], 600)
    unshipped = Solver()
    unshipped.name = "unshipped"
    for graphs, size, method, factor in (
        ("trees", Size(10, 100), "TRE-P", 2),
        ("trees", Size(10, 100), "GEN", 30),
        ("general", Size(5, 50), "GEN", 7),
        ("trees", Size(10, 100), "GEN-P", 7),  # It has no runs, so the median of the others stands in.
    ):
        pace = estimator.pace(PlannedCell(graphs, size, BUILT_IN[method], unshipped, instances))
        assert pace.mean_ms == pytest.approx(factor * paper_times()[graphs, str(size), method].average_ms, abs=10)


def test_another_cpu_counts_on_request_and_only_for_a_whole_cell():
    sizes, runs = [(2, 6), (5, 15)], made_cell([1, 1], "2x6", cpu="Z80") + made_cell([1], cpu="Z80")
    assert len(pending(sizes, runs)) == 4
    assert pending(sizes, runs, any_cpu=True) == ["5x15"] * 2


def test_starved_solves_are_repeated_on_request():
    runs = [made_run(ms=900.0, cpu_ms=890.0), made_run(index=1, ms=900.0, cpu_ms=400.0)]
    assert (pending([(5, 15)], runs), pending([(5, 15)], runs, redo_starved=True)) == ([], ["5x15"])
    short = [made_run(index=index, ms=9.0, cpu_ms=2.0) for index in range(2)]
    assert pending([(5, 15)], short, redo_starved=True) == ["5x15"] * 2
    assert pending([(5, 15)], [short[0], made_run(index=1, ms=9.0, cpu_ms=9.0)], redo_starved=True) == []


def test_a_timeout_on_a_dash_of_the_paper_skips_only_larger_dashes_of_its_ratio():
    sizes = (25, 500), (50, 1000), (100, 1000), (10, 200)
    runs = [made_run("25x500", method="GEN", status="timeout")]
    assert set(pending(sizes, runs, 1, "GEN")) == {"50x1000", "100x1000", "10x200"}
    assert set(pending(sizes, runs, 1, "GEN", skip_larger=True)) == {"100x1000", "10x200"}


def test_a_small_run_is_not_announced_as_hours():
    said = cli("run", "trees", "--set", "generated", "--size", "5x15", "--dry-run").stderr
    assert re.search(r"takes about \d+ s\.", said) and "hours" not in said


@pytest.mark.slow
def test_one_timeout_skips_its_cell_and_a_higher_limit_reruns_it():
    arguments = *SMALL, "--method", "GEN-P"
    cli(*arguments, "--time-limit", 1e-6)
    assert states() == [("timeout", 0, 1)]
    cli(*arguments, "--time-limit", 1e-6, "--no-skip")
    assert states() == [("timeout", 0, 2)]
    cli(*arguments)
    cli(*arguments)
    assert [row["status"] for row in rows()] == ["timeout", "timeout", "optimal", "optimal"]


@pytest.mark.slow
def test_an_edited_method_or_graph_is_run_again():
    Path("mine.py").write_text("def mine(graph):\n    return {}\n")
    arguments = "run", "all", "--set", "graphs", "--method", "mine.py:mine"
    for capacity in (5, 5, 6, 5):
        save(Graph({1: capacity}, {2: 3}, [(1, 2)]), "graphs/one.json")
        cli(*arguments)
    Path("mine.py").write_text("def mine(graph):\n    return {1: [2]}\n")
    assert "version changed" in cli(*arguments).stderr
    assert [(row["total_supply"], row["objective"]) for row in rows()] == [(5, 0), (6, 0), (5, 0), (5, 3)]


@pytest.mark.slow
def test_runs_that_contradict_each_other_are_an_error_of_the_one_with_the_bound():
    command = "run", "trees", "--set", EXAMPLES, "--method"
    cli(*command, "GEN-P")
    store([dataclasses.replace(run, objective=1, bound=1) for run in read_runs(Path("results"))])
    assert cli(*command, GREEDY, code=1).output.count("GEN-P on path.json") == 1
    assert "FAIL" in cli("tables", code=1).stdout and ("failed", 0, 1) in states()
    cli(*command, "EXACT")  # an old fault of another method does not fail this run


@pytest.mark.parametrize(("name", "witness"), [("generated", "planted"), ("unplanted", "best known")])
@pytest.mark.slow
def test_a_proof_below_a_known_partition_is_an_error_with_no_other_run(name, witness):
    cli("run", "trees", "--set", name, "--size", "2x6", "--count", 1, "--method", "GEN-P")
    store([dataclasses.replace(run, objective=1, bound=1) for run in read_runs(Path("results"))])
    [row] = results().itertuples()
    assert (row.status, row.cause) == ("error", "contradiction") and witness in row.reason


@pytest.mark.slow
def test_a_users_proof_that_one_more_node_refutes_is_an_error_at_once():
    cli("run", "trees", "--set", EXAMPLES, "--method", f"{AWKWARD}:ProvesTooLittle", code=1)
    assert {(row["status"], row["bound"]) for row in rows()} == {("error", None)}


def test_a_dry_run_says_what_it_would_do_and_writes_nothing():
    result = cli("run", "trees", "--set", "generated", "--dry-run")
    assert "trees 100x2000 EXACT: 40 of 40 to solve" in result.stdout
    assert "3,840 solves" in result.stderr and "hours" in result.stderr and "--quick" in result.stderr
    assert not Path("results").exists()


def test_the_papers_cheap_cells_come_before_exact_and_more_of_them_if_it_must_be_compiled(monkeypatch):
    cells = plan(this_machine(), solver="highs")

    def cells_before_exact(seconds):
        monkeypatch.setattr(type(BUILT_IN["EXACT"]), "compile_seconds", lambda method: seconds)
        order = Campaign(cells, RunOptions(), this_machine()).order
        names = [cells[number].method.name for number in order]
        assert names[names.index("EXACT") :][:24] == ["EXACT"] * 24
        return names.index("EXACT")

    assert 5 < cells_before_exact(0) < cells_before_exact(60) < 72


@pytest.mark.parametrize(("as_paper", "cure"), [(False, "Use --solver auto."), (True, "Leave --as-paper out")])
def test_a_refusal_names_a_cure_that_goes_with_the_other_options(as_paper, cure):
    [cell] = plan(PIP_EDITION, sizes=["10x100"], methods=["GEN"], count=1, solver="cplex", as_paper=as_paper)
    assert f"admits 1,000 of each. {cure}" in cell.refusal


@pytest.mark.slow
def test_only_admitted_runs_the_instances_that_fit_and_marks_them_as_a_subset():
    [cell] = plan(
        PIP_EDITION, sizes=["5x50", "50x500"], methods=["TRE-P"], count=12, solver="cplex", only_admitted=True
    )
    assert cell.size == (5, 50) and cell.count == 12 and 0 < len(cell.instances) < 12
    if this_machine().solvers["cplex"].size_limit:
        options = "--size", "5x50", "--count", 12, "--method", "TRE-P", "--solver", "cplex", "--only-admitted"
        fitting = len(cell.instances)
        assert " part" in cli("run", "trees", "--set", "generated", *options).stdout
        assert {(row["count"], row["admitted"]) for row in rows()} == {(12, fitting)}


def test_a_false_proof_that_was_traced_to_the_solver_is_not_repeated():
    runs = [made_run(status="error", cause=cause, index=i) for i, cause in enumerate([None, FALSE_PROOF])]
    assert pending([(5, 15)], runs) == ["5x15"]


@pytest.mark.slow
def test_a_lower_limit_is_solved_again_and_takes_nothing_from_the_higher_one():
    arguments = *SMALL, "--method", "GEN-P", "--solver", "highs"
    cli(*arguments)
    for options in (("--time-limit", 1e-6), (), ("--time-limit", 1e-6)):
        cli(*arguments, *options)
    assert [row["status"] for row in rows()] == ["optimal", "optimal", "timeout"]
    assert "2x6,GEN-P,highs,2,2," in cli("tables", "--format", "csv").stdout


@pytest.mark.slow
def test_runs_on_a_folder_are_known_by_content(caplog):
    Path("mine.py").write_text("def mine(graph):\n    return {}\n")

    def run_with(path, capacity):
        save(Graph({1: capacity}, {2: 3}, [(1, 2)]), path)
        return cli("run", "all", "--set", Path(path).parent, "--method", "mine.py:mine")

    run_with("a/graphs/m.json", 5)
    run_with("a/graphs/first.json", 6)
    run_with("b/graphs/m.json", 7)
    assert "0 are left" in run_with("a/graphs/twin.json", 5).stderr and "same graph as m.json" in caplog.text
    assert [row["total_supply"] for row in rows()] == [5, 6, 7]
    assert "1x1,mine,native,0,3," in cli("tables", "--format", "csv").stdout
    run_with("b/graphs/m.json", 8)  # An edit replaces that file's row, and no other.
    assert sorted(results("results")["total_supply"]) == [5, 6, 8]
