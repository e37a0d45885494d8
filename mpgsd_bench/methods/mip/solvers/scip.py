"""SCIP, on the arrays of a docplex model."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar

from mpgsd_bench.methods.mip.matrix import Matrix, Row
from mpgsd_bench.methods.mip.program import Program, Values
from mpgsd_bench.methods.mip.solvers.interface import (
    ABSOLUTE_GAP,
    Parameters,
    Solver,
    SolverFailure,
    as_type_of,
    silenced,
    whole_bound,
)
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.partition import Answer

_AFTER_ALL_OTHERS = -9_000_000
"""The priority of the lazy rows' handler, so that it sees only whole-number solutions that keep every other row."""


class Scip(Solver):
    """The open solver SCIP, through PySCIPOpt, which is an optional extra."""

    name = "scip"
    package = "pyscipopt"
    imports = ("pyscipopt",)
    library = "scip"
    licence = "Apache 2.0"
    parameters: ClassVar[Parameters] = {"limits/gap": 0.0, "limits/absgap": ABSOLUTE_GAP}
    reserved: ClassVar[Parameters] = {
        "limits/time": "--time-limit",
        "lp/threads": "--threads",
        "randomization/randomseedshift": "--seed",
    }
    gap = "limits/gap"
    largest_load = 100_000  # its tolerance of 1e-6 on a row is relative to the row's capacity
    most_starts = math.inf
    separates = True
    reports_incumbents = True

    @property
    def install(self) -> str:
        """How to install the extra that brings it."""
        return 'pip install ".[scip]" in a clone of mpgsd-bench'

    @cached_property
    def version(self) -> str | None:
        """The version of SCIP itself and not of PySCIPOpt, or None if it is not installed."""
        try:
            import pyscipopt
        except ImportError:
            return None
        scip = pyscipopt.Model(createscip=False)
        return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
        """Check a parameter, such as limits/nodes, by setting it on an empty model."""
        import pyscipopt

        scip = pyscipopt.Model()
        value = as_type_of(scip.getParams()[name], text)
        try:
            with silenced():
                scip.setParam(name, value)
        except (TypeError, OverflowError):
            raise ValueError(text) from None
        return name, value

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        """Pass the matrix, the warm starts, and a handler for any lazy rows."""
        import pyscipopt

        scip = pyscipopt.Model()
        scip.hideOutput()
        if program.log:
            scip.setLogfile(program.log)
        variables = _pass_matrix(scip, program.matrix)
        scip.setParam("limits/maxorigsol", max(len(program.starts), scip.getParam("limits/maxorigsol")))
        for start in program.starts:
            _add_start(scip, variables, start)
        self._errors: list[Exception] = []
        if program.separate:
            _add_lazy_rows(scip, variables, program.separate, self._errors)
        own = {
            "limits/time": settings.time_limit,
            "lp/threads": min(settings.threads, 64),
            "randomization/randomseedshift": settings.seed,
            "misc/catchctrlc": False,
        }
        scip.setParams({**parameters, **own})
        self._scip = scip
        self._variables = variables
        self._program = program
        self._has_memory_limit = "limits/memory" in parameters

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Solve the loaded model, without the GIL. The work is LP iterations."""
        import pyscipopt

        scip = self._scip
        self._listen(stopwatch)
        stopwatch.time(scip.optimizeNogil, scip.interruptSolve)
        scip.setLogfile(None)
        if self._errors:
            raise self._errors[0]
        status = scip.getStatus()
        if status == "memlimit" and not self._has_memory_limit:
            raise MemoryError
        if status != "optimal" and not status.endswith("limit"):
            raise SolverFailure(f"SCIP ended with: {status}")
        has_searched = scip.getStage() >= pyscipopt.SCIP_STAGE.SOLVING
        bound = scip.getDualbound()
        nodes = scip.getNTotalNodes()
        root_bound = None
        if scip.getNNodes() > 1:
            root_bound = max(scip.getDualboundRoot(), bound)
        elif status in ("optimal", "gaplimit"):
            root_bound = bound
        best = scip.getBestSol() if scip.getNSols() else None
        return Answer(
            partition=None,
            bound=whole_bound(bound),
            work=scip.getNLPIterations() if has_searched else 0,
            stopped=status == "timelimit",
            values=None if best is None else [scip.getSolVal(best, variable) for variable in self._variables],
            nodes=nodes,
            root_bound=root_bound,
        )

    def _listen(self, stopwatch: Stopwatch) -> None:
        import pyscipopt

        scip = self._scip
        program = self._program

        class Listener(pyscipopt.Eventhdlr):
            def eventinit(self) -> None:
                scip.catchEvent(pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND, self)

            def eventinitsol(self) -> None:
                """Presolve is over, so a warm start has passed the lazy rows by now."""
                if scip.getNSols():
                    self.eventexec(event=None)

            def eventexec(self, event: Any) -> None:
                program.found(stopwatch.now_ms(), scip.getSolObjVal(scip.getBestSol()))

        for solution in scip.getSols():  # whole warm starts, which raise no event
            if not program.separate and scip.checkSol(solution, printreason=False, original=True):
                program.found(0.0, scip.getSolObjVal(solution))
        scip.includeEventhdlr(Listener(), "trace", "")


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _variable_type(is_whole: bool, lower: float, upper: float) -> str:
    if not is_whole:
        return "C"
    return "B" if 0 <= lower <= upper <= 1 else "I"


def _pass_matrix(scip: Any, matrix: Matrix) -> list[Any]:
    import pyscipopt

    variables = []
    for is_whole, lower, upper, cost in zip(
        matrix.integer.tolist(), matrix.lower.tolist(), matrix.upper.tolist(), matrix.cost.tolist(), strict=True
    ):
        kind = _variable_type(is_whole, lower, upper)
        variables.append(scip.addVar(vtype=kind, lb=_finite(lower), ub=_finite(upper), obj=cost))
    scip.setMaximize()
    scip.addObjoffset(matrix.offset)
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    starts = matrix.starts.tolist()
    columns = matrix.columns.tolist()
    coefficients = matrix.coefficients.tolist()
    for start, end, low, up in zip(
        starts, starts[1:], matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=False
    ):
        row = pyscipopt.Expr({terms[columns[at]]: coefficients[at] for at in range(start, end)})
        scip.addCons(pyscipopt.scip.ExprCons(row, _finite(low), _finite(up)))
    return variables


def _add_start(scip: Any, variables: Sequence[Any], start: dict[int, float]) -> None:
    if len(start) == len(variables):
        solution = scip.createSol()
    else:
        solution = scip.createPartialSol()
        # By default SCIP passes over a start that leaves out more than 85% of the variables.
        scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
    for column, value in start.items():
        scip.setSolVal(solution, variables[column], value)
    scip.addSol(solution)


def _add_lazy_rows(
    scip: Any, variables: Sequence[Any], separate: Callable[[Values], list[Row]], errors: list[Exception]
) -> None:
    """Add a constraint handler that calls `separate`. PySCIPOpt would swallow its errors, so they go in `errors`."""
    import pyscipopt

    result = pyscipopt.SCIP_RESULT

    def broken_rows(solution: Any) -> list[Row]:
        try:
            return separate([scip.getSolVal(solution, variable) for variable in variables])
        except Exception as error:
            errors.append(error)
            scip.setParam("limits/time", 0)  # unlike an interrupt, this works at every stage
            return []

    class Handler(pyscipopt.Conshdlr):
        def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
            return {"result": result.INFEASIBLE if broken_rows(solution) else result.FEASIBLE}

        def consenfolp(self, *_: Any) -> dict[str, Any]:
            rows = broken_rows(solution=None)  # To SCIP, that is the solution of the current LP.
            for row in rows:
                terms = zip(row.columns, row.coefficients, strict=True)
                total = pyscipopt.quicksum(factor * variables[column] for column, factor in terms)
                scip.addCons(pyscipopt.scip.ExprCons(total, _finite(row.lower), _finite(row.upper)))
            return {"result": result.CONSADDED if rows else result.FEASIBLE}

        consenfops = consenfolp

        def conslock(self, constraint: Any, kind: Any, down: int, up: int) -> None:
            # A row still to come may hold any variable, so presolve may round none of them either way.
            for variable in variables:
                scip.addVarLocksType(variable, kind, down + up, down + up)

    scip.includeConshdlr(
        Handler(), "separate", "", enfopriority=_AFTER_ALL_OTHERS, chckpriority=_AFTER_ALL_OTHERS, needscons=False
    )
    scip.setParam("misc/usesymmetry", 0)  # Rows still to come need not share the symmetry of those at hand.
