"""The benchmarks call the package's inner functions, and CI does not run them. This keeps those calls working."""

import sys

import pytest

from benchmarks import largest_model, networks, recording, steps
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size

pytestmark = pytest.mark.slow


def test_exact_and_its_rival_find_the_planted_optimum():
    graph = generate("general", Size(2, 6), 0)
    optimum = sum(graph.supply.values())
    assert networks.rival(graph) == steps.served_and_bound(graph, 60, without=()) == (optimum, optimum)


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_a_model_is_measured_without_being_solved():
    size, solver, variables, *_ = largest_model.measure("2x6", "highs")
    assert (size, solver) == ("2x6", "highs") and int(variables) > 0


@pytest.mark.parametrize("solver", ["cplex", "highs", "scip", "cpsat"])
def test_recording_can_be_switched_off(solver):
    graph = generate("general", Size(2, 10), 0, planted=False)
    assert recording.solve(graph, solver, recording=False).incumbents == 0
    assert recording.solve(graph, solver, recording=True).incumbents > 0
