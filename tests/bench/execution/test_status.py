"""For each claim that a method can hand back, the status that it has earned."""

from dataclasses import replace

import pytest

from mpgsd_bench import Graph
from mpgsd_bench.bench.execution.choice import single_job
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.status import status_of
from mpgsd_bench.bench.runs.safe_parameters import unsafe
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.problem.variant import Variant
from tests.support import ROOT, TOWARD, needs_cbc

GRAPH = Graph({"s": 10}, {"a": 6, "b": 9, "c": 3}, ["sa", "sb", "ac"], priority={"a": 2})
BEST = {"s": ["b"]}
POOR = {"s": ["a"]}
CUTOFF = {"build_settings": {"parameters": {"objective_bound": 5}}}
YIELDED = [(1.0, 9)]


def found(answer, method="GEN-P", graph=GRAPH, solver="highs", **facts):
    """Under a limit of one second."""
    job = single_job(graph, find_method(method), solver, Settings(1), Limits())
    return status_of(job, Attempt(answer, **{"solve_ms": 1000.0} | facts))


@pytest.mark.parametrize(
    ("answer", "facts", "expected"),
    [
        (Answer(BEST, 9), {}, ("optimal", 9, 9)),
        (Answer(BEST, 9), {"solve_ms": None}, ("optimal", 9, 9)),
        (Answer(BEST, 9), {"solve_ms": 1000.1}, ("timeout", 9, 9)),
        (Answer(BEST, 9), {"failure": "memory"}, ("memory", 9, 9)),
        (Answer(BEST, 9, trace=YIELDED), {"failure": "timeout"}, ("timeout", 9, 9)),
        (Answer({"s": ["a", "b"]}, 15), {}, ("invalid", None, None)),
        (Answer(BEST, 8, stopped=True), {}, ("error", 9, None)),
        (Answer(BEST, 10), {}, ("error", 9, None)),
        (Answer(BEST), {}, ("error", 9, None)),
        (Answer(None), {}, ("error", None, None)),
        (Answer(None, 9, stopped=True), {}, ("timeout", None, 9)),
        (Answer(POOR, 9, stopped=True), {}, ("timeout", 6, 9)),
        (Answer(POOR, 9, stopped_by_setting=True), {}, ("feasible", 6, 9)),
        (Answer(None, 9, stopped_by_setting=True), {}, ("timeout", None, 9)),
        (Answer(POOR, 6), CUTOFF, ("feasible", 6, 10)),
        (Answer(None, 6), CUTOFF, ("error", None, None)),
    ],
)
def test_only_a_valid_partition_that_meets_a_sound_bound_in_time_is_optimal(answer, facts, expected):
    status = found(answer, **facts)
    assert (status.status, status.objective, status.bound) == expected


def test_the_bound_that_needs_no_solver_counts_the_priorities():
    weighted = GRAPH.posing(Variant(priorities=True))
    assert found(Answer(BEST, 9), "OUR-GEN-P", weighted, **CUTOFF).bound == 24


def test_no_answer_has_no_figures_in_any_unit():
    status = found(Answer(None, stopped=True), graph=Graph({"s": 0.5}, {"a": 0.5}, ["sa"]))
    assert (status.status, status.objective, status.bound) == ("timeout", None, None)


@needs_cbc
@pytest.mark.parametrize(("has_said_so", "status"), [(True, "feasible"), (False, "error")])
def test_a_users_solver_may_end_with_a_gap_only_if_it_says_so(has_said_so, status):
    ended = found(Answer(POOR, 9, stopped_by_setting=has_said_so), solver=f"{ROOT}/examples/cbc.py:Cbc")
    assert (ended.status, ended.cause) == (status, None)


def test_an_early_end_has_its_cause():
    assert found(Answer(POOR, 6), **CUTOFF).cause == "unsafe setting"
    assert found(Answer(POOR, 9, stopped_by_setting=True)).cause == "setting"


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        (Answer(BEST, 9), "optimal"),
        (Answer(POOR, 6), "error"),
        (Answer({"s": ["a", "c"]}, 9), "optimal"),
        (Answer({}, 0), "error"),
        (Answer(None, 0, stopped=True), "error"),
    ],
)
def test_a_users_bound_is_refuted_by_a_node_that_still_fits(answer, status):
    assert found(answer, TOWARD).status == status


def test_it_is_the_users_own_partition_to_which_a_node_is_added():
    graph = Graph({"s": 10}, {"w": 8, "x": 5, "y": 3, "z": 2}, ["sw", "sx", "sy", "xz"])
    assert found(Answer({"s": ["x", "y"]}, 8), TOWARD, graph).status == "error"


@pytest.mark.parametrize(
    ("answer", "facts", "expected"),
    [
        (Answer(BEST, 9), {}, ("feasible", False)),
        (Answer(BEST), {"solve_ms": None}, ("feasible", False)),
        (Answer(BEST), {"solve_ms": 3050.0}, ("feasible", True)),
        (Answer(BEST), {"solve_ms": 3051.0}, ("timeout", False)),
        (Answer(BEST, trace=YIELDED), {"solve_ms": 9000.0, "failure": "timeout"}, ("feasible", False)),
        (Answer(BEST), {"failure": "timeout"}, ("timeout", False)),
        (Answer(BEST, trace=YIELDED), {"failure": "error"}, ("error", False)),
        (Answer(None), {}, ("invalid", False)),
        (Answer(None, stopped=True), {}, ("timeout", False)),
        (Answer(None, stopped=True, flaw="overloaded"), {}, ("invalid", False)),
    ],
)
def test_a_heuristic_is_never_optimal_and_counts_only_within_the_grace(answer, facts, expected):
    status = found(answer, "GREEDY", **facts)
    assert (status.status, status.late) == expected


def test_a_heuristics_invalid_yield_is_kept_on_record():
    flawed = Answer(BEST, trace=YIELDED, flaw="overloaded")
    assert (found(flawed, "GREEDY").cause, found(flawed, "GREEDY").reason) == ("invalid yield", "overloaded")
    assert found(replace(flawed, flaw=None), "GREEDY").cause is None


@pytest.mark.parametrize(
    ("name", "value", "is_safe"),
    [
        ("mip_feasibility_tolerance", 1e-6, True),
        ("mip_feasibility_tolerance", 0, True),
        ("mip_feasibility_tolerance", 2e-6, False),
        ("mip_feasibility_tolerance", "loose", False),
        ("mip_max_nodes", 1, True),
        ("mip_heuristic_effort", 1, True),
        ("permute", True, True),
        ("a_parameter_of_a_later_version", 1, False),
    ],
)
def test_a_parameter_is_safe_only_if_it_is_known_to_be(name, value, is_safe):
    assert unsafe("highs", {name: value}) == ([] if is_safe else [name])
    assert unsafe("native", {name: value}) == []
