"""Finding one supply's cheapest regions when nodes have prices. Bidding and column generation both rest on this.

A region's reduced cost is `scale` times the capacity that it leaves unused, plus what its nodes cost. A node costs
its `price`, plus the overlap `penalty` for each region that holds it now. All of it is in whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.exact.kernel import STOP, WORK, ZERO, draw, pop, push
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

NOISE_DIVISOR = 200
"""Random noise of up to `scale` over this breaks the ties between regions."""
EXTRA_PLACES = 1024
"""An array for the regions that a search finds has this many places more than there are nodes."""

_MOST_SCALE = 2**16
_TABLE_COLUMNS = 1024
"""The knapsack's most steps of capacity. Larger capacities are counted in coarser units."""
_TABLE_ROWS = 128
"""The most nodes that the knapsack chooses among."""
_DECIDED_NODES = 24
"""The knapsack decides a region's last nodes, about this many. Those before are taken as they come."""
_LEAST_ROWS = 16
_ROWS_PER_NODE = 2.0
"""It chooses among this many nodes, and this many more for each node that the residual capacity could serve."""
_WORK_PER_NODE = 8
_WORK_PER_ROW = 12
_CELLS_PER_WORK = 32

PARENT_ROW, PATH_LOAD, COST = range(3)
"""`Pricer.reached`, by node: its parent's row in the tree, the demand on the path to it, and its cost with noise."""
NODE, ABOVE, SIZE, NEXT_SLOT, IN_PREORDER = range(5)
"""`Pricer.tree`, by row: its node, its parent's row, its subtree's size, and its next child's slot in preorder.
IN_PREORDER is by slot, and gives the row."""
PLACE, BORDER_END, PAID = range(3)
"""`Pricer.choices`, by depth: the chosen node's place in the border, and the border's end and the cost before it."""


class Pricer(NamedTuple):
    """The nodes' prices, and scratch space for the two searches.

    Arrays that belong together are the rows of one, since each array that a kernel is handed slows the call.
    """

    scale: int  # the price of one unit of demand
    mean_demand: int
    price: Ints  # by node
    users: Ints  # by node, the number of regions that hold it
    seen: Ints  # by node, whether the running search has met it. All zeros between searches
    # For `tree_region`:
    heap_keys: Ints
    heap_nodes: Ints
    touched: Ints  # the nodes that it has met
    reached: Ints
    tree: Ints
    table: NDArray[np.float32]  # the knapsack's
    # For `search_regions`:
    border: Ints  # the nodes that are, or were, next to the region
    choices: Ints


