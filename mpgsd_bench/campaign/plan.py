"""Which cells a `run` covers, in which order, and on which solver."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mpgsd_bench.datasets.sets import NAMED_SETS, OTHER_SETS, Instance, InstanceSet
from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, SIZES, Size
from mpgsd_bench.execution.choice import admits, choose_solver
from mpgsd_bench.methods import BUILT_IN, NATIVE, Method, check_applies, check_knows
from mpgsd_bench.mip import solvers
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import PLAIN, Variant
from mpgsd_bench.runs.machine import Machine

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
        admitted = machine.cplex_limit is None or all(admits("cplex", BUILT_IN["GEN"], g, machine) for g in graphs)
        return "cplex" if admitted else solvers.OPEN_SOLVER
    return choose_solver(request.solver, graphs, BUILT_IN["GEN"], machine)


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
