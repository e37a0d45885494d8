"""Which cells a `run` covers, in which order, and on which solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mpgsd_bench.datasets.sets import NAMED_SETS, OTHER_SETS, Instance, InstanceSet
from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, SIZES, Size
from mpgsd_bench.execution.job import Job, Limits
from mpgsd_bench.methods import BUILT_IN, NATIVE, Method, check_applies, check_knows
from mpgsd_bench.methods.formulation import model_size
from mpgsd_bench.mip import solvers
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import PLAIN, Variant
from mpgsd_bench.runs.machine import Machine, this_machine
from mpgsd_bench.solving.settings import Settings

QUICK_SIZES = {
    "trees": ("2x6", "2x10", "2x20", "2x40", "5x15", "5x25", "5x50", "10x30", "10x50", "25x75", "50x150"),
    "general": ("2x6", "2x10", "2x20", "2x40", "5x15", "10x30"),
}
"""Where `--quick` runs formulations. Other methods run on every size."""


@dataclass(frozen=True)
class Cell:
    """One method on the instances of one size, with one seed."""

    graphs: str
    size: Size
    method: Method
    solver: str
    instances: Sequence[Instance]
    seed: int = 0


@dataclass(frozen=True)
class Request:
    """Empty `sizes` or `methods` mean the defaults."""

    kinds: Sequence[str]
    sizes: Sequence[Size] = ()
    methods: Sequence[Method] = ()
    count: int | None = None
    solver: str = "auto"
    quick: bool = False
    seeds: Sequence[int] = (0,)
    variant: Variant = PLAIN


def plan(source: InstanceSet, request: Request, machine: Machine) -> list[Cell]:
    """Methods that need no solver first, then easy sizes first. A campaign refines that by its estimates."""
    _check(source, request)
    cells = []
    for graphs in request.kinds:
        for size in dict.fromkeys(request.sizes or source.sizes(graphs)):
            instances = source.instances(graphs, size, request.count)
            wanted = _methods(source, request, graphs, size) if instances else []
            solver = NATIVE
            if any(method.kind == "formulation" for method in wanted):
                solver = _row_solver(source, request, source.instances(graphs, size), machine)
            for method in wanted:
                own = solver if method.kind == "formulation" else NATIVE
                cells += [Cell(graphs, size, method, own, instances, seed) for seed in dict.fromkeys(request.seeds)]
                if cells[-1].solver == request.solver:
                    _check_fits(cells[-1], machine)
    if not cells:
        raise InputError(f"the set {source.name} has no such graphs. Try `run all`, without --size.")
    # A general graph is about as hard as a tree with four times its demand nodes.
    return sorted(cells, key=lambda c: (c.solver != NATIVE, c.size.demand * (4 if c.graphs == "general" else 1)))


def single_job(graph: Graph, method: Method, solver: str | None, settings: Settings, limits: Limits) -> Job:
    """The job for one graph outside any table, where `auto` need only look at this method's model."""
    machine, chosen = this_machine(), NATIVE
    if method.kind == "formulation":
        chosen = choose_solver(solver or "auto", [graph], BUILT_IN["GEN"] if method.code else method, machine)
    check_applies(method, graph, chosen, machine.cplex_limit)
    check_parameters([chosen], settings)
    return Job(graph, method, chosen, settings, limits)


def _check(source: InstanceSet, request: Request) -> None:
    known = {size for graphs in request.kinds for size in source.sizes(graphs)}
    for size in request.sizes:
        if size not in known:
            sizes = ", ".join(map(str, sorted(known))) or "none"
            raise InputError(
                f"the {source.name} set has no size {size}. Its sizes are {sizes}. "
                "For another, use `generate` and give its folder to --set."
            )
    names = [(method.name, method.origin) for method in dict.fromkeys(request.methods)]
    for method in request.methods:
        check_knows(method, request.variant)
        if names.count((method.name, method.origin)) > 1:
            raise InputError(f"two methods are called {method.name}. Give each a `name` of its own.")
        if method.forests_only and "trees" not in request.kinds:
            raise InputError(
                f"{method.name} is only right on forests, and general graphs have cycles. Use `run trees`."
            )


