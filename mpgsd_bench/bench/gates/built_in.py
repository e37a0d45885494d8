"""The workloads that guard this package itself. They are generated, so they need no download."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mpgsd_bench.bench.campaign.plan import PlannedCell, Request, plan
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pool import LocalPool
from mpgsd_bench.bench.gates.solving import SolveCounter
from mpgsd_bench.bench.gates.workload import TIME_LIMIT, Workload
from mpgsd_bench.bench.instances.catalogue import SETS
from mpgsd_bench.bench.instances.sets import SetOptions
from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, parse_size
from mpgsd_bench.bench.runs.record import NATIVE, Run
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.solving.settings import Settings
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
    _Row("unplanted", "general", "10x50", NATIVE, 4, skipped=3),
    # Feeders, which are shrunk and get tariffs. The third of the smaller ones is a tree with large values.
    _Row("feeders", "general", "5x95", NATIVE, 3),
    _Row("feeders", "general", "2x8", NATIVE, 3),
    # Meshed networks, which get finer flow bounds and CP-SAT.
    _Row("unplanted", "general", "2x40", NATIVE),
    _Row("unplanted", "general", "2x40", NATIVE, 2, Variant(priorities=True)),
    _Row("unplanted", "general", "5x25", NATIVE, 2, Variant(line_limits=True)),
)


_TIMED = (
    Workload("trees", ("GEN", "TRE-P", "GEN-P"), "generated", ("2x40", "5x15", "10x30"), 3),
    Workload("all", ("EXACT",), "generated", ("50x1000", "100x2000"), 5),
)
"""For a comparison of commits, which repeats it in every round."""
METHODS = {method for workload in _TIMED for method in workload.methods}


@dataclass(frozen=True)
class BuiltIn:
    """The built-in workload, or the part of it that has one kind of graph, some of its methods, or one solver."""

    kind: str = "all"
    methods: Sequence[str] = ()
    solver: str = "auto"
    setup: str = ""

    def __str__(self) -> str:
        return f"{', '.join(self.methods)} in the built-in workload" if self.methods else "the built-in workload"

    def _has_method(self, method: str) -> bool:
        return not self.methods or method in map(str.upper, self.methods)

    def has(self, graphs: str, method: str, solver: str) -> bool:
        is_on_the_solver = self.solver == "auto" or solver in (self.solver, NATIVE)
        return self.kind in ("all", graphs) and self._has_method(method) and is_on_the_solver

    def timed(self) -> list[Workload]:
        """For a comparison of commits."""
        found = []
        for workload in _TIMED:
            methods = list(filter(self._has_method, workload.methods))
            kind = workload.kind if self.kind == "all" else self.kind
            if methods and workload.kind in ("all", kind):
                found.append(replace(workload, kind=kind, methods=methods, solver=self.solver, setup=self.setup))
        if not found:
            raise InputError(_NO_SUCH_SOLVES)
        return found

    def solve(self, progress: SolveCounter) -> list[Run]:
        """For a baseline. Nothing is reused, and nothing stored."""
        if self.setup:
            raise InputError("--setup needs --against, or a workload of your own. Choose one with --set and --method.")
        with contextlib.closing(LocalPool(1)) as pool:
            own = [cell for cell in cells(pool.machine()) if self.has(cell.graphs, cell.method.name, cell.solver_name)]
            if not own:
                raise InputError(_NO_SUCH_SOLVES)
            progress.plan(sum(len(cell.instances) for cell in own), self)
            campaign = Campaign(own, Settings(TIME_LIMIT, identifies_model=True), Limits(), pool.machine())
            campaign.solve(pool, lambda run: progress.reach(progress.done + 1))
        return campaign.runs


def _cells_of(row: _Row, machine: Machine) -> list[PlannedCell]:
    source = SETS[row.set](SetOptions(row.variant))
    size = parse_size(row.size)
    if row.solver == NATIVE:  # needs no planning, which would admit only the set's usual sizes
        instances = source.instances(row.graphs, size, row.instances)[row.skipped :]
        return [PlannedCell(row.graphs, size, BUILT_IN["EXACT"], None, instances)]
    methods = [BUILT_IN[name] for name in PAPER_FORMULATIONS[row.graphs]]
    return plan(source, Request([row.graphs], [size], methods, row.instances, machine.solvers[row.solver]), machine)


def cells(machine: Machine) -> list[PlannedCell]:
    return [cell for row in _ROWS for cell in _cells_of(row, machine)]
