"""Which cells a `run` covers, and on which solver."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter
from pathlib import Path

from mpgsd_bench.bench.execution.choice import admits, choose_solver
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet
from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, SIZES, Size
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import NATIVE
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip import solvers
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.released import as_in_this_copy
from mpgsd_bench.problem.errors import InputError

QUICK_SIZES = {
    "trees": ("2x6", "2x10", "2x20", "2x40", "5x15", "5x25", "5x50", "10x30", "10x50", "25x75", "50x150"),
    "general": ("2x6", "2x10", "2x20", "2x40", "5x15", "10x30"),
}
"""Where `--quick` runs formulations. Other methods run on every size."""
_GENERAL_FACTOR = 4
"""A general graph is about as hard as a tree with this many times its demand nodes."""


@dataclass(frozen=True)
class PlannedCell:
    """One method on the instances of one size, with one seed.

    `left_out` counts the instances that the solver's licence does not admit, with `--only-admitted`.
    """

    graphs: str
    size: Size
    method: Method
    solver: Solver | None
    instances: Sequence[Instance]
    seed: int = 0
    left_out: int = 0
    refusal: str | None = None
    """Why the solver that was asked for can't take the cell."""
    not_chosen: int = 0
    """The instances of the size that `--index` leaves out."""

    @property
    def count(self) -> int:
        return len(self.instances) + self.left_out + self.not_chosen

    @property
    def subfolder(self) -> str:
        return self.instances[0].subfolder

    @property
    def solver_name(self) -> str:
        return self.solver.name if self.solver else NATIVE


@dataclass(frozen=True)
class Request:
    """Empty `sizes` or `methods`, and no `solver`, mean the defaults."""

    kinds: Sequence[str]
    sizes: Sequence[Size] = ()
    methods: Sequence[Method] = ()
    count: int | None = None
    solver: Solver | None = None
    quick: bool = False
    seeds: Sequence[int] = (0,)
    only_admitted: bool = False
    with_exact: bool = True
    """Among the default methods."""
    indices: Sequence[int] = ()
    """Only these instances of each size, if any are named."""
    marks_edits: bool = True
    """A gate does not, since comparing an edited method with the original is its job."""


def plan(source: InstanceSet, request: Request, machine: Machine) -> list[PlannedCell]:
    """Easy sizes come first. A campaign refines that order by its estimates."""
    rows = chosen_sizes(source, request.kinds, request.sizes)
    request = replace(request, methods=_told_apart(request.methods))
    _check(source, request)
    cells = []
    for graphs, size in rows:
        for cell in _row(source, request, graphs, size, machine):
            cells += [replace(cell, seed=seed) for seed in dict.fromkeys(request.seeds)]
    found = {instance.index for cell in cells for instance in cell.instances}
    if (missing := sorted(set(request.indices) - found)) and not request.only_admitted:
        raise InputError(f"this plan has no instance {missing[0]}. Indices run from 0 to below --count.")
    if not cells and request.only_admitted and request.solver:
        raise InputError(f"{request.solver.name} admits none of these models. Choose a smaller --size.")
    if not cells:
        raise InputError(f"the set {source.name} has no such graphs. Try `run all`, without --size.")
    if request.marks_edits:
        in_this_copy = as_in_this_copy(cell.method for cell in cells)
        cells = [replace(cell, method=in_this_copy[cell.method]) for cell in cells]
    return sorted(cells, key=lambda cell: cell.size.demand * (_GENERAL_FACTOR if cell.graphs == "general" else 1))


def chosen_sizes(source: InstanceSet, kinds: Sequence[str], sizes: Sequence[Size]) -> list[tuple[str, Size]]:
    """Each kind of graph with each of the `sizes`, or with all of the set's if there are none."""
    known = {size for graphs in kinds for size in source.sizes(graphs)}
    for size in sizes:
        if size not in known:
            names = ", ".join(map(str, sorted(known))) or "none"
            raise InputError(
                f"the {source.name} set has no size {size}. Its sizes are {names}. "
                "For another, use `generate` and give its folder to --set."
            )
    return [(graphs, size) for graphs in kinds for size in dict.fromkeys(sizes or source.sizes(graphs))]


def _told_apart(methods: Sequence[Method]) -> list[Method]:
    """Files of one name get as much of their paths into their origins as tells them apart."""
    files = {method: Path(method.code.place) for method in methods if method.code and method.code.folders}
    found = []
    for method in dict.fromkeys(methods):
        twins = {str(files[other]) for other in files if (other.name, other.origin) == (method.name, method.origin)}
        if method in files and method.code and len(twins) > 1:
            path = files[method].relative_to(os.path.commonpath(twins)).as_posix()
            method = replace(method, origin=f"{path}:{method.code.attribute}")
        found.append(method)
    return found


