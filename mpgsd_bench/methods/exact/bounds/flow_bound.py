"""A dual bound from the linear relaxation of a flow model, made exact.

A served node draws all its flow through one arc, and that is at most the arc's `reach`: the most that any supply can
still have on getting there. So the shares flow / reach of a node's arcs sum to at most its being served. Supplies are
sorted into classes by capacity, each with a flow and a reach of its own, or many small ones could pass for one large.

The LP only suggests a Lagrange multiplier for each row. The bound is what weak duality gives for them, and is
summed in whole numbers.
"""

from itertools import pairwise
from typing import NamedTuple

import highspy
import numpy as np

from mpgsd_bench.methods.exact.kernel import ZERO, pop, push
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.mip.solvers.highs import new_highs
from mpgsd_bench.methods.solving.compiling import kernel
from mpgsd_bench.problem.graph import Ints

UNREACHED = -1

_CLASSES_FROM_ROUND = ((1, 0), (4, 1), (12, 2), (40, 5))
"""A number of classes, and the first round that may try it. More classes give a lower bound from a larger LP."""
_DELAY = 3
"""In rounds, for an LP that is unlikely to help."""
_MOST_CLASS_NODES = 120_000
_MOST_CLASS_NODES_FOR_IPM = 60_000
"""Classes times nodes, beyond which the LP takes longer than it is worth."""
_MOST_ENTRIES_FOR_IPM = 20_000
_PDLP_ITERATIONS = 4000
"""A larger LP first gets this many steps of a first-order method, which mostly comes near the optimum far sooner."""
_ROUNDS_BEFORE_IPM = 2
"""Where it does not, the interior point method follows this much later."""
_PRECISION = 2**60
"""Multipliers are rounded down to whole multiples of one over this."""
_WORK_PER_ENTRY_AND_CLASS = 1000
_WORK_PER_ENTRY_AND_ITERATION = 0.65
_ENTRIES_SQUARED_PER_IPM_WORK = 6
_NOT_YET = -1
_TWICE = -2


