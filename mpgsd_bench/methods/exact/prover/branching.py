"""Choosing disjoint regions from a list, by Lagrangian branch and bound.

The rule that a node is used once is relaxed, with a Lagrange multiplier for each node. Every subproblem adjusts its
parent's multipliers with the volume algorithm (Barahona and Anbil), and drops the columns whose reduced cost rules
them out. Floats only steer: each bound is a sum of whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.exact.kernel import STOP, WORK, ZERO
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

NO_COLUMN = -1

_ITERATIONS = 80
"""Of the volume algorithm, in each subproblem."""
_RUNS_AT_THE_ROOT = 8
_FIRST_STEP = 0.3
_LARGEST_STEP = 0.6
_STEP_GROWTH = 1.1
_STEP_DECAY = 0.93
"""The step's factor after an iteration that lowered the bound, and after one that did not."""
_LEAST_WEIGHT = 0.04
"""Of the newest subgradient in the running average."""
_LEAST_NORM = 0.05
"""Added to the direction's squared length, which keeps the step finite."""
_OVERSHOOT = 0.3
"""Steps aim this many units of demand below the target, since a bound must get below it to prune."""
_PRUNED_FALL_FACTOR = 2
"""In the pseudocosts, a fall in the bound counts this many times if it pruned the subproblem."""
_LEAST_FALL_DIVISOR = 50
"""Each fall counts a unit of demand over this more, so that one child's 0 does not hide the other's fall."""
_MOST_MULTIPLIERS = 2**21
"""For all depths together. Any multipliers are valid, so deeper subproblems share theirs."""
_WORK_PER_COLUMN_AND_NODE = 4

_PRUNED = -1
"""In place of a number of live columns: the subproblem can't reach the target."""
_NOBODY = -1
_CONTESTED = -2
_SUM, _COUNT = range(2)
"""The columns of the pseudocosts. A node's row has the falls in the bound that branching on it has brought."""
_ALL_NODES = -1
"""Their last row."""
_ONE = np.uint32(1)


class RegionColumns(NamedTuple):
    """Column j is rows[starts[j]:starts[j + 1]]: a supply, then its region. Unsigned, which indexes faster."""

    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]


class _State(NamedTuple):
    scale: int  # the multiplier that is worth one unit of demand
    live: NDArray[np.uint32]  # the columns, with those still allowed in front
    gain: Ints  # by column, `scale` times its load
    profit: Ints  # by column, its gain less its nodes' multipliers
    best_profit: Ints  # by supply
    picks: Ints  # by iteration and supply, the column of that profit, or NO_COLUMN
    incumbent: Ints  # by supply, its column in the best packing so far
    target: Ints  # one number: the least load that would beat the incumbent
    claimant: Ints  # by node, the one supply that could use it, or _NOBODY, or _CONTESTED
    users: Ints  # by node, how many of the latest picks hold it
    trial: Ints  # by node, the multiplier that is being tried
    direction: NDArray[np.float64]  # by node, the running average of the subgradient


