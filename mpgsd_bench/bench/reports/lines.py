"""A line is what a table's column "Run on" names: a solver, and whatever else tells its runs apart."""

from typing import NamedTuple

from mpgsd_bench.bench.runs.key import tuning
from mpgsd_bench.bench.runs.record import Run

AS_PAPER = "CPLEX defaults"
_SOLVER_TITLES = {"cplex": "CPLEX", "highs": "HiGHS", "scip": "SCIP", "cpsat": "CP-SAT"}


class Line(NamedTuple):
    """A method that takes no solver has the empty line, and is shown beside the formulations of its size."""

    solver: str = ""
    parameters: str = ""
    """Those that are neither ours nor the paper's."""

    @property
    def name(self) -> str:
        return f"{self.solver} with {self.parameters}" if self.parameters else self.solver

    @property
    def is_fair(self) -> bool:
        """Other parameters may favour a formulation."""
        return not self.parameters


def solver_title(run: Run) -> str:
    return AS_PAPER if run.is_as_paper else _SOLVER_TITLES.get(run.solver, run.solver)


def line_of(run: Run) -> Line:
    if not run.uses_solver:
        return Line()
    return Line(solver_title(run), "" if run.is_as_paper else tuning(run.retuned))
