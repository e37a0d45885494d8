"""EXACT with and without the step `cut`, 30 s a graph, on unplanted general graphs that it was not tuned on."""

from statistics import fmean

from benchmarks.common import show
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import loading, search
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import verify

SECONDS = 30


def gap(graph: Graph, without: list[str]) -> int:
    answer = search.run(graph, search.Effort(SECONDS, seed=0), without=without)
    return answer.bound - verify(graph, answer.partition, answer.feeds)


def main() -> None:
    loading.warm_up()
    rows = []
    for size in (Size(50, 250), Size(100, 500)):
        graphs = [instance.load() for instance in open_set("unplanted").instances("general", size)[-8:]]
        pairs = [(gap(graph, []), gap(graph, ["cut"])) for graph in graphs]
        means = (f"{fmean(gaps):.1f}" for gaps in zip(*pairs, strict=True))
        rows.append([size, len(pairs), *means, sum(a < b for a, b in pairs), sum(a > b for a, b in pairs)])
    show(["Size", "Graphs", "Mean gap with, units", "Without", "Smaller with", "Smaller without"], rows)
