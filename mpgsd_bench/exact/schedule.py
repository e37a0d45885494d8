"""In what order a part's tools are tried. Each gets twice the work in the next round, until one proves it.

Every function here is a generator that yields after each step, so that parts take turns.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from mpgsd_bench.exact import forest
from mpgsd_bench.exact.bounds.compact import solve_compact
from mpgsd_bench.exact.bounds.flow_bound import flow_bound
from mpgsd_bench.exact.bounds.packing import pack
from mpgsd_bench.exact.bounds.relaxation import Relaxation
from mpgsd_bench.exact.bounds.tariff_levels import NearTrees
from mpgsd_bench.exact.network import Network, components, simple_bound
from mpgsd_bench.exact.pareto import MOST_LOADS
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.primal.auction import anneal
from mpgsd_bench.exact.primal.bidding import adopt, cut_capacities, enqueue, negotiate, new_bids, settle
from mpgsd_bench.exact.primal.exchange import exchange
from mpgsd_bench.exact.regions import new_market
from mpgsd_bench.exact.shrink import Shrunk
from mpgsd_bench.problem.graph import Ints

_RISES = (0.1, 0.05, 0.2)
_WIDTHS = {1: 2**14, 3: 2**17, 7: 2**20}
"""By round, how long a tree's lists may grow."""
_CLASSES = ((0, 1), (1, 4), (3, 12), (6, 40))
"""A round, and the classes of supplies in the flow bound. More give a lower bound from a larger LP."""
_DELAY = 3
"""In rounds, for an LP that is unlikely to help."""
_MOST_CLASS_NODES = 60_000
"""Classes times nodes, beyond which that LP takes longer than it is worth."""
_CLASS_NODES_ON_TIME = 10_000
"""The LP's time grows faster than a round's. So it comes a round later from here on, and again at each doubling."""
_LISTABLE = 25
"""With capacities up to this many mean demands, regions are few enough to be priced and listed."""
_COMPACT_AT_ONCE = 160
"""Up to this many nodes, CP-SAT often has a proof before the other tools."""
_SPARSE = 3
"""Up to this many arcs for each node, tariffs are tried even where regions can be listed."""
_LAST_DOUBLING = 30


def work_on(part: Part, effort: Effort) -> Iterator[None]:
    """The quick ways first, on the part as it is. Then the others, on what is left when it has been shrunk."""
    yield from _first_lists(part, effort)
    bidder = _Bidder(part, effort) if _is_plain(part.net) else None
    if bidder:
        yield from bidder.fill(0)
    shrunk = Shrunk(part.net)
    effort.count(500 * len(part.nodes))
    if len(shrunk.nodes) > 0.9 * len(part.nodes):  # not worth starting again
        yield from _rounds(part, bidder, effort)
    core = Part.start(shrunk.net, shrunk.nodes)

    def steps() -> Iterator[None]:
        yield
        yield from _first_lists(core, effort)
        yield from _rounds(core, bidder and _Bidder(core, effort), effort)

    for _ in steps():
        if core.served > part.served:
            part.offer_trees(shrunk.expanded(core.trees()))
        part.limit(core.bound)
        yield


def _is_plain(net: Network) -> bool:
    """Bidding and pricing know nothing of line limits and priorities."""
    return not net.has_limits and np.array_equal(net.worth[net.supplies :], net.value[net.supplies :])


def _is_forest(net: Network) -> bool:
    count = len(net.value)
    return len(net.adjacent) < 2 * count and len(net.adjacent) == 2 * (count - len(np.unique(components(net, 0))))


def _first_lists(part: Part, effort: Effort) -> Iterator[None]:
    if _is_forest(part.net):
        longest = int(part.net.value.max()) + 2  # no list is ever this long
        yield from _widen(part, effort, (64, 256, longest if longest <= MOST_LOADS else 2048))


