"""HiGHS, on the arrays of a docplex model.

It is always installed, so it also solves every LP relaxation and writes a matrix as a file.
"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import highspy
import numpy as np

from mpgsd_bench.methods.mip.matrix import Matrix
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers.interface import (
    ABSOLUTE_GAP,
    Infeasible,
    Parameters,
    Solver,
    SolverFailure,
    as_type_of,
    whole_bound,
)
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch, aside
from mpgsd_bench.problem.partition import Answer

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
    """Return a silent HiGHS with these options. Raises SolverFailure if it refuses one."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        # A bad option raises nothing by itself.
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise SolverFailure(f"HiGHS refused the option {name} = {value}")
    return highs


def pass_matrix(highs: Any, matrix: Matrix) -> None:
    """Give HiGHS the model to maximise. Raises SolverFailure if it refuses it."""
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
    """Write a model as LP or MPS, by the path's suffix. Both say that the objective is maximised."""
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
    """Return the optimum of the LP relaxation, or None if it was not found in time."""
    highs = new_highs(solve_relaxation=True, time_limit=time_limit, threads=1)
    pass_matrix(highs, matrix)
    aside(highs.run)  # on a thread of its own, since HiGHS fixes a thread's pool of workers at its first solve
    return highs.getObjectiveValue() if highs.getModelStatus() == _STATUS.kOptimal else None


class Highs(Solver):
    """The open solver HiGHS. It has no callback for lazy rows, so a model with those is solved in rounds."""

    name = "highs"
    package = "highspy"
    licence = "MIT"
    parameters: ClassVar[Parameters] = {"mip_rel_gap": 0.0, "mip_abs_gap": ABSOLUTE_GAP}
    reserved: ClassVar[Parameters] = {"time_limit": "--time-limit", "threads": "--threads", "random_seed": "--seed"}
    gap = "mip_rel_gap"
    most_starts = 1
    reports_incumbents = True

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
        """Check an option by setting it on an empty HiGHS."""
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
        """Pass the matrix and any warm start. A partial start gets a second HiGHS, which completes it in `solve`."""
        options = {
            **parameters,
            "time_limit": settings.time_limit,
            "threads": settings.threads,
            "random_seed": settings.seed,
        }
        logging = {"log_to_console": False, "log_file": program.log} if program.log else {}
        highs = new_highs(**options | logging)
        if program.log:
            highs.setOptionValue("output_flag", True)
        pass_matrix(highs, program.matrix)
        self._completer = None
        for start in program.starts:
            columns = np.array(list(start), dtype=np.int32)
            values = np.array(list(start.values()))
            within_bounds = values.clip(program.matrix.lower[columns], program.matrix.upper[columns])
            if (abs(values - within_bounds) > 1e-5).any():
                raise SolverFailure("HiGHS refused the warm start. Keep each value within its variable's bounds.")
            if _is_whole(program.matrix, start):
                highs.setSolution(len(start), columns, values)
            else:
                self._completer = _completer(program.matrix, start, options)
        self._highs = highs
        self._program = program
        self._time_limit = settings.time_limit
        self._completed: list[float] | None = None
        self._bound_at_root: float | None = None

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Complete any partial warm start and then solve, both on the clock. The work is simplex iterations."""
        highs = self._highs
        started_ms = stopwatch.wall_ms
        if self._completer:
            self._complete_start(stopwatch)
            seconds_used = (stopwatch.wall_ms - started_ms) / 1000
            highs.setOptionValue("time_limit", max(0.0, self._time_limit - seconds_used))
        self._watch_the_root(stopwatch)
        self._run(highs, stopwatch)
        highs.disableCallbacks()
        highs.setOptionValue("log_file", "")  # closes it
        status = highs.getModelStatus()
        info = highs.getInfo()
        if status == _STATUS.kMemoryLimit:
            raise MemoryError
        if status not in _RESULTS:
            failure = Infeasible if status == _STATUS.kInfeasible else SolverFailure
            raise failure(f"HiGHS ended with: {highs.modelStatusToString(status)}")
        bound = info.mip_dual_bound
        nodes = max(info.mip_node_count, 0)
        if not self._program.matrix.integer.any():
            bound = info.objective_function_value if status == _STATUS.kOptimal else math.inf
        root_bound = None
        if nodes <= 1 and status == _STATUS.kOptimal:
            root_bound = bound
        elif nodes:
            root_bound = self._bound_at_root
        work = sum(max(each.getInfo().simplex_iteration_count, 0) for each in (highs, self._completer) if each)
        return Answer(
            partition=None,
            bound=whole_bound(bound),
            work=work,
            stopped=status == _STATUS.kTimeLimit,
            values=_solution(highs) or self._completed,
            nodes=nodes,
            root_bound=root_bound,
            unrounded_bound=bound,
        )

    def _complete_start(self, stopwatch: Stopwatch) -> None:
        self._run(self._completer, stopwatch)
        values = _solution(self._completer)
        self._completed = values
        if values:
            self._highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), np.array(values))

    def _run(self, highs: Any, stopwatch: Stopwatch) -> None:
        def run() -> None:
            # The calling thread's pool keeps the size that its first solve gave it, unless it is reset.
            highspy.Highs.resetGlobalScheduler(True)
            highs.run()

        if stopwatch.interruptible:  # it calls back into Python at every node, which no benchmark should pay for
            highs.HandleUserInterrupt = True
        self._listen(highs, stopwatch)
        stopwatch.time(run, highs.cancelSolve)

    def _listen(self, highs: Any, stopwatch: Stopwatch) -> None:
        def on_solution(event: Any) -> None:
            found = event.data_out
            self._program.found(stopwatch.now_ms(), found.objective_function_value, lambda: found.mip_solution.tolist())

        highs.cbMipImprovingSolution.subscribe(on_solution)

    def _watch_the_root(self, stopwatch: Stopwatch) -> None:
        def on_tick(event: Any) -> None:
            if event.data_out.mip_node_count == 0:
                self._bound_at_root = event.data_out.mip_dual_bound
            elif not stopwatch.interruptible:
                self._highs.stopCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)

        self._highs.cbMipInterrupt.subscribe(on_tick)


def _solution(highs: Any) -> list[float] | None:
    has_one = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return highs.getSolution().col_value if has_one else None


def _whole_values(matrix: Matrix, start: dict[int, float]) -> dict[int, float]:
    return {
        column: round(value)
        for column, value in start.items()
        if matrix.integer[column] and abs(value - round(value)) < 1e-6
    }


def _is_whole(matrix: Matrix, start: dict[int, float]) -> bool:
    """Return whether a start fixes every integer variable, and so leaves at most an LP to solve."""
    return len(_whole_values(matrix, start)) == matrix.integer.sum()


def _completer(matrix: Matrix, start: dict[int, float], options: dict[str, Any]) -> Any:
    """Return a HiGHS for the model with a partial start's values fixed. It gets half of the time at most.

    HiGHS would complete the start in the same way, but then give the search its whole time limit anew.
    """
    highs = new_highs(**options | {"time_limit": options["time_limit"] / 2})
    highs.setOptionValue("mip_max_nodes", highs.getOptionValue("mip_max_start_nodes")[1])
    pass_matrix(highs, matrix)
    for column, value in _whole_values(matrix, start).items():
        highs.changeColBounds(column, value, value)
    return highs
