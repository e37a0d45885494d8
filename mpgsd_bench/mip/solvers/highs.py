"""HiGHS, on the arrays of a docplex model."""

import math
from typing import Any

import highspy

from mpgsd_bench.mip.matrix import Matrix, to_matrix
from mpgsd_bench.mip.outcome import Outcome, Parameters, Solve, SolverFailure, as_type_of
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch

_STATUS = highspy.HighsModelStatus
# The last three are reached only through --param.
_RESULTS = (
    _STATUS.kOptimal,
    _STATUS.kTimeLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kIterationLimit,
    _STATUS.kObjectiveTarget,
)


def new_highs(**options: object) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        # A bad option raises nothing by itself.
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverFailure(f"HiGHS refused the option {name} = {value}")
    return highs


def pass_matrix(highs: Any, matrix: Matrix) -> None:
    status = highs.passModel(
        len(matrix.cost),
        len(matrix.row_lower),
        len(matrix.columns),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        matrix.offset,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        matrix.starts,
        matrix.columns,
        matrix.coefficients,
        matrix.integer.astype("int32"),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model")


def read_parameter(name: str, text: str) -> tuple[str, Any]:
    highs = new_highs()
    status, default = highs.getOptionValue(name)
    if status != highspy.HighsStatus.kOk:
        raise KeyError(name)
    value = as_type_of(default, text)
    try:
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kOk:
            return name, value
    except TypeError:
        pass
    raise ValueError(text)


def load(model: Any, settings: Settings, parameters: Parameters) -> Solve:
    own: dict[str, Any] = {
        "time_limit": float(settings.time_limit),
        "threads": settings.threads,
        "random_seed": settings.seed,
    }
    if settings.log:
        open(settings.log, "w").close()  # HiGHS appends
        own |= {"log_to_console": False, "log_file": settings.log}
    highs = new_highs(**{**parameters, **own})
    if settings.log:
        highs.setOptionValue("output_flag", True)
    matrix = to_matrix(model)
    pass_matrix(highs, matrix)

    def run() -> None:
        # The calling thread's pool keeps the size that its first solve gave it, unless it is reset.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()

    def solve(stopwatch: Stopwatch) -> Outcome:
        if stopwatch.interruptible:  # it calls back into Python, which no benchmark should pay for
            highs.HandleUserInterrupt = True
        stopwatch.time(run, highs.cancelSolve)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _STATUS.kMemoryLimit:
            raise MemoryError
        if status not in _RESULTS:
            raise SolverFailure(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound
        if not matrix.integer.any():
            bound = info.objective_function_value if status == _STATUS.kOptimal else math.inf
        values = highs.getSolution().col_value if found else None
        highs.setOptionValue("log_file", "")  # closes it
        return Outcome(values, bound, max(info.simplex_iteration_count, 0), status == _STATUS.kTimeLimit)

    return solve
