"""The options that change a network before it is solved, checked or exported."""

import dataclasses
import functools
from collections.abc import Callable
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


def with_network_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which gets them as one keyword argument, `network: NetworkOptions`."""

    @functools.wraps(command)
    def with_network(**arguments: Any) -> None:
        from mpgsd_bench.api.network import NetworkOptions  # It imports numpy, which `--help` must not wait for.

        chosen = {field.name: arguments.pop(field.name) for field in dataclasses.fields(NetworkOptions)}
        command(**arguments, network=NetworkOptions(**chosen))

    return network_options(with_network)


def posed(path: Path, given: dict[str, Any]) -> "Graph":
    """The graph in a file, as the options change it."""
    from mpgsd_bench.api.network import NetworkOptions, read_network

    chosen = {field.name: given[field.name] for field in dataclasses.fields(NetworkOptions)}
    return read_network(path, NetworkOptions(**chosen))
