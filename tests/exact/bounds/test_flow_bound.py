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
