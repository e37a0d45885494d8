"""How long a cell will take, and so in what order to solve.

A cell's *pace* is its mean time for a solve. It comes from the user's stored runs, else from the reference runs, else
from the paper's times. No result depends on it: it only orders the solves and feeds the forecast.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import mean, median
from typing import NamedTuple

from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.instances.sizes import TIME_LIMIT
from mpgsd_bench.bench.instances.times import Pace, paper_dashes, paper_times, reference_paces
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.runs.record import SETTING, SOLVED, Run
from mpgsd_bench.methods.method import Method

_HARNESS_MS = 5.0
"""Loading, verifying and storing one solve."""
_LIKE = 3
"""A cell that was never run takes its factor on the paper's time from this many that the paper timed alike."""
_FEWEST_OWN = 3
"""With fewer of the user's own runs, the reference runs say more."""


class CellName(NamedTuple):
    """What a pace is looked up by."""

    graphs: str
    size: str
    method: str
    solver: str

    @property
    def in_the_paper(self) -> tuple[str, str, str]:
        """The cell's name in the paper's tables, which have one solver."""
        return self.graphs, self.size, self.method


def paces(runs: Iterable[Run]) -> dict[CellName, Pace]:
    """Return the pace of each cell that has runs which say something about it."""
    cells: dict[CellName, list[Run]] = defaultdict(list)
    for run in runs:
        is_typical = run.cause != SETTING and not run.is_as_paper
        if run.status in (*SOLVED, "timeout") and is_typical:
            cells[CellName(run.graphs, run.size, run.method, run.solver)].append(run)
    return {name: _pace_of(cell) for name, cell in cells.items()}


def _pace_of(runs: Sequence[Run]) -> Pace:
    """A model is built for every solve, so its time counts. Other methods compile once, so theirs does not."""
    times = []
    for run in runs:
        build_ms = run.build_ms if run.uses_solver else None
        times.append((run.solve_ms or 0) + (build_ms or 0))
    return Pace(mean(times), solves=len(runs), timed_out=any(run.status == "timeout" for run in runs))


def _name_of(cell: PlannedCell) -> CellName:
    return CellName(cell.graphs, str(cell.size), cell.method.name, cell.solver_name)


class _Cost(NamedTuple):
    """Cells are solved in the order of these fields."""

    times_out: bool
    seconds: float
    block: str
    """Keeps the cells of a method without a solver together, where two such methods cost the same."""


class Estimator:
    """Estimates the cells of one plan. `like` is an instance of that plan, which says its set and variant."""

    def __init__(self, stored: Iterable[Run], like: Instance, time_limit: float) -> None:
        self._limit_ms = 1000 * time_limit
        self._like_the_paper = traits(like.set).has_paper_sizes and not any(like.variant)
        self._is_planted = traits(like.set).is_planted
        shipped = reference_paces() if self._like_the_paper else {}
        of_the_set = (run for run in stored if run.set == like.set and run.variant == str(like.variant))
        # A timeout under a lower limit says little about this one.
        own = paces(run for run in of_the_set if run.status != "timeout" or run.time_limit >= time_limit)
        self._own = {name: pace for name, pace in own.items() if name not in shipped or pace.solves >= _FEWEST_OWN}
        self._known = {CellName(*name): pace for name, pace in shipped.items()} | self._own

    def can_forecast(self, cell: PlannedCell) -> bool:
        """Whether a cell's pace is good for more than the order of the solves.

        The reference paces and the paper's times are of planted instances. An unplanted one of the same size can take
        thousands of times as long.
        """
        return self._is_planted or _name_of(cell) in self._own

    def source(self, cell: PlannedCell) -> str:
        """Say whose times the pace of a cell comes from, if it has one."""
        name = _name_of(cell)
        if name in self._own:
            return "your stored runs"
        return "the project's reference runs" if name in self._known else "the paper's times"

    def pace(self, cell: PlannedCell, method: str | None = None) -> Pace | None:
        """Return the pace of the cell's own method, or of another `method` in its place. None if nothing is known."""
        name = _name_of(cell)._replace(method=method or cell.method.name)
        if name in self._known:
            pace = self._known[name]
        elif self._like_the_paper and name.in_the_paper in paper_dashes():
            pace = Pace(1000 * TIME_LIMIT, solves=1, timed_out=True)
        elif self._like_the_paper and name.in_the_paper in paper_times():
            pace = Pace(self._from_paper(name), solves=1, timed_out=False)
        else:
            return None
        if pace.mean_ms > self._limit_ms:
            return Pace(self._limit_ms, solves=1, timed_out=True)
        return pace._replace(mean_ms=pace.mean_ms + _HARNESS_MS)

    def _from_paper(self, wanted: CellName) -> float:
        """Return the paper's time for a cell, times the factor that its solver has on the cells most like it.

        That factor differs tenfold between formulations and between kinds of graph, so those should agree.
        """

        def paper_ms(name: CellName) -> float:
            return paper_times()[name.in_the_paper].average_ms

        def distance(name: CellName) -> float:
            return max(paper_ms(name) / paper_ms(wanted), paper_ms(wanted) / paper_ms(name))

        timed_in_the_paper = paper_times().keys() - paper_dashes()
        timed = [
            name for name in self._known if name.solver == wanted.solver and name.in_the_paper in timed_in_the_paper
        ]
        alike = [name for name in timed if name.graphs == wanted.graphs and name.method == wanted.method]
        nearest = sorted(alike or timed, key=distance)[:_LIKE]
        factors = [self._known[name].mean_ms / paper_ms(name) for name in nearest]
        return paper_ms(wanted) * median(factors or [1])

    def seconds(self, cell: PlannedCell, solves: int, *, skip: bool) -> float | None:
        """Return how long so many solves of a cell will take, if known. With `skip`, a timeout ends the cell."""
        pace = self.pace(cell)
        if pace is None:
            return None
        if skip and pace.timed_out:
            solves = min(solves, pace.solves)
        return solves * pace.mean_ms / 1000

    def order(self, cells: Sequence[PlannedCell], solves: Sequence[int]) -> list[int]:
        """Return the cells' numbers, cheapest first, so that a run that is interrupted holds the most cells.

        `solves` says how many each cell has left. A method without a solver is quick on every size once it is compiled.
        So its cells stay together, at the cost of them all and of compiling, and the paper's cheap cells come before
        them. Expected timeouts come last.
        """
        unfinished = [(cell, count) for cell, count in zip(cells, solves, strict=True) if count]
        block_seconds: dict[Method, float] = defaultdict(float)
        for cell, count in unfinished:
            if not cell.method.uses_solver:
                block_seconds[cell.method] += self.seconds(cell, count, skip=False) or 0
        # Asking whether a method is compiled takes a moment, so it is done only where the order depends on it.
        if any(cell.method.uses_solver for cell, _ in unfinished):
            for method in block_seconds:
                block_seconds[method] += method.compile_seconds()

        def cost(number: int) -> _Cost:
            cell = cells[number]
            if not cell.method.uses_solver:
                return _Cost(times_out=False, seconds=block_seconds.get(cell.method, 0.0), block=cell.method.name)
            judged_as = "GEN-P" if cell.method.code else None  # A user's formulation goes where GEN-P would.
            pace = self.pace(cell, judged_as) or Pace(self._limit_ms, solves=1, timed_out=False)
            return _Cost(times_out=pace.timed_out, seconds=solves[number] * pace.mean_ms / 1000, block="")

        return sorted(range(len(cells)), key=cost)
