"""The flow bound alone, with junctions and large values."""

import numpy as np
import pytest

from mpgsd_bench.exact.bounds import flow_bound
from mpgsd_bench.exact.part import Effort
from tests.exact.parts import cases, each_kind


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
            assert optimum <= flow_bound.flow_bound(part.net, 3, Effort(60, 0)) <= 1.01 * exact + 1
