"""Reading a network, and changing it as the user asks before it is solved, checked or exported."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.formats.accounting import report, warn_of_unused
from mpgsd_bench.formats.files import read_graph
from mpgsd_bench.formats.text import reading
from mpgsd_bench.formats.what_if import WhatIf
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant


@dataclass(frozen=True)
class NetworkOptions:
    """How to read a network, and what to change in it. Each field is the option of `solve` with that name."""

    encoding: str | None = None
    line_limits: bool = False
    priorities: bool = False
    without: Sequence[str] = ()
    without_edges: Sequence[tuple[str, str]] = ()
    supplies: Sequence[str] = ()
    all_lines: bool = False

    @property
    def variant(self) -> Variant:
        """The problem to pose: with or without line limits and priorities."""
        return Variant(line_limits=self.line_limits, priorities=self.priorities)


def read_network(path: Path, options: NetworkOptions, *, keeps_variants: bool = False) -> Graph:
    """Read the graph in a file, and change it as the options ask. Raises InputError on a bad file or option.

    It warns of limits and priorities that the options leave unused, unless the caller `keeps_variants`.
    """
    graph = read_graph(path, options.encoding)
    what_if = WhatIf(
        without=options.without,
        without_edges=options.without_edges,
        supplies=options.supplies,
        all_lines=options.all_lines,
    )
    with reading(path):
        graph = what_if.applied(graph).posing(options.variant)
    report(graph, path)
    if not keeps_variants:
        warn_of_unused(graph, path)
    return graph
