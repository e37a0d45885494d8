"""How long a cell will take: from the user's stored runs, else the reference runs, else the paper's times."""

from collections import defaultdict
from collections.abc import Iterable
from statistics import mean, median

from mpgsd_bench.campaign.plan import Cell
from mpgsd_bench.datasets.sets import NAMED_SETS, Instance
from mpgsd_bench.datasets.sizes import TIME_LIMIT
from mpgsd_bench.datasets.times import Pace, paper_dashes, paper_times, reference_paces
from mpgsd_bench.runs.record import SOLVED, Run

Key = tuple[str, str, str, str]
_HARNESS_MS = 5.0
"""Loading, verifying and storing one solve."""
_LIKE = 3
"""A cell that was never run takes its factor on the paper's time from this many that the paper timed alike."""


def paces(runs: Iterable[Run]) -> dict[Key, Pace]:
    """By kind of graph, size, method and solver, with the time for building."""
    cells: dict[Key, list[Run]] = defaultdict(list)
    for run in runs:
        if run.status in (*SOLVED, "timeout"):
            cells[run.graphs, run.size, run.method, run.solver].append(run)
    return {
        key: Pace(
            mean((run.solve_ms or 0) + (run.build_ms or 0) for run in cell),
            len(cell),
            any(run.status == "timeout" for run in cell),
        )
        for key, cell in cells.items()
    }


class Estimator:
    def __init__(self, stored: Iterable[Run], like: Instance, time_limit: float) -> None:
        self._limit_ms, self._like_the_paper = 1000 * time_limit, like.set in NAMED_SETS and not any(like.variant)
        stored = (run for run in stored if (run.set, run.variant) == (like.set, str(like.variant)))
        # A timeout under a lower limit says little about this one.
        own = paces(r for r in stored if r.status != "timeout" or r.time_limit >= time_limit)
        self._known = dict(reference_paces()) if self._like_the_paper else {}
        self._known |= {key: pace for key, pace in own.items() if key not in self._known or pace.solves >= 3}

    def pace(self, cell: Cell, method: str | None = None) -> Pace | None:
        """Of the cell's own method, or of another `method` in its place. None if nothing is known."""
        place = cell.graphs, str(cell.size), method or cell.method.name
        pace = self._known.get((*place, cell.solver))
        if pace is None and self._like_the_paper and place in paper_dashes():
            pace = Pace(1000 * TIME_LIMIT, 1, True)
        elif pace is None and self._like_the_paper and place in paper_times():
            pace = Pace(self._from_paper(place, cell.solver), 1, False)
        if pace and pace.mean_ms > self._limit_ms:
            return Pace(self._limit_ms, 1, True)
        return pace and pace._replace(mean_ms=pace.mean_ms + _HARNESS_MS)

    def _from_paper(self, place: tuple[str, str, str], solver: str) -> float:
        """A solver's factor on the paper's time differs tenfold between formulations and between kinds of graph."""
        printed = {key: times.average_ms for key, times in paper_times().items() if key not in paper_dashes()}
        timed = [key[:3] for key in self._known if key[3] == solver and key[:3] in printed]
        kin = [key for key in timed if (key[0], key[2]) == (place[0], place[2])] or timed
        kin.sort(key=lambda key: max(printed[key] / printed[place], printed[place] / printed[key]))
        factors = [self._known[(*key, solver)].mean_ms / printed[key] for key in kin[:_LIKE]]
        return printed[place] * median(factors or [1])

    def seconds(self, cell: Cell, solves: int, *, skip: bool) -> float | None:
        pace = self.pace(cell)
        return pace and pace.mean_ms / 1000 * (min(solves, pace.solves) if skip and pace.timed_out else solves)

    def rank(self, cell: Cell, solves: int) -> tuple[int, float]:
        """Methods that need no solver, then the formulations' cells by the cost of filling them."""
        if cell.method.kind != "formulation":
            return 0, 0.0
        pace = self.pace(cell, "GEN-P" if cell.method.code else None)
        return (1 + pace.timed_out, pace.mean_ms * solves) if pace else (1, self._limit_ms * solves)