class FlowBounds:
    """The flow bound of one part, with ever more classes."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part = part
        self._effort = effort
        self._bounds: list[int] = []
        self._ipm_round = 0
        """When to solve the next LP in full, if solving it roughly has failed."""

    def is_due(self, round_number: int) -> bool:
        """Return whether it is time for the next number of classes."""
        if not self._bounds:
            return True
        if len(self._bounds) == len(_CLASSES_FROM_ROUND):
            return False
        classes, due = _CLASSES_FROM_ROUND[len(self._bounds)]
        class_nodes = classes * len(self._part.nodes)
        is_still_best = self._bounds[-1] <= self._part.bound
        has_stalled = len(self._bounds) > 1 and self._bounds[-1] >= self._bounds[-2]
        if has_stalled or not is_still_best:
            due += _DELAY
        return round_number >= max(due, self._ipm_round) and class_nodes <= _MOST_CLASS_NODES

    def tighten(self, round_number: int) -> None:
        """Solve the next LP, and give the part its bound. A rough solve that fails is repeated in full later."""
        classes, _ = _CLASSES_FROM_ROUND[len(self._bounds)]
        bound = flow_bound(self._part.net, classes, self._effort, roughly=not self._ipm_round)
        self._part.tighten(bound)
        has_failed = bool(self._bounds) and bound > self._bounds[-1]  # at the optimum, more classes are never worse
        suits_ipm = classes * len(self._part.nodes) <= _MOST_CLASS_NODES_FOR_IPM
        if has_failed and suits_ipm and not self._ipm_round:
            self._ipm_round = round_number + _ROUNDS_BEFORE_IPM
        else:
            self._bounds.append(bound)
            self._ipm_round = 0


@kernel
def arc_reach(net: Network, is_chosen: Ints) -> Ints:
    """Return, by arc, the most that one of the chosen supplies can send through it.

    UNREACHED if that can't serve its head.

    A tree never turns back, so an arc has what its tail can get from any other neighbour, less the tail's demand.
    Each node is therefore visited twice: the best way in gives all its arcs but one, and the second best the way back.
    """
    reach = np.full(len(net.adjacent), UNREACHED)
    came_from = np.full(len(net.value), _NOT_YET)  # on the first visit, or _TWICE after the second
    # The heap gives its least key first, so a key is minus the residual capacity. An item is a node and its source.
    count = len(net.value)
    most = len(net.adjacent) + net.supplies + 1
    keys = np.empty(most, np.int64)
    items = np.empty(most, np.int64)
    size = ZERO
    for supply in range(net.supplies):
        if is_chosen[supply]:
            size = push(keys, items, size, -net.value[supply], supply * count + supply)
    while size:
        minus_residual = keys[0]
        node = items[0] // count
        source = items[0] % count
        size = pop(keys, items, size)
        if came_from[node] == source or came_from[node] == _TWICE:
            continue
        is_first = came_from[node] == _NOT_YET
        for arc in range(net.start[node], net.start[node + 1]):
            head = net.adjacent[arc]
            amount = min(-minus_residual, net.limit[arc])
            is_due = (head != source) if is_first else (head == came_from[node])
            if is_due and head >= net.supplies and amount >= net.value[head]:
                reach[arc] = amount
                size = push(keys, items, size, net.value[head] - amount, head * count + node)
        came_from[node] = source if is_first else _TWICE
    return reach


class FlowProgram(NamedTuple):
    """Maximise `worth`·x over 0 <= x <= 1 with A x <= `side`, all in whole numbers. A is stored by columns."""

    worth: Ints
    starts: Ints  # by column, its first entry, and last the number of entries
    rows: Ints  # by entry
    values: Ints  # by entry
    side: Ints
    row_ids: Ints  # each row's number before the empty rows were dropped


def _classes(net: Network, count: int) -> list[Ints]:
    """Return up to `count` classes of supplies by capacity, each as an array of 0s and 1s by supply.

    Each cut is made where it brings the supplies below it nearest to the largest of their class.
    """
    order = np.argsort(-net.value[: net.supplies], kind="stable")
    capacities = net.value[order].astype(float)
    cuts = [0, net.supplies]
    weights = np.sqrt(capacities)
    for _ in range(min(count, net.supplies) - 1):
        gains = np.zeros(net.supplies)
        for low, high in pairwise(cuts):
            own = capacities[low:high].clip(1)
            weight_from_here_on = weights[low:high][::-1].cumsum()[::-1]
            gains[low:high] = np.log(own[0] / own) * weight_from_here_on
        if gains.max() > 0:
            cuts = sorted([*cuts, int(gains.argmax())])
    return [np.isin(np.arange(net.supplies), order[low:high]).astype(np.int64) for low, high in pairwise(cuts)]


def program(net: Network, classes: int) -> FlowProgram:
    """Build the LP. Each class has a column for each arc's share, and one for each node's being served by it.

    The rows come in blocks, with a row for each node. The first block says that a node is served once. Then each class
    has two. `balance`: what leaves a node and what it uses is no more than what enters, or than a supply's capacity.
    `shares`: its arcs' shares are no more than its being served.
    """
    count = len(net.value)
    tails = np.repeat(np.arange(count), np.diff(net.start))
    is_supply = np.arange(count) < net.supplies
    total_demand = int(net.value[net.supplies :].sum())
    # entries are (rows, columns, values)
    entries = []
    worth = []
    side = [np.ones(count, np.int64)]
    columns = 0
    for number, chosen in enumerate(_classes(net, classes)):
        reach = np.minimum(arc_reach(net, chosen), total_demand)
        arcs = np.flatnonzero(reach != UNREACHED)
        heads = net.adjacent[arcs]
        reach = reach[arcs]
        nodes = np.unique(heads)
        balance = (2 * number + 1) * count
        shares = (2 * number + 2) * count
        flow = columns + np.arange(len(arcs))
        served = columns + len(arcs) + np.arange(len(nodes))
        entries += [
            (balance + tails[arcs], flow, reach),
            (balance + heads, flow, -reach),
            (balance + nodes, served, net.value[nodes]),
            (shares + heads, flow, np.ones_like(flow)),
            (shares + nodes, served, -np.ones_like(served)),
            (nodes, served, np.ones_like(served)),
        ]
        worth += [np.zeros_like(flow), net.worth[nodes]]
        side += [np.where(is_supply, net.value, 0), np.zeros(count, np.int64)]
        columns += len(arcs) + len(nodes)
    rows, places, values = map(np.concatenate, zip(*entries, strict=True))
    used, rows = np.unique(rows, return_inverse=True)
    order = np.argsort(places, kind="stable")
    starts = np.searchsorted(places[order], np.arange(columns + 1))
    return FlowProgram(
        worth=np.concatenate(worth),
        starts=starts,
        rows=rows[order],
        values=values[order],
        side=np.concatenate(side)[used],
        row_ids=used,
    )


def bound_from(lp: FlowProgram, multipliers: np.ndarray) -> int:
    """Return the dual bound that any multipliers prove, by weak duality.

    From 0 up, worth·x is at most their price of the sides plus each column's surplus.
    """
    usable = np.nan_to_num(multipliers, posinf=0).clip(0)
    whole = np.array([int(value * _PRECISION) for value in usable.tolist()], object)  # Python's, which can't overflow
    # Each column's sum is read off a running sum over all entries.
    sums = np.append(0, (lp.values.astype(object) * whole[lp.rows]).cumsum())
    surplus = lp.worth.astype(object) * _PRECISION - np.diff(sums[lp.starts])
    return int((whole * lp.side.astype(object)).sum() + surplus[surplus > 0].sum()) // _PRECISION


def flow_bound(net: Network, classes: int, effort: Effort, roughly: bool = False) -> int:
    """Return the dual bound. It is valid also if the LP is cut off, but then of little use."""
    lp = program(net, classes)
    return bound_from(lp, _multipliers(lp, classes, effort, roughly)) if len(lp.worth) else 0


def node_prices(net: Network, effort: Effort) -> np.ndarray:
    """Return what the LP would give for one more unit of capacity at each node."""
    lp = program(net, 1)
    by_block = np.zeros((3, len(net.value)))
    if len(lp.worth):
        by_block.flat[lp.row_ids] = _multipliers(lp, 1, effort)
    _, balance, _ = by_block
    return balance


def _multipliers(lp: FlowProgram, classes: int, effort: Effort, roughly: bool = False) -> np.ndarray:
    """Return the LP's duals, or zeros if HiGHS has none. HiGHS gets the rows and the objective scaled to about 1."""
    rows = len(lp.side)
    columns = len(lp.worth)
    entries = len(lp.values)
    largest = np.ones(rows, np.int64)
    np.maximum.at(largest, lp.rows, abs(lp.values))
    row_scale = 1 / largest
    mean_worth = max(1.0, lp.worth.sum() / max(1, np.count_nonzero(lp.worth)))
    if classes == 1:  # The LP is then nearly a network, on which the simplex method is by far the quickest.
        highs = new_highs(solver="simplex")
        effort.count(_WORK_PER_ENTRY_AND_CLASS * entries)
    elif entries <= _MOST_ENTRIES_FOR_IPM or not roughly:
        highs = new_highs(solver="ipm", run_crossover="off")
        effort.count(max(_WORK_PER_ENTRY_AND_CLASS * entries * classes, entries**2 // _ENTRIES_SQUARED_PER_IPM_WORK))
    else:
        highs = new_highs(solver="hipdlp", pdlp_iteration_limit=_PDLP_ITERATIONS, presolve="off")
        effort.count(_WORK_PER_ENTRY_AND_ITERATION * entries * _PDLP_ITERATIONS)
    highs.setOptionValue("time_limit", effort.seconds_left)
    highs.passModel(
        columns,
        rows,
        entries,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0,  # the objective's constant
        lp.worth / mean_worth,
        np.zeros(columns),  # the columns' bounds
        np.ones(columns),
        np.full(rows, -np.inf),  # the rows' bounds
        lp.side * row_scale,
        lp.starts.astype(np.int32),
        lp.rows.astype(np.int32),
        lp.values * row_scale[lp.rows],
        np.zeros(columns, np.int32),  # no column need be whole
    )
    highs.run()
    duals = np.array(highs.getSolution().row_dual)
    if len(duals) != rows:
        return np.zeros(rows)
    return np.nan_to_num(duals, posinf=0).clip(0) * row_scale * mean_worth
