"""Choosing disjoint regions from a list, by branch and bound on prices.

Every node of the search adjusts its parent's prices with the volume algorithm (Barahona and Anbil), and drops
the columns that those prices rule out. Floats only steer: each bound is a sum of whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.exact.kernel import STOP, WORK, ZERO
from mpgsd_bench.exact.network import Network
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

ROUNDS = 80
"""Price adjustments at each node of the search."""
NOBODY, CONTESTED = -1, -2
ONE = np.uint32(1)


class Columns(NamedTuple):
    """Column j is rows[starts[j]:starts[j + 1]]: a supply, then its region. Unsigned, which indexes faster."""

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]


class _State(NamedTuple):
    scale: int
    live: NDArray[np.uint32]  # the columns, with those still allowed in front
    gain: Ints  # by column, `scale` times its load
    worth: Ints  # by column, its gain less its prices
    best: Ints  # by supply, its greatest worth
    picks: Ints  # by round and supply, the column of that worth, or -1
    chosen: Ints  # by supply, its column in the best packing
    target: Ints  # one number: the least load that would be news
    bidder: Ints  # by node, the one supply that could use it, or NOBODY, or CONTESTED
    users: Ints
    trial: Ints
    drift: NDArray[np.float64]


@kernel
def best_packing(
    net: Network, columns: Columns, price: Ints, scale: int, target: int, work: int, meter: Ints
) -> tuple[Ints, int, bool]:
    """The columns (by supply, or -1) of the best packing with a load of `target` or more.

    Also returns its load, or `target` - 1 if none was found, and whether the search ended within `work`.
    """
    count, total = len(net.value), len(columns.starts) - 1
    by_column, by_node = np.zeros((2, total), np.int64), np.zeros((3, count), np.int64)
    by_supply, live = np.full((ROUNDS + 2, net.supplies), -1), np.empty(total, np.uint32)
    state = _State(
        scale,
        live,
        *(by_column[0], by_column[1], by_supply[0], by_supply[2:], by_supply[1], np.full(1, target)),
        *(by_node[0], by_node[1], by_node[2], np.zeros(count)),
    )
    for column in range(total):
        live[column] = column
        for node in columns.rows[columns.starts[column] + 1 : columns.starts[column + 1]]:
            state.gain[column] += scale * net.value[node]
    # Each level drops a column, which limits the depth. Any prices are valid, so deep levels may share theirs.
    sizes, bounds, nodes, supplies, sides, falls = np.zeros((6, total + 2), np.int64)
    prices = np.empty((max(2, min(total + 2, 2**21 // count)), count), np.int64)
    history = np.zeros((count + 1, 2))  # by node and in all, the sum and the number of falls in the bound
    history[count, 0], history[count, 1] = scale, 1
    depth, end, sizes[0], before = 0, meter[WORK] + work, total, price
    while depth >= 0 and meter[WORK] < end and not meter[STOP]:
        own = prices[min(depth, len(prices) - 1)]
        if not sides[depth]:
            for node in range(count):
                own[node] = before[node]
            for _ in range(1 if depth else 8):
                sizes[depth], bounds[depth] = _adjust(net, columns, state, sizes[depth], own, meter)
                if sizes[depth] < 0:
                    break
            if depth:
                fall = max(0, bounds[depth - 1] - bounds[depth]) * (2 if sizes[depth] < 0 else 1) + scale // 50
                if sides[depth - 1] == 2:
                    for row in (nodes[depth - 1], count):
                        history[row, 0] += np.sqrt(float(fall) * falls[depth - 1])
                        history[row, 1] += 1
                falls[depth - 1] = fall
            if sizes[depth] >= 0:
                nodes[depth], supplies[depth] = _choose(net, columns, state, sizes[depth], own, history)
        if sizes[depth] < 0 or sides[depth] == 2:
            depth -= 1
        else:
            sides[depth] += 1
            sizes[depth + 1] = _split(columns, live, sizes[depth], nodes[depth], supplies[depth], sides[depth] == 1)
            depth, before = depth + 1, own
            sides[depth] = 0
    return state.chosen, state.target[0] - 1, depth < 0


@lean_kernel
def _adjust(net: Network, columns: Columns, state: _State, size: int, price: Ints, meter: Ints) -> tuple[int, int]:
    """Improve `price`. Returns how many columns are left, or -1 if they can't reach the target, and the bound."""
    bidder, drift, scale, dearest = state.bidder, state.drift, state.scale, 0
    for node in range(len(price)):
        bidder[node], drift[node], dearest = NOBODY, 0, max(dearest, scale * net.value[node])
    for column in state.live[:size]:
        supply = ZERO + columns.rows[columns.starts[column]]
        for node in columns.rows[columns.starts[column] + ONE : columns.starts[column + ONE]]:
            bidder[node] = supply if bidder[node] == NOBODY or bidder[node] == supply else CONTESTED
    for node in range(len(price)):
        state.trial[node] = price[node] = price[node] if bidder[node] == CONTESTED else 0
    least, step = 2**62, 0.3
    for number in range(ROUNDS):
        meter[WORK] += 4 * size + 4 * len(price)
        size, bound = _pick(columns, state, size, state.picks[number])
        if size < 0 or meter[STOP]:
            return size, scale * state.target[0]
        improved, norm, weight = bound < least, 0.05, max(0.04, 1 / (number + 1))
        least, step = min(least, bound), min(1.1 * step, 0.6) if improved else 0.93 * step
        for node in range(len(price)):
            price[node] = state.trial[node] if improved else price[node]
            drift[node] += weight * (state.users[node] - 1 - drift[node]) if bidder[node] == CONTESTED else 0
            norm += drift[node] ** 2 if price[node] > 0 or drift[node] > 0 else 0
        stride = step * (least - scale * state.target[0] + 0.3 * scale) / norm
        for node in range(len(price)):
            state.trial[node] = int(min(max(price[node] + stride * drift[node], 0), dearest))
    return size, least