def _check(source: InstanceSet, request: Request) -> None:
    if request.only_admitted and request.solver is None:
        raise InputError("--only-admitted is for one solver's licence. Add --solver cplex.")
    names = [(method.name, method.origin) for method in dict.fromkeys(request.methods)]
    for method in request.methods:
        method.check_knows(source.options.variant)
        if names.count((method.name, method.origin)) > 1:
            raise InputError(f"two methods are called {method.name}. Give each a `name` of its own.")
        if method.forests_only and "trees" not in request.kinds:
            raise InputError(
                f"{method.name} is only right on forests, and general graphs have cycles. Use `run trees`."
            )


def _row(source: InstanceSet, request: Request, graphs: str, size: Size, machine: Machine) -> list[PlannedCell]:
    instances = source.instances(graphs, size, request.count)
    if request.indices and request.count is None:  # A stored row's `count` must not make its size look larger.
        instances = [instance for instance in instances if instance.index <= max(request.indices)]
    if not instances:
        return []
    methods = _methods(source, request, graphs, size)
    solver = None
    if any(method.uses_solver for method in methods):
        solver = _row_solver(source, request.solver, source.instances(graphs, size), machine)
    cells = []
    for own, method in product(grouped(instances, attrgetter("subfolder")).values(), methods):
        chosen = [instance for instance in own if instance.index in request.indices or not request.indices]
        cell = PlannedCell(graphs, size, method, solver if method.uses_solver else None, chosen)
        cell = replace(cell, not_chosen=len(own) - len(chosen))
        if cell.solver and request.only_admitted:
            admitted = [instance for instance in chosen if admits(cell.solver, method, instance.load())]
            cell = replace(cell, instances=admitted, left_out=len(chosen) - len(admitted))
        elif cell.solver and request.solver:
            cell = replace(cell, refusal=_why_refused(source, cell, cell.solver))
        if cell.instances:
            cells.append(cell)
    return cells


def _default_methods(source: InstanceSet, graphs: str) -> list[Method]:
    if source.traits.has_networks:
        formulations: Sequence[str] = ()
    elif any(source.options.variant):
        formulations = ("OUR-FLOW", "OUR-GEN-P")
    else:
        formulations = PAPER_FORMULATIONS[graphs][::-1]
    return [BUILT_IN[name] for name in (*formulations, "EXACT")]


def _methods(source: InstanceSet, request: Request, graphs: str, size: Size) -> list[Method]:
    methods = list(dict.fromkeys(request.methods or _default_methods(source, graphs)))
    if not request.with_exact:
        methods = [method for method in methods if method.uses_solver]
    if graphs != "trees":
        methods = [method for method in methods if not method.forests_only]
    is_hard = source.traits.has_paper_sizes and size in SIZES and str(size) not in QUICK_SIZES[graphs]
    if request.quick and is_hard and not request.sizes:
        methods = [method for method in methods if not method.uses_solver]
    return methods


def _row_solver(source: InstanceSet, asked: Solver | None, row: Sequence[Instance], machine: Machine) -> Solver:
    """One solver for the whole row, whichever methods and how many instances were asked for."""
    graphs = (instance.load() for instance in row)
    if any(source.options.variant):
        return choose_solver(asked, graphs, BUILT_IN["OUR-GEN-P"], machine)
    if source.traits.has_paper_sizes and asked is None:
        # These graphs hold small values only, so they are read no further than the licence requires.
        first = machine.solvers[solvers.PAPER_SOLVER]
        admitted = first.size_limit is None or all(admits(first, BUILT_IN["GEN"], graph) for graph in graphs)
        return first if admitted else machine.solvers[solvers.OPEN_SOLVER]
    return choose_solver(asked, graphs, BUILT_IN["GEN"], machine)


def _why_refused(source: InstanceSet, cell: PlannedCell, solver: Solver) -> str | None:
    """A solver that was asked for by name never falls back, so say now what it can't take."""
    if source.traits.has_paper_sizes and solver.size_limit is None:
        return None
    for instance in cell.instances:
        graph = instance.load()
        try:
            cell.method.check_applies(graph, solver)
        except InputError as error:
            where = instance.name or f"{cell.graphs} {cell.size} #{instance.index}"
            return f"{cell.method.name} on {where}: {error}"
    return None
