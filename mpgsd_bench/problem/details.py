"""What a file says of a network beside the problem itself, such as names, places, switches and sources.

The readers put it in `Graph.details`, for restoration and for showing answers. No method sees it, and no digest covers
it.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from mpgsd_bench.problem.circuit import Circuit
from mpgsd_bench.problem.errors import InputError

LineKind = Literal["line", "transformer", "coupler"]


class ListedSwitch(NamedTuple):
    """A switch that a file lists. `at` is the end of its line where it sits, and `label` the file's name for it."""

    name: str
    at: Any
    closed: bool
    label: str = ""
    is_disconnector: bool = False


class Line(NamedTuple):
    """An edge as the file has it. Parallel ones are one edge of the graph."""

    a: Any
    b: Any
    limit: float | None = None
    name: str = ""
    closed: bool = True
    kind: LineKind = "line"
    """A transformer has its higher voltage at `a`. A coupler is a switch between two buses."""
    switches: tuple[ListedSwitch, ...] | None = None
    """Its switches: none for a line that can't be switched, and None where the file does not say."""
    label: str = ""
    """The name that a grid's file gives it, where `name` is a table and an index."""
    is_apparent: bool = False
    """Whether the limit is one of apparent power, such as MVA."""
    in_service: bool = True

    @property
    def ends(self) -> tuple[Any, Any]:
        """The ids of its two nodes, in the file's order."""
        return self.a, self.b


class Source(NamedTuple):
    """One generator, external grid or the like. All those at a `node` make one supply of the graph."""

    node: Any
    name: str
    capacity: float | None
    """Infinite where there is no limit, and None where the file states none, so that one is assumed."""
    forms_grid: bool = True
    """Whether it can feed an island by itself."""
    label: str = ""
    is_apparent: bool = False
    """Whether the capacity is one of apparent power, such as MVA."""
    is_added: bool = False
    """Whether --supply put it where the file has none."""


@dataclass
class Details:
    """All that was read beside the graph, and notes on how it was read. Nodes are named by their ids."""

    unit: str | None = None
    labels: dict[Any, str] = field(default_factory=dict)
    id_prefix: str = ""
    """What goes before a node's number to name it, in a file that numbers all its tables."""
    is_published_format: bool = False
    """Whether the file is in the one format that the stand-alone checker of certificates reads."""
    has_switch_states: bool = False
    """Whether the file says which lines are open and which are closed."""
    places: dict[Any, tuple[float, float]] = field(default_factory=dict)
    buses: dict[Any, Any] = field(default_factory=dict)
    """The node that a supply hangs from, where one row or bus of the file stands for both."""
    sources: list[Source] = field(default_factory=list)
    """What the supplies consist of. A supply with no entry is one source that can form a grid."""
    reactive: dict[Any, float] = field(default_factory=dict)
    """The reactive load at each node, in the unit of the demands."""
    circuit: Circuit | None = None
    """The electrical model, or None for a file with no impedances."""
    lines: list[Line] = field(default_factory=list)
    """The lines in service. It is empty where the file says no more of them than the graph's edges do."""
    out_of_service: list[Line] = field(default_factory=list)
    taken_out: dict[Any, float] = field(default_factory=dict)
    """The nodes that the file or a what-if option takes out of service, with their demand."""
    left_out: dict[str, Any] = field(default_factory=dict)
    """By the name of a grid's line, source or bus: the bus that is out of service, with which it is left out."""
    notes: list[str] = field(default_factory=list)
    """How the file was understood, and what was changed in it."""
    assumptions: list[str] = field(default_factory=list)
    """Which capacities were assumed. Unlike the notes, these are made anew after a change."""
    unused: list[str] = field(default_factory=list)
    """What the file holds that was not used and may matter, each as a phrase."""
    node_columns: list[str] = field(default_factory=list)
    """The titles of all the nodes' columns or attributes."""
    columns: dict[str, str] = field(default_factory=dict)
    """For `limit`, `priority` and `reactive`, the column that has them."""
    faults: dict[str, str] = field(default_factory=dict)
    """For those and `supply`, why the file has no usable column. It is an error only where one is needed."""

    @contextlib.contextmanager
    def reading(self, role: str, column: str) -> Iterator[None]:
        """Wrap the reading of a variant's column, so that an InputError is kept in `faults` and not raised."""
        self.columns[role] = column
        try:
            yield
        except InputError as error:
            self.faults[role] = str(error)

    def label(self, node: Any) -> str:
        """Return the name to show for a node: the file's label for it, or else its id."""
        return self.labels.get(node) or str(node)
