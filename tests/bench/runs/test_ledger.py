"""When a stored run may stand for a solve, and which stored runs count."""

from dataclasses import replace

import pytest

from mpgsd_bench import Graph
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import Planner
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.choice import find_solver
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.recording import planned_run
from mpgsd_bench.bench.instances.best_known import best_known
from mpgsd_bench.bench.instances.sets import lone_instance
from mpgsd_bench.bench.runs.ledger import Ledger, why_again
from mpgsd_bench.bench.runs.record import BUILD_LIMIT, FALSE_PROOF, NO_MEMORY
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.settings import Settings
from tests.support import HEURISTIC, ROOT, made_run, needs_cbc

STORED = made_run(parameters={"presolve": 1}, memory_limit_mb=100, time_limit=10.0, build_limit=10.0)
OF_A_FILE = replace(STORED, set="mine", name="a/one.json", folder="here")
TIMEOUT = {"status": "timeout", "solve_ms": 10_000.0}
UNBUILT = {"status": "timeout", "cause": BUILD_LIMIT, "solve_ms": None, "build_ms": 11_000.0}
REFUSED = {"status": "memory", "cause": NO_MEMORY, "machine": {"address_limit_mb": 500}}
LONG = {"solve_ms": 20_000.0, "time_limit": 600.0}
STARVED = {"solve_ms": 900.0, "cpu_ms": 100.0}
YIELDED = HEURISTIC | {"trace": [[1.0, 100]], "parameters": {"time_limit": 10.0}}


def is_reused(stored, wanted):
    run, _ = Ledger([stored]).find(wanted)
    return run is not None and why_again(run, wanted) is None


@pytest.mark.parametrize(
    "change",
    [
        {"set": "unplanted"},
        {"variant": "priorities"},
        {"graphs": "general"},
        {"size": "5x25"},
        {"index": 1},
        {"method": "GEN"},
        {"origin": "mine.py:Flow"},
        {"origin": "edited"},
        {"solver": "cplex"},
        {"method_version": 2},
        {"solver_version": "2"},
        {"threads": 2},
        {"seed": 1},
        {"cpu": "another"},
        {"parameters": {"presolve": 0}},
        {"parameters": {}},
        {"parameters": {"presolve": 1, "permute": True}},
        {"relaxation": True},
        {"build_settings": {}},
    ],
    ids=str,
)
def test_a_solve_that_differs_in_anything_that_matters_is_made_again(change):
    assert not is_reused(STORED, replace(STORED, **change))


@pytest.mark.parametrize(
    ("stored", "wanted", "expected"),
    [
        ({}, {"digest": "", "parameters": {"presolve": 1.0}, "time_limit": 600.0, "memory_limit_mb": 200}, True),
        ({}, {"machine": {"address_limit_mb": 500}, "build_limit": 20.0}, True),
        ({"build_ms": 11_001.0}, {}, True),
        ({"parameters": {"presolve": 1, "a": 2}, "build_settings": {"parameters": {"a": 2}}}, {}, True),
        ({"build_settings": {}}, {"build_settings": {}}, True),
        ({"status": "error"}, {}, False),
        ({"status": "error", "cause": FALSE_PROOF}, {}, True),
        ({"bound": 99}, {}, False),
        ({"status": "memory"}, {}, True),
        ({"status": "memory", "solve_ms": None}, {"build_limit": 11.0}, True),
        ({"objective": None}, {}, True),
        ({"status": "memory"}, {"memory_limit_mb": 101}, False),
        (REFUSED, {"machine": REFUSED["machine"]}, True),
        (REFUSED, {}, False),
        (REFUSED | {"machine": {}}, {}, False),
        (TIMEOUT, {"build_limit": 20.0}, True),
        (TIMEOUT, {"time_limit": 11.0}, False),
        (UNBUILT, {"time_limit": 11.0, "relaxation": True}, True),
        (UNBUILT | {"build_ms": None}, {}, True),
        (UNBUILT, {"build_limit": 11.0}, False),
        (UNBUILT | {"build_ms": 11_001.0}, {}, False),
        (LONG, {}, False),
        (LONG, {"time_limit": 20.0}, True),
        ({"solve_ms": 10_001.0}, {}, True),
        (HEURISTIC | LONG, HEURISTIC, True),
        ({"lp_bound": 100.0}, {"relaxation": True}, True),
        ({"relaxation": True}, {"relaxation": True}, True),
        ({"relaxation": True}, {"relaxation": True, "time_limit": 11.0}, False),
        ({"trace": [[1.0, 100]]}, {}, True),
        (YIELDED, HEURISTIC | {"parameters": {}}, True),
        (YIELDED, HEURISTIC | {"parameters": {}, "time_limit": 11.0}, False),
    ],
)
def test_a_stored_attempt_stands_only_if_the_wanted_limits_could_not_change_it(stored, wanted, expected):
    assert is_reused(replace(STORED, **stored), replace(STORED, **wanted)) == expected


