"""An instance, and what every set of instances states about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.bench.instances.traits import Traits, traits
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import PLAIN, Variant


@dataclass(frozen=True)
class Instance:
    """A graph's place in a set, and how to get it. `graphs` is "trees" or "general"."""

    set: str
    graphs: str
    size: Size
    index: int
    load: Callable[[], Graph]
    known_digest: str | None = None
    """The graph's digest, where the set knows it without loading the graph."""
    name: str | None = None
    variant: Variant = PLAIN
    folder: str | None = None
    """Tells a user's folder from another of the same name."""

    @property
    def subfolder(self) -> str:
        """The subfolder of a user's set that holds the graph, or an empty text."""
        return (self.name or "").rpartition("/")[0]


@dataclass(frozen=True)
class SetOptions:
    """The options of `run` that say where the graphs come from. Each set reads those that concern it."""

    variant: Variant = PLAIN
    instances: Path = Path("instances")
    source: str | None = None
    encoding: str | None = None
    cases: Sequence[str] = ()
    max_buses: int | None = None


class InstanceSet(ABC):
    """A named collection of instances, which a plan asks for by kind of graph and size."""

    name: str

    def __init__(self, options: SetOptions = SetOptions()) -> None:
        self.options = options

    @property
    def traits(self) -> Traits:
        """What is known of the set by its name."""
        return traits(self.name)

    @abstractmethod
    def sizes(self, graphs: str) -> Sequence[Size]:
        """Return the sizes that are run when none is named."""

    @abstractmethod
    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """Return the first `count` instances of a size, or the set's usual number."""


def kind_and_size(graph: Graph) -> tuple[str, Size]:
    """Return the table and the row that a graph belongs in. A forest counts among the trees."""
    kind = "trees" if graph.is_forest else "general"
    return kind, Size(graph.supplies, len(graph.ids) - graph.supplies)


def lone_instance(graph: Graph, name: str) -> Instance:
    """Return an instance for a graph that is solved outside any set."""
    graphs, size = kind_and_size(graph)
    return Instance("file", graphs, size, index=0, load=lambda: graph, name=name, variant=graph.variant)
