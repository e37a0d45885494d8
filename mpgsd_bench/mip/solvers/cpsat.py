"""CP-SAT, on the arrays of a docplex model, in whole numbers."""

import contextlib
import json
import math
from fractions import Fraction
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from mpgsd_bench.mip.matrix import Floats, Matrix, to_matrix
from mpgsd_bench.mip.outcome import Outcome, Parameters, Solve, SolverFailure, as_type_of, silenced
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch

_HUGE = 2**62


def _set(solver: Any, name: str, value: Any) -> bool:
    """Words and lists are in protobuf's text format already."""
    return bool(
        solver.parameters.merge_text_format(f"{name}: {value if isinstance(value, str) else json.dumps(value)}")
    )


def read_parameter(name: str, text: str) -> tuple[str, Any]:
    solver = cp_model.CpSolver()
    default = getattr(solver.parameters, name, None) if name.islower() and not name.startswith("_") else None
    if default is None or callable(default):
        raise KeyError(name)
    if name == "num_search_workers":  # the old name
        name = "num_workers"
    value = as_type_of(default, text) if isinstance(default, int | float) else text
    with silenced():
        accepted = _set(solver, name, value) and {
            line.split()[0].rstrip(":") for line in str(solver.parameters).splitlines() if line[0].isalpha()
        } == {name}
        # Ranges are checked only when a solve starts.
        if not accepted or solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
            raise ValueError(text)
    return name, value


def load(model: Any, settings: Settings, parameters: Parameters) -> Solve:
    matrix = to_matrix(model)
    if not matrix.integer.all():
        raise InputError("CP-SAT has no continuous variables. Make them integer, or use --solver highs.")
    translated = cp_model.CpModel()
    _add_variables(translated.proto, matrix)
    _add_rows(translated.proto, matrix)
    scale = _common_denominator(matrix.cost)
    objective, used = translated.proto.objective, np.flatnonzero(matrix.cost)
    objective.vars.extend(used.tolist())
    objective.coeffs.extend(np.rint(-scale * matrix.cost[used]).astype(np.int64).tolist())
    objective.scaling_factor = -1 / scale
    objective.offset = -scale * matrix.offset

    solver = cp_model.CpSolver()
    for name, value in parameters.items():
        _set(solver, name, value)
    if settings.threads > 1 and solver.parameters.linearization_level == 2 and "subsolvers" not in parameters:
        # Several workers each set their own level, and the first few keep (15)-(17) out of the LP.
        solver.parameters.extra_subsolvers.append("max_lp")
    solver.parameters.max_time_in_seconds = settings.time_limit
    solver.parameters.num_workers = settings.threads
    solver.parameters.random_seed += settings.seed
    solver.parameters.catch_sigint_signal = False

    def solve(stopwatch: Stopwatch) -> Outcome:
        with open(settings.log, "w", buffering=1) if settings.log else contextlib.nullcontext() as log:
            if log:
                solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
                solver.log_callback = lambda line: print(line, file=log)
            status = stopwatch.time(lambda: solver.solve(translated), solver.stop_search)
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            raise SolverFailure(f"CP-SAT ended with: {solver.status_name(status)} {solver.solution_info()}")
        response = solver.response_proto
        found = status != cp_model.UNKNOWN
        # Stopped early, CP-SAT reports a bound of 0 that it never proved.
        bound = response.best_objective_bound if found or response.best_objective_bound else math.inf
        by_parameter = bool(settings.parameters or settings.gap) and response.wall_time < 0.95 * settings.time_limit
        values = list(response.solution) if found else None
        return Outcome(values, bound, response.deterministic_time, status != cp_model.OPTIMAL and not by_parameter)

    return solve


def _add_variables(proto: Any, matrix: Matrix) -> None:
    # CP-SAT needs finite domains whose sums can't overflow, so a free variable gets the widest such.
    free = ~np.isfinite(matrix.upper - matrix.lower)
    weight = np.abs(matrix.coefficients[free[matrix.columns]]).sum() + np.abs(matrix.cost[free]).sum()
    widest = min(2.0**50, _HUGE // (8 * (weight + free.sum() + 1)))
    lower = np.where(np.isinf(matrix.lower), -widest, np.ceil(matrix.lower)).astype(np.int64)
    upper = np.where(np.isinf(matrix.upper), widest, np.floor(matrix.upper)).astype(np.int64)
    for domain in zip(lower.tolist(), upper.tolist(), strict=True):
        proto.variables.add().domain.extend(domain)


def _add_rows(proto: Any, matrix: Matrix) -> None:
    scales = np.ones(len(matrix.row_lower))
    fractional = np.flatnonzero(matrix.coefficients % 1)
    for row in np.unique(np.searchsorted(matrix.starts, fractional, side="right") - 1):
        scales[row] = _common_denominator(matrix.coefficients[matrix.starts[row] : matrix.starts[row + 1]])
    scaled = matrix.coefficients * np.repeat(scales, np.diff(matrix.starts))
    coefficients, columns = np.rint(scaled).astype(np.int64).tolist(), matrix.columns.tolist()
    lower = np.ceil(matrix.row_lower * scales - 1e-9).clip(-_HUGE, _HUGE).astype(np.int64).tolist()
    upper = np.floor(matrix.row_upper * scales + 1e-9).clip(-_HUGE, _HUGE).astype(np.int64).tolist()
    starts = matrix.starts.tolist()
    for start, end, low, high in zip(starts, starts[1:], lower, upper, strict=False):
        linear = proto.constraints.add().linear
        linear.vars.extend(columns[start:end])
        linear.coeffs.extend(coefficients[start:end])
        linear.domain.extend((cp_model.INT_MIN if low == -_HUGE else low, cp_model.INT_MAX if high == _HUGE else high))


def _common_denominator(coefficients: Floats) -> int:
    """The least factor that makes the coefficients whole: 2 for (18)."""
    scale = 1
    for value in np.unique(coefficients[coefficients % 1 != 0]).tolist():
        fraction = Fraction(value).limit_denominator(10**6)
        scale = math.lcm(scale, fraction.denominator)
        if not math.isclose(fraction, value, rel_tol=1e-14) or scale > 10**9:
            raise InputError(f"CP-SAT can't make the coefficient {value} whole. Use --solver highs.")
    return scale
