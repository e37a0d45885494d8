"""Solving the model of an outage. Unlike those of the paper's problem, it may have no solution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from mpgsd_bench.methods.mip.matrix import Matrix
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers.cpsat import CpSat
from mpgsd_bench.methods.mip.solvers.highs import new_highs, pass_matrix
from mpgsd_bench.methods.mip.solvers.interface import ABSOLUTE_GAP, SolverFailure
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch, aside

_STATUS = highspy.HighsModelStatus
_CPSAT_PARAMETERS = {"cp_model_probing_level": 0, "max_presolve_iterations": 1, "symmetry_level": 0}
"""These models are small and many, so a thorough presolve takes longer than it saves."""


class Solved(NamedTuple):
    values: Sequence[float] | None
    """By the variables' indices. None if no solution was found."""
    bound: float
    """No solution has a higher objective."""
    is_finished: bool


def maximise(matrix: Matrix, start: Sequence[float] | None, seconds: float, *, with_cuts: bool) -> Solved:
    """CP-SAT is much the quicker where loads must fill a rating exactly, but it takes only whole numbers.

    `start` has the values of the first variables. `with_cuts` is for an objective whose relaxation is weak.
    """
    if seconds <= 0:
        return Solved(None, math.inf, is_finished=False)
    return _by_cpsat(matrix, start, seconds, with_cuts) if matrix.integer.all() else _by_highs(matrix, start, seconds)


def _by_highs(matrix: Matrix, start: Sequence[float] | None, seconds: float) -> Solved:
    highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=ABSOLUTE_GAP, time_limit=seconds, threads=1)
    pass_matrix(highs, matrix)
    if start:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), np.array(start))
    highs.HandleUserInterrupt = True
    aside(highs.run, highs.cancelSolve)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _STATUS.kInfeasible:
        return Solved(None, -math.inf, is_finished=True)
    if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
        raise SolverFailure(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = highs.getSolution().col_value if has_solution else None
    return Solved(values, info.mip_dual_bound, is_finished=status == _STATUS.kOptimal)


def _by_cpsat(matrix: Matrix, start: Sequence[float] | None, seconds: float, with_cuts: bool) -> Solved:
    solver, program = CpSat(), Program(None)
    program.matrix, program.starts = matrix, [dict(enumerate(start))] if start else []
    solver.load(program, Settings(seconds), _CPSAT_PARAMETERS | {"linearization_level": 2 if with_cuts else 1})
    try:
        answer = solver.solve(Stopwatch(interruptible=True))
    except SolverFailure as failure:
        if "INFEASIBLE" not in str(failure):
            raise
        return Solved(None, -math.inf, is_finished=True)
    return Solved(answer.values, math.inf if answer.bound is None else answer.bound, is_finished=not answer.stopped)
