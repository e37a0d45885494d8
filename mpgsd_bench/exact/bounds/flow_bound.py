"""An upper bound from the linear relaxation of a flow model, made exact.

A served node draws all its flow through one arc, and that is at most the arc's `reach`: the most that any supply can
still have on getting there. So the shares flow / reach of a node's arcs sum to at most its being served. Supplies are
sorted into classes by capacity, each with a flow and a reach of its own, or many small ones could pass for one large.

The LP only suggests a multiplier for each row. The bound is what weak duality gives for them, in whole numbers.
"""

import heapq
from itertools import pairwise
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import coo_array, csc_array

from mpgsd_bench.exact.network import Network
from mpgsd_bench.exact.part import Effort
from mpgsd_bench.mip.solvers.highs import new_highs
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel

_PRECISION = 2**60
_WORK_PER_ENTRY = 1500


@kernel
def arc_reach(net: Network, is_chosen: Ints) -> Ints:
    """By arc, the most that one of the chosen supplies can send through it, or -1 if that would not serve its head.

    A tree never turns back, so an arc has what its tail can get from any other neighbour, less the tail's demand.
    """
    reach, spare = np.full(len(net.adjacent), -1), np.full(len(net.value), -1)
    came_from = np.full(len(net.value), -1)  # where a node's best spare came from, or -2 once it has had its second
    waiting = [(-net.value[supply], supply, supply) for supply in range(net.supplies) if is_chosen[supply]]
    heapq.heapify(waiting)
    while waiting:
        left, node, source = heapq.heappop(waiting)
        is_first = spare[node] < 0
        if not is_first and came_from[node] in (source, -2):
            continue
        for arc in range(net.start[node], net.start[node + 1]):
            head, amount = net.adjacent[arc], min(-left, net.limit[arc])
            if (
                (head != source if is_first else head == came_from[node])
                and head >= net.supplies
                and amount >= net.value[head]
            ):
                reach[arc] = amount
                heapq.heappush(waiting, (net.value[head] - amount, head, node))
        spare[node], came_from[node] = max(spare[node], -left), source if is_first else -2
    return reach


class Program(NamedTuple):
    """Maximise `worth`·x over 0 <= x <= 1 with `matrix` x <= `side`, all in whole numbers."""

    worth: Ints
    matrix: csc_array
    side: Ints
    names: Ints  # by row: its node, plus the number of nodes times the place of its kind in `program`


def _classes(net: Network, count: int) -> list[Ints]:
    """Supplies by capacity, cut where that keeps each class's largest nearest to its others."""
    order = np.argsort(-net.value[: net.supplies], kind="stable")
    sizes, cuts = net.value[order].astype(float), [0, net.supplies]
    weights = np.sqrt(sizes)
    for _ in range(min(count, net.supplies) - 1):
        gains = np.zeros(net.supplies)
        for low, high in pairwise(cuts):
            own = sizes[low:high].clip(1)
            gains[low:high] = np.log(own[0] / own) * weights[low:high][::-1].cumsum()[::-1]
        if gains.max() > 0:
            cuts = sorted([*cuts, int(gains.argmax())])
    return [np.isin(np.arange(net.supplies), order[low:high]).astype(np.int64) for low, high in pairwise(cuts)]


def program(net: Network, classes: int) -> Program:
    """For each class, a column for each arc's share and each node's being served by it.

    Rows, by class and node: what leaves it and what it uses is no more than what enters; its arcs' shares are no more
    than its being served. By node: it is served once. A supply's first row holds its capacity.
    """
    count = len(net.value)
    tails = np.repeat(np.arange(count), np.diff(net.start))
    is_supply, most = np.arange(count) < net.supplies, int(net.value[net.supplies :].sum())
    entries, worth, side, columns = [], [], [np.ones(count, np.int64)], 0
    for number, chosen in enumerate(_classes(net, classes)):
        reach = np.minimum(arc_reach(net, chosen), most)
        arcs = np.flatnonzero(reach >= 0)
        heads, reach = net.adjacent[arcs], reach[arcs]
        nodes = np.unique(heads)
        balance, shares = (2 * number + 1) * count, (2 * number + 2) * count
        flow, served = columns + np.arange(len(arcs)), columns + len(arcs) + np.arange(len(nodes))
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
    matrix = coo_array((values, (rows, places)), shape=(len(used), columns)).tocsc()
    return Program(np.concatenate(worth), matrix, np.concatenate(side)[used], used)


def proven(lp: Program, multipliers: np.ndarray) -> int:
    """For any multipliers from 0 up, worth·x is at most their price of the sides plus each column's surplus."""
    whole = np.array(
        [int(value * _PRECISION) for value in np.nan_to_num(multipliers, posinf=0).clip(0).tolist()], object
    )
    sums = np.append(0, (lp.matrix.data.astype(object) * whole[lp.matrix.indices]).cumsum())
    surplus = lp.worth.astype(object) * _PRECISION - np.diff(sums[lp.matrix.indptr])
    return int((whole * lp.side.astype(object)).sum() + surplus[surplus > 0].sum()) // _PRECISION


def flow_bound(net: Network, classes: int, effort: Effort) -> int:
    """Valid also if the LP is cut off, but then of little use."""
    lp = program(net, classes)
    return proven(lp, _multipliers(lp, classes, effort)) if len(lp.worth) else 0


def node_prices(net: Network, effort: Effort) -> np.ndarray:
    """What the LP would give for one more unit of capacity at each node."""
    lp, prices = program(net, 1), np.zeros((3, len(net.value)))
    if len(lp.worth):
        prices.flat[lp.names] = _multipliers(lp, 1, effort)
    return prices[1]


def _multipliers(lp: Program, classes: int, effort: Effort) -> np.ndarray:
    matrix, count = lp.matrix.astype(float), len(lp.worth)
    row_scale = 1 / abs(matrix).max(axis=1).toarray().ravel().clip(1)
    unit = max(1.0, lp.worth.sum() / max(1, np.count_nonzero(lp.worth)))
    # With one class the LP is nearly a network, on which the simplex method is by far the quicker.
    highs = new_highs(solver="simplex" if classes == 1 else "ipm", run_crossover="off", time_limit=effort.seconds_left)
    highs.passModel(
        *(count, matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0),
        *(lp.worth / unit, np.zeros(count), np.ones(count), np.full(matrix.shape[0], -np.inf), lp.side * row_scale),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data * row_scale[matrix.indices]),
        np.zeros(count, np.int32),
    )
    highs.run()
    effort.count(_WORK_PER_ENTRY * matrix.nnz * classes)
    duals = np.array(highs.getSolution().row_dual)
    duals = np.nan_to_num(duals, posinf=0).clip(0) if len(duals) == len(row_scale) else 0 * row_scale
    return duals * row_scale * unit
