"""The `verify` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli.network import network_options, posed
from mpgsd_bench.cli.options import PATH
from mpgsd_bench.problem.errors import InvalidPartition, printable

if TYPE_CHECKING:
    pass


@click.command()
@click.argument("file", type=PATH)
@click.argument("solution", type=click.Path(path_type=Path, allow_dash=True))
@network_options
def verify(file: Path, solution: Path, **given: Any) -> None:
    """Check a partition from any source.

    SOLUTION is what `solve --json` prints, a file of stored runs, or {"supply id": [demand ids]}.
    Give the same variant and what-if options as to `solve`.
    """
    from mpgsd_bench.formats.solutions import check_claim, read_claims
    from mpgsd_bench.problem.scaling import figure

    graph, encoding = posed(file, given), given["encoding"]
    try:
        served = max(check_claim(graph, claim) for claim in read_claims(solution, graph, encoding))
    except InvalidPartition as error:
        click.echo(f"Invalid: {printable(error)}.")
        click.get_current_context().exit(1)
    total = figure(graph.worth(int(graph.weights.sum()))) + ", weighted by priority" * graph.variant.priorities
    click.echo(f"Valid: the partition serves {figure(served)} of a total demand of {total}.")
