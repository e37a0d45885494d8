"""EXACT without `neighbourhood` and without `cut`, for 20 s of CPU time on graphs that it was not tuned on."""

from statistics import fmean

from benchmarks.common import show
from benchmarks.steps import served_and_bound
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import loading

SECONDS = 20
INDICES = range(100, 108)
"""The unplanted set has 0 to 39."""
WITHOUT = {"All steps": [], "Without neighbourhood": ["neighbourhood"], "Without cut": ["cut"]}


def main() -> None:
    loading.warm_up()
    rows = []
    for size in (Size(50, 250), Size(100, 500)):
        graphs = [generate("general", size, index, planted=False) for index in INDICES]
        for name, without in WITHOUT.items():
            results = [served_and_bound(graph, SECONDS, without) for graph in graphs]
            gaps = [bound - served for served, bound in results]
            rows.append([size, name, f"{fmean(gaps):.1f}", " ".join(map(str, gaps))])
    show(["Size", "EXACT", "Mean gap, units", "Each gap"], rows)
