"""Which cells a `run` covers, and on which solver.

A *row* is the instances of one kind of graph and one size, as in the paper's tables. A *cell* is one method on a row,
with one seed. All the formulations of a row run on one solver, so that their times can be compared.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.execution.choice import admits, choose_solver, find_solver
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet
from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, SIZES, Size, parse_kinds, parse_size
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import NATIVE
from mpgsd_bench.methods.catalogue import BUILT_IN, find_method
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip import solvers
from mpgsd_bench.methods.mip.solvers.interface import ModelTooLarge, Solver
from mpgsd_bench.methods.released import as_in_this_copy
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.ranges import whole_number

QUICK_SIZES = {
    "trees": ("2x6", "2x10", "2x20", "2x40", "5x15", "5x25", "5x50", "10x30", "10x50", "25x75", "50x150"),
    "general": ("2x6", "2x10", "2x20", "2x40", "5x15", "10x30"),
}
"""Where `--quick` runs formulations. Other methods run on every size."""
_GENERAL_FACTOR = 4
"""A general graph is about as hard as a tree with this many times its demand nodes."""
_LAST_INDEX = 99_999


@dataclass(frozen=True)
class PlannedCell:
    """One method on the instances of one size, with one seed."""

    graphs: str
    size: Size
    method: Method
    solver: Solver | None
    instances: Sequence[Instance]
    seed: int = 0
    left_out: int = 0
    """How many instances `--only-admitted` leaves out, since the solver's licence does not admit them."""
    refusal: str | None = None
    """Why the solver that was asked for can't take the cell."""
    not_chosen: int = 0
    """How many instances `--index` leaves out."""

    @property
    def count(self) -> int:
        """How many instances the whole cell has, with those that are left out."""
        return len(self.instances) + self.left_out + self.not_chosen

    @property
    def subfolder(self) -> str:
        """The subfolder of a user's set that holds the cell's graphs, or an empty text."""
        return self.instances[0].subfolder

    @property
    def solver_name(self) -> str:
        """The solver's name as a run stores it, also for a method that has none."""
        return self.solver.name if self.solver else NATIVE


