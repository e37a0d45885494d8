"""CP-SAT, on the arrays of a docplex model, in whole numbers."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from mpgsd_bench.mip.matrix import Floats, Matrix, to_matrix
from mpgsd_bench.mip.outcome import Outcome, Settings, Solve, SolverFailure
from mpgsd_bench.problem.errors import InputError

_HUGE = 2**62


def load(model: Any, settings: Settings) -> Solve:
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
    solver.parameters.max_time_in_seconds = settings.time_limit
    solver.parameters.num_workers = settings.threads
    solver.parameters.random_seed += settings.seed
    solver.parameters.catch_sigint_signal = False

    def solve() -> Outcome:
        status = solver.solve(translated)
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            raise SolverFailure(f"CP-SAT ended with: {solver.status_name(status)} {solver.solution_info()}")
        response = solver.response_proto
        found = status != cp_model.UNKNOWN
        # Stopped early, CP-SAT reports a bound of 0 that it never proved.
        bound = response.best_objective_bound if found or response.best_objective_bound else math.inf
        values = list(response.solution) if found else None
        return Outcome(values, bound, response.deterministic_time, status != cp_model.OPTIMAL)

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
