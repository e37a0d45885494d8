"""CPLEX, through docplex."""

import contextlib
from typing import Any

import cplex

from mpgsd_bench.mip.outcome import Outcome, Parameters, Solve, SolverFailure, as_type_of
from mpgsd_bench.mip.solvers import new_model
from mpgsd_bench.mip.solvers.cplex_licence import over_licence
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch

_PROVEN = (1, 101, 102)  # an optimal LP; an optimal MIP; optimal within the gap
_TIME_LIMIT = (11, 107, 108)  # of an LP; of a MIP with a solution; without one
_OTHER_LIMITS = (104, 105, 106, 131, 132)  # on solutions, nodes and ticks, which only --param sets
_OUT_OF_MEMORY = (111, 112, 116, 117)
_ABORTED = (13, 113, 114)


def _by_name(model: Any) -> dict[str, Any]:
    return {entry.qualified_name.removeprefix("parameters."): entry for entry in model.parameters}


def read_parameter(name: str, text: str) -> tuple[str, Any]:
    """Takes mip.limits.nodes, and the C library's CPXPARAM_MIP_Limits_Nodes and CPX_PARAM_NODELIM."""
    with new_model("cplex") as model:
        known = _by_name(model)
        spellings = {entry.cpx_name.lower(): own for own, entry in known.items()}
        spellings |= {f"cpxparam_{own.replace('.', '_')}": own for own in known}
        name = spellings.get(name.lower(), name.lower().removeprefix("parameters."))
        engine = model.get_cplex()
        engine.set_error_stream(None)
        parameter = {repr(entry): entry for entry, _ in engine.parameters.get_all()}[f"parameters.{name}"]
        value = as_type_of(parameter.default(), text)
        try:
            parameter.set(value)
        except (cplex.exceptions.CplexError, OverflowError):
            raise ValueError(text) from None
        if name not in known:
            raise KeyError(name)
        return name, value


def load(model: Any, settings: Settings, parameters: Parameters) -> Solve:
    from docplex.mp.utils import DOcplexLimitsExceeded

    known = _by_name(model)
    seed = (known["randomseed"].default_value + settings.seed) % 2_100_000_000
    own = {"timelimit": settings.time_limit, "threads": settings.threads, "randomseed": seed}
    for name, value in {**parameters, **own}.items():
        known[name].set(value)
    engine = model.get_cplex()

    def solve(stopwatch: Stopwatch) -> Outcome:
        aborter = engine.use_aborter(cplex.Aborter())
        # docplex hands over a model's bounds, starts and parameters around this call, off the clock.
        engine.solve = lambda: stopwatch.time(lambda: cplex.Cplex.solve(engine), aborter.abort)
        try:
            with open(settings.log, "w", buffering=1) if settings.log else contextlib.nullcontext(False) as log:
                solution = model.solve(log_output=log)
        except DOcplexLimitsExceeded:
            raise over_licence(model.number_of_variables, model.number_of_constraints) from None
        details = model.solve_details
        if details.status_code in _ABORTED:  # CPLEX takes Ctrl-C for itself
            raise KeyboardInterrupt
        if details.status_code in _OUT_OF_MEMORY:
            raise MemoryError
        if details.status_code not in _PROVEN + _TIME_LIMIT + _OTHER_LIMITS:
            raise SolverFailure(f"CPLEX ended with: {details.status}")
        values = None if solution is None else solution.get_values(list(model.iter_variables()))
        bound = solution.objective_value if details.status_code == 1 else details.best_bound
        return Outcome(values, bound, details.deterministic_time, details.status_code in _TIME_LIMIT)

    return solve
