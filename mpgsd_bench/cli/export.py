"""The `export` command."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli.network import with_network_options
from mpgsd_bench.cli.options import PATH

if TYPE_CHECKING:
    from mpgsd_bench.api.network import NetworkOptions


@click.command()
@click.argument("file", type=PATH)
@click.option("--method", default="auto", help="A formulation.  [default: GEN-P, or OUR-GEN-P for a variant]")
@click.option("--format", "file_format", type=click.Choice(["lp", "mps"]), help="[default: by --output, or lp]")
@click.option("--output", "-o", type=PATH, help="[default: standard output]")
@with_network_options
def export(file: Path, method: str, file_format: str | None, output: Path | None, network: "NetworkOptions") -> None:
    """Write a formulation of a graph as LP or MPS."""
    from mpgsd_bench.api.export import export_file

    text = export_file(file, network, method, file_format, output)
    if not output:
        click.echo(text, nl=False)
