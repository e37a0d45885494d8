"""The `verify` command."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli.network import with_network_options
from mpgsd_bench.cli.options import PATH
from mpgsd_bench.problem.errors import InvalidPartition, printable

if TYPE_CHECKING:
    from mpgsd_bench.api.network import NetworkOptions


@click.command()
@click.argument("file", type=PATH)
@click.argument("solution", type=click.Path(path_type=Path, allow_dash=True))
@with_network_options
def verify(file: Path, solution: Path, network: "NetworkOptions") -> None:
    """Check a partition from any source.

    SOLUTION is what `solve --json` prints, a file of stored runs, or {"supply id": [demand ids]}.
    Give the same variant and what-if options as to `solve`.
    """
    from mpgsd_bench.api.network import read_network
    from mpgsd_bench.formats.solutions import check_claim, read_claims
    from mpgsd_bench.problem.scaling import figure

    graph, encoding = read_network(file, network), network.encoding
    try:
        served = max(check_claim(graph, claim) for claim in read_claims(solution, graph, encoding))
    except InvalidPartition as error:
        click.echo(f"Invalid: {printable(error)}.")
        click.get_current_context().exit(1)
    total = figure(graph.worth(int(graph.weights.sum()))) + ", weighted by priority" * graph.variant.priorities
    click.echo(f"Valid: the partition serves {figure(served)} of a total demand of {total}.")