def _rounds(part: Part, bidder: "_Bidder | None", effort: Effort) -> Iterator[None]:
    net, nodes, prover, near_trees = part.net, len(part.nodes), None, None
    is_forest, is_sparse = _is_forest(net), len(net.adjacent) <= _SPARSE * nodes
    has_few_regions = net.value[: net.supplies].max() <= _LISTABLE * net.value[net.supplies :].mean()
    listable, flows = bidder is not None and has_few_regions, _Flows(part, effort)
    for number in itertools.count():
        work = (100_000 * net.supplies + 5000 * nodes) << min(number, _LAST_DOUBLING)
        if not (listable and number):
            yield from flows.tighten(number)
        if bidder:
            yield from bidder.improve(part.owner, work)
        yield from _exchange(part, number, work // 8 if listable else 2 * work, effort)
        if bidder and (listable or number >= 3):
            prover = prover or _Prover(part, bidder, effort)
            yield from prover.price(number, None if listable else work // 4)
            if number:
                yield from bidder.fill(number)
            yield from prover.branch(20 * work if listable else work // 4)
        if is_forest and number in _WIDTHS:
            yield from _widen(part, effort, (_WIDTHS[number],))
        if not listable and nodes <= _COMPACT_AT_ONCE:
            solve_compact(part, 16 * work, effort)
        elif number >= 4:
            solve_compact(part, work, effort)
        yield
        if prover and is_sparse and not is_forest and nodes > _COMPACT_AT_ONCE:
            listable = has_few_regions and prover.is_of_use
        if not is_forest and (not listable or (number and is_sparse)):
            near_trees = near_trees or NearTrees(part, effort)
            yield from near_trees.work(work // 4 if listable else work)


class _Flows:
    """The flow bound with ever more classes. They come later once they do not lower it, or another bound is lower."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._effort = part, effort
        self._bounds: list[int] = []

    def tighten(self, number: int) -> Iterator[None]:
        part, bounds, nodes = self._part, self._bounds, len(self._part.nodes)
        if len(bounds) == len(_CLASSES):
            return
        first_round, classes = _CLASSES[len(bounds)]
        pays = not bounds or (bounds[-1] <= part.bound and (len(bounds) == 1 or bounds[-1] < bounds[-2]))
        due = first_round + (0 if pays else _DELAY) + (classes * nodes // _CLASS_NODES_ON_TIME).bit_length()
        if not bounds or (number >= due and classes * nodes <= _MOST_CLASS_NODES):
            bounds.append(flow_bound(part.net, classes, self._effort))
            part.limit(bounds[-1])
            yield


def _exchange(part: Part, number: int, work: int, effort: Effort) -> Iterator[None]:
    """In steps, so that what it finds is seen soon. Each round anneals more slowly."""
    sweeps = int(150 * 1.4 ** min(number, _LAST_DOUBLING))
    for step in range(1 + work // 10**8):
        parent = part.trees()
        exchange(part.net, parent, part.bound - part.served, sweeps, min(work, 10**8), not step, effort.meter)
        part.offer_trees(parent)
        yield


def rehearse(part: Part, effort: Effort) -> None:
    """Call every tool once, whether or not the part is proven."""
    bidder = _Bidder(part, effort)
    prover = _Prover(part, bidder, effort)
    steps = _widen(part, effort, (64,)), bidder.fill(0), bidder.improve(part.owner, 1, [0]), prover.price(0, None)
    for _ in itertools.chain(*steps, itertools.islice(prover.branch(10**6), 1), _exchange(part, 0, 1, effort)):
        pass
    for _ in NearTrees(part, effort).work(10**9):
        pass
    Shrunk(part.net)
    flow_bound(part.net, 2, effort)
    solve_compact(part, 10**6, effort)


def _widen(part: Part, effort: Effort, widths: tuple[int, ...]) -> Iterator[None]:
    """Dynamic programming on a tree whose lists may grow too long to keep whole."""
    for width, hopeful in itertools.product(widths, (False, True)):
        owner = np.full(len(part.nodes), -1)
        value, status = forest.solve_forest(part.net, width, hopeful, owner, effort.meter)
        if status == forest.GAVE_UP:
            return
        part.offer(owner)
        if hopeful or status == forest.EXACT:
            part.limit(value)
        yield


class _Bidder:
    """Finds partitions."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._meter = part, effort.meter
        self._market = new_market(part.net)
        self._bids, self._kept = new_bids(part.net, self._market), new_bids(part.net, self._market)
        cut_capacities(part.net, self._market, self._bids, 5000, self._meter)
        part.limit(simple_bound(part.net))

    def fill(self, number: int) -> Iterator[None]:
        """Try to fill every supply, unless the bound rules that out."""
        part, net = self._part, self._part.net
        possible = part.bound == net.value[: net.supplies].sum()
        if possible or not number:
            owner = np.full(len(part.nodes), -1)
            adopt(net, self._market, self._bids, owner)
            turns = (60 if possible else 2) * net.supplies << min(number, _LAST_DOUBLING)
            negotiate(net, self._market, self._bids, turns, _RISES[number % len(_RISES)], self._meter)
            settle(net, self._market, self._bids, owner, self._meter)
            part.offer(owner)
            yield

    def improve(self, start: Ints, work: int, unplaced: list[int] | None = None) -> Iterator[None]:
        """Anneal from a partition, after the `unplaced` supplies have taken what is free."""
        part, net, owner = self._part, self._part.net, start.copy()
        adopt(net, self._market, self._bids, owner)
        for supply in unplaced or ():
            enqueue(self._bids, supply)
        settle(net, self._market, self._bids, owner, self._meter)
        anneal(net, self._market, self._bids, self._kept, owner, part.bound, work, self._meter)
        part.offer(owner)
        yield


class _Prover:
    """Lowers the bound."""

    def __init__(self, part: Part, bidder: _Bidder, effort: Effort) -> None:
        self._part, self._bidder, self._effort = part, bidder, effort
        self._relaxation = Relaxation(part, effort)
        self._depth = self._relaxation.market.typical // 4 + 1
        self._most = 200
        self._first = self._bound_before = part.bound

    @property
    def is_of_use(self) -> bool:
        """Whether the bound is its own, or has fallen since it last began to price."""
        relaxation, bound = self._relaxation, self._part.bound
        return bound < self._bound_before or relaxation.best.total // relaxation.market.scale <= bound < self._first

    def price(self, number: int, work: int | None) -> Iterator[None]:
        self._relaxation.add_partition(self._part.owner)
        self._bound_before = self._part.bound
        steps = 20_000 << min(number, _LAST_DOUBLING)
        end = self._effort.work + (work or 2000 * len(self._part.nodes) * (steps // 100))
        while self._effort.work < end and self._relaxation.improve(steps):
            yield
        yield

    def branch(self, work: int) -> Iterator[None]:
        """Search `_depth` below the bound, and deeper for as long as that moves it."""
        part, relaxation = self._part, self._relaxation
        while True:
            before = part.bound
            target = max(part.served + 1, part.bound - self._depth)
            packing = pack(part, relaxation.best, relaxation.market, target, self._most, work, self._effort)
            if packing.owner is not None:
                part.offer(packing.owner.copy())
            yield
            if packing.owner is not None and packing.unlisted:
                yield from self._bidder.improve(packing.owner, work // 20, packing.unlisted)
            if not packing.finished:
                self._depth //= 2
                return
            if packing.owner is not None or part.bound == before:
                self._most = min(3 * self._most, 25_000)
                return
            self._depth = 2 * self._depth + 1
