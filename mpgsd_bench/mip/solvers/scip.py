"""SCIP, on the arrays of a docplex model."""

import math
from typing import Any

import pyscipopt

from mpgsd_bench.mip.matrix import Matrix, to_matrix
from mpgsd_bench.mip.outcome import Outcome, Parameters, Solve, SolverFailure, as_type_of, silenced
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch


def read_parameter(name: str, text: str) -> tuple[str, Any]:
    scip = pyscipopt.Model()
    value = as_type_of(scip.getParams()[name], text)
    try:
        with silenced():
            scip.setParam(name, value)
    except (TypeError, OverflowError):
        raise ValueError(text) from None
    return name, value


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _pass_matrix(scip: Any, matrix: Matrix) -> list[Any]:
    variables = [
        scip.addVar(vtype="CIB"[whole + (whole and 0 <= low <= up <= 1)], lb=_finite(low), ub=_finite(up), obj=cost)
        for whole, low, up, cost in zip(
            matrix.integer.tolist(), matrix.lower.tolist(), matrix.upper.tolist(), matrix.cost.tolist(), strict=True
        )
    ]
    scip.setMaximize()
    scip.addObjoffset(matrix.offset)
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    starts, columns, coefficients = matrix.starts.tolist(), matrix.columns.tolist(), matrix.coefficients.tolist()
    for start, end, low, up in zip(
        starts, starts[1:], matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=False
    ):
        row = pyscipopt.Expr({terms[columns[at]]: coefficients[at] for at in range(start, end)})
        scip.addCons(pyscipopt.scip.ExprCons(row, _finite(low), _finite(up)))
    return variables


def load(model: Any, settings: Settings, parameters: Parameters) -> Solve:
    scip = pyscipopt.Model()
    scip.hideOutput()
    if settings.log:
        open(settings.log, "w").close()  # SCIP appends
        scip.setLogfile(settings.log)
    own = {
        "limits/time": settings.time_limit,
        "lp/threads": min(settings.threads, 64),
        "randomization/randomseedshift": settings.seed,
        "misc/catchctrlc": False,
    }
    scip.setParams({**parameters, **own})
    variables = _pass_matrix(scip, to_matrix(model))

    def solve(stopwatch: Stopwatch) -> Outcome:
        stopwatch.time(scip.optimizeNogil, scip.interruptSolve)
        status = scip.getStatus()
        if status == "memlimit":
            raise MemoryError
        if status != "optimal" and not status.endswith("limit"):
            raise SolverFailure(f"SCIP ended with: {status}")
        best = scip.getBestSol() if scip.getNSols() else None
        values = None if best is None else [scip.getSolVal(best, variable) for variable in variables]
        iterations = scip.getNLPIterations() if scip.getStage() >= pyscipopt.SCIP_STAGE.SOLVING else 0
        outcome = Outcome(values, scip.getDualbound(), iterations, status == "timelimit")
        scip.setLogfile(None)
        return outcome

    return solve
