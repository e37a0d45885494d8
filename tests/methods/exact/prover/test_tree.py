import pytest

from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import schedule, search
from mpgsd_bench.methods.exact.prover import cases
from mpgsd_bench.methods.exact.steps import Steps
from mpgsd_bench.problem.partition import verify


@pytest.mark.parametrize("few_steps", [20_000, 30])
@pytest.mark.parametrize("index", range(6))
def test_cutting_alone_proves_the_optimum_that_the_other_steps_do(index, few_steps, monkeypatch):
    """With few steps, most supplies count as having many regions, and searches are cut off."""
    graph = generate("general", Size(10, 30), index, planted=False)
    optimum, bounds = search.solve(graph, 600).bound, []
    monkeypatch.setattr(cases, "_FEW_STEPS", few_steps)
    steps = [schedule.ScheduleStep("cut", Steps.cut, lambda steps: True, share=1)]
    monkeypatch.setattr(schedule, "ROUND", [*steps, *(step for step in schedule.ROUND if step.name == "review")])
    answer = search.solve(graph, 60, watch=lambda answer: bounds.append(answer.bound))
    assert verify(graph, answer.partition) == answer.bound == optimum == min(bounds)
