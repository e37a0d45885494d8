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

    The partition is called optimal only if it meets a bound that is worked out here, such as the total supply.
    The exit code is 1 if it breaks a rule, or if its objective, bound or claim of optimality is shown to be wrong.
    """
    from mpgsd_bench.api.verify import verify_file
    from mpgsd_bench.problem.scaling import figure

    try:
        found = verify_file(file, solution, network)
    except InvalidPartition as error:
        click.echo(f"Invalid: {printable(error)}.")
        click.get_current_context().exit(1)
    measure = ", weighted by priority" if network.priorities else ""
    total = figure(found.total_demand)
    click.echo(f"Valid: the partition serves {figure(found.served)} of a total demand of {total}{measure}.")
    if found.is_optimal:
        click.echo(f"Optimal: no partition can serve more than {found.bound_source}.")
    else:
        click.echo(f"Its optimality was not checked: the only bound known here is {figure(found.bound)}.")
