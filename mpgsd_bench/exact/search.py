"""EXACT from a graph to its answer: reduce, split, and give the open parts turns until time is up."""

import contextlib
import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from mpgsd_bench.exact import forest, schedule
from mpgsd_bench.exact.network import NO_LIMIT, components, reduce, restrict
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.solving.compiling import cache_folder

COMPILING = threading.Lock()
_COMPILED = Path(cache_folder(Path(__file__).parent), f"compiled-{sys.implementation.cache_tag}-{numba.__version__}")
_SHORT_LISTS = 4096
"""With capacities below this no list can grow long, and all the trees are solved in one call."""


class _Search:
    def __init__(self, graph: Graph, effort: Effort) -> None:
        self._graph, self._effort = graph, effort
        # Values in watts that are all whole kilowatts are as easy as small ones.
        self._unit = int(np.gcd.reduce(graph.values[graph.supplies :])) or 1
        value, limits = graph.values // self._unit, np.full(len(graph.links), NO_LIMIT)
        if graph.variant.line_limits:
            limits = graph.limits // self._unit
        if graph.variant.priorities:
            self._unit = int(np.gcd.reduce(graph.weights)) or 1
            worth = graph.weights // self._unit
        else:
            worth = value.copy()
            worth[: graph.supplies] = 0
        self._net, self._forced, self._in_trees, self._in_cycles = reduce(
            graph.supplies, value, worth, graph.links, limits, graph.variant.line_limits, effort.meter
        )
        self._forced_served = int(worth[self._forced >= 0].sum())
        self._scratch = np.full(len(value), -1)
        self._parts: list[Part] = []
        self._turns: deque[tuple[Part, Iterator[None]]] = deque()
        rest = self._in_cycles
        if len(self._in_trees) and value[self._in_trees].max() < _SHORT_LISTS:
            trees = self._add(self._in_trees)
            self._turns.append((trees, self._solve_trees(trees)))
        elif len(self._in_trees):
            rest = np.union1d(rest, self._in_trees)
        if len(rest):
            label = components(self._net, 0)[rest]
            order = np.argsort(label, kind="stable")
            for nodes in np.split(rest[order], np.flatnonzero(np.diff(label[order])) + 1):
                part = self._add(nodes)
                self._turns.append((part, schedule.work_on(part, effort)))

    def _add(self, nodes: np.ndarray) -> Part:
        self._parts.append(Part.start(restrict(self._net, nodes, self._scratch), nodes))
        return self._parts[-1]

    def _solve_trees(self, part: Part) -> Iterator[None]:
        owner = np.full(len(part.nodes), -1)
        value, status = forest.solve_forest(part.net, _SHORT_LISTS + 2, False, owner, self._effort.meter)
        part.offer(owner)
        if status == forest.EXACT:
            part.limit(value)
        yield
        yield from schedule.work_on(part, self._effort)

    def steps(self) -> Iterator[bool]:
        """Yields whether each step improved the partition or the bound."""
        while self._turns and not self._effort.is_over and not self._is_near_enough():
            part, turn = self._turns.popleft()
            if not part.is_proven:
                before = part.served, part.bound
                next(turn)
                if not part.is_proven:
                    self._turns.append((part, turn))
                yield before != (part.served, part.bound)

    def _is_near_enough(self) -> bool:
        if not self._effort.gap:
            return False
        served, bound = (
            self._forced_served + sum(getattr(part, name) for part in self._parts) for name in ("served", "bound")
        )
        return 100 * (bound - served) <= self._effort.gap * bound

    def _feeds(self) -> dict[Any, Any]:
        ids = self._graph.ids
        feeds: dict[Any, Any] = {}
        for part in self._parts:
            parent = part.trees()
            pairs = zip(part.nodes[parent >= 0].tolist(), part.nodes[parent[parent >= 0]].tolist(), strict=True)
            feeds |= {ids[node]: ids[feeder] for node, feeder in pairs}
        return feeds

    def answer(self) -> Answer:
        graph, owner = self._graph, self._forced.copy()
        for part in self._parts:
            owner[part.nodes] = np.where(part.owner >= 0, part.nodes[part.owner], -1)
        regions: list[list[Any]] = [[] for _ in range(graph.supplies + 1)]
        for node, supply in zip(graph.ids, owner.tolist(), strict=True):
            regions[supply].append(node)  # the unserved land in the last, which is dropped
        bound = self._unit * (self._forced_served + sum(part.bound for part in self._parts))
        content = self._is_near_enough()
        stopped = not content and not all(part.is_proven for part in self._parts)
        feeds = self._feeds() if graph.variant.line_limits else None
        return Answer(
            dict(zip(graph.ids, regions[:-1], strict=False)), bound, self._effort.work, stopped, content, feeds=feeds
        )


def solve(graph: Graph, time_limit: float, seed: int = 0, watch: Callable[[Answer], None] | None = None) -> Answer:
    return run(graph, Effort(time_limit, seed), watch)


def run(graph: Graph, effort: Effort, watch: Callable[[Answer], None] | None = None) -> Answer:
    """The best partition and bound found in time. `watch` gets the first answer and the improvements."""
    search = _Search(graph, effort)
    if watch:
        watch(search.answer())
    alarm = threading.Timer(effort.seconds_left, effort.stop)
    alarm.daemon = True
    alarm.start()
    try:
        unreported, quiet_until = False, 0
        for improved in search.steps():
            unreported |= improved
            # An answer costs time in proportion to the graph, which may have thousands of small parts.
            if watch and unreported and effort.work >= quiet_until:
                watch(search.answer())
                unreported, quiet_until = False, effort.work + 100 * len(graph.ids)
    finally:
        alarm.cancel()
    return search.answer()


class _Announcer(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            logging.getLogger(__name__).warning(
                "Compiling EXACT for this machine. It takes about a minute, happens once, and is not timed."
            )

    def on_end(self, _: object) -> None:
        pass


@cache
def warm_up() -> None:
    """Compile each kernel, or load it from the cache, by taking a tiny tree through every tool."""
    graph = Graph({0: 7}, {1: 3, 2: 5, 3: 6}, [(0, 1), (0, 2), (0, 3)])
    with COMPILING, event.install_listener("numba:compile", _Announcer()):
        effort = Effort(3600, 0)
        net, _, nodes, _ = reduce(
            graph.supplies, graph.values.copy(), graph.weights, graph.links, np.full(3, NO_LIMIT), False, effort.meter
        )
        components(net, 0)
        schedule.rehearse(Part.start(restrict(net, nodes, np.full(len(nodes), -1)), nodes), effort)
        solve(graph, 3600)
    with contextlib.suppress(OSError):
        _COMPILED.touch()


def is_compiled() -> bool:
    return bool(warm_up.cache_info().currsize) or _COMPILED.exists()
