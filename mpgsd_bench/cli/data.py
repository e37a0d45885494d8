"""The commands about what is at hand: `fetch`, `generate` and `solvers`."""

from pathlib import Path

import click

from mpgsd_bench.cli import options


@click.command()
@options.source
@options.instances
def fetch(source: str | None, instances: Path) -> None:
    """Get the published instances, and check each one.

    It downloads about 45 MB, and unpacks 139 MB. A source is a URL, a zip or tar archive, or a folder, and holds
    lowConnectivity/ (the trees) and highConnectivity/ (the general graphs) at any depth. A named source that fails is
    an error, with exit code 2. A download that breaks off is tried twice more, after the wait that the server asks for.
    Nothing is put in place until all 1,920 graphs match their digests.
    """
    from mpgsd_bench.api.data import fetch_published

    folder = instances / "published"
    count = fetch_published(folder, source)
    click.echo(f"{count:,} published instances are in {folder}, and match their digests.")


@click.command()
@options.optional_kind
@click.option("--size", "sizes", multiple=True, help="Any size, such as 1000x20000. Repeats.  [default: all 24]")
@click.option("--count", type=int, default=40, show_default=True, help="Instances of each size.")
@options.once(
    "--set",
    "set_name",
    type=click.Choice(["generated", "unplanted"]),
    default="generated",
    help="With a planted optimum, or without one.  [default: generated]",
)
@click.option(
    "--degree",
    type=float,
    help="Make general graphs of this mean degree, in the subfolder degree-D.  [default: as the paper's, 3.5 to 3.9]",
    metavar="D",
)
@options.instances
def generate(
    kind: str, sizes: tuple[str, ...], count: int, set_name: str, degree: float | None, instances: Path
) -> None:
    """Write generated instances as files. `run` needs no files: it makes the same graphs itself.

    Those of another --degree are run with `run general --set FOLDER`.
    """
    from mpgsd_bench.api.data import subfolder, write_generated
    from mpgsd_bench.display.words import counted

    folder = instances / set_name
    written = write_generated(folder, set_name, kind, sizes=sizes, count=count, degree=degree)
    if degree is not None:
        folder /= subfolder(kind, degree)
    click.echo(f"Wrote {counted(written, 'instance')} under {folder}.")


@click.command()
def solvers() -> None:
    """List the solvers, with version and licence limit."""
    from mpgsd_bench.api.solvers import describe_solvers

    click.echo(describe_solvers())
