"""The `verify` command: its options, its words and its exit codes. `api/verify.py` and `verify_results.py` check."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.network import with_network_options
from mpgsd_bench.cli.options import PATH
from mpgsd_bench.problem.errors import InputError, InvalidPartition, printable

if TYPE_CHECKING:
    from mpgsd_bench.api.network import NetworkOptions
    from mpgsd_bench.api.verify_results import Audit
    from mpgsd_bench.bench.instances.best_known import Known

_FAULTS_SHOWN = 20


@click.command()
@click.argument("file", type=PATH, required=False)
@click.argument("solution", type=click.Path(path_type=Path, allow_dash=True), required=False)
@click.option("--results", type=PATH, metavar="DIR", help="Check every run in this folder, in place of one file.")
@click.option(
    "--set", "own_graphs", type=PATH, metavar="DIR", help="With --results, the graphs if they are not built in."
)
@click.option(
    "--require-optimal",
    is_flag=True,
    help="Exit with 1 unless optimality is confirmed, for the one file or for every run that claims it.",
)
@options.source
@options.instances
@with_network_options
def verify(
    file: Path | None,
    solution: Path | None,
    results: Path | None,
    own_graphs: Path | None,
    require_optimal: bool,
    source: str | None,
    instances: Path,
    network: "NetworkOptions",
) -> None:
    """Check a partition from any source, or a whole folder of runs.

    FILE is the graph. SOLUTION is what `solve --json` prints, a certificate, a file of stored runs, or
    {"supply id": [demand ids]}, and - reads it from standard input. Give the same variant and what-if options as to
    `solve`.

    The partition is called optimal only if it meets a bound that is worked out here, such as the total supply, or
    one that a certificate proves.

    The exit code is 1 if a partition breaks a rule, if its objective, bound or claim of optimality is shown to be
    wrong, or if a certificate is refused. It is 2 on bad input, or if --results has runs whose graphs can't be had.
    With --results, --require-optimal also needs at least one run that is called optimal.
    """
    if results and not file:
        from mpgsd_bench.api.verify_results import verify_results
        from mpgsd_bench.bench.instances.sets import SetOptions

        where = SetOptions(instances=instances, source=source, encoding=network.encoding)
        audit = verify_results(results, own_graphs, where)
        _print_audit(audit)
        if require_optimal:
            _require_optima(audit)
        if audit.faults or audit.refused:
            click.get_current_context().exit(1)
        if audit.unchecked:
            click.get_current_context().exit(2)
    elif file and solution and not results:
        _verify_one(file, solution, network, require_optimal)
    else:
        raise InputError("verify checks a FILE and a SOLUTION, or else --results DIR. Give one or the other.")


def _print_audit(audit: "Audit") -> None:
    for fault in [*audit.faults, *audit.refused][:_FAULTS_SHOWN]:
        click.echo(f"Invalid: {printable(fault).rstrip('.')}.")
    unchecked = sum(audit.unchecked.values())
    click.echo(
        f"Runs: {audit.valid:,} valid, {len(audit.faults):,} invalid, {audit.without_partition:,} with no partition to "
        f"check, {unchecked:,} not checked."
    )
    for reason, count in audit.unchecked.items():
        click.echo(f"{count:,} were not checked: {printable(reason)}")
    if audit.certificates:
        click.echo(f"Certificates whose proofs hold: {audit.certificates:,}.")
    for objection in audit.objections[:_FAULTS_SHOWN]:
        click.echo(f"A certificate confirms nothing: {printable(objection)}.")
    if audit.refused:
        click.echo(f"Certificates that are refused: {len(audit.refused):,}. `run --certify` makes them again.")
    click.echo(
        f"Of {audit.called_optimal:,} valid runs that are called optimal, {audit.confirmed:,} meet a bound worked out "
        "here. The optimality of any others was not checked, and neither were the times."
    )


def _require_optima(audit: "Audit") -> None:
    for label in audit.unconfirmed[:_FAULTS_SHOWN]:
        click.echo(f"Not confirmed as optimal: {printable(label)}.")
    if audit.unconfirmed:
        click.echo(f"Optima that are not confirmed: {len(audit.unconfirmed):,}. `run --certify` makes certificates.")
    elif not audit.confirmed:
        click.echo("No valid run is called optimal, so none is confirmed.")
    if not audit.confirms_every_optimum:
        click.get_current_context().exit(1)


def _verify_one(file: Path, solution: Path, network: "NetworkOptions", require_optimal: bool) -> None:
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
        click.echo(f"Optimal: no partition can serve more than {found.reason}.")
    else:
        click.echo(f"Its optimality was not checked: {printable(found.reason)}.")
    if found.known:
        click.echo(_beside_the_best_known(found.served, found.known))
    click.get_current_context().exit(1 if require_optimal and not found.is_optimal else 0)


def _beside_the_best_known(served: float, known: "Known") -> str:
    from mpgsd_bench.problem.scaling import figure

    value = f"the best known value of {figure(known.objective)}"
    if served > known.bound:
        return f"It beats {value}, and refutes the shipped bound of {figure(known.bound)}. Please report that."
    if served > known.objective:
        standing = f"It is a new record: it beats {value}"
    elif served == known.objective:
        standing = f"It equals {value}"
    else:
        standing = f"It is below {value}"
    evidence = "has a certificate among the reference runs" if known.certified else "rests on EXACT's word"
    return f"{standing}. The shipped bound is {figure(known.bound)}, and {evidence}."
