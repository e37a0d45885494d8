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
    name: str | None = None
    variant: Variant = PLAIN
    folder: str | None = None
    """Tells a user's folder from another of the same name."""

    @property
    def subfolder(self) -> str:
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
    name: str

    def __init__(self, options: SetOptions = SetOptions()) -> None:
        self.options = options

    @property
    def traits(self) -> Traits:
        return traits(self.name)

    @abstractmethod
    def sizes(self, graphs: str) -> Sequence[Size]:
        """The sizes that are run when none is named."""

    @abstractmethod
    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """The first `count` instances of a size, or the set's usual number."""


def kind_and_size(graph: Graph) -> tuple[str, Size]:
    return "trees" if graph.is_forest else "general", Size(graph.supplies, len(graph.ids) - graph.supplies)


def lone_instance(graph: Graph, name: str) -> Instance:
    return Instance("file", *kind_and_size(graph), 0, lambda: graph, name=name, variant=graph.variant)
