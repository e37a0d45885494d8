"""Plans against exhaustive search."""

import pytest

from mpgsd_bench import load, restore
from tests.networks.restoration.exhaustive import Oracle, random_grid, random_sheet


def compare(case, graph, **options):
    """Replays the plan by the oracle's rules, and returns its number of operations. None if there is no one answer."""
    oracle, plan = Oracle(case, **options), restore(graph, case.faults, **options)
    if not oracle.is_clear:
        return None
    assert {step.switch for step in plan.steps if step.purpose == "isolate"} == oracle.boundary - case.open
    state = oracle.isolated
    for step in (step for step in plan.steps if step.purpose == "restore"):
        assert (step.switch in state) == (step.action == "close") and oracle.may_follow(state, step.switch)
        state ^= {step.switch}
    best = oracle.best_states()
    assert plan.status == "optimal" and oracle.fits(state) and oracle.score(state) == oracle.score(best[0])
    assert plan.served == sum(power.real for node, power in case.loads.items() if node in oracle.live(state))
    peaks = [oracle.peak(each) for each in best]
    if None not in peaks:
        assert (plan.peak_loading or 0) == pytest.approx(min(peaks), abs=0.25)
    return len(state ^ oracle.isolated)


@pytest.mark.slow
@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("options", [{}, {"priorities": True}, {"priorities": True, "shed": True}], ids=str)
def test_sheets_get_the_best_plan(meshed, options):
    first = 100 * len(options)
    counts = {compare(*random_sheet(seed, meshed=meshed), **options) for seed in range(first, first + 50)}
    assert counts >= {0, 1} and max(counts - {None}) >= 2


@pytest.mark.slow
def test_grids_with_reactive_load_and_switches_at_either_end_get_the_best_plan():
    counts = set()
    for seed in range(40):
        case, path = random_grid(seed)
        counts.add(compare(case, load(path), shed=seed % 4 == 0))
    assert counts >= {0, 1, 2, 3}
