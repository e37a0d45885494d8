"""Which open solver is faster on the paper's formulations, on sizes that the pip CPLEX does not admit."""

from statistics import geometric_mean

from benchmarks.common import capped_ms, show, solve
from mpgsd_bench.datasets.sizes import VARIANTS

SAMPLE = {
    "trees": ("5x25", "5x50", "10x30", "10x50", "10x100", "25x75", "25x125", "50x150"),
    "general": ("2x40", "5x15", "5x25", "10x30"),
}


def main() -> None:
    runs = [
        run
        for graphs, sizes in SAMPLE.items()
        for size in sizes
        for solver in ("highs", "cpsat")
        for run in solve("published", [graphs], [size], VARIANTS[graphs], 2, 10, solver)
    ]
    rows = []
    for method in (*VARIANTS["trees"], "all"):
        rows.append([method])
        for solver in ("highs", "cpsat"):
            own = [run for run in runs if run.solver == solver and method in (run.method, "all")]
            solved = sum(run.status == "optimal" for run in own)
            rows[-1] += [f"{solved}/{len(own)}", f"{geometric_mean(map(capped_ms, own)):,.0f}"]
    show(["Formulation", "HiGHS solved", "Geometric mean, ms", "CP-SAT solved", "Geometric mean, ms"], rows)
