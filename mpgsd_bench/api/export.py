"""Writing a formulation's model as LP or MPS. This is the command `export`."""

from pathlib import Path

from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.formats.files import files_of, reading
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.methods import NATIVE, method_for
from mpgsd_bench.methods.formulation import Formulation
from mpgsd_bench.mip.export import model_text
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_NOT_MODELS = (
    *(".csv", ".tsv", ".xlsx", ".xls", ".ods", ".json", ".graphml", ".gml", ".xml", ".m"),
    *(".html", ".png", ".pdf", ".svg"),
)


def export_file(
    path: Path,
    network: NetworkOptions,
    method: str = "auto",
    file_format: str | None = None,
    output: Path | None = None,
) -> str:
    """The model of the graph in a file, as text. It is also written to `output`, whose name can give the format."""
    if output:
        if output.suffix.lower() in _NOT_MODELS and not file_format:
            raise InputError(
                f"export writes a model as .lp or .mps, and {output} is neither. For the answer, use `solve --output`."
            )
        check_output(output, files_of(path))
        if output.suffix.lower() == ".mps":
            file_format = file_format or "mps"
    formulation, graph = _formulation(method, network), read_network(path, network)
    with reading(path):
        text = _text(formulation, graph, file_format or "lp")
    if output:
        write_file(output, text)
    return text


def _formulation(name: str, network: NetworkOptions) -> Formulation:
    method = method_for(name, "auto", network.variant)
    if not isinstance(method, Formulation):
        raise InputError(f"{method.name} is not a formulation. Use GEN, TRE-P, GEN-P or one of your own.")
    return method


def _text(formulation: Formulation, graph: Graph, file_format: str) -> str:
    formulation.check_applies(graph, NATIVE)
    return model_text(formulation.named_model(graph.whole), graph, file_format)
