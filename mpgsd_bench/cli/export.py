"""The `export` command: its options, and which of its three jobs they ask for. `api/export.py` does the work."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.network import with_network_options
from mpgsd_bench.cli.options import PATH
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.api.network import NetworkOptions


@click.command()
@click.argument("what", metavar="[FILE|trees|general|all]", required=False)
@click.option(
    "--method",
    "methods",
    multiple=True,
    default=["auto"],
    help="A formulation. For a set it repeats.  [default: GEN-P, or OUR-GEN-P for a variant]",
)
@click.option("--format", "file_format", type=click.Choice(["lp", "mps"]), help="[default: by --output, or lp]")
@click.option("--output", "-o", type=PATH, help="The file, or the folder for a set.  [default: standard output]")
@options.once("--set", "set_name", help="Write the models of this set of instances, named as for `run`.")
@click.option("--size", "sizes", multiple=True, help="Of the set, such as 5x15. Repeats.  [default: all]")
@click.option("--count", type=int, help="The first N of each size.  [default: 40]")
@options.source
@options.instances
@with_network_options
def export(
    what: str | None,
    methods: tuple[str, ...],
    file_format: str | None,
    output: Path | None,
    set_name: str | None,
    sizes: tuple[str, ...],
    count: int | None,
    source: str | None,
    instances: Path,
    network: "NetworkOptions",
) -> None:
    """Write a formulation as LP or MPS, for the graph in a file or for many instances of a set.

    Name a FILE, or choose instances with --set, --size or --count. For those, trees, general or all says which graphs,
    and --output names a folder. With --output GRAPH.json, the file's graph itself is written, for the stand-alone
    checker of certificates.

    The exit code is 2 on bad input.
    """
    from mpgsd_bench.api.export import export_set
    from mpgsd_bench.bench.instances.sets import SetOptions

    if not (set_name or sizes or count):
        if what is None:
            raise InputError("there is nothing to export. Name a file, or choose instances with --set and --size.")
        _export_one_file(Path(what), network, methods=methods, file_format=file_format, output=output)
        return

    if what not in (None, "trees", "general", "all"):
        raise InputError(f"--set, --size and --count choose instances, so leave out {what}, or leave them out.")
    if output is None:
        raise InputError("the models of a set go into a folder. Name it with --output.")
    if network.without or network.without_edges or network.supplies or network.all_lines:
        raise InputError("--without, --without-edge, --supply and --all-lines change one network. Export its file.")
    paths = export_set(
        set_name or "auto",
        SetOptions(variant=network.variant, instances=instances, source=source, encoding=network.encoding),
        output,
        graphs=what,
        sizes=sizes,
        count=count,
        methods=list(dict.fromkeys(methods)),
        file_format=file_format or "lp",
    )
    click.echo(f"Wrote {paths[0]}." if len(paths) == 1 else f"Wrote {len(paths):,} models into {output}.")


def _export_one_file(
    path: Path, network: "NetworkOptions", *, methods: tuple[str, ...], file_format: str | None, output: Path | None
) -> None:
    """Write the graph itself if the output is a .json file, and else its model."""
    from mpgsd_bench.api.export import export_file, export_graph

    if output and output.suffix.lower() == ".json" and not file_format:
        if methods != ("auto",):
            raise InputError(f"{output} would hold the graph and no model. Leave --method out, or write .lp.")
        graph = export_graph(path, network, output)
        click.echo(f"Wrote {output}, with {len(graph.ids):,} nodes and {len(graph.edges):,} edges.")
        return
    if len(methods) > 1:
        options.say(f"A file holds one model, so only {methods[-1]} is written.")
    text = export_file(path, network, method=methods[-1], file_format=file_format, output=output)
    if not output:
        click.echo(text, nl=False)
