"""Large neighbourhood search: a few neighbouring regions and the unserved nodes are solved anew, over and over.

This is the hybrid that the paper's conclusion proposes, an exact method inside a metaheuristic. A neighbourhood is a
part of its own. Its partition is taken over if it is no worse, so the search also moves among equal partitions. Its
dual bound is thrown away, since it holds only while all other regions stay as they are.
"""

import random
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.exact.network import UNSERVED, most_residual, restrict, simple_bound
from mpgsd_bench.methods.exact.part import Duals, Effort, Part
from mpgsd_bench.methods.exact.prover.packing import repack
from mpgsd_bench.problem.graph import Ints

_FIRST_SIZE_WITH_DUALS = 10
_FIRST_SIZE = 3
_LEAST_SIZE = 2
"""These three are in regions."""
_GROWTH = 1.01
_SHRINKAGE = 0.6
"""The size's factor after a solve that finished, and after one that ran out of work. So 98% finish."""
_WORK_TO_REPACK = 5_000_000
_WORK_FOR_CP_SAT = 20_000_000
"""The most that one solve may take."""
_GUIDED_CHANCE = 0.9
"""How often a neighbourhood grows by a region of the LP's solution, and not over a random edge."""
_LEAST_REGRET = 0.002
"""In mean demands. It lets a neighbourhood start at any supply."""
_TRIES_PER_REGION = 30
_WORK_PER_TRY = 2000
_WORK_PER_NEIGHBOURHOOD = 150_000
_WORK_PER_NODE = 50
_WORK_PER_ARC_OF_A_MODEL = 15_000


class Neighbourhoods:
    """The neighbourhood search of one part.

    With the part's duals, a neighbourhood's cheap regions are listed and packed. Without, CP-SAT solves it.
    """

    def __init__(self, part: Part, effort: Effort, draws: random.Random, *, uses_duals: bool) -> None:
        self._part = part
        self._effort = effort
        self._uses_duals = uses_duals
        self._random = draws
        self._size: float = _FIRST_SIZE_WITH_DUALS if uses_duals else _FIRST_SIZE
        self._scratch = np.full(len(part.nodes), -1)

    def search(self, work: int, patience: int) -> Iterator[None]:
        """Solve neighbourhoods until the work is done, or `patience` in a row have gained nothing."""
        part = self._part
        end = self._effort.work + work
        failures = 0
        while self._effort.work < end and failures < patience:
            served_before = part.served
            self._solve(self._around(self.neighbouring_supplies(round(self._size))))
            failures = 0 if part.served > served_before else failures + 1
            yield

    @property
    def _duals(self) -> Duals | None:
        return self._part.duals if self._uses_duals else None

    def neighbouring_supplies(self, size: int) -> list[int]:
        """Draw about `size` supplies: likely one with a poor region first, then those whose nodes they could use."""
        part = self._part
        supplies = part.net.supplies
        holder = np.concatenate([np.arange(supplies), part.owner[supplies:]])
        chosen = self._random.choices(range(supplies), self._regrets().tolist())
        size = min(size, supplies)
        for _ in range(_TRIES_PER_REGION * size):
            if len(chosen) >= size:
                break
            wanted = self._wanted_by(self._random.choice(chosen), holder)
            for supply in holder[wanted].tolist():
                if supply != UNSERVED and supply not in chosen:
                    chosen.append(supply)
            self._effort.count(_WORK_PER_TRY)
        return chosen

    def _regrets(self) -> NDArray[np.float64]:
        """Return, by supply, how much more its region costs than its best one.

        Without duals, that is its unused capacity.
        """
        net = self._part.net
        served = np.flatnonzero(self._part.owner != UNSERVED)
        owners = self._part.owner[served]
        regrets = net.value[: net.supplies] - np.bincount(owners, net.value[served], net.supplies)
        if duals := self._duals:
            paid = np.bincount(owners, duals.multipliers[served], net.supplies)
            regrets = regrets + (paid - duals.least_costs) / duals.scale
        return regrets.clip(0) + _LEAST_REGRET * max(1.0, net.value[net.supplies :].mean())

    def _wanted_by(self, supply: int, holder: Ints) -> list[int]:
        """Return the nodes of a region that the LP gives the supply, or else a node near its own region."""
        duals = self._duals
        if duals and duals.regions[supply] and self._random.random() < _GUIDED_CHANCE:
            regions = duals.regions[supply]
            return list(self._random.choices(list(regions), list(regions.values()))[0])
        net = self._part.net
        node = self._random.choice(np.flatnonzero(holder == supply).tolist())
        for _ in range(2):  # The second step leads past an unserved node.
            node = self._random.choice(net.adjacent[net.start[node] : net.start[node + 1]].tolist() or [node])
            if holder[node] != UNSERVED:
                break
        return [node]

    def _around(self, supplies: list[int]) -> Part:
        """Return as a part these supplies with their regions, and the unserved nodes that they can reach."""
        part = self._part
        is_open = np.isin(part.owner, [*supplies, UNSERVED])
        is_open[: part.net.supplies] = False
        is_open[supplies] = True
        nodes = np.flatnonzero(is_open)
        nodes = nodes[most_residual(restrict(part.net, nodes, self._scratch)) >= 0]
        net = restrict(part.net, nodes, self._scratch)
        parent = part.trees()[nodes]
        local = Part(net, nodes, owner=np.full(len(nodes), UNSERVED), served=0, bound=int(simple_bound(net)))
        local.offer_trees(np.where(parent == UNSERVED, UNSERVED, np.searchsorted(nodes, parent)))
        self._effort.count(_WORK_PER_NEIGHBOURHOOD + _WORK_PER_NODE * len(part.nodes))
        return local

    def _solve(self, local: Part) -> None:
        """Give the part the neighbourhood's best partition, and fit the size to how hard that was to find."""
        if duals := self._duals:
            is_finished = repack(local, duals, _WORK_TO_REPACK, self._effort)
        else:
            from mpgsd_bench.methods.exact.bounds.compact import solve_compact  # It is slow to load.

            if not local.is_proven:
                self._effort.count(_WORK_PER_ARC_OF_A_MODEL * len(local.net.adjacent))
                solve_compact(local, _WORK_FOR_CP_SAT, self._effort)
            is_finished = local.is_proven
        size = self._size * (_GROWTH if is_finished else _SHRINKAGE)
        self._size = max(_LEAST_SIZE, min(size, self._part.net.supplies))
        parent = self._part.trees()
        feeders = local.trees()
        parent[local.nodes] = np.where(feeders == UNSERVED, UNSERVED, local.nodes[feeders])
        self._part.offer_trees(parent)
