"""Which solver a formulation runs on, and whether that solver can take it."""

from collections.abc import Iterable

from mpgsd_bench.execution.job import Job, Limits
from mpgsd_bench.methods import BUILT_IN, NATIVE, Method, check_applies
from mpgsd_bench.mip import solvers
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.runs.machine import Machine, this_machine
from mpgsd_bench.solving.settings import Settings


def admits(solver: str, method: Method, graph: Graph, machine: Machine) -> bool:
    """Whether the machine's `solver` takes the method's model of the graph, by its licence and its tolerances.

    The size of a user's model is not known before it is built, so only the tolerances are judged for it.
    """
    try:
        check_applies(method, graph, solver, machine.cplex_limit)
    except InputError:
        return False
    return bool(machine.solver_version("formulation", solver))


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
        if chosen == "cplex" and not admits("cplex", largest, graph, machine):
            chosen = solvers.OPEN_SOLVER
    return chosen


def check_parameters(used: Iterable[str], settings: Settings) -> None:
    """Every solver that is `used` must know each of the user's parameters."""
    named = sorted(set(used) - {NATIVE})
    if settings.parameters and not named:
        raise InputError("--param is for the solver of a formulation, and none is run. Add --method GEN-P.")
    for solver in named:
        solvers.parameters_of(solver, settings)


def single_job(graph: Graph, method: Method, solver: str | None, settings: Settings, limits: Limits) -> Job:
    """The job for one graph outside any table, where `auto` need only look at this method's model."""
    machine, chosen = this_machine(), NATIVE
    if method.uses_solver:
        largest = method
        if method.code:  # its size is not known yet, so one of ours stands in for it
            largest = BUILT_IN["OUR-GEN-P" if any(graph.variant) else "GEN"]
        chosen = choose_solver(solver or "auto", [graph], largest, machine)
    check_applies(method, graph, chosen, machine.cplex_limit)
    check_parameters([chosen], settings)
    return Job(graph, method, chosen, settings, limits)