@kernel
def best_packing(
    net: Network, columns: RegionColumns, multipliers: Ints, scale: int, target: int, work: int, meter: Ints
) -> tuple[Ints, int, bool]:
    """Return, by supply, its column or NO_COLUMN in the best packing with a load of `target` or more.

    Also returns that load, or `target` - 1 if none was found, and whether the search ended within `work`.
    """
    count = len(net.value)
    total = len(columns.starts) - 1
    state = _State(
        scale=scale,
        live=np.empty(total, np.uint32),
        gain=np.zeros(total, np.int64),
        profit=np.zeros(total, np.int64),
        best_profit=np.zeros(net.supplies, np.int64),
        picks=np.full((_ITERATIONS, net.supplies), NO_COLUMN),
        incumbent=np.full(net.supplies, NO_COLUMN),
        target=np.full(1, target),
        claimant=np.zeros(count, np.int64),
        users=np.zeros(count, np.int64),
        trial=np.zeros(count, np.int64),
        direction=np.zeros(count),
    )
    for column in range(total):
        state.live[column] = column
        for node in columns.rows[columns.starts[column] + 1 : columns.starts[column + 1]]:
            state.gain[column] += scale * net.value[node]
    pseudocosts = np.zeros((count + 1, 2))
    votes = np.zeros(count, np.int64)
    pseudocosts[_ALL_NODES, _SUM] = scale
    pseudocosts[_ALL_NODES, _COUNT] = 1
    # The search's stack, by depth: live columns, bound, the node and supply to branch on, the children opened so far,
    # and the fall in the bound at the last child. Each branching drops a column, which limits the depth.
    sizes, bounds, nodes, supplies, children, falls = np.zeros((6, total + 2), np.int64)
    by_depth = np.empty((max(2, min(total + 2, _MOST_MULTIPLIERS // count)), count), np.int64)
    sizes[0] = total
    depth = 0
    inherited = multipliers
    end = meter[WORK] + work
    while depth >= 0 and meter[WORK] < end and not meter[STOP]:
        own = by_depth[min(depth, len(by_depth) - 1)]
        if children[depth] == 0:  # a new subproblem
            for node in range(count):
                own[node] = inherited[node]
            for _ in range(_RUNS_AT_THE_ROOT if depth == 0 else 1):
                sizes[depth], bounds[depth] = _adjust(net, columns, state, sizes[depth], own, meter)
                if sizes[depth] == _PRUNED:
                    break
            if depth > 0:
                fall = max(0, bounds[depth - 1] - bounds[depth])
                if sizes[depth] == _PRUNED:
                    fall *= _PRUNED_FALL_FACTOR
                fall += scale // _LEAST_FALL_DIVISOR
                if children[depth - 1] == 2:  # a branching counts as the geometric mean of its two falls
                    for row in (nodes[depth - 1], count):
                        pseudocosts[row, _SUM] += np.sqrt(float(fall) * falls[depth - 1])
                        pseudocosts[row, _COUNT] += 1
                falls[depth - 1] = fall
            if sizes[depth] != _PRUNED:
                nodes[depth], supplies[depth] = _choose(columns, state, sizes[depth], own, pseudocosts, votes)
        if sizes[depth] == _PRUNED or children[depth] == 2:
            depth -= 1
        else:
            children[depth] += 1
            together = children[depth] == 1
            sizes[depth + 1] = _split(columns, state.live, sizes[depth], nodes[depth], supplies[depth], together)
            inherited = own
            depth += 1
            children[depth] = 0
    return state.incumbent, state.target[0] - 1, depth < 0


@lean_kernel
def _adjust(
    net: Network, columns: RegionColumns, state: _State, size: int, multipliers: Ints, meter: Ints
) -> tuple[int, int]:
    """Improve `multipliers` by the volume algorithm. Returns how many columns are left, or _PRUNED, and the bound."""
    claimant = state.claimant
    direction = state.direction
    scale = state.scale
    count = len(multipliers)
    largest = 0  # no multiplier need be above this
    for node in range(count):
        claimant[node] = _NOBODY
        direction[node] = 0
        largest = max(largest, scale * net.value[node])
    for column in state.live[:size]:
        supply = ZERO + columns.rows[columns.starts[column]]
        for node in columns.rows[columns.starts[column] + _ONE : columns.starts[column + _ONE]]:
            claimant[node] = supply if claimant[node] == _NOBODY or claimant[node] == supply else _CONTESTED
    for node in range(count):
        multiplier = multipliers[node] if claimant[node] == _CONTESTED else 0
        multipliers[node] = multiplier
        state.trial[node] = multiplier
    least_bound = 2**62
    step = _FIRST_STEP
    for iteration in range(_ITERATIONS):
        meter[WORK] += _WORK_PER_COLUMN_AND_NODE * (size + count)
        size, bound = _pick(columns, state, size, state.picks[iteration])
        if size == _PRUNED or meter[STOP]:
            return size, scale * state.target[0]
        improved = bound < least_bound
        least_bound = min(least_bound, bound)
        step = min(_STEP_GROWTH * step, _LARGEST_STEP) if improved else _STEP_DECAY * step
        weight = max(_LEAST_WEIGHT, 1 / (iteration + 1))
        norm = _LEAST_NORM
        for node in range(count):  # without `if` statements, which would be mispredicted
            multipliers[node] = state.trial[node] if improved else multipliers[node]
            subgradient = state.users[node] - 1
            direction[node] += weight * (subgradient - direction[node]) if claimant[node] == _CONTESTED else 0
            norm += direction[node] ** 2 if multipliers[node] > 0 or direction[node] > 0 else 0
        stride = step * (least_bound - scale * state.target[0] + _OVERSHOOT * scale) / norm
        for node in range(count):
            state.trial[node] = int(min(max(multipliers[node] + stride * direction[node], 0), largest))
    return size, least_bound


@lean_kernel
def _pick(columns: RegionColumns, state: _State, size: int, picks: Ints) -> tuple[int, int]:
    """Give each supply its best column at the trial multipliers. Returns the columns left or _PRUNED, and the bound."""
    starts, rows = columns
    live = state.live
    best_profit = state.best_profit
    trial = state.trial
    users = state.users
    for supply in range(len(picks)):
        best_profit[supply] = 0
        picks[supply] = NO_COLUMN
    for column in live[:size]:
        profit = state.gain[column]
        own = rows[starts[column]]
        for at in range(starts[column] + _ONE, starts[column + _ONE]):
            profit -= trial[rows[at]]
        state.profit[column] = profit
        if profit > best_profit[own]:
            best_profit[own] = profit
            picks[own] = column
    bound = ZERO
    gain = 0
    disjoint = True
    for node in range(len(trial)):
        bound += trial[node]
        users[node] = 0
    for supply in range(len(picks)):
        if picks[supply] != NO_COLUMN:
            bound += best_profit[supply]
            gain += state.gain[picks[supply]]
            for at in range(starts[picks[supply]] + _ONE, starts[picks[supply] + 1]):
                disjoint &= users[rows[at]] == 0
                users[rows[at]] += 1
    if disjoint and gain >= state.scale * state.target[0]:
        state.target[0] = gain // state.scale + 1
        for supply in range(len(picks)):
            state.incumbent[supply] = picks[supply]
    slack = bound - state.scale * state.target[0]
    if slack < 0:
        return _PRUNED, bound
    at = 0
    while at < size:
        reduced_cost = best_profit[rows[starts[live[at]]]] - state.profit[live[at]]
        if reduced_cost > slack:
            size -= 1
            live[at], live[size] = live[size], live[at]
        else:
            at += 1
    return size, bound


@lean_kernel
def _choose(
    columns: RegionColumns, state: _State, size: int, multipliers: Ints, pseudocosts: NDArray[np.float64], votes: Ints
) -> tuple[int, int]:
    """Return a contested node to branch on, and a supply that wavered over it.

    Nodes with a large multiplier and a large pseudocost are preferred. `votes` is scratch space of 0s, and is left so.
    """
    choice = (ZERO, ZERO)
    top_score = -1.0
    for column in state.live[:size]:  # in case no pick has a contested node
        for at in range(columns.starts[column] + _ONE, columns.starts[column + _ONE]):
            if state.claimant[columns.rows[at]] == _CONTESTED:
                choice = ZERO + columns.rows[at], ZERO + columns.rows[columns.starts[column]]
    usual_fall = pseudocosts[_ALL_NODES, _SUM] / pseudocosts[_ALL_NODES, _COUNT]
    all_votes = _ITERATIONS * (_ITERATIONS + 1) // 2
    for supply in range(state.picks.shape[1]):
        # Each of the supply's picks votes for its nodes, and a later one has more votes. Then the nodes are scored.
        for is_voting in (True, False):
            for iteration in range(_ITERATIONS):
                column = state.picks[iteration, supply]
                if column == NO_COLUMN:
                    continue
                for at in range(columns.starts[column] + 1, columns.starts[column + 1]):
                    node = ZERO + columns.rows[at]
                    if is_voting:
                        votes[node] += iteration + 1
                        continue
                    if votes[node] and state.claimant[node] == _CONTESTED:
                        fractionality = min(votes[node], all_votes - votes[node])
                        pseudocost = (pseudocosts[node, _SUM] + usual_fall) / (pseudocosts[node, _COUNT] + 1)
                        score = fractionality * (multipliers[node] + state.scale / 2) * pseudocost
                        if score > top_score:
                            top_score = score
                            choice = (node, supply)
                    votes[node] = 0
    return choice


@lean_kernel
def _split(columns: RegionColumns, live: NDArray[np.uint32], size: int, node: int, supply: int, together: bool) -> int:
    """Keep in front the columns in which the node goes with the supply, or does not. Returns their number."""
    at = 0
    while at < size:
        first = columns.starts[live[at]]
        holds_node = False
        for row in range(first + _ONE, columns.starts[live[at] + _ONE]):
            holds_node |= columns.rows[row] == node
        is_supplys = columns.rows[first] == supply
        is_ruled_out = (holds_node != is_supplys) if together else (holds_node and is_supplys)
        if is_ruled_out:
            size -= 1
            live[at], live[size] = live[size], live[at]
        else:
            at += 1
    return size
