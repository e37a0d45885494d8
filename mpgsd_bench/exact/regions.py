"""Finding one supply's cheapest regions when nodes have prices.

A region's loss is `scale` times the capacity that it leaves unused, plus the prices of its nodes. A node
costs `price`, plus `crowding` for each region that holds it now. All of it is in whole numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.exact.kernel import STOP, WORK, ZERO, draw, pop, push
from mpgsd_bench.exact.network import Network
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel, lean_kernel

COLUMNS = 1024
"""The knapsack's most capacity steps. Larger capacities are counted in coarser units."""
ROWS = 128
WINDOW = 24
"""The knapsack decides a region's last nodes, about this many. Those before are taken as they come."""
SHAPE = (2.0, 16)


class Market(NamedTuple):
    """Prices, and the scratch space of the two searches. `seen` is all zeros between calls."""

    scale: int
    typical: int  # the mean demand
    price: Ints
    users: Ints
    seen: Ints
    keys: Ints
    items: Ints
    nodes: Ints
    parent: Ints
    load: Ints
    cost: Ints
    rows: Ints
    table: NDArray[np.float32]


@kernel
def new_market(net: Network) -> Market:
    count, largest, total = len(net.value), 1, 0
    for node in range(count):
        largest = max(largest, net.value[node])
        total += net.value[node] if node >= net.supplies else 0
    # Prices stay below `scale` times the largest value, and a sum over all nodes must not overflow.
    scale = min(2**16, max(1, 2**58 // (largest * (count + 1))))
    space = np.zeros((9, count + 1), np.int64)
    return Market(
        scale,
        max(1, total // max(1, count - net.supplies)),
        *(space[0], space[1], space[2], space[3], space[4], space[5], space[6], space[7], space[8]),
        np.empty((6, ROWS + 1), np.int64),
        np.empty((ROWS + 1) * COLUMNS, np.float32),
    )


NODE, ABOVE, SIZE, SLOT, NEXT, ORDER = range(6)


@lean_kernel
def tree_region(net: Network, market: Market, supply: int, crowding: int, noise: int, region: Ints, meter: Ints) -> int:
    """A good region, quickly: the best one within a random tree of cheap paths. Returns its size.

    Prices get up to `noise` more, at random. The region is written to `region`, and fits in it.
    """
    taken, room, rows = _grow(net, market, supply, crowding, noise, region, meter)
    tree, value = market.rows, net.value
    # Row 0 stands for the supply and the nodes already taken. Put the rows in preorder.
    total = 0
    for row in range(rows - 1, 0, -1):
        tree[SIZE, tree[ABOVE, row]] += tree[SIZE, row]
        total += value[tree[NODE, row]]
    tree[NEXT, 0] = 1
    for row in range(1, rows):
        slot = tree[NEXT, tree[ABOVE, row]]
        tree[NEXT, tree[ABOVE, row]] += tree[SIZE, row]
        tree[NEXT, row], tree[ORDER, slot] = slot + 1, row
    unit = min(room, total) // (COLUMNS - ROWS) + 1
    width = min(room // unit + 1, total // unit + (rows if unit > 1 else 1), COLUMNS)
    _fill_table(net, market, rows, unit, width)
    meter[WORK] += rows * (12 + width // 32)
    left, slot, table = width - 1, 1, market.table
    while slot < rows and taken < len(region):
        row = tree[ORDER, slot]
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
    net: Network, market: Market, supply: int, crowding: int, noise: int, region: Ints, meter: Ints
) -> tuple[int, int, int]:
    """Dijkstra's tree by price. Its first nodes go straight into `region` while much capacity is left, and
    the next become rows. Returns the number taken, the capacity left and the number of rows."""
    tree, keys, items, value = market.rows, market.keys, market.items, net.value
    room, taken, rows, wanted = value[supply], 0, 1, 0
    tree[SIZE, 0] = 1
    node, distance, size, touched = supply, 0, ZERO, 0
    market.load[supply] = row = 0
    while True:
        for at in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[at]
            load = market.load[node] + value[other]
            if other >= net.supplies and not market.seen[other] and load <= value[supply]:
                cost = market.price[other] + crowding * market.users[other] + (noise * (draw(meter) >> 22) >> 8)
                market.seen[other], market.nodes[touched] = 1, other
                touched += 1
                market.parent[other], market.load[other], market.cost[other] = row, load, cost
                size = push(keys, items, size, distance + cost, other)
        if not size or rows == wanted:
            break
        distance, node = keys[0], items[0]
        size = pop(keys, items, size)
        worth = market.cost[node] <= market.scale * value[node] + noise
        if rows == 1 and worth and room - value[node] > WINDOW * market.typical and taken < len(region):
            region[taken] = node
            taken += 1
            room -= value[node]
        else:
            wanted = min(ROWS, SHAPE[1] + int(SHAPE[0] * min(ROWS, room / market.typical)))
            row = rows
            rows += 1
            tree[NODE, row], tree[ABOVE, row], tree[SIZE, row] = node, market.parent[node], 1
    for i in range(touched):
        market.seen[market.nodes[i]] = 0
    meter[WORK] += 8 * touched
    return taken, room, rows


@lean_kernel
def _fill_table(net: Network, market: Market, rows: int, unit: int, width: int) -> None:
    """table[slot, c] is the least loss from the rows at `slot` and later in preorder, with c units left.
    Demands are rounded up to whole units, so whatever it picks fits."""
    tree, table = market.rows, market.table
    last, step = table[rows * width : (rows + 1) * width], np.float32(market.scale * unit)
    for left in range(width):
        last[left] = step * np.float32(left)
    for slot in range(rows - 1, 0, -1):
        row = tree[ORDER, slot]
        node = tree[NODE, row]
        weight = (net.value[node] + unit - 1) // unit
        cost = np.float32(market.cost[node] + market.scale * (weight * unit - net.value[node]))
        weight = min(weight, width)
        here, skip = table[slot * width :], table[(slot + tree[SIZE, row]) * width :]
        for left in range(weight):
            here[left] = skip[left]
        here, skip, take = here[weight:], skip[weight:], table[(slot + 1) * width :]
        for left in range(width - weight):
            with_it, without = take[left] + cost, skip[left]
            here[left] = with_it if with_it < without else without


@lean_kernel
def loss_of(net: Network, market: Market, supply: int, crowding: int, region: Ints) -> int:
    loss = market.scale * net.value[supply]
    for node in region:
        loss += market.price[node] + crowding * market.users[node] - market.scale * net.value[node]
    return loss


@lean_kernel
def search_regions(
    net: Network,
    market: Market,
    supply: int,
    crowding: int,
    limit: int,
    tighten: bool,
    steps: int,
    found: Ints,
    meter: Ints,
) -> tuple[int, int, bool]:
    """Visit each region with a loss below `limit` once, by taking or barring one border node at a time.

    Regions are written to `found`, each as its nodes and then its size. With `tighten`, each one lowers the
    limit to its own loss, so the last is the best. Returns the end of `found`, the limit, and whether the
    search was complete: it stops after `steps`. Prices are never negative, which makes its pruning exact.
    """
    value, border, seen, scale = net.value, market.nodes, market.seen, market.scale
    chosen, ends, paid_at = market.items, market.keys, market.cost
    room, paid, depth, end, used, at, spent = value[supply], 0, 0, 0, 0, 0, 0
    node, complete = supply, True
    while node >= 0:
        for arc in range(net.start[node], net.start[node + 1]):
            other = net.adjacent[arc]
            if other >= net.supplies and not seen[other] and value[other] <= room:
                seen[other], border[end] = 1, other
                end += 1
        if depth and paid + scale * room < limit:
            if used + depth >= len(found):
                used = 0 if tighten else used
                if used + depth >= len(found):
                    complete = False
                    break
            for i in range(depth):
                found[used + i] = border[chosen[i]]
            found[used + depth] = depth
            used += depth + 1
            limit = paid + scale * room if tighten else limit
        spent += 1
        if spent > steps or meter[STOP]:
            complete = False
            break
        node = -1
        while node < 0 and (at < end or depth):
            if at < end and paid < limit:
                other = border[at]
                cost = market.price[other] + crowding * market.users[other]
                if value[other] <= room and paid + cost < limit:
                    chosen[depth], ends[depth], paid_at[depth] = at, end, paid
                    node, depth, room, paid = other, depth + 1, room - value[other], paid + cost
                at += 1
            elif depth:
                depth -= 1
                for i in range(ends[depth], end):
                    seen[border[i]] = 0
                at, end, paid = chosen[depth] + 1, ends[depth], paid_at[depth]
                room += value[border[chosen[depth]]]
            else:
                break
    for i in range(end):
        seen[border[i]] = 0
    meter[WORK] += 8 * spent
    return used, limit, complete
