"""EXACT from a graph to its answer: reduce it, split it into parts, and give the open parts turns until time is up."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from typing import Any

import numpy as np

from mpgsd_bench.methods.exact import forest, schedule
from mpgsd_bench.methods.exact.network import NO_LIMIT, UNSERVED, components, reduce, restrict
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.part_search import PartSearch
from mpgsd_bench.methods.exact.shrink import Shrunk, drop_spare_supplies
from mpgsd_bench.methods.exact.steps import Steps
from mpgsd_bench.methods.exact.threads import side_by_side
from mpgsd_bench.problem.graph import Graph, Ints
from mpgsd_bench.problem.partition import Answer

Watch = Callable[[Answer], None]

WORK_ON_ONE_THREAD = 30_000_000
"""More threads join in only after this much, so that an easy graph pays nothing for them."""
_SMALL_VALUES = 4096
"""With values below this, the tree method's lists can't grow long, so all the trees are solved in one call."""
_WORK_PER_NODE_BETWEEN_REPORTS = 100
"""An answer costs time in proportion to the whole graph, which may have thousands of small parts to report on."""


def _in_lowest_terms(graph: Graph) -> tuple[Ints, Ints, Ints, int]:
    """Return values, worths and line limits, divided by what they have in common, and the unit of the worths.

    Values in watts that are all whole kilowatts are as easy as small ones.
    """
    unit = int(np.gcd.reduce(graph.values[graph.supplies :])) or 1
    value = graph.values // unit
    limits = graph.limits // unit if graph.variant.line_limits else np.full(len(graph.links), NO_LIMIT)
    if graph.variant.priorities:
        worth_unit = int(np.gcd.reduce(graph.weights)) or 1
        return value, graph.weights // worth_unit, limits, worth_unit
    worth = value.copy()
    worth[: graph.supplies] = 0
    return value, worth, limits, unit


def _solve_trees(part: Part, effort: Effort) -> Iterator[None]:
    owner = np.full(len(part.nodes), UNSERVED)
    optimistic = False
    value, status = forest.solve_forest(part.net, _SMALL_VALUES + 2, optimistic, owner, effort.meter)
    part.offer(owner)
    if status == forest.EXACT:
        part.tighten(value)
    yield


class _Search:
    """The search of a whole graph. It reduces the graph, holds a search for each part, and adds up their results."""

    def __init__(self, graph: Graph, effort: Effort, without: Collection[str]) -> None:
        self._graph = graph
        self._effort = effort
        self._without = without
        value, worth, limits, self._unit = _in_lowest_terms(graph)
        drop_spare_supplies(graph.supplies, value, graph.links, limits)
        self._net, self._forced_owner, in_trees, in_cyclic_parts = reduce(
            graph.supplies, value, worth, graph.links, limits, graph.variant.line_limits, effort.meter
        )
        self._forced_served = int(worth[self._forced_owner != UNSERVED].sum())
        self._scratch = np.full(len(value), -1)
        self._part_searches: list[PartSearch] = []
        rest = in_cyclic_parts
        has_easy_trees = len(in_trees) > 0 and value[in_trees].max() < _SMALL_VALUES
        if has_easy_trees and "forest" not in without:
            trees = self._add_part(in_trees)
            # The usual steps follow only if the lists took too much memory.
            trees.turns = itertools.chain(_solve_trees(trees.part, trees.effort), trees.turns)
        elif len(in_trees):
            rest = np.union1d(rest, in_trees)
        for nodes in self._connected_sets(rest):
            self._add_part(nodes)

    def _connected_sets(self, nodes: Ints) -> list[Ints]:
        if not len(nodes):
            return []
        label = components(self._net, 0)[nodes]
        order = np.argsort(label, kind="stable")
        return np.split(nodes[order], np.flatnonzero(np.diff(label[order])) + 1)

    def _add_part(self, nodes: Ints) -> PartSearch:
        part = Part.start(restrict(self._net, nodes, self._scratch), nodes)
        self._part_searches.append(PartSearch(part, self._effort.fork(), self._without))
        return self._part_searches[-1]

    @property
    def _parts(self) -> list[Part]:
        return [part_search.part for part_search in self._part_searches]

    def turns(self, threads: int) -> Generator[bool, None, None]:
        """Give the open parts turns. Yields whether each turn improved an incumbent or a dual bound."""
        effort = self._effort
        waiting = deque(part_search for part_search in self._part_searches if not part_search.part.is_proven)
        while waiting and not effort.is_over and not self._is_within_gap():
            wants_threads = threads > 1 and effort.work >= WORK_ON_ONE_THREAD
            if wants_threads and all(part_search.is_in_rounds for part_search in waiting):
                yield from self._side_by_side(waiting, threads)
                return
            part_search = waiting.popleft()
            work_before = part_search.effort.work
            has_improved = part_search.take_turn()
            effort.count(part_search.effort.work - work_before)
            if not part_search.part.is_proven:
                waiting.append(part_search)
            yield has_improved

    def _side_by_side(self, part_searches: Collection[PartSearch], threads: int) -> Iterator[bool]:
        finders = max(1, threads // len(part_searches) - 1)
        workers = [worker for part_search in part_searches for worker in part_search.split(finders)]
        with contextlib.closing(side_by_side(workers, threads, self._effort)) as time_slices:
            for has_improved in time_slices:
                yield has_improved
                if self._is_within_gap():
                    return

    def _bound(self) -> int:
        return self._forced_served + sum(part.bound for part in self._parts)

    def _is_within_gap(self) -> bool:
        if not self._effort.gap:
            return False
        missing = sum(part.bound - part.served for part in self._parts)
        return 100 * missing <= self._effort.gap * self._bound()

    def _partition(self) -> dict[Any, list[Any]]:
        graph = self._graph
        owner = self._forced_owner.copy()
        for part in self._parts:
            owner[part.nodes] = np.where(part.owner == UNSERVED, UNSERVED, part.nodes[part.owner])
        regions: list[list[Any]] = [[] for _ in range(graph.supplies)]
        for node, supply in zip(graph.ids, owner.tolist(), strict=True):
            if supply != UNSERVED:
                regions[supply].append(node)
        return dict(zip(graph.ids[: graph.supplies], regions, strict=True))

    def _feeds(self) -> dict[Any, Any]:
        ids = self._graph.ids
        feeds = {}
        for part in self._parts:
            parent = part.trees()
            is_fed = parent != UNSERVED
            for node, feeder in zip(part.nodes[is_fed].tolist(), part.nodes[parent[is_fed]].tolist(), strict=True):
                feeds[ids[node]] = ids[feeder]
        return feeds

    def answer(self) -> Answer:
        """Return the partition and the dual bound of the whole graph as they now stand, in the graph's own unit."""
        is_within_gap = self._is_within_gap()
        return Answer(
            self._partition(),
            bound=self._unit * self._bound(),
            work=self._effort.work,
            stopped=not is_within_gap and not all(part.is_proven for part in self._parts),
            stopped_by_setting=is_within_gap,
            feeds=self._feeds() if self._graph.variant.line_limits else None,
        )


