"""Listing the regions whose reduced cost still allows a better partition, and choosing among them."""

from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.part import Duals, Effort, Part
from mpgsd_bench.methods.exact.prover.branching import NO_COLUMN, RegionColumns, best_packing
from mpgsd_bench.methods.exact.regions import new_pricer, search_regions
from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Ints

_MOST_ROWS = 8_000_000
"""In all the columns together."""
_ROWS_PER_REGION = 8
_ROWS_PER_COSTLY_REGION = 64
"""To leave out a supply with no region of reduced cost 0 would weaken the bound, so it may list more."""
_STEPS_PER_ROW = 64
_ROWS_TO_REPACK = 1000
_STEPS_TO_REPACK = 8000
"""For each supply of a neighbourhood."""
_MOST_HALVINGS = 8


class Packing(NamedTuple):
    """The result of `pack`.

    `owner` has regions for the listed supplies only. `finished` is false if the work ran out.
    """

    owner: Ints | None
    unlisted: list[int]
    finished: bool


def pack(part: Part, duals: Duals, target: int, most_regions: int, work: int, effort: Effort) -> Packing:
    """Find the best partition that serves `target` or more, or prove that there is none.

    Such a partition falls short of the multipliers' bound by `slack` at most, and so none of its regions is more
    than that above its supply's least reduced cost. Those regions are listed, and at most one per supply is chosen.
    A supply with more than about `most_regions` counts as full and as using no node, which keeps the bound valid.
    """
    net = part.net
    lister = _Lister(net, duals.multipliers, duals.scale, effort)
    slack = duals.scaled_bound - duals.scale * target
    unlisted = []
    for supply, least_cost in enumerate(duals.least_costs.tolist()):
        if effort.is_over:
            return Packing(owner=None, unlisted=[], finished=False)
        wanted_rows = most_regions * (_ROWS_PER_COSTLY_REGION if least_cost else _ROWS_PER_REGION)
        rows = max(_ROWS_PER_REGION, min(wanted_rows, _MOST_ROWS - lister.rows))
        if not lister.add_all(supply, least_cost + slack, rows, _STEPS_PER_ROW * rows):
            unlisted.append(supply)
    unlisted_capacity = int(net.value[unlisted].sum())
    owner, load, finished = lister.best_partition(max(0, target - unlisted_capacity), work)
    if finished:
        part.tighten(load + unlisted_capacity)
    return Packing(owner, unlisted, finished)


def repack(local: Part, duals: Duals, work: int, effort: Effort) -> bool:
    """Offer a neighbourhood the best partition among its cheap regions. Returns whether `work` was enough.

    `duals` are those of the part that it lies in. A supply with too many regions gets only its cheapest and those
    of the LP's solution, so this proves nothing.
    """
    net = local.net
    multipliers = duals.multipliers[local.nodes]
    least_costs = duals.least_costs[local.nodes[: net.supplies]].tolist()
    unused_capacity = int(net.value[: net.supplies].sum()) - local.served
    # The multipliers' bound on the neighbourhood, less what it serves now.
    slack = int(multipliers.sum()) + duals.scale * unused_capacity - sum(least_costs)
    lister = _Lister(net, multipliers, duals.scale, effort)
    local_number = {node: number for number, node in enumerate(local.nodes.tolist())}
    for supply, least_cost in enumerate(least_costs):
        for halvings in range(_MOST_HALVINGS):
            if lister.add_all(supply, least_cost + (slack >> halvings), _ROWS_TO_REPACK, _STEPS_TO_REPACK):
                break
        if halvings:
            for region in duals.regions[local.nodes[supply]]:
                if local_number.keys() >= set(region):
                    lister.add(np.array([local_number[node] for node in region]))
        lister.add(np.append(supply, np.flatnonzero(local.owner == supply)))
    owner, _, finished = lister.best_partition(local.served, work)
    if owner is not None:
        local.offer(owner)
    return finished


class _Lister:
    """Collects columns. Each is a supply and then a region of it."""

    def __init__(self, net: Network, multipliers: Ints, scale: int, effort: Effort) -> None:
        self._net = net
        self._multipliers = multipliers
        self._meter = effort.meter
        self._pricer = new_pricer(net)._replace(scale=scale)
        self._pricer.price[:-1] = multipliers
        self._lists = [np.zeros(0, np.int64)]
        self.rows = 0

    def add(self, columns: Ints) -> None:
        self._lists.append(columns)
        self.rows += len(columns)

    def add_all(self, supply: int, most_cost: int, rows: int, steps: int) -> bool:
        """Add the supply's regions up to a reduced cost. If `rows` or `steps` are too few, add none and say so."""
        found = np.empty(rows, np.int64)
        penalty = 0
        tighten = False
        end, _, is_complete = search_regions(
            self._net, self._pricer, supply, penalty, most_cost + 1, tighten, steps, found, self._meter
        )
        if is_complete:
            _mark_with_supply(found[:end], supply)
            self.add(found[:end][::-1].copy())
        return is_complete

    def best_partition(self, least: int, work: int) -> tuple[Ints | None, int, bool]:
        """Return the owners in the best packing with a load of `least` or more, its load, and whether the search ended.

        If there is no such packing, the owners are None and the load is `least` - 1.
        """
        net = self._net
        flat = np.concatenate(self._lists)
        starts = np.append(np.flatnonzero(flat < net.supplies), self.rows)
        columns = RegionColumns(starts.astype(np.uint32), flat.astype(np.uint32))
        chosen, load, finished = best_packing(
            net, columns, self._multipliers, self._pricer.scale, least, work, self._meter
        )
        if load < least:
            return None, load, finished
        owner = np.full(len(net.value), UNSERVED)
        for supply in np.flatnonzero(chosen != NO_COLUMN).tolist():
            column = chosen[supply]
            owner[flat[starts[column] + 1 : starts[column + 1]]] = supply
        return owner, load, finished


@lean_kernel
def _mark_with_supply(found: Ints, supply: int) -> None:
    """Write the supply in place of each region's size, so that the list reads backwards as columns."""
    end = len(found)
    while end:
        size = found[end - 1]
        found[end - 1] = supply
        end -= size + 1
