"""A cell has numbers only if every instance was proven optimal within the limit."""

import math

import pytest

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.runs.record import BUILD_LIMIT, CPLEX_DEFAULTS, SETTING
from tests.support import HEURISTIC, made_run

TIMEOUT = {"status": "timeout", "ms": 10_000.0}
ON_CPLEX = {"solver": "cplex", "status": "feasible"}


def cell(*changes, count=2):
    """Under a limit of 10 s. The first instance is solved in 10 ms."""
    others = [made_run(index=1 + at, **{"time_limit": 10.0} | own) for at, own in enumerate(changes)]
    return Cell([*others, made_run(time_limit=10.0)], count, 10.0, {})


@pytest.mark.parametrize(
    "changes",
    [
        {"ms": 10_000.0},
        {"ms": 10_000.0, "time_limit": 600.0},
        ON_CPLEX | {"parameters": CPLEX_DEFAULTS, "ms": 10_000.0},
    ],
)
def test_a_cell_whose_instances_were_all_solved_in_time_has_numbers(changes):
    solved = cell(changes)
    assert (solved.state, solved.average_ms, solved.median_ms, solved.max_ms) == ("solved", 5005, 5005, 10_000)


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"status": "error"}, "failed"),
        ({"status": "invalid"}, "failed"),
        (TIMEOUT, "timeout"),
        (TIMEOUT | {"time_limit": 600.0, "ms": 600_000.0}, "timeout"),
        (TIMEOUT | {"time_limit": 5.0}, "unfinished"),
        (TIMEOUT | {"cause": SETTING}, "stopped"),
        (TIMEOUT | {"cause": BUILD_LIMIT, "ms": None, "time_limit": 5.0}, "unbuilt"),
        ({"status": "memory", "time_limit": 5.0}, "memory"),
        ({"ms": 10_001.0, "time_limit": 600.0}, "timeout"),
        ({"ms": 10_001.0, "time_limit": 600.0, "trace": [[1.0, 100]]}, "timeout"),
        ({"status": "error", "ms": 10_001.0, "time_limit": 600.0}, "failed"),
        ({"status": "feasible"}, "unproven"),
        ({"status": "feasible", "parameters": CPLEX_DEFAULTS}, "unproven"),
        (ON_CPLEX, "unproven"),
        (ON_CPLEX | {"parameters": CPLEX_DEFAULTS | {"mip.limits.nodes": 1}}, "unproven"),
        (ON_CPLEX | {"parameters": {"mip.tolerances.absmipgap": 1e-6}}, "unproven"),
        (ON_CPLEX | {"parameters": {"mip.tolerances.mipgap": 0.1}}, "unproven"),
        (ON_CPLEX | {"parameters": CPLEX_DEFAULTS} | TIMEOUT, "timeout"),
    ],
)
def test_one_instance_without_a_proof_in_time_leaves_a_cell_without_numbers(changes, state):
    found = cell(changes)
    assert found.state == state and all(map(math.isnan, (found.average_ms, found.median_ms, found.max_ms)))


def test_each_instance_must_be_there_under_each_seed():
    assert cell().state == cell({}, {"seed": 1}).state == "unfinished"


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"ms": 12_500.0}, "solved"),
        ({"ms": 12_501.0, "time_limit": 600.0}, "timeout"),
        ({"ms": 600_000.0, "time_limit": 600.0, "trace": [[5.0, 90], [20_000.0, 100]]}, "solved"),
        ({"ms": 12_501.0, "status": "error"}, "failed"),
        ({"ms": 99_000.0, "time_limit": 10.0, "trace": [[5.0, 100]]}, "solved"),
    ],
)
def test_a_heuristic_has_an_answer_in_time_but_never_the_times_of_a_proof(changes, state):
    found = Cell([made_run(**HEURISTIC | changes)], 1, 10.0, {})
    assert found.state == state and math.isnan(found.average_ms)
