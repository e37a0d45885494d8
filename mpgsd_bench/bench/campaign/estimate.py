"""How long a cell will take, and so in what order to solve.

A cell's pace comes from the user's stored runs, else from the reference runs, else from the paper's times.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import mean, median

from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.instances.sizes import TIME_LIMIT
from mpgsd_bench.bench.instances.times import Pace, paper_dashes, paper_times, reference_paces
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.runs.record import SETTING, SOLVED, Run
from mpgsd_bench.methods.method import Method

Key = tuple[str, str, str, str]
"""A kind of graph, a size, a method and a solver."""
_HARNESS_MS = 5.0
"""Loading, verifying and storing one solve."""
_LIKE = 3
"""A cell that was never run takes its factor on the paper's time from this many that the paper timed alike."""
_FEWEST_OWN = 3
"""With fewer of the user's own runs, the reference runs say more."""


def paces(runs: Iterable[Run]) -> dict[Key, Pace]:
    """A model is built for every solve, so its time counts. Other methods compile once, so theirs does not."""
    cells: dict[Key, list[Run]] = defaultdict(list)
    for run in runs:
        if run.status in (*SOLVED, "timeout") and run.cause != SETTING and not run.is_as_paper:
            cells[run.graphs, run.size, run.method, run.solver].append(run)
    return {
        key: Pace(
            mean((run.solve_ms or 0) + ((run.build_ms or 0) if run.uses_solver else 0) for run in cell),
            len(cell),
            any(run.status == "timeout" for run in cell),
        )
        for key, cell in cells.items()
    }


class Estimator:
    """`like` is an instance of the plan, which says its set and variant."""

    def __init__(self, stored: Iterable[Run], like: Instance, time_limit: float) -> None:
        self._limit_ms = 1000 * time_limit
        self._like_the_paper = traits(like.set).has_paper_sizes and not any(like.variant)
        self._known = dict(reference_paces()) if self._like_the_paper else {}
        stored = (run for run in stored if (run.set, run.variant) == (like.set, str(like.variant)))
        # A timeout under a lower limit says little about this one.
        own = paces(run for run in stored if run.status != "timeout" or run.time_limit >= time_limit)
        self._own = {key: p for key, p in own.items() if key not in self._known or p.solves >= _FEWEST_OWN}
        self._known |= self._own

    def source(self, cell: PlannedCell) -> str:
        """Whose times the pace of a cell comes from, if it has one."""
        key = cell.graphs, str(cell.size), cell.method.name, cell.solver_name
        if key in self._own:
            return "your stored runs"
        return "the project's reference runs" if key in self._known else "the paper's times"

    def pace(self, cell: PlannedCell, method: str | None = None) -> Pace | None:
        """Of the cell's own method, or of another `method` in its place. None if nothing is known."""
        place = cell.graphs, str(cell.size), method or cell.method.name
        if (*place, cell.solver_name) in self._known:
            pace = self._known[*place, cell.solver_name]
        elif self._like_the_paper and place in paper_dashes():
            pace = Pace(1000 * TIME_LIMIT, 1, timed_out=True)
        elif self._like_the_paper and place in paper_times():
            pace = Pace(self._from_paper(place, cell.solver_name), 1, timed_out=False)
        else:
            return None
        if pace.mean_ms > self._limit_ms:
            return Pace(self._limit_ms, 1, timed_out=True)
        return pace._replace(mean_ms=pace.mean_ms + _HARNESS_MS)

    def _from_paper(self, place: tuple[str, str, str], solver: str) -> float:
        """A solver's factor on the paper's time differs tenfold between formulations and between kinds of graph."""
        printed = {key: times.average_ms for key, times in paper_times().items() if key not in paper_dashes()}
        timed = [key[:3] for key in self._known if key[3] == solver and key[:3] in printed]
        alike = [key for key in timed if (key[0], key[2]) == (place[0], place[2])] or timed
        alike.sort(key=lambda key: max(printed[key] / printed[place], printed[place] / printed[key]))
        factors = [self._known[*key, solver].mean_ms / printed[key] for key in alike[:_LIKE]]
        return printed[place] * median(factors or [1])

    def seconds(self, cell: PlannedCell, solves: int, *, skip: bool) -> float | None:
        """With `skip`, a cell that times out ends there."""
        pace = self.pace(cell)
        if pace is None:
            return None
        if skip and pace.timed_out:
            solves = min(solves, pace.solves)
        return solves * pace.mean_ms / 1000

    def order(self, cells: Sequence[PlannedCell], solves: Sequence[int]) -> list[int]:
        """The cells' numbers, cheapest first, so that a run that is interrupted holds the most cells.

        A method without a solver is quick on every size once it is compiled. So its cells stay together, at the cost
        of them all and of compiling, and the paper's cheap cells come before them. Expected timeouts come last.
        """
        blocks: dict[Method, float] = defaultdict(float)
        for cell, count in zip(cells, solves, strict=True):
            if count and not cell.method.uses_solver:
                blocks[cell.method] += self.seconds(cell, count, skip=False) or 0
        # Asking whether a method is compiled takes a moment, so it is done only where the order depends on it.
        if any(count and cell.method.uses_solver for cell, count in zip(cells, solves, strict=True)):
            for method in blocks:
                blocks[method] += method.compile_seconds()

        def cost(number: int) -> tuple[bool, float, str]:
            cell = cells[number]
            if not cell.method.uses_solver:
                return False, blocks.get(cell.method, 0.0), cell.method.name
            pace = self.pace(cell, "GEN-P" if cell.method.code else None) or Pace(self._limit_ms, 1, timed_out=False)
            return pace.timed_out, solves[number] * pace.mean_ms / 1000, ""

        return sorted(range(len(cells)), key=cost)
