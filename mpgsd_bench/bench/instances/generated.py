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
    """A set whose graphs are made when they are loaded, from their kind, size and index."""

    usual_count = COUNT

    @abstractmethod
    def make(self, graphs: str, size: Size, index: int) -> Graph:
        """Return one instance of the plain problem."""

    def sizes(self, graphs: str) -> Sequence[Size]:
        """Return the paper's 24 sizes, for either kind of graph."""
        return SIZES

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """Return instances of any size that can be generated, in any number."""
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
        """Return a graph whose optimum is its total supply."""
        return generator.generate(graphs, size, index, planted=True)


class Unplanted(_Seeded):
    """The look-alikes with other capacities, so that the optimum has to be proven."""

    name = "unplanted"

    def make(self, graphs: str, size: Size, index: int) -> Graph:
        """Return the generated graph of that index, with each capacity changed by up to a quarter."""
        return generator.generate(graphs, size, index, planted=False)


class Feeders(_Seeded):
    """Distribution networks. Their tie lines close cycles, so there are no trees."""

    name = "feeders"
    usual_count = feeders.COUNT

    def make(self, graphs: str, size: Size, index: int) -> Graph:
        """Return a feeder, which depends on its size and index alone."""
        return feeders.generate_feeder(size, index)

    def sizes(self, graphs: str) -> Sequence[Size]:
        """Return the five usual sizes of general graphs, and none of trees."""
        return feeders.SIZES if graphs == "general" else ()

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """Return general graphs only."""
        return super().instances(graphs, size, count) if graphs == "general" else []