class Planner:
    """Turns the options of a run into cells.

    Making one checks the options and then opens the set, so that a mistyped size or method costs no download.
    """

    def __init__(self, options: RunOptions, machine: Machine) -> None:
        self._options = options
        self._machine = machine
        self._kinds = parse_kinds(options.kind)
        self._sizes = [parse_size(size) for size in options.sizes]
        self._asked_methods = _told_apart([find_method(method) for method in options.methods])
        self._count = options.instances_per_size()
        self.asked_solver = find_solver(options.solver, machine)
        """None for `auto`."""
        self._seeds = list(dict.fromkeys(options.settings(seed).seed for seed in options.seeds))
        self._indices = {whole_number("an index", index, 0, _LAST_INDEX) for index in options.indices}
        self.source = options.open_set()

    def cells(self) -> list[PlannedCell]:
        """Return the plan, with the easy sizes first. A campaign refines that order by its estimates."""
        rows = chosen_sizes(self.source, self._kinds, self._sizes)
        self._check_methods()
        cells = []
        for graphs, size in rows:
            for cell in self._cells_of_row(graphs, size):
                cells += [replace(cell, seed=seed) for seed in self._seeds]
        self._check_has_what_was_asked(cells)
        if not self._options.identifies_model:
            in_this_copy = as_in_this_copy(cell.method for cell in cells)
            cells = [replace(cell, method=in_this_copy[cell.method]) for cell in cells]
        return sorted(cells, key=_difficulty)

    def _check_methods(self) -> None:
        if self._options.only_admitted and self.asked_solver is None:
            raise InputError("--only-admitted is for one solver's licence. Add --solver cplex.")
        names = [(method.name, method.origin) for method in self._asked_methods]
        for method in self._asked_methods:
            method.check_knows(self._options.variant)
            if names.count((method.name, method.origin)) > 1:
                raise InputError(f"two methods are called {method.name}. Give each a `name` of its own.")
            if method.forests_only and "trees" not in self._kinds:
                raise InputError(
                    f"{method.name} is only right on forests, and general graphs have cycles. Use `run trees`."
                )

    def _check_has_what_was_asked(self, cells: Sequence[PlannedCell]) -> None:
        only_admitted = self._options.only_admitted
        missing = self._indices - {instance.index for cell in cells for instance in cell.instances}
        if missing and not only_admitted:
            raise InputError(f"this plan has no instance {min(missing)}. Indices run from 0 to below --count.")
        if not cells and only_admitted and self.asked_solver:
            raise InputError(f"{self.asked_solver.name} admits none of these models. Choose a smaller --size.")
        if not cells:
            raise InputError(f"the set {self.source.name} has no such graphs. Try `run all`, without --size.")

    def _cells_of_row(self, graphs: str, size: Size) -> list[PlannedCell]:
        instances = self.source.instances(graphs, size, self._count)
        if self._indices and self._count is None:  # A stored run's `count` must not make its size look larger.
            instances = [instance for instance in instances if instance.index <= max(self._indices)]
        if not instances:
            return []
        methods = self._methods_of_row(graphs, size)
        needs_solver = any(method.uses_solver for method in methods)
        solver = self._solver_of_row(graphs, size) if needs_solver else None
        cells = []
        for of_subfolder in grouped(instances, attrgetter("subfolder")).values():
            chosen = [instance for instance in of_subfolder if not self._indices or instance.index in self._indices]
            for method in methods:
                cell = PlannedCell(
                    graphs=graphs,
                    size=size,
                    method=method,
                    solver=solver if method.uses_solver else None,
                    instances=chosen,
                    not_chosen=len(of_subfolder) - len(chosen),
                )
                cells.append(self._as_the_solver_takes_it(cell))
        return [cell for cell in cells if cell.instances]

    def _methods_of_row(self, graphs: str, size: Size) -> list[Method]:
        methods = self._asked_methods or self._default_methods(graphs)
        if self._options.as_paper:
            methods = [method for method in methods if method.uses_solver]
        if graphs != "trees":
            methods = [method for method in methods if not method.forests_only]
        is_of_the_paper = self.source.traits.has_paper_sizes and size in SIZES
        is_hard = is_of_the_paper and str(size) not in QUICK_SIZES[graphs]
        if self._options.quick and is_hard and not self._sizes:
            methods = [method for method in methods if not method.uses_solver]
        return methods

    def _default_methods(self, graphs: str) -> list[Method]:
        if self.source.traits.has_networks:
            formulations: Sequence[str] = ()
        elif any(self._options.variant):
            formulations = ("OUR-FLOW", "OUR-GEN-P")
        else:
            formulations = PAPER_FORMULATIONS[graphs][::-1]
        return [BUILT_IN[name] for name in (*formulations, "EXACT")]

    def _solver_of_row(self, graphs: str, size: Size) -> Solver:
        """Choose by the whole row and its largest model, whichever methods and instances were asked for."""
        row = (instance.load() for instance in self.source.instances(graphs, size))
        if any(self._options.variant):
            return choose_solver(self.asked_solver, row, BUILT_IN["OUR-GEN-P"], self._machine)
        if self.source.traits.has_paper_sizes and self.asked_solver is None:
            # These graphs hold small values only, so they are read no further than the licence requires.
            cplex = self._machine.solvers[solvers.PAPER_SOLVER]
            is_admitted = cplex.size_limit is None or all(admits(cplex, BUILT_IN["GEN"], graph) for graph in row)
            return cplex if is_admitted else self._machine.solvers[solvers.OPEN_SOLVER]
        return choose_solver(self.asked_solver, row, BUILT_IN["GEN"], self._machine)

    def _as_the_solver_takes_it(self, cell: PlannedCell) -> PlannedCell:
        """A solver that was asked for by name never falls back: the cell is cut down to what it admits, or refused."""
        if cell.solver is None or self.asked_solver is None:
            return cell
        if not self._options.only_admitted:
            return replace(cell, refusal=self._why_refused(cell, cell.solver))
        admitted = [instance for instance in cell.instances if admits(cell.solver, cell.method, instance.load())]
        return replace(cell, instances=admitted, left_out=len(cell.instances) - len(admitted))

    def _why_refused(self, cell: PlannedCell, solver: Solver) -> str | None:
        if self.source.traits.has_paper_sizes and solver.size_limit is None:
            return None
        for instance in cell.instances:
            graph = instance.load()
            try:
                cell.method.check_applies(graph, solver)
            except InputError as error:
                where = instance.name or f"{cell.graphs} {cell.size} #{instance.index}"
                return f"{cell.method.name} on {where}: {self._with_a_fitting_cure(error)}"
        return None

    def _with_a_fitting_cure(self, error: InputError) -> InputError:
        """`--as-paper` fixes the solver, so the usual advice to choose another can't be followed."""
        if self._options.as_paper and isinstance(error, ModelTooLarge):
            return ModelTooLarge(error.cause, cure="Leave --as-paper out to solve it on HiGHS.")
        return error


def chosen_sizes(source: InstanceSet, kinds: Sequence[str], sizes: Sequence[Size]) -> list[tuple[str, Size]]:
    """Pair each kind of graph with each of the `sizes`, or with all of the set's if there are none."""
    known = {size for graphs in kinds for size in source.sizes(graphs)}
    for size in sizes:
        if size not in known:
            names = ", ".join(map(str, sorted(known))) or "none"
            raise InputError(
                f"the {source.name} set has no size {size}. Its sizes are {names}. "
                "For another, use `generate` and give its folder to --set."
            )
    return [(graphs, size) for graphs in kinds for size in dict.fromkeys(sizes or source.sizes(graphs))]


def _difficulty(cell: PlannedCell) -> int:
    return cell.size.demand * (_GENERAL_FACTOR if cell.graphs == "general" else 1)


def _told_apart(methods: Sequence[Method]) -> list[Method]:
    """Return each method once. Files of one name get as much of their paths into their origins as tells them apart."""
    files = {method: Path(method.code.place) for method in methods if method.code and method.code.folders}
    found = []
    for method in dict.fromkeys(methods):
        namesakes = {
            str(path) for other, path in files.items() if other.name == method.name and other.origin == method.origin
        }
        if method in files and method.code and len(namesakes) > 1:
            path = files[method].relative_to(os.path.commonpath(namesakes)).as_posix()
            method = replace(method, origin=f"{path}:{method.code.attribute}")
        found.append(method)
    return list(dict.fromkeys(found))
