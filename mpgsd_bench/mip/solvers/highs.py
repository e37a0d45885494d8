"""HiGHS, on the arrays of a docplex model."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import highspy
import numpy as np

from mpgsd_bench.mip.matrix import Matrix
from mpgsd_bench.mip.program import Program
from mpgsd_bench.mip.solvers.interface import ABSOLUTE_GAP, Parameters, Solver, SolverFailure, as_type_of, whole_bound
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch, aside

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


def write_matrix(matrix: Matrix, names: Iterable[str], path: Path) -> None:
    """As LP or MPS, by the path's suffix. Both say that the objective is maximised."""
    highs = new_highs()
    pass_matrix(highs, matrix)
    for column, name in enumerate(names):
        highs.passColName(column, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS could not write the model")
    if path.suffix == ".lp":
        # CBC takes HiGHS's short headings for variables, and then solves the relaxation without a word.
        text = path.read_text().replace("\nbin\n", "\nbinaries\n").replace("\ngen\n", "\ngenerals\n")
        path.write_text(text.replace("\nsemi\n", "\n"))


def lp_bound(matrix: Matrix, time_limit: float) -> float | None:
    """The optimum of the LP relaxation, or None if it was not found in time."""
    highs = new_highs(solve_relaxation=True, time_limit=time_limit, threads=1)
    pass_matrix(highs, matrix)
    aside(highs.run)  # on a thread of its own, since HiGHS fixes a thread's pool of workers at its first solve
    return highs.getObjectiveValue() if highs.getModelStatus() == _STATUS.kOptimal else None


class Highs(Solver):
    name = "highs"
    package = "highspy"
    licence = "MIT"
    parameters: ClassVar[Parameters] = {"mip_rel_gap": 0.0, "mip_abs_gap": ABSOLUTE_GAP}
    reserved: ClassVar[Parameters] = {"time_limit": "--time-limit", "threads": "--threads", "random_seed": "--seed"}
    gap = "mip_rel_gap"
    most_starts = 1
    reports_incumbents = True

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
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

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        own: dict[str, Any] = {
            "time_limit": settings.time_limit,
            "threads": settings.threads,
            "random_seed": settings.seed,
        }
        if program.log:
            own |= {"log_to_console": False, "log_file": program.log}
        highs = new_highs(**{**parameters, **own})
        if program.log:
            highs.setOptionValue("output_flag", True)
        pass_matrix(highs, program.matrix)
        for start in program.starts:
            columns, values = np.array(list(start), dtype=np.int32), np.array(list(start.values()))
            if highs.setSolution(len(start), columns, values) == highspy.HighsStatus.kError:
                raise SolverFailure("HiGHS refused the warm start. Keep each value within its variable's bounds.")
        self._highs, self._program = highs, program
        self._bound_at_root: float | None = None

    def solve(self, stopwatch: Stopwatch) -> Answer:
        highs = self._highs
        if stopwatch.interruptible:  # it calls back into Python at every node, which no benchmark should pay for
            highs.HandleUserInterrupt = True
        self._listen(stopwatch)
        stopwatch.time(self._run, highs.cancelSolve)
        highs.disableCallbacks()
        highs.setOptionValue("log_file", "")  # closes it
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _STATUS.kMemoryLimit:
            raise MemoryError
        if status not in _RESULTS:
            raise SolverFailure(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        bound, nodes = info.mip_dual_bound, max(info.mip_node_count, 0)
        if not self._program.matrix.integer.any():
            bound = info.objective_function_value if status == _STATUS.kOptimal else math.inf
        root_bound = None
        if nodes <= 1 and status == _STATUS.kOptimal:
            root_bound = bound
        elif nodes:
            root_bound = self._bound_at_root
        has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        return Answer(
            None,
            whole_bound(bound),
            work=max(info.simplex_iteration_count, 0),
            stopped=status == _STATUS.kTimeLimit,
            values=highs.getSolution().col_value if has_solution else None,
            nodes=nodes,
            root_bound=root_bound,
        )

    def _run(self) -> None:
        # The calling thread's pool keeps the size that its first solve gave it, unless it is reset.
        highspy.Highs.resetGlobalScheduler(True)
        self._highs.run()

    def _listen(self, stopwatch: Stopwatch) -> None:
        highs, program = self._highs, self._program

        def on_solution(event: Any) -> None:
            found = event.data_out
            program.found(stopwatch.now_ms(), found.objective_function_value, lambda: found.mip_solution.tolist())

        def on_tick(event: Any) -> None:
            if event.data_out.mip_node_count == 0:
                self._bound_at_root = event.data_out.mip_dual_bound
            # A warm start is completed in a tree of its own, so the real root may be still to come.
            elif not stopwatch.interruptible and not program.starts:
                highs.stopCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)

        highs.cbMipImprovingSolution.subscribe(on_solution)
        highs.cbMipInterrupt.subscribe(on_tick)
