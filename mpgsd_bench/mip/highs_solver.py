"""HiGHS, on the arrays of a docplex model."""

import math
from typing import Any

import highspy

from mpgsd_bench.mip.matrix import Matrix, to_matrix
from mpgsd_bench.mip.outcome import ABSOLUTE_GAP, Outcome, Settings, Solve, SolverFailure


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


def load(model: Any, settings: Settings) -> Solve:
    # The thread count is global, and stays as the first solve set it unless it is reset.
    highspy.Highs.resetGlobalScheduler(True)
    highs = new_highs(
        time_limit=float(settings.time_limit),
        threads=settings.threads,
        random_seed=settings.seed,
        mip_rel_gap=0.0,
        mip_abs_gap=ABSOLUTE_GAP,
    )
    matrix = to_matrix(model)
    pass_matrix(highs, matrix)

    def solve() -> Outcome:
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kMemoryLimit:
            raise MemoryError
        stopped = status == highspy.HighsModelStatus.kTimeLimit
        if status != highspy.HighsModelStatus.kOptimal and not stopped:
            raise SolverFailure(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.mip_dual_bound
        if not matrix.integer.any():
            bound = math.inf if stopped else info.objective_function_value
        values = highs.getSolution().col_value if found else None
        return Outcome(values, bound, max(info.simplex_iteration_count, 0), stopped)

    return solve