@lean_kernel
def _pick(columns: Columns, state: _State, size: int, picks: Ints) -> tuple[int, int]:
    """Give each supply its best column at the trial prices. Returns the columns left (or -1) and the bound."""
    starts, rows = columns
    live, best, trial, users = state.live, state.best, state.trial, state.users
    for supply in range(len(picks)):
        best[supply], picks[supply] = 0, -1
    for column in live[:size]:
        worth, own = state.gain[column], rows[starts[column]]
        for at in range(starts[column] + ONE, starts[column + ONE]):
            worth -= trial[rows[at]]
        state.worth[column] = worth
        if worth > best[own]:
            best[own], picks[own] = worth, column
    bound, gain, disjoint = ZERO, 0, True
    for node in range(len(trial)):
        bound, users[node] = bound + trial[node], 0
    for supply in range(len(picks)):
        if picks[supply] >= 0:
            bound, gain = bound + best[supply], gain + state.gain[picks[supply]]
            for at in range(starts[picks[supply]] + ONE, starts[picks[supply] + 1]):
                disjoint &= users[rows[at]] == 0
                users[rows[at]] += 1
    if disjoint and gain >= state.scale * state.target[0]:
        state.target[0] = gain // state.scale + 1
        for supply in range(len(picks)):
            state.chosen[supply] = picks[supply]
    slack, at = bound - state.scale * state.target[0], 0
    if slack < 0:
        return -1, bound
    while at < size:
        if best[rows[starts[live[at]]]] - state.worth[live[at]] > slack:
            size -= 1
            live[at], live[size] = live[size], live[at]
        else:
            at += 1
    return size, bound


@lean_kernel
def _choose(
    net: Network, columns: Columns, state: _State, size: int, price: Ints, history: NDArray[np.float64]
) -> tuple[int, int]:
    """A contested node and a supply that wavered over it, for choice a dear one that has moved the bound before."""
    share, choice, top = state.users, (ZERO, ZERO), -1.0
    for column in state.live[:size]:  # in case no pick has a contested node
        for at in range(columns.starts[column] + ONE, columns.starts[column + ONE]):
            if state.bidder[columns.rows[at]] == CONTESTED:
                choice = ZERO + columns.rows[at], ZERO + columns.rows[columns.starts[column]]
    for node in range(len(share)):
        share[node] = 0
    usual = history[-1, 0] / history[-1, 1]
    for supply in range(net.supplies):
        for counting in (True, False):
            for number in range(ROUNDS):
                column = state.picks[number, supply]
                for at in range(columns.starts[column] + 1, columns.starts[column + 1] if column >= 0 else 0):
                    node = ZERO + columns.rows[at]
                    if not counting and share[node] and state.bidder[node] == CONTESTED:
                        doubt = min(share[node], ROUNDS * (ROUNDS + 1) // 2 - share[node])
                        record = (history[node, 0] + usual) / (history[node, 1] + 1)
                        score = doubt * (price[node] + state.scale / 2) * record
                        if score > top:
                            top, choice = score, (node, supply)
                    share[node] = share[node] + number + 1 if counting else 0
    return choice


@lean_kernel
def _split(columns: Columns, live: NDArray[np.uint32], size: int, node: int, supply: int, together: bool) -> int:
    """Keep in front the columns in which the node goes with the supply, or does not. Returns their number."""
    at = 0
    while at < size:
        first, holds = columns.starts[live[at]], False
        for row in range(first + ONE, columns.starts[live[at] + ONE]):
            holds |= columns.rows[row] == node
        is_own = columns.rows[first] == supply
        if holds != is_own if together else holds and is_own:
            size -= 1
            live[at], live[size] = live[size], live[at]
        else:
            at += 1
    return size