def _methods(source: InstanceSet, request: Request, graphs: str, size: Size) -> list[Method]:
    # The paper's models have a variable for each node and supply, which is too many for a real network.
    models = ("OUR-GEN-P", "OUR-FLOW") if any(request.variant) else PAPER_FORMULATIONS[graphs]
    default = [BUILT_IN[name] for name in ("EXACT", *reversed(models * (source.name not in OTHER_SETS)))]
    too_slow = request.quick and not request.sizes and size in SIZES and str(size) not in QUICK_SIZES[graphs]
    return [
        method
        for method in dict.fromkeys(request.methods or default)
        if (graphs == "trees" or not method.forests_only)
        and not (too_slow and source.name in NAMED_SETS and method.kind == "formulation")
    ]


def _row_solver(source: InstanceSet, request: Request, row: Sequence[Instance], machine: Machine) -> str:
    """One solver for the whole row, whichever methods and how many instances were asked for."""
    # The named sets hold small values only, so they are read no further than the licence requires.
    graphs: Iterable[Graph] = (instance.load() for instance in row)
    if any(request.variant):
        return choose_solver(request.solver, graphs, BUILT_IN["OUR-GEN-P"], machine)
    if source.name in NAMED_SETS and request.solver == "auto":
        admitted = machine.cplex_limit is None or all(
            _cplex_admits(g, BUILT_IN["GEN"], machine.cplex_limit) for g in graphs
        )
        return "cplex" if admitted else solvers.OPEN_SOLVER
    return choose_solver(request.solver, graphs, BUILT_IN["GEN"], machine)


def choose_solver(asked: str, graphs: Iterable[Graph], largest: Method, machine: Machine) -> str:
    """`auto` is CPLEX if its licence admits method `largest` on every graph, else HiGHS. Large values get CP-SAT."""
    if asked != "auto":
        if asked not in solvers.SOLVERS:
            raise InputError(f"there is no solver {asked}. Use auto, {', '.join(solvers.SOLVERS)}.")
        if not machine.solver_version("formulation", asked):
            raise InputError(f"{asked} is not installed. Run {solvers.SOLVERS[asked].install}, or use --solver auto.")
        return asked
    chosen = "cplex"
    for graph in graphs:
        if solvers.too_large(solvers.OPEN_SOLVER, graph):
            return solvers.WHOLE_NUMBER_SOLVER
        if chosen == "cplex" and not _cplex_admits(graph, largest, machine.cplex_limit):
            chosen = solvers.OPEN_SOLVER
    return chosen


def _cplex_admits(graph: Graph, method: Method, limit: int | None) -> bool:
    try:
        return limit is None or (limit > 0 and max(model_size(method, graph)) <= limit)
    except InputError:
        return False


def check_parameters(used: Iterable[str], settings: Settings) -> None:
    """Every solver that is `used` must know each of the user's parameters."""
    named = sorted(set(used) - {NATIVE})
    if settings.parameters and not named:
        raise InputError("--param is for the solver of a formulation, and none is run. Add --method GEN-P.")
    for solver in named:
        solvers.parameters(solver, settings.parameters)


def _check_fits(cell: Cell, machine: Machine) -> None:
    """A solver that was asked for by name never falls back, so say now what it can't take."""
    limited = cell.solver == "cplex" and machine.cplex_limit is not None
    for instance in cell.instances if limited or cell.instances[0].set not in NAMED_SETS else ():
        graph = instance.load()
        try:
            check_applies(cell.method, graph, cell.solver, machine.cplex_limit)
        except InputError as error:
            where = instance.name or f"{cell.graphs} {cell.size} #{instance.index}"
            raise InputError(f"{cell.method.name} on {where}: {error}") from None
