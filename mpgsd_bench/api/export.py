"""Writing a formulation's model as LP or MPS, or a graph as JSON. This is the command `export`."""

import re
from collections.abc import Sequence
from pathlib import Path

from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.bench.campaign.plan import chosen_sizes
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.sets import Instance, SetOptions
from mpgsd_bench.bench.instances.sizes import checked_count, parse_kinds, parse_size
from mpgsd_bench.formats.files import files_of, reading
from mpgsd_bench.formats.graphs.json_export import exact_json
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.methods.catalogue import method_for
from mpgsd_bench.methods.kinds.formulation import Formulation
from mpgsd_bench.methods.mip.export import model_text
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant

_NOT_MODELS = {
    ".csv",
    ".tsv",
    ".xlsx",
    ".xls",
    ".ods",
    ".graphml",
    ".gml",
    ".xml",
    ".m",
    ".html",
    ".png",
    ".pdf",
    ".svg",
}


def export_file(
    path: Path,
    network: NetworkOptions,
    method: str = "auto",
    file_format: str | None = None,
    output: Path | None = None,
) -> str:
    """Return the model of the graph in a file, as LP or MPS text.

    It is also written to `output`, whose suffix gives the format unless `file_format` does.
    """
    formulation = _formulation(method, network.variant)
    if output:
        if output.suffix.lower() in _NOT_MODELS and not file_format:
            raise InputError(
                f"export writes a model as .lp or .mps, or the graph as .json, and {output} is neither. "
                "For the answer, use `solve --output`."
            )
        sources = formulation.code.sources if formulation.code else ()
        check_output(output, [*files_of(path), *(Path(source.path) for source in sources)])
        if output.suffix.lower() == ".mps":
            file_format = file_format or "mps"
    graph = read_network(path, network)
    with reading(path):
        text = _text(formulation, graph, file_format or "lp")
    if output:
        write_file(output, text)
    return text


def export_graph(path: Path, network: NetworkOptions, output: Path) -> Graph:
    """Write the graph of any file in the JSON format, as the options change it, and return it."""
    check_output(output, files_of(path))
    graph = read_network(path, network, keeps_variants=True)
    with reading(path):
        text = exact_json(graph)
    write_file(output, text)
    return graph


def export_set(
    set_name: str,
    set_options: SetOptions,
    folder: Path,
    *,
    graphs: str | None = None,
    sizes: Sequence[str] = (),
    count: int | None = None,
    methods: Sequence[str] = ("auto",),
    file_format: str = "lp",
) -> list[Path]:
    """Write each method's model of each chosen instance into `folder`, and return their paths."""
    formulations = [_formulation(name, set_options.variant) for name in methods]
    kinds = parse_kinds(graphs)
    for formulation in formulations:
        formulation.check_knows(set_options.variant)
        if formulation.forests_only and "trees" not in kinds:
            raise InputError(f"{formulation.name} is only right on forests. Use `export trees`.")
    if all(formulation.forests_only for formulation in formulations):
        kinds = ["trees"]
    if folder.is_file():
        raise InputError(f"{folder} is a file, and a set's models go into a folder. Choose another --output.")
    source = open_set(set_name, set_options)
    instances: list[Instance] = []
    for kind, size in chosen_sizes(source, kinds, [parse_size(size) for size in sizes]):
        instances += source.instances(kind, size, checked_count(count))
    if not instances:
        raise InputError(f"the set {source.name} has no such graphs. Try `export all`, without --size.")
    paths = []
    for instance in instances:
        graph = instance.load()
        for formulation in formulations:
            if formulation.forests_only and instance.graphs != "trees":
                continue
            path = folder / f"{_file_name(instance, formulation)}.{file_format}"
            with reading(path):
                text = _text(formulation, graph, file_format)
            write_file(path, text)
            paths.append(path)
    return paths


def _file_name(instance: Instance, formulation: Formulation) -> str:
    words = [instance.set, *str(instance.variant).split(), instance.graphs, str(instance.size), str(instance.index)]
    if instance.name:
        words += filter(None, [instance.subfolder, Path(instance.name).stem])
    words.append(formulation.name)
    return "-".join(re.sub(r"[^\w.=-]+", "_", word).strip("_")[:80] for word in words)


def _formulation(name: str, variant: Variant) -> Formulation:
    method = method_for(name, solver="auto", variant=variant)
    if not isinstance(method, Formulation):
        raise InputError(f"{method.name} is not a formulation. Use GEN, TRE-P, GEN-P or one of your own.")
    return method


def _text(formulation: Formulation, graph: Graph, file_format: str) -> str:
    formulation.check_applies(graph, solver=None)
    return model_text(formulation.named_model(graph.whole), graph, file_format)