@pytest.mark.parametrize(
    ("change", "expected"),
    [({"index": 7, "name": "a/renamed.json"}, True), ({"digest": "edited"}, False), ({"name": "b/one.json"}, False)],
)
def test_a_users_graph_is_known_by_its_content_and_its_subfolder(change, expected):
    assert is_reused(OF_A_FILE, replace(OF_A_FILE, **change)) == expected


def campaign_after(change, *, redo_starved=False, **of_the_instance):
    """A campaign of one solve, which finds a run of it stored with that change."""
    machine = this_machine()
    options = RunOptions(kind="trees", set_name="generated", sizes=["2x6"], methods=["GEN-P"], count=1, solver="highs")
    [cell] = Planner(options, machine).cells()
    instance = replace(cell.instances[0], **of_the_instance)
    cell = replace(cell, instances=[instance])
    planned = planned_run(instance, cell.method, cell.solver, Settings(10), Limits(), machine)
    stored = replace(planned, **{"status": "optimal", "solve_ms": 1.0, "digest": instance.load().digest} | change)
    return Campaign([cell], replace(options, time_limit=10, redo_starved=redo_starved), machine, [stored])


@pytest.mark.parametrize(
    ("change", "redo_starved", "is_kept"),
    [
        ({}, False, True),
        (STARVED, False, True),
        (STARVED, True, False),
        ({"digest": "of another graph"}, False, False),
        ({"status": "error"}, False, False),
        ({"seed": 1}, True, False),
    ],
)
def test_a_campaign_reuses_no_failure_and_no_run_of_a_graph_that_has_changed(change, redo_starved, is_kept):
    campaign = campaign_after(change, redo_starved=redo_starved)
    assert (len(campaign.runs), len(campaign.pending)) == (is_kept, not is_kept)
    assert campaign.repeats.total() == (not is_kept)


def test_a_solve_with_no_stored_run_is_pending_and_is_no_repeat():
    campaign = campaign_after({"method": "GEN"})
    assert (campaign.runs, len(campaign.pending), campaign.repeats) == ([], 1, {})


def test_a_campaign_keeps_the_run_of_a_renamed_file_under_its_new_name():
    graph = Graph({0: 1}, {1: 1}, [(0, 1)])
    file = {"set": "mine", "folder": "here", "name": "new.json", "load": lambda: graph, "known_digest": graph.digest}
    campaign = campaign_after({"name": "old.json"}, **file)
    assert [run.name for run in campaign.runs] == ["new.json"]
    assert not campaign.pending


def planned(method="GEN-P", solver="highs", digest=None, **settings):
    graph = Graph({0: 1}, {1: 1}, [(0, 1)])
    machine = this_machine()
    instance = replace(lone_instance(graph, "a"), known_digest=digest)
    chosen = solver and find_solver(solver, machine)
    return planned_run(instance, find_method(method), chosen, Settings(10, **settings), Limits(), machine)


def test_a_planned_run_names_its_graph_and_its_solver():
    assert (planned(digest="abc").digest, planned().solver, planned("EXACT", None).solver) == ("abc", "highs", "native")


@needs_cbc
def test_two_solvers_of_one_name_are_told_apart_by_their_class():
    assert "cbc.py" in planned(solver=f"{ROOT}/examples/cbc.py:Cbc").parameters["class"]


