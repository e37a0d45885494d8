"""The options that change a network before it is solved, checked or exported."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options

if TYPE_CHECKING:
    from mpgsd_bench.problem.graph import Graph


def network_options(command: Any) -> Any:
    """What `posed` reads."""
    for option in (
        click.option("--all-lines", is_flag=True, help="Also use a grid's lines that are out of service."),
        click.option(
            "--supply",
            "supplies",
            multiple=True,
            metavar="ID=VALUE",
            help="Set a capacity, or add a supply at a node. Repeats.",
        ),
        click.option(
            "--without-edge", "without_edges", nargs=2, multiple=True, metavar="A B", help="Take a line out. Repeats."
        ),
        click.option("--without", multiple=True, metavar="NODE", help="Take a node out, as after a fault. Repeats."),
        options.variants,
        options.encoding,
    ):
        command = option(command)
    return command


def posed(path: Path, given: dict[str, Any]) -> "Graph":
    """The graph in a file, as the options change it."""
    from mpgsd_bench.formats.draft import warn_of_unused
    from mpgsd_bench.formats.files import load, reading
    from mpgsd_bench.formats.what_if import WhatIf

    graph = load(path, encoding=given["encoding"])
    with reading(path):
        what_if = WhatIf(*(given[name] for name in ("without", "without_edges", "supplies", "all_lines")))
        graph = what_if.applied(graph).posing(options.variant(given))
    warn_of_unused(graph, path)
    return graph
