"""The small fixed workload that `check` measures. It is generated, so it needs no download."""

import contextlib
from collections.abc import Sequence

from mpgsd_bench.campaign.plan import Cell, Request, plan
from mpgsd_bench.campaign.runner import Campaign
from mpgsd_bench.datasets.sets import Generated
from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, parse_size
from mpgsd_bench.execution.job import Limits
from mpgsd_bench.execution.pool import LocalPool
from mpgsd_bench.methods import BUILT_IN, NATIVE
from mpgsd_bench.runs.machine import Machine
from mpgsd_bench.runs.record import Run
from mpgsd_bench.solving.settings import Settings

_COUNT = 5
_TIME_LIMIT = 60.0
# HiGHS has no deterministic clock, but on one thread its simplex iterations repeat. SCIP is an extra.
_ROWS = (
    ("generated", "trees", "2x20", "cplex"),
    ("generated", "trees", "5x15", "cplex"),
    ("generated", "general", "2x10", "cplex"),
    ("generated", "trees", "10x30", "highs"),
    ("generated", "general", "2x10", "highs"),
    ("generated", "trees", "10x30", "cpsat"),
    ("generated", "general", "5x15", "cpsat"),
    ("generated", "trees", "100x2000", NATIVE),
    ("generated", "general", "100x500", NATIVE),
    ("generated", "general", "100x2000", NATIVE),
    ("unplanted", "trees", "50x500", NATIVE),
    ("unplanted", "general", "25x75", NATIVE),
)


def expected_versions(machine: Machine) -> dict[str, str]:
    return {
        solver: machine.solver_version("exact" if solver == NATIVE else "formulation", solver) for *_, solver in _ROWS
    }


def measure() -> list[Run]:
    cells: list[Cell] = []
    with contextlib.closing(LocalPool(1)) as pool:
        for name, graphs, size, solver in _ROWS:
            names: Sequence[str] = ["EXACT"] if solver == NATIVE else PAPER_FORMULATIONS[graphs]
            request = Request([graphs], [parse_size(size)], [BUILT_IN[method] for method in names], _COUNT, solver)
            cells += plan(Generated(name), request, pool.machine())
        campaign = Campaign(cells, Settings(_TIME_LIMIT), Limits(), pool.machine())
        campaign.solve(pool, lambda run: None)
    return campaign.runs
