"""Putting instances on disk: the published ones, and generated ones."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from mpgsd_bench.bench.instances import published
from mpgsd_bench.bench.instances.generator import check_size, edge_count, generate
from mpgsd_bench.bench.instances.sizes import COUNT, SIZES, checked_count, parse_kinds, parse_size
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.formats.graphs.json_format import to_json
from mpgsd_bench.formats.text import write_file
from mpgsd_bench.problem.errors import InputError


def fetch_published(folder: Path, source: str | None) -> int:
    """Fetch the instances unless all are there and intact. Returns their number."""
    if source:
        published.check_source(source)
    if not published.is_intact(folder):
        published.fetch(folder, source)
    return len(published.digests())


def write_generated(
    folder: Path, set_name: str, kind: str, sizes: Sequence[str], count: int, degree: float | None = None
) -> int:
    """Write generated instances as JSON files, and return how many. Every size is checked before the first.

    Graphs of a `degree` are general ones. They go into a subfolder of their own, so that tables keep them apart.
    """
    if degree is not None and kind == "trees":
        raise InputError("--degree is for general graphs, since a tree's is fixed. Use `generate general`.")
    kinds = parse_kinds(kind) if degree is None else ["general"]
    chosen = dict.fromkeys(map(parse_size, sizes)) or SIZES
    for size in chosen:
        check_size(size)
        if degree is not None:
            edge_count(size, degree)
    wanted = list(product(kinds, chosen, range(checked_count(count) or COUNT)))
    for graphs, size, index in wanted:
        graph = generate(graphs, size, index, planted=traits(set_name).is_planted, degree=degree)
        write_file(folder / subfolder(graphs, degree) / f"{size}_{index}.json", to_json(graph))
    return len(wanted)


def subfolder(graphs: str, degree: float | None) -> str:
    """Return the name of the subfolder that `write_generated` uses for a kind of graph, or for a mean degree."""
    return graphs if degree is None else f"degree-{degree:.15g}"