@kernel
def new_pricer(net: Network) -> Pricer:
    """Return a pricer with all prices 0, and the largest scale at which no sum can overflow."""
    count = len(net.value)
    largest = 1
    demand = 0
    for node in range(count):
        largest = max(largest, net.value[node])
        if node >= net.supplies:
            demand += net.value[node]
    # Prices stay below `scale` times the largest value, and a sum over all nodes must not overflow.
    scale = min(_MOST_SCALE, max(1, 2**58 // (largest * (count + 1))))
    return Pricer(
        scale=scale,
        mean_demand=max(1, demand // max(1, count - net.supplies)),
        price=np.zeros(count + 1, np.int64),
        users=np.zeros(count + 1, np.int64),
        seen=np.zeros(count + 1, np.int64),
        heap_keys=np.zeros(count + 1, np.int64),
        heap_nodes=np.zeros(count + 1, np.int64),
        touched=np.zeros(count + 1, np.int64),
        reached=np.zeros((3, count + 1), np.int64),
        tree=np.empty((5, _TABLE_ROWS + 1), np.int64),
        table=np.empty((_TABLE_ROWS + 1) * _TABLE_COLUMNS, np.float32),
        border=np.zeros(count + 1, np.int64),
        choices=np.zeros((3, count + 1), np.int64),
    )


@lean_kernel
def tree_region(net: Network, pricer: Pricer, supply: int, penalty: int, noise: int, region: Ints, meter: Ints) -> int:
    """Find a good region quickly: the best one within a random tree of cheap paths. Returns its size.

    Prices get up to `noise` more, at random. The region is written to `region`, and fits in it.
    """
    taken, residual, rows = _grow(net, pricer, supply, penalty, noise, region, meter)
    tree = pricer.tree
    value = net.value
    # Row 0 stands for the supply and the nodes already taken. Put the rows in preorder.
    demand = 0
    for row in range(rows - 1, 0, -1):
        tree[SIZE, tree[ABOVE, row]] += tree[SIZE, row]
        demand += value[tree[NODE, row]]
    tree[NEXT_SLOT, 0] = 1
    for row in range(1, rows):
        slot = tree[NEXT_SLOT, tree[ABOVE, row]]
        tree[NEXT_SLOT, tree[ABOVE, row]] += tree[SIZE, row]
        tree[NEXT_SLOT, row] = slot + 1
        tree[IN_PREORDER, slot] = row
    unit = min(residual, demand) // (_TABLE_COLUMNS - _TABLE_ROWS) + 1
    rounding = rows if unit > 1 else 1  # each demand is rounded up, by less than a unit
    width = min(residual // unit + 1, demand // unit + rounding, _TABLE_COLUMNS)
    _fill_table(net, pricer, rows, unit, width)
    meter[WORK] += rows * (_WORK_PER_ROW + width // _CELLS_PER_WORK)
    # Read the choices back: take a node and go on to its children, or skip its whole subtree.
    left = width - 1
    slot = 1
    table = pricer.table
    while slot < rows and taken < len(region):
        row = tree[IN_PREORDER, slot]
        after = slot + tree[SIZE, row]
        if table[slot * width + left] < table[after * width + left]:
            region[taken] = tree[NODE, row]
            left -= (value[region[taken]] + unit - 1) // unit
            taken += 1
            after = slot + 1
        slot = after
    return taken


@lean_kernel
def _grow(
    net: Network, pricer: Pricer, supply: int, penalty: int, noise: int, region: Ints, meter: Ints
) -> tuple[int, int, int]:
    """Grow Dijkstra's tree by cost. Returns the number of nodes taken, the capacity left and the number of rows.

    The first nodes go straight into `region` while much capacity is left. The next become the rows of `pricer.tree`.
    """
    tree = pricer.tree
    keys = pricer.heap_keys
    nodes = pricer.heap_nodes
    value = net.value
    parent_row = pricer.reached[PARENT_ROW]
    path_load = pricer.reached[PATH_LOAD]
    node_cost = pricer.reached[COST]
    residual = value[supply]
    taken = 0
    touched = 0
    row = 0
    rows = 1
    wanted_rows = 0
    node = supply
    distance = 0
    heap_size = ZERO
    tree[SIZE, 0] = 1
    path_load[supply] = 0
    while True:
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            load = path_load[node] + value[other]
            if other >= net.supplies and not pricer.seen[other] and load <= value[supply]:
                own_noise = noise * (draw(meter) >> 22) >> 8  # by 8 random bits, so that it can't overflow
                cost = pricer.price[other] + penalty * pricer.users[other] + own_noise
                pricer.seen[other] = 1
                pricer.touched[touched] = other
                touched += 1
                parent_row[other] = row
                path_load[other] = load
                node_cost[other] = cost
                heap_size = push(keys, nodes, heap_size, distance + cost, other)
        if not heap_size or rows == wanted_rows:
            break
        distance = keys[0]
        node = nodes[0]
        heap_size = pop(keys, nodes, heap_size)
        pays = node_cost[node] <= pricer.scale * value[node] + noise
        leaves_much_capacity = residual - value[node] > _DECIDED_NODES * pricer.mean_demand
        if rows == 1 and pays and leaves_much_capacity and taken < len(region):
            region[taken] = node
            taken += 1
            residual -= value[node]
        else:
            nodes_that_fit = min(_TABLE_ROWS, residual / pricer.mean_demand)
            wanted_rows = min(_TABLE_ROWS, _LEAST_ROWS + int(_ROWS_PER_NODE * nodes_that_fit))
            row = rows
            rows += 1
            tree[NODE, row] = node
            tree[ABOVE, row] = parent_row[node]
            tree[SIZE, row] = 1
    for i in range(touched):
        pricer.seen[pricer.touched[i]] = 0
    meter[WORK] += _WORK_PER_NODE * touched
    return taken, residual, rows


@lean_kernel
def _fill_table(net: Network, pricer: Pricer, rows: int, unit: int, width: int) -> None:
    """Make table[slot * width + c] the least reduced cost from the rows at `slot` and later, with c units left.

    Demands are rounded up to whole units, so whatever the knapsack picks fits.
    """
    tree = pricer.tree
    table = pricer.table
    last = table[rows * width : (rows + 1) * width]
    unit_price = np.float32(pricer.scale * unit)
    for left in range(width):
        last[left] = unit_price * np.float32(left)
    for slot in range(rows - 1, 0, -1):
        row = tree[IN_PREORDER, slot]
        node = tree[NODE, row]
        weight = (net.value[node] + unit - 1) // unit
        cost = np.float32(pricer.reached[COST, node] + pricer.scale * (weight * unit - net.value[node]))
        weight = min(weight, width)
        here = table[slot * width :]
        skip = table[(slot + tree[SIZE, row]) * width :]
        for left in range(weight):
            here[left] = skip[left]
        # With slices that all start at 0, the loop vectorises.
        here = here[weight:]
        skip = skip[weight:]
        take = table[(slot + 1) * width :]
        for left in range(width - weight):
            with_it = take[left] + cost
            without = skip[left]
            here[left] = with_it if with_it < without else without


@lean_kernel
def reduced_cost(net: Network, pricer: Pricer, supply: int, penalty: int, region: Ints) -> int:
    """Return the price of the capacity that a region leaves unused, plus what its nodes cost."""
    cost = pricer.scale * net.value[supply]
    for node in region:
        cost += pricer.price[node] + penalty * pricer.users[node] - pricer.scale * net.value[node]
    return cost


@lean_kernel
def search_regions(
    net: Network,
    pricer: Pricer,
    supply: int,
    penalty: int,
    limit: int,
    tighten: bool,
    most_steps: int,
    found: Ints,
    meter: Ints,
) -> tuple[int, int, bool]:
    """Visit each region with a reduced cost below `limit` once, by taking or barring one border node at a time.

    Regions are written to `found`, each as its nodes and then its size. With `tighten`, each one lowers the
    limit to its own reduced cost, so the last is the best. Prices are never negative, which makes the pruning exact.
    Returns the end of `found`, the limit, and whether the search was complete within `most_steps`.
    """
    value = net.value
    border = pricer.border
    seen = pricer.seen
    scale = pricer.scale
    place_at = pricer.choices[PLACE]
    end_at = pricer.choices[BORDER_END]
    paid_at = pricer.choices[PAID]
    # of the region so far, which has `depth` nodes
    residual = value[supply]
    paid = 0
    depth = 0
    # border[place:end] is still undecided
    place = 0
    end = 0
    used = 0
    steps = 0
    node = supply
    complete = True
    while node >= 0:
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if other >= net.supplies and not seen[other] and value[other] <= residual:
                seen[other] = 1
                border[end] = other
                end += 1
        if depth and paid + scale * residual < limit:
            if used + depth >= len(found):
                if tighten:  # only the last region matters
                    used = 0
                if used + depth >= len(found):
                    complete = False
                    break
            for i in range(depth):
                found[used + i] = border[place_at[i]]
            found[used + depth] = depth
            used += depth + 1
            if tighten:
                limit = paid + scale * residual
        steps += 1
        if steps > most_steps or meter[STOP]:
            complete = False
            break
        # Find the next node to take. Where there is none, give the last one back and bar it.
        node = -1
        while node < 0 and (place < end or depth):
            if place < end and paid < limit:
                other = border[place]
                cost = pricer.price[other] + penalty * pricer.users[other]
                if value[other] <= residual and paid + cost < limit:
                    place_at[depth] = place
                    end_at[depth] = end
                    paid_at[depth] = paid
                    node = other
                    depth += 1
                    residual -= value[other]
                    paid += cost
                place += 1
            elif depth:
                depth -= 1
                for i in range(end_at[depth], end):
                    seen[border[i]] = 0
                place = place_at[depth] + 1
                end = end_at[depth]
                paid = paid_at[depth]
                residual += value[border[place_at[depth]]]
            else:
                break
    for i in range(end):
        seen[border[i]] = 0
    meter[WORK] += _WORK_PER_NODE * steps
    return used, limit, complete
