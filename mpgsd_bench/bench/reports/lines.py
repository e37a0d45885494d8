"""A line is what a table's column "Run on" names: a solver, and whatever else tells its runs apart."""

from typing import NamedTuple

from mpgsd_bench.bench.reports.folders import source_of
from mpgsd_bench.bench.reports.selection import USUAL, own_parameters, value_of
from mpgsd_bench.bench.runs.key import tuning
from mpgsd_bench.bench.runs.record import Run

AS_PAPER = "CPLEX defaults"
_SOLVER_TITLES = {"cplex": "CPLEX", "highs": "HiGHS", "scip": "SCIP", "cpsat": "CP-SAT"}


class RunSource(NamedTuple):
    """The runs of one source compete for a cell. Those of two never do: each has lines of its own.

    `name` tells folders apart, and `value` is that of the field `by`. A single folder without `--by` has neither.
    """

    name: str = ""
    by: str = ""
    value: str = ""

    @property
    def title(self) -> str:
        """What a line says of its source, such as "laptop, threads=4". It is empty for the only source."""
        if self.by in ("", "solver"):  # A line names its solver anyway.
            value = ""
        elif self.by in ("cpu", "parameters"):
            value = self.value
        else:
            value = f"{self.by}={self.value}"
        return ", ".join(filter(None, [self.name, value]))


class TableLine(NamedTuple):
    """A solver with its parameters, in one source.

    A method that takes no solver has a line without one, and is shown beside the formulations of its source.
    """

    solver: str = ""
    parameters: str = ""
    """The parameters that are neither ours nor the paper's."""
    source: RunSource = RunSource()

    @property
    def run_on(self) -> str:
        """Its name in a table, whose notes give the parameters."""
        return self._with_source(self.solver)

    @property
    def name(self) -> str:
        """Its name in findings, ratios and plots, with the parameters."""
        if not self.parameters or self.parameters == self.source.value:
            return self.run_on
        return self._with_source(f"{self.solver} with {self.parameters}")

    @property
    def is_fair(self) -> bool:
        """Whether it has our parameters or the paper's. Others may favour a formulation."""
        return not self.parameters

    def _with_source(self, solver: str) -> str:
        title = self.source.title
        return f"{solver} ({title})" if solver and title else solver or title


def solver_title(run: Run) -> str:
    """A run's solver as tables name it. CPLEX with the paper's settings has a name of its own."""
    return AS_PAPER if run.is_as_paper else _SOLVER_TITLES.get(run.solver, run.solver)


def line_of(run: Run, by: str = "") -> TableLine:
    """The line that a run belongs to.

    `by` is the field of `--by`. Sets are other instances, and get a table each in place of a line.
    """
    source = RunSource(source_of(run))
    if by == "parameters":
        source = RunSource(source.name, by, own_parameters(run) or USUAL)
    elif by not in ("", "set"):
        source = RunSource(source.name, by, value_of(run, by))
    if not run.uses_solver:
        return TableLine(source=source)
    parameters = "" if run.is_as_paper else tuning(run.retuned)
    return TableLine(solver_title(run), parameters, source)
