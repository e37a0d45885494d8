"""What a file says of a network beside the problem itself. No method sees it, and no digest covers it."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mpgsd_bench.problem.errors import InputError


class Line(NamedTuple):
    """An edge as the file has it. Parallel ones are one edge of the graph."""

    a: Any
    b: Any
    limit: float | None = None
    name: str = ""
    closed: bool = True


@dataclass
class Details:
    """Nodes are named by their ids."""

    unit: str | None = None
    labels: dict[Any, str] = field(default_factory=dict)
    places: dict[Any, tuple[float, float]] = field(default_factory=dict)
    buses: dict[Any, Any] = field(default_factory=dict)
    """The node that a supply hangs from, where one row or bus of the file stands for both."""
    lines: list[Line] = field(default_factory=list)
    """Empty where the file says no more of them than the graph's edges do."""
    out_of_service: list[Line] = field(default_factory=list)
    taken_out: dict[Any, float] = field(default_factory=dict)
    """The nodes that a what-if removed, with their demand."""
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    columns: dict[str, str] = field(default_factory=dict)
    """For `limit` and `priority`, the column that has them."""
    faults: dict[str, str] = field(default_factory=dict)
    """For the same two, why that column can't be used. It is an error only for the variant that needs it."""

    @contextlib.contextmanager
    def reading(self, role: str, column: str) -> Iterator[None]:
        """Around the reading of a variant's data."""
        self.columns[role] = column
        try:
            yield
        except InputError as error:
            self.faults[role] = str(error)

    def label(self, node: Any) -> str:
        return self.labels.get(node) or str(node)
