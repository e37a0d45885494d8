"""Exchanging branches alone, with junctions and large values."""

from mpgsd_bench.exact.part import Effort
from mpgsd_bench.exact.primal.exchange import exchange
from tests.exact.parts import cases, checked, each_kind


@each_kind
def test_exchanging_branches_stays_valid_and_finds_nearly_every_small_optimum(largest, variant):
    hits = []
    for graph, part, optimum in cases(largest, variant, 10):
        parent = part.trees()
        exchange(part.net, parent, optimum - part.served, 100, 10**6, True, Effort(60, 0).meter)
        part.served = -1
        part.offer_trees(parent)
        hits.append(checked(graph, part, variant) == optimum)
    assert sum(hits) >= 76