def solve(graph: Graph, time_limit: float, seed: int = 0, watch: Watch | None = None) -> Answer:
    """Call `run` with a time limit, for a caller that has no need to stop it from outside."""
    return run(graph, Effort(time_limit, seed), watch)


def run(
    graph: Graph, effort: Effort, watch: Watch | None = None, *, threads: int = 1, without: Collection[str] = ()
) -> Answer:
    """Return the best partition and dual bound found in time. `watch` gets the first answer and the improvements.

    `without` names steps of the schedule to switch off, which shows what they are worth.
    """
    for name in without:
        if name not in schedule.OPTIONAL_STEPS:
            raise ValueError(f"no step {name!r} can be switched off. Use {', '.join(sorted(schedule.OPTIONAL_STEPS))}.")
    search = _Search(graph, effort, without)
    if watch:
        watch(search.answer())
    alarm = threading.Timer(effort.seconds_left, effort.stop)
    alarm.daemon = True
    alarm.start()
    turns = search.turns(threads)
    try:
        has_news = False
        quiet_until = 0
        for improved in turns:
            has_news = has_news or improved
            if watch and has_news and effort.work >= quiet_until:
                watch(search.answer())
                has_news = False
                quiet_until = effort.work + _WORK_PER_NODE_BETWEEN_REPORTS * len(graph.ids)
    finally:
        turns.close()
        alarm.cancel()
    return search.answer()


def precompile(backwards: bool = False) -> None:
    """Take a tiny tree through every step, so that all libraries are imported and all kernels compiled."""
    graph = Graph({0: 7}, {1: 3, 2: 5, 3: 6}, [(0, 1), (0, 2), (0, 3)])
    effort = Effort(time_limit=3600, seed=0)
    value, worth, limits, _ = _in_lowest_terms(graph)
    net, _, nodes, _ = reduce(
        graph.supplies, value, worth, graph.links, limits, graph.variant.line_limits, effort.meter
    )
    components(net, 0)
    part = Part.start(restrict(net, nodes, np.full(len(nodes), -1)), nodes)
    Steps(part, effort).precompile(backwards)
    Shrunk(part.net)
    solve(graph, time_limit=3600)
