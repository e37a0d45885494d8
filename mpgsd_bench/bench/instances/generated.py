"""The sets that are made from fixed seeds, and need no files."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

from mpgsd_bench.bench.instances import feeders, generator
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet
from mpgsd_bench.bench.instances.sizes import COUNT, SIZES, Size
from mpgsd_bench.bench.instances.variants import with_drawn
from mpgsd_bench.problem.graph import Graph


class _Seeded(InstanceSet):
    usual_count = COUNT

    @abstractmethod
    def make(self, graphs: str, size: Size, index: int) -> Graph: ...

    def sizes(self, graphs: str) -> Sequence[Size]:
        return SIZES

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        generator.check_size(size)
        variant = self.options.variant

        def load(index: int) -> Graph:
            return with_drawn(self.make(graphs, size, index), variant)

        return [
            Instance(self.name, graphs, size, index, partial(load, index), variant=variant)
            for index in range(count or self.usual_count)
        ]


class Generated(_Seeded):
    """Look-alikes of the published instances."""

    name = "generated"

    def make(self, graphs: str, size: Size, index: int) -> Graph:
        return generator.generate(graphs, size, index, planted=True)


class Unplanted(_Seeded):
    """The look-alikes with other capacities, so that the optimum has to be proven."""

    name = "unplanted"

    def make(self, graphs: str, size: Size, index: int) -> Graph:
        return generator.generate(graphs, size, index, planted=False)


class Feeders(_Seeded):
    """Distribution networks. Their tie lines close cycles, so there are no trees."""

    name = "feeders"
    usual_count = feeders.COUNT

    def make(self, graphs: str, size: Size, index: int) -> Graph:
        return feeders.generate_feeder(size, index)

    def sizes(self, graphs: str) -> Sequence[Size]:
        return feeders.SIZES if graphs == "general" else ()

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        return super().instances(graphs, size, count) if graphs == "general" else []
