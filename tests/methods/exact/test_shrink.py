"""Shrinking, against exhaustive search."""

from mpgsd_bench.methods.exact.bounds.compact import solve_compact
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.shrink import Shrunk
from tests.methods.exact.parts import cases, checked, each_kind


@each_kind
def test_shrinking_keeps_the_optimum_and_gives_its_partition_back(largest, variant):
    removed = 0
    for graph, part, optimum in cases(largest, variant, 15):
        shrunk = Shrunk(part.net)
        core = Part.start(shrunk.net, shrunk.nodes)
        if not core.is_proven:
            solve_compact(core, 10**11, Effort(60, 0))
        part.served = -1
        part.offer_trees(shrunk.expanded(core.trees()))
        assert core.bound == core.served == checked(graph, part, variant) == optimum
        removed += len(part.nodes) - len(core.nodes)
    assert removed > 150
