"""Putting instances on disk: the published ones, and generated ones."""

from collections.abc import Sequence
from pathlib import Path

from mpgsd_bench.bench.instances import published
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.sizes import SIZES, checked_count, parse_kinds, parse_size
from mpgsd_bench.formats.graphs.json_format import to_json
from mpgsd_bench.formats.text import write_file


def fetch_published(folder: Path, source: str | None) -> int:
    """Fetch the instances unless all are there and intact. Returns their number."""
    if source:
        published.check_source(source)
    if not published.is_intact(folder):
        published.fetch(folder, source)
    return len(published.digests())


def write_generated(folder: Path, set_name: str, kind: str, sizes: Sequence[str], count: int) -> int:
    """Returns the number of files written. Every size is checked before the first."""
    source = open_set(set_name)
    wanted = [
        instance
        for graphs in parse_kinds(kind)
        for size in dict.fromkeys(map(parse_size, sizes)) or SIZES
        for instance in source.instances(graphs, size, checked_count(count))
    ]
    for instance in wanted:
        write_file(folder / instance.graphs / f"{instance.size}_{instance.index}.json", to_json(instance.load()))
    return len(wanted)
