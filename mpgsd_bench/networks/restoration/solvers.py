"""Solving the model of an outage. Unlike those of the paper's problem, it may have no solution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mpgsd_bench.methods.mip.matrix import Matrix
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers.cpsat import CpSat
from mpgsd_bench.methods.mip.solvers.highs import Highs
from mpgsd_bench.methods.mip.solvers.interface import Infeasible, Solver
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch

_CPSAT_PARAMETERS = {"cp_model_probing_level": 0, "max_presolve_iterations": 1, "symmetry_level": 0}
"""These models are small and many, so a thorough presolve takes longer than it saves."""


class Solved(NamedTuple):
    """What one call of a solver has found. `is_finished` is true for an optimum, or if there is no solution."""

    values: Sequence[float] | None
    """By the variables' indices. None if no solution was found."""
    bound: float
    """No solution has a higher objective."""
    is_finished: bool


def maximise(matrix: Matrix, start: Sequence[float] | None, seconds: float, *, with_cuts: bool) -> Solved:
    """Solve a model with CP-SAT if all its variables are whole numbers, and else with HiGHS.

    CP-SAT is much the quicker where loads must fill a rating exactly. `start` has the values of the first variables.
    `with_cuts` is for an objective whose relaxation is weak.
    """
    if seconds <= 0:
        return Solved(values=None, bound=math.inf, is_finished=False)
    program = Program(None)
    program.matrix = matrix
    program.starts = [dict(enumerate(start))] if start else []
    solver: Solver = CpSat() if matrix.integer.all() else Highs()
    parameters = solver.parameters
    if isinstance(solver, CpSat):
        parameters = _CPSAT_PARAMETERS | {"linearization_level": 2 if with_cuts else 1}
    solver.load(program, Settings(seconds), parameters)
    try:
        answer = solver.solve(Stopwatch(interruptible=True))
    except Infeasible:
        return Solved(values=None, bound=-math.inf, is_finished=True)
    bound = answer.bound if answer.unrounded_bound is None else answer.unrounded_bound
    return Solved(answer.values, math.inf if bound is None else bound, is_finished=not answer.stopped)
