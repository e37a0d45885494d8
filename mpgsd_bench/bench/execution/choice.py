"""Which solver a formulation runs on, and whether that solver can take it."""

import logging
from collections.abc import Iterable
from typing import Any

from mpgsd_bench.bench.execution.job import Job, Limits
from mpgsd_bench.bench.execution.machine import Machine, this_machine
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.kinds.formulation import Formulation
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers import OPEN_SOLVER, PAPER_SOLVER, SOLVERS, WHOLE_NUMBER_SOLVER
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.mip.solvers.own import own_solver
from mpgsd_bench.methods.plugins import arguments
from mpgsd_bench.methods.plugins.objects import ObjectCode
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.released import as_in_this_copy
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InputError, brief, printable
from mpgsd_bench.problem.graph import Graph


def find_solver(given: Any, machine: Machine) -> Solver | None:
    """Return a solver of the machine by its name, or a user's own from FILE.py:NAME or a class. None for `auto`."""
    if given is None or isinstance(given, Solver):
        return given
    if not isinstance(given, str):
        if not hasattr(given, "solve"):
            raise InputError(f"{brief(repr(given))} is not a solver. Give a name, or a class with `solve`.")
        return own_solver(ObjectCode.to_travel(given))
    if given == "auto" or given in machine.solvers:
        return machine.solvers.get(given)
    name, given_arguments = arguments.split(given)
    if ":" not in name:
        raise InputError(
            f"there is no solver {brief(given)}. Use auto, {', '.join(SOLVERS)}, or FILE.py:NAME for your own."
        )
    path, attribute = name.rsplit(":", 1)
    return own_solver(UserCode.from_file(path, attribute, given_arguments))


def admits(solver: Solver, method: Method, graph: Graph) -> bool:
    """Whether the solver takes the method's model of the graph, by its licence and its tolerances.

    The size of a user's model is not known before it is built, so only the tolerances are judged for it.
    """
    try:
        method.check_applies(graph, solver)
    except InputError:
        return False
    return solver.version is not None


def choose_solver(asked: Solver | None, graphs: Iterable[Graph], largest: Method, machine: Machine) -> Solver:
    """Return the solver that is `asked` for, or else the one that `auto` takes for these graphs.

    That is CPLEX if it admits the model of method `largest` on every graph, and otherwise HiGHS. If a graph's values
    are too large for their tolerances, it is CP-SAT.
    """
    if asked:
        if asked.version is None:
            raise InputError(f"{asked.name} is not installed. Run {asked.install}, or use --solver auto.")
        return asked
    chosen = machine.solvers[PAPER_SOLVER]
    fallback = machine.solvers[OPEN_SOLVER]
    for graph in graphs:
        if fallback.too_large(graph):
            return machine.solvers[WHOLE_NUMBER_SOLVER]
        if chosen is not fallback and not admits(chosen, largest, graph):
            chosen = fallback
    return chosen


def tell_of(asked: Solver | None, machine: Machine) -> None:
    """Warn of what the user offered the solver in vain, such as a licence, so that none falls back in silence."""
    for remark in (asked or machine.solvers[PAPER_SOLVER]).remarks():
        logging.getLogger(__name__).warning("%s", printable(remark))


def check_parameters(used: Iterable[Solver | None], settings: Settings) -> None:
    """Raise InputError unless every solver that is `used` knows the user's parameters, and there is one for them."""
    solvers = dict.fromkeys(filter(None, used))
    if settings.parameters and not solvers:
        raise InputError("--param is for the solver of a formulation, and none is run. Add --method GEN-P.")
    if settings.relaxation and not solvers:
        raise InputError("--relaxation is for a formulation, and none is run. Add --method GEN-P.")
    for solver in solvers:
        solver.parameters_for(settings)


def single_job(graph: Graph, method: Method, solver: Any, settings: Settings, limits: Limits) -> Job:
    """Return the job for one graph outside any table, where `auto` need only look at this method's model."""
    machine = this_machine()
    chosen = None
    if isinstance(method, Formulation):
        largest: Method = method
        if method.count is None:  # Its size is not known yet, so one of ours stands in for it.
            largest = BUILT_IN["OUR-GEN-P" if any(graph.variant) else "GEN"]
        chosen = choose_solver(find_solver(solver, machine), [graph], largest, machine)
        method = as_in_this_copy([method])[method]
    method.check_applies(graph, chosen)
    check_parameters([chosen], settings)
    return Job(graph, method, chosen, settings, limits)
