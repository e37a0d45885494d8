"""The commands about what is at hand: `fetch`, `generate` and `solvers`."""

from pathlib import Path

import click

from mpgsd_bench.cli import options


@click.command()
@options.source
@options.instances
def fetch(source: str | None, instances: Path) -> None:
    """Get the published instances, and check each one."""
    from mpgsd_bench.api.data import fetch_published

    folder = instances / "published"
    count = fetch_published(folder, source)
    click.echo(f"{count:,} published instances are in {folder}, and match their digests.")


@click.command()
@click.argument("kind", type=click.Choice(["trees", "general", "all"]), default="all")
@click.option("--size", "sizes", multiple=True, help="Any size, such as 1000x20000. Repeats.  [default: all 24]")
@click.option("--count", type=click.IntRange(1, 100_000), default=40, show_default=True, help="Instances of each size.")
@click.option(
    "--set", "set_name", type=click.Choice(["generated", "unplanted"]), default="generated", show_default=True
)
@options.instances
def generate(kind: str, sizes: tuple[str, ...], count: int, set_name: str, instances: Path) -> None:
    """Write generated instances as files. `run` needs no files: it makes the same graphs itself."""
    from mpgsd_bench.api.data import write_generated
    from mpgsd_bench.display.words import counted

    written = write_generated(instances / set_name, set_name, kind, sizes, count)
    click.echo(f"Wrote {counted(written, 'instance')} under {instances / set_name}.")


@click.command()
def solvers() -> None:
    """List the solvers, with version and licence limit."""
    from tabulate import tabulate

    from mpgsd_bench.mip.solvers import OPEN_SOLVER, SOLVERS, WHOLE_NUMBER_SOLVER
    from mpgsd_bench.mip.solvers.cplex_licence import upgrade_command, why_limited
    from mpgsd_bench.mip.solvers.interface import FLOAT_CEILING
    from mpgsd_bench.runs.machine import this_machine

    machine = this_machine()
    limit = machine.cplex_limit
    rows = [
        [
            name,
            machine.solver_version("formulation", name) or f"not installed: {solver.install}",
            solver.licence,
            f"{limit:,} variables and {limit:,} rows" if name == "cplex" and limit else "none",
        ]
        for name, solver in SOLVERS.items()
    ]
    click.echo(tabulate(rows, ["Solver", "Version", "Licence", "Limit"], disable_numparse=True))
    click.echo(
        f"\n--solver auto uses cplex where its licence admits a table's whole row, and {OPEN_SOLVER} elsewhere. "
        f"It uses {WHOLE_NUMBER_SOLVER} for demands above {FLOAT_CEILING:,}."
    )
    if limit is not None:
        offer = f"With a full licence, set CPLEX_STUDIO_KEY, or run:\n  {upgrade_command()}"
        click.echo(why_limited(machine.versions["cplex"]) or offer)
