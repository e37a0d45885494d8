"""Methods that will be compared take turns on each instance, so that a drift in the machine's speed hits them alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter

from mpgsd_bench.bench.campaign.estimate import Estimator
from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.execution.supervisor import MOST_WORKERS
from mpgsd_bench.bench.instances.sets import Instance

_ALIKE = 4.0
"""A cell that is expected to take over this many times as long as another keeps its own, later place in the order."""
_row = attrgetter("graphs", "size", "subfolder", "solver", "seed", "method.kind")


def in_turns(
    cells: Sequence[PlannedCell], missing: Mapping[int, Sequence[Instance]], estimator: Estimator
) -> Iterator[tuple[int, Instance]]:
    """Yield the solves in the order in which they run, each as the number of its cell and an instance.

    `missing` holds the instances to solve by that number, cheapest cell first.
    """
    for group in _groups(cells, [number for number in missing if missing[number]], estimator):
        by_index = defaultdict(list)
        for number in group:
            for instance in missing[number]:
                by_index[instance.index].append((number, instance))
        for index, solves in sorted(by_index.items()):
            first = index % len(solves)  # so that no method always goes first
            yield from solves[first:] + solves[:first]


def _groups(cells: Sequence[PlannedCell], order: Sequence[int], estimator: Estimator) -> list[list[int]]:
    """Return the cells' numbers in groups that take turns.

    A group is of one row, and its cells are about equally slow. A user's method may be held against any other, so all
    the cells of its row go together.
    """
    users_rows = {_row(cell) for cell in cells if cell.method.code}

    def belong_together(cheaper: PlannedCell, cell: PlannedCell) -> bool:
        if _row(cell) in users_rows:
            return True
        least = estimator.pace(cheaper)
        own = estimator.pace(cell)
        return least is None or own is None or own.mean_ms <= _ALIKE * least.mean_ms

    groups: list[list[int]] = []
    latest: dict[object, list[int]] = {}
    for number in order:
        cell = cells[number]
        group = latest.get(_row(cell))
        if group and len(group) < MOST_WORKERS and belong_together(cells[group[0]], cell):
            group.append(number)
        else:
            groups.append([number])
            latest[_row(cell)] = groups[-1]
    return groups
