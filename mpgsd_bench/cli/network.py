"""The options that change a network before it is solved, checked or exported."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click

from mpgsd_bench.cli import options

_OPTIONS = (
    options.encoding,
    options.variants,
    click.option("--without", multiple=True, metavar="NODE", help="Take a node out, as after a fault. Repeats."),
    click.option(
        "--without-edge",
        "without_edges",
        nargs=2,
        multiple=True,
        metavar="A B",
        help="Take out the lines between two nodes. Repeats.",
    ),
    click.option(
        "--supply",
        "supplies",
        multiple=True,
        metavar="ID=VALUE",
        help="Set a capacity, or add a supply at a node. Repeats.",
    ),
    click.option("--all-lines", is_flag=True, help="Also use the lines that the file has out of service."),
)


def with_network_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, which gets them as one keyword argument, `network: NetworkOptions`."""

    @functools.wraps(command)
    def with_network(**arguments: Any) -> None:
        from mpgsd_bench.api.network import NetworkOptions  # It imports numpy, which `--help` must not wait for.

        chosen = {field.name: arguments.pop(field.name) for field in dataclasses.fields(NetworkOptions)}
        command(**arguments, network=NetworkOptions(**chosen))

    decorated: Callable[..., None] = with_network
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
