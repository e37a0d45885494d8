"""CP-SAT, on the arrays of a docplex model, in whole numbers."""

import contextlib
import json
import math
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from mpgsd_bench.methods.mip.matrix import Floats, Matrix
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers.interface import (
    Infeasible,
    Parameters,
    Solver,
    SolverFailure,
    as_type_of,
    silenced,
    whole_bound,
)
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.partition import Answer

_HUGE = 2**62


class CpSat(Solver):
    """The CP-SAT solver of OR-Tools. Its arithmetic is exact, so no demand is too large for it."""

    name = "cpsat"
    package = "ortools"
    imports = ("ortools.sat.python.cp_model",)
    licence = "Apache 2.0"
    parameters: ClassVar[Parameters] = {"linearization_level": 2}
    reserved: ClassVar[Parameters] = {
        "max_time_in_seconds": "--time-limit",
        "num_workers": "--threads",
        "random_seed": "--seed",
    }
    gap = "relative_gap_limit"
    largest_demand = None
    most_starts = 1
    reports_incumbents = True

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
        """Check a parameter by setting it, and by solving an empty model with it."""
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        looks_like_a_field = name.islower() and not name.startswith("_")
        default = getattr(solver.parameters, name, None) if looks_like_a_field else None
        if default is None or callable(default):
            raise KeyError(name)
        if name == "num_search_workers":  # the old name
            name = "num_workers"
        value = as_type_of(default, text) if isinstance(default, int | float) else text
        with silenced():
            if not _set(solver, name, value):
                raise ValueError(text)
            lines = str(solver.parameters).splitlines()
            changed = {line.split()[0].rstrip(":") for line in lines if line[0].isalpha()}
            # Ranges are checked only when a solve starts.
            if changed != {name} or solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
                raise ValueError(text)
        return name, value

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        """Write the matrix as a CP-SAT model in whole numbers. Refuse a continuous variable."""
        from ortools.sat.python import cp_model

        matrix = program.matrix
        if not matrix.integer.all():
            raise InputError("CP-SAT has no continuous variables. Make them integer, or use --solver highs.")
        model = cp_model.CpModel()
        _add_variables(model.proto, matrix)
        _add_rows(model.proto, matrix)
        _add_objective(model.proto, matrix)
        for start in program.starts:
            model.proto.solution_hint.vars.extend(list(start))
            model.proto.solution_hint.values.extend([round(value) for value in start.values()])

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
        self._solver = solver
        self._model = model
        self._program = program
        self._settings = settings

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Solve the loaded model. The work is CP-SAT's deterministic time."""
        from ortools.sat.python import cp_model

        solver = self._solver
        program = self._program
        listener = self._listen(stopwatch)
        with open(program.log, "a", buffering=1) if program.log else contextlib.nullcontext() as log:
            if log:
                solver.parameters.log_search_progress = True
                solver.parameters.log_to_stdout = False
                solver.log_callback = lambda line: print(line, file=log)
            status = stopwatch.time(lambda: solver.solve(self._model, listener), solver.stop_search)
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            failure = Infeasible if status == cp_model.INFEASIBLE else SolverFailure
            raise failure(f"CP-SAT ended with: {solver.status_name(status)} {solver.solution_info()}")
        response = solver.response_proto
        has_solution = status != cp_model.UNKNOWN
        # Stopped early, CP-SAT reports a bound of 0 that it never proved.
        bound = response.best_objective_bound if has_solution or response.best_objective_bound else math.inf
        return Answer(
            partition=None,
            bound=whole_bound(bound),
            work=response.deterministic_time,
            stopped=status != cp_model.OPTIMAL and not self._was_ended_by_a_parameter(response),
            values=list(response.solution) if has_solution else None,
        )

    def _was_ended_by_a_parameter(self, response: Any) -> bool:
        """Tell a user's limit from the time limit. CP-SAT does not say which stopped it, and may give up early."""
        parameters = self._solver.parameters
        has_used_its_work = response.deterministic_time >= 0.99 * parameters.max_deterministic_time
        has_used_its_conflicts = response.num_conflicts >= parameters.max_number_of_conflicts
        has_its_first_solution = parameters.stop_after_first_solution and len(response.solution) > 0
        is_far_from_the_limit = response.wall_time < 0.5 * self._settings.time_limit
        if has_used_its_work or has_used_its_conflicts or has_its_first_solution:
            return True
        return bool(self._settings.parameters) and is_far_from_the_limit

    def _listen(self, stopwatch: Stopwatch) -> Any:
        from ortools.sat.python import cp_model

        program = self._program

        class Listener(cp_model.CpSolverSolutionCallback):
            def on_solution_callback(self) -> None:
                program.found(stopwatch.now_ms(), self.objective_value, lambda: list(self.response_proto.solution))

        return Listener()


def _set(solver: Any, name: str, value: Any) -> bool:
    """Set a parameter, and return whether that worked. Words and lists are in protobuf's text format already."""
    text = value if isinstance(value, str) else json.dumps(value)
    return bool(solver.parameters.merge_text_format(f"{name}: {text}"))


def _add_objective(proto: Any, matrix: Matrix) -> None:
    scale = _common_denominator(matrix.cost)
    used = np.flatnonzero(matrix.cost)
    proto.objective.vars.extend(used.tolist())
    proto.objective.coeffs.extend(np.rint(-scale * matrix.cost[used]).astype(np.int64).tolist())
    proto.objective.scaling_factor = -1 / scale
    proto.objective.offset = -scale * matrix.offset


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
    from ortools.sat.python import cp_model

    scales = np.ones(len(matrix.row_lower))
    fractional = np.flatnonzero(matrix.coefficients % 1)
    for row in np.unique(np.searchsorted(matrix.starts, fractional, side="right") - 1):
        scales[row] = _common_denominator(matrix.coefficients[matrix.starts[row] : matrix.starts[row + 1]])
    scaled = matrix.coefficients * np.repeat(scales, np.diff(matrix.starts))
    coefficients = np.rint(scaled).astype(np.int64).tolist()
    columns = matrix.columns.tolist()
    lower = np.ceil(matrix.row_lower * scales - 1e-9).clip(-_HUGE, _HUGE).astype(np.int64).tolist()
    upper = np.floor(matrix.row_upper * scales + 1e-9).clip(-_HUGE, _HUGE).astype(np.int64).tolist()
    starts = matrix.starts.tolist()
    for start, end, low, high in zip(starts, starts[1:], lower, upper, strict=False):
        linear = proto.constraints.add().linear
        linear.vars.extend(columns[start:end])
        linear.coeffs.extend(coefficients[start:end])
        linear.domain.extend((cp_model.INT_MIN if low == -_HUGE else low, cp_model.INT_MAX if high == _HUGE else high))


def _common_denominator(coefficients: Floats) -> int:
    """Return the least factor that makes the coefficients whole. It is 2 for equation (18)."""
    scale = 1
    for value in np.unique(coefficients[coefficients % 1 != 0]).tolist():
        fraction = Fraction(value).limit_denominator(10**6)
        scale = math.lcm(scale, fraction.denominator)
        if not math.isclose(fraction, value, rel_tol=1e-14) or scale > 10**9:
            raise InputError(f"CP-SAT can't make the coefficient {value} whole. Use --solver highs.")
    return scale
