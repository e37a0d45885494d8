"""The `export` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.network import network_options, posed
from mpgsd_bench.cli.options import PATH
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    pass

_NOT_MODELS = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xls",
    ".ods",
    ".json",
    ".graphml",
    ".gml",
    ".xml",
    ".m",
    ".html",
    ".png",
    ".pdf",
    ".svg",
)


@click.command()
@click.argument("file", type=PATH)
@click.option("--method", help="A formulation, ours or yours.  [default: GEN-P, or OUR-GEN-P for a variant]")
@click.option("--format", "form", type=click.Choice(["lp", "mps"]), help="[default: by --output, or lp]")
@click.option("--output", "-o", type=PATH, help="[default: standard output]")
@network_options
def export(file: Path, method: str | None, form: str | None, output: Path | None, **given: Any) -> None:
    """Write a formulation of a graph as LP or MPS."""
    from mpgsd_bench.formats.files import reading
    from mpgsd_bench.formats.text import write_file
    from mpgsd_bench.methods import NATIVE, check_applies, method_for
    from mpgsd_bench.methods.formulation import named_model
    from mpgsd_bench.mip.export import model_text

    if output and output.suffix.lower() in _NOT_MODELS and not form:
        raise InputError(
            f"export writes a model as .lp or .mps, and {output} is neither. For the answer, use `solve --output`."
        )
    formulation, graph = method_for(method or "auto", "auto", options.variant(given)), posed(file, given)
    with reading(file):
        check_applies(formulation, graph, NATIVE)
        model = named_model(formulation, graph.whole)
    text = model_text(model, graph, form or ("mps" if output and output.suffix.lower() == ".mps" else "lp"))
    if output:
        write_file(output, text)
    else:
        click.echo(text, nl=False)
