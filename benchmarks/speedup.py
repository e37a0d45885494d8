"""EXACT against GEN-P on the first published instance of each size with 100 or more demand nodes, 20 s limit."""

from statistics import geometric_mean

from benchmarks.common import capped_ms, show, solve
from mpgsd_bench.datasets.sizes import KINDS, SIZES


def main() -> None:
    sizes = [str(size) for size in SIZES if size.demand >= 100]
    runs = solve("published", KINDS, sizes, ["EXACT", "GEN-P"], 1, 20)
    rows = []
    for kinds in (["trees"], ["general"], KINDS):
        ours, theirs = ([r for r in runs if r.graphs in kinds and r.method == name] for name in ("EXACT", "GEN-P"))
        fast, slow = (geometric_mean(map(capped_ms, side)) for side in (ours, theirs))
        least = min(capped_ms(b) / capped_ms(a) for a in ours for b in theirs if a.place == b.place)
        solved = f"{sum(run.status == 'optimal' for run in theirs)}/{len(theirs)} on {theirs[0].solver}"
        rows.append(
            [" and ".join(kinds), solved, f"{slow:,.0f}", f"{fast:.2f}", f"{slow / fast:,.0f}", f"{least:,.0f}"]
        )
    show(["Graphs", "GEN-P solved", "GEN-P, ms", "EXACT, ms", "Ratio of geometric means", "Least ratio"], rows)
