"""What a certificate that needs no search adds to `solve`, on generated graphs of 1000×20000. Medians of five."""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import command_seconds, show
from mpgsd_bench import Graph
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import KINDS, Size
from mpgsd_bench.formats.graphs.json_format import to_json


def row(title: str, graph: Graph) -> list[str]:
    """The two commands take turns, so that the machine's load hits both alike."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.json")
        path.write_text(to_json(graph))
        certifying = "--certificate", Path(folder, "proof.json")
        rounds = [(command_seconds("solve", path), command_seconds("solve", path, *certifying)) for _ in range(5)]
    plain, certified = map(median, zip(*rounds, strict=True))
    return [title, f"{plain:.1f}", f"{certified:.1f}", f"{median(second / first for first, second in rounds):.2f}"]


def main() -> None:
    rows = []
    for graphs in KINDS:
        graph = generate(graphs, Size(1000, 20000), 0)
        roomy = Graph({node: 10 * capacity for node, capacity in graph.supply.items()}, graph.demand, graph.edges)
        rows += [row(f"{graphs}, every supply full", graph), row(f"{graphs}, all demand served", roomy)]
    show(["Graph", "solve, s", "With --certificate, s", "Ratio"], rows)
