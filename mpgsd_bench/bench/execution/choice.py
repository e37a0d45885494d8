"""Which solver a formulation runs on, and whether that solver can take it."""

from collections.abc import Iterable
from typing import Any

from mpgsd_bench.bench.execution.job import Job, Limits
from mpgsd_bench.bench.runs.machine import Machine, this_machine
from mpgsd_bench.formats.accounting import warn
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.kinds.formulation import Formulation
from mpgsd_bench.methods.method import NATIVE, Method
from mpgsd_bench.methods.mip.models import outside_settings
from mpgsd_bench.methods.mip.solvers import OPEN_SOLVER, SOLVERS, WHOLE_NUMBER_SOLVER
from mpgsd_bench.methods.mip.solvers.own import OwnName, own_solver, solver_named
from mpgsd_bench.methods.plugins import arguments
from mpgsd_bench.methods.plugins.objects import ObjectCode
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph


def find_solver(given: Any) -> str:
    """`auto` or one of our solvers as it is. For FILE.py:NAME or a class, the name that carries that solver."""
    if not isinstance(given, str):
        if not hasattr(given, "solve"):
            raise InputError(f"{brief(repr(given))} is not a solver. Give a name, or a class with `solve`.")
        return own_solver(ObjectCode.to_travel(given))
    if isinstance(given, OwnName) or given in ("auto", *SOLVERS):
        return given
    name, given_arguments = arguments.split(given)
    if ":" not in name:
        raise InputError(
            f"there is no solver {brief(given)}. Use auto, {', '.join(SOLVERS)}, or FILE.py:NAME for your own."
        )
    path, attribute = name.rsplit(":", 1)
    return own_solver(UserCode.from_file(path, attribute, given_arguments))


def admits(solver: str, method: Method, graph: Graph, machine: Machine) -> bool:
    """Whether the machine's `solver` takes the method's model of the graph, by its licence and its tolerances.

    The size of a user's model is not known before it is built, so only the tolerances are judged for it.
    """
    try:
        method.check_applies(graph, solver, machine.cplex_limit)
    except InputError:
        return False
    return bool(machine.solver_version("formulation", solver))


def choose_solver(asked: Any, graphs: Iterable[Graph], largest: Method, machine: Machine) -> str:
    """`auto` is CPLEX if its licence admits method `largest` on every graph, else HiGHS. Large values get CP-SAT."""
    asked = find_solver(asked)
    if asked != "auto":
        if not machine.solver_version("formulation", asked):
            raise InputError(f"{asked} is not installed. Run {SOLVERS[asked].install}, or use --solver auto.")
        return asked
    chosen = "cplex"
    for graph in graphs:
        if SOLVERS[OPEN_SOLVER].too_large(graph):
            return WHOLE_NUMBER_SOLVER
        if chosen == "cplex" and not admits("cplex", largest, graph, machine):
            chosen = OPEN_SOLVER
    return chosen


def check_parameters(used: Iterable[str], settings: Settings) -> None:
    """Every solver that is `used` must know each of the user's parameters."""
    named = sorted(set(used) - {NATIVE})
    if settings.parameters and not named:
        raise InputError("--param is for the solver of a formulation, and none is run. Add --method GEN-P.")
    if settings.relaxation and not named:
        raise InputError("--relaxation is for a formulation, and none is run. Add --method GEN-P.")
    if "cplex" in named and (passed_over := outside_settings()):
        warn(f"{' and '.join(passed_over)} would change CPLEX's settings unrecorded, and is not used. Use --param.")
    for solver in named:
        solver_named(solver).parameters_for(settings)


def single_job(graph: Graph, method: Method, solver: Any, settings: Settings, limits: Limits) -> Job:
    """The job for one graph outside any table, where `auto` need only look at this method's model."""
    machine, chosen = this_machine(), NATIVE
    if isinstance(method, Formulation):
        largest: Method = method
        if method.count is None:  # Its size is not known yet, so one of ours stands in for it.
            largest = BUILT_IN["OUR-GEN-P" if any(graph.variant) else "GEN"]
        chosen = choose_solver(solver or "auto", [graph], largest, machine)
    method.check_applies(graph, chosen, machine.cplex_limit)
    check_parameters([chosen], settings)
    return Job(graph, method, chosen, settings, limits)