def test_a_run_that_may_have_passed_over_a_formulations_settings_is_not_reused():
    wanted = planned(f"{ROOT}/examples/cut.py:Cut")
    assert not is_reused(replace(wanted, status="optimal", solve_ms=1.0, build_settings=None), wanted)


@pytest.mark.parametrize("setting", [{"permute": True}, {"parameters": (("presolve", "off"),)}, {"relaxation": True}])
def test_a_setting_of_the_command_reaches_the_planned_run(setting):
    done = replace(planned(), status="optimal", solve_ms=1.0)
    assert is_reused(done, planned()) and not is_reused(done, planned(**setting))


def dated(*runs):
    return [replace(run, finished=f"2030-01-0{day}") for day, run in enumerate(runs, 1)]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (STORED, replace(STORED, status="error")),
        (STORED, replace(STORED, digest="of another graph")),
        (OF_A_FILE, replace(OF_A_FILE, digest="edited")),
        (replace(OF_A_FILE, folder=None), replace(OF_A_FILE, digest="edited")),
        (STORED, replace(STORED, **TIMEOUT)),
        (replace(STORED, **LONG), replace(STORED, **UNBUILT)),
        (replace(STORED, **LONG), STORED),
    ],
)
def test_only_the_latest_attempt_on_the_latest_graph_counts(first, second):
    earlier, later = dated(first, second)
    assert Ledger([earlier, later]).current() == Ledger([later, earlier]).current() == [later]


def test_a_graph_of_a_built_in_set_is_known_by_its_index_even_if_it_has_a_name():
    grid = replace(STORED, set="grids", name="a/case14")
    assert (grid.place.instance, grid.place.row) == (0, "5x15")
    assert replace(STORED, set="mine").place.instance == 0


def test_files_of_other_names_or_folders_all_count_and_are_numbered_by_name():
    others = replace(OF_A_FILE, digest="2", name="a/first.json"), replace(OF_A_FILE, digest="3", folder="there")
    current = Ledger([OF_A_FILE, *others, replace(STORED, index=5)]).current()
    assert [run.index for run in current] == [1, 0, 2, 5]


def test_a_short_timeout_stands_for_its_own_limit_and_takes_nothing_from_a_long_solve():
    long, short = dated(replace(STORED, **LONG), replace(STORED, **TIMEOUT))
    ledger = Ledger([long, short])
    assert (ledger.current(), ledger.current(10.0), ledger.current(600.0)) == ([long], [short], [long])
    solved = dated(short, short, STORED)[-1]
    assert Ledger([short, solved]).current(10.0) == [solved]


def test_a_new_attempt_counts_even_if_the_stored_one_is_from_the_future():
    stored = replace(STORED, finished="2030-01-01T00:00:00.000+00:00"), replace(STORED, seed=1, finished="2000")
    ledger = Ledger(stored)
    for date, is_moved in (("2020", True), ("2030", True), ("2040", False)):
        new = replace(STORED, finished=f"{date}-01-01T00:00:00.000+00:00")
        assert ledger.as_latest(new).finished > "2030-01-01T00:00:00.000+00:00"
        assert (ledger.as_latest(new) != new) == is_moved


def test_a_bound_below_any_known_partition_is_an_error():
    def status(run, *others):
        return Ledger([*others, run]).checked(run).status

    unplanted = replace(STORED, set="unplanted", objective=90, bound=90)
    no_answer = replace(unplanted, method="GEN", objective=None)
    better = replace(unplanted, method="EXACT", objective=91, bound=None)
    assert (
        status(unplanted, no_answer) == status(replace(unplanted, set="generated", variant="priorities")) == "optimal"
    )
    assert status(unplanted, no_answer, better) == status(unplanted, replace(better, objective=1), better) == "error"
    assert status(replace(unplanted, set="generated")) == "error"
    assert status(replace(unplanted, set="generated", total_supply=None)) == "optimal"
    digest, known = next(iter(best_known().items()))
    for bound, expected in ((known.objective, "optimal"), (known.objective - 1, "error")):
        assert status(replace(unplanted, digest=digest, objective=bound, bound=bound)) == expected
