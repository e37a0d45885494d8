"""The solves of the built-in workload, which guards this package itself. They are generated, and need no download.

A `Workload` that `is_built_in` chooses among them by its kind of graph, its methods and its solver. A baseline has all
of `_ROWS`. A comparison of commits repeats its solves in every round, and so has the few of `_TIMED`.
"""

import contextlib
from dataclasses import replace
from typing import NamedTuple

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import PlannedCell, Planner
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pool import LocalPool
from mpgsd_bench.bench.gates.solving import SolveCounter
from mpgsd_bench.bench.gates.workload import TIME_LIMIT, Workload
from mpgsd_bench.bench.instances.catalogue import SETS
from mpgsd_bench.bench.instances.sets import SetOptions
from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, parse_size
from mpgsd_bench.bench.runs.record import NATIVE, Run
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.variant import PLAIN, Variant

_NO_SUCH_SOLVES = "the built-in workload has no such solves. To make a workload of your own, add --set."


class _Row(NamedTuple):
    """One size of a generated set, of which the first `instances` are solved."""

    set: str
    graphs: str
    size: str
    solver: str
    instances: int = 5
    variant: Variant = PLAIN
    skipped: int = 0
    """So many of those are left out, from the first on. Only EXACT's rows use it."""


# Add rows freely, but change none: a baseline is judged only if all of its graphs are still here.
_ROWS = (
    # HiGHS has no deterministic clock, but on one thread its simplex iterations repeat. SCIP is an extra.
    _Row("generated", "trees", "2x20", "cplex"),
    _Row("generated", "trees", "5x15", "cplex"),
    _Row("generated", "general", "2x10", "cplex"),
    _Row("generated", "trees", "10x30", "highs"),
    _Row("generated", "general", "2x10", "highs"),
    _Row("generated", "trees", "10x30", "cpsat"),
    _Row("generated", "general", "5x15", "cpsat"),
    # Between them, EXACT's rows run every step. These need only the tree method and bidding.
    _Row("generated", "trees", "100x2000", NATIVE),
    _Row("generated", "general", "100x500", NATIVE),
    _Row("generated", "general", "100x2000", NATIVE),
    _Row("unplanted", "trees", "50x500", NATIVE),
    # Small regions, which are priced and listed.
    _Row("unplanted", "general", "25x75", NATIVE),
    # Prices leave a gap here, which cuts close.
    _Row("unplanted", "general", "10x50", NATIVE, instances=4, skipped=3),
    # Feeders, which are shrunk and get tariffs. The third of the smaller ones is a tree with large values.
    _Row("feeders", "general", "5x95", NATIVE, instances=3),
    _Row("feeders", "general", "2x8", NATIVE, instances=3),
    # Meshed networks, which get finer flow bounds and CP-SAT.
    _Row("unplanted", "general", "2x40", NATIVE),
    _Row("unplanted", "general", "2x40", NATIVE, instances=2, variant=Variant(priorities=True)),
    _Row("unplanted", "general", "5x25", NATIVE, instances=2, variant=Variant(line_limits=True)),
)


_TIMED = (
    Workload(
        kind="trees", methods=("GEN", "TRE-P", "GEN-P"), set="generated", sizes=("2x40", "5x15", "10x30"), count=3
    ),
    Workload(kind="all", methods=("EXACT",), set="generated", sizes=("50x1000", "100x2000"), count=5),
)
METHODS = {method for workload in _TIMED for method in workload.methods}


def _has_method(workload: Workload, method: str) -> bool:
    return not workload.methods or method in map(str.upper, workload.methods)


def includes(workload: Workload, graphs: str, method: str, solver: str) -> bool:
    """Whether a built-in workload's kind, methods and solver admit such a solve. EXACT goes with any solver."""
    is_on_the_solver = workload.solver == "auto" or solver in (workload.solver, NATIVE)
    return workload.kind in ("all", graphs) and _has_method(workload, method) and is_on_the_solver


def timed_parts(workload: Workload) -> list[Workload]:
    """The calls of `run` that a built-in workload stands for in each round of a comparison of commits."""
    parts = []
    for part in _TIMED:
        methods = [method for method in part.methods if _has_method(workload, method)]
        kind = part.kind if workload.kind == "all" else workload.kind
        if methods and part.kind in ("all", kind):
            parts.append(replace(part, kind=kind, methods=methods, solver=workload.solver, setup=workload.setup))
    if not parts:
        raise InputError(_NO_SUCH_SOLVES)
    return parts


def solve(workload: Workload, progress: SolveCounter) -> list[Run]:
    """Make a built-in workload's solves for a baseline, in one worker. Nothing is reused, and nothing stored."""
    if workload.setup:
        raise InputError("--setup needs --against, or a workload of your own. Choose one with --set and --method.")
    with contextlib.closing(LocalPool(1)) as pool:
        chosen = [
            cell
            for cell in cells(pool.machine())
            if includes(workload, cell.graphs, cell.method.name, cell.solver_name)
        ]
        if not chosen:
            raise InputError(_NO_SUCH_SOLVES)
        progress.plan(sum(len(cell.instances) for cell in chosen), workload)
        campaign = Campaign(chosen, RunOptions(time_limit=TIME_LIMIT, identifies_model=True), pool.machine())
        campaign.solve(pool, lambda run: progress.reach(progress.done + 1))
    return campaign.runs


def _cells_of(row: _Row, machine: Machine) -> list[PlannedCell]:
    if row.solver != NATIVE:
        options = RunOptions(
            kind=row.graphs,
            set_name=row.set,
            sizes=[row.size],
            count=row.instances,
            line_limits=row.variant.line_limits,
            priorities=row.variant.priorities,
            methods=PAPER_FORMULATIONS[row.graphs],
            solver=row.solver,
        )
        return Planner(options, machine).cells()
    # EXACT needs no planning, which would admit only the set's usual sizes.
    size = parse_size(row.size)
    instances = SETS[row.set](SetOptions(row.variant)).instances(row.graphs, size, row.instances)[row.skipped :]
    return [PlannedCell(row.graphs, size, BUILT_IN["EXACT"], solver=None, instances=instances)]


def cells(machine: Machine) -> list[PlannedCell]:
    """Plan every cell of the built-in baseline, with the machine's solvers."""
    return [cell for row in _ROWS for cell in _cells_of(row, machine)]
