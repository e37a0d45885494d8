"""The flow bound alone, with junctions and large values."""

import numpy as np
import pytest

from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact.bounds import flow_bound
from mpgsd_bench.methods.exact.part import Effort
from tests.methods.exact.parts import cases, each_kind, whole


@each_kind
@pytest.mark.slow
def test_the_flow_bound_holds_for_the_lps_multipliers_and_for_any_others(largest, variant):
    rng, lower = np.random.default_rng(0), 0
    for _, part, optimum in cases(largest, variant, 15):
        bounds = [flow_bound.flow_bound(part.net, classes, Effort(60, 0)) for classes in (1, 3)]
        lp = flow_bound.program(part.net, 2)
        assert min(*bounds, flow_bound.bound_from(lp, rng.normal(0.5, 1, len(lp.side)))) >= optimum
        lower += min(bounds) < part.bound
    assert lower > 10


@each_kind
@pytest.mark.slow
def test_the_first_order_method_of_large_lps_gives_valid_bounds_near_the_lps_own(monkeypatch, largest, variant):
    for _, part, optimum in cases(largest, variant, 3):
        exact = flow_bound.flow_bound(part.net, 3, Effort(60, 0))
        with monkeypatch.context() as patch:
            patch.setattr(flow_bound, "_MOST_ENTRIES_FOR_IPM", 0)
            assert optimum <= flow_bound.flow_bound(part.net, 3, Effort(60, 0), roughly=True) <= 1.01 * exact + 1


def test_an_lp_that_was_solved_too_roughly_is_later_solved_in_full(monkeypatch):
    monkeypatch.setattr(flow_bound, "_MOST_ENTRIES_FOR_IPM", 0)
    monkeypatch.setattr(flow_bound, "_PDLP_ITERATIONS", 1)
    monkeypatch.setattr(flow_bound, "_CLASSES_FROM_ROUND", ((1, 0), (4, 1)))
    mended, effort = 0, Effort(60, 0)
    for index in range(6):
        part = whole(generate("trees", Size(10, 30), index, planted=False))
        in_full = min(part.bound, *(flow_bound.flow_bound(part.net, classes, effort) for classes in (1, 4)))
        bounds, by_round = flow_bound.FlowBounds(part, effort), []
        for round_number in range(8):
            if bounds.is_due(round_number):
                bounds.tighten(round_number)
            by_round.append(part.bound)
        assert by_round[-1] == in_full
        mended += by_round[1] > in_full
    assert mended
