"""`python -m benchmarks.best_known > mpgsd_bench/datasets/best_known.csv`: the best of the reference runs."""

from operator import attrgetter
from pathlib import Path

from mpgsd_bench.campaign.store import read_runs
from mpgsd_bench.datasets.sizes import parse_size
from mpgsd_bench.reports.selection import grouped

if __name__ == "__main__":
    runs = [run for run in read_runs(Path("results/reference")) if run.set == "unplanted"]
    runs.sort(key=lambda run: (run.graphs, parse_size(run.size), run.index))
    print("graphs,size,index,digest,objective,bound")
    for key, same in grouped(runs, attrgetter("graphs", "size", "index", "digest")).items():
        bound = min(run.bound for run in same if run.bound is not None)
        print(*key, max(run.objective or 0 for run in same), bound, sep=",")
