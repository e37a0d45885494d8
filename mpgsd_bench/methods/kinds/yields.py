"""Watching a heuristic that yields partitions, off its clock.

A yield is only compared with the one before. If it may be the best so far, the regions that changed go into a
journal, which survives a kill. Verifying, which costs far more, is left to `best_of` when the search is over.
"""

import contextlib
import io
import marshal
import math
import time
from collections.abc import Iterable, Iterator
from itertools import compress, groupby, repeat
from operator import ne
from typing import Any, BinaryIO, NamedTuple

from mpgsd_bench.methods.kinds.feeding import answer_of, followed
from mpgsd_bench.methods.solving.progress import Watch
from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer, named, regions, verify

_VERIFYING_SHARE = 0.002
"""Of the search's time. Each check that passes keeps worse partitions out of the journal."""
_MOST_REFUND = 0.05
"""Of the limit, plus a second. Any more watching is on the method's clock, or it would end outside its grace."""
_PLAIN = (list, set, tuple, frozenset)
_NEW = repeat(NotImplemented)
_JOURNAL_BYTES = 2**27
"""Past this, every entry is verified at once. Only a flood of invalid partitions gets there."""
_WHOLE_TRACE = 1000
"""Of a longer journal, the trace keeps the best of each step of `_TRACE_STEP` times the time before."""
_TRACE_STEP = 1.02


class Journal:
    """An entry is (ms, regions that changed by position), or (ms, why a yield was no partition). With line
    limits it is (ms, pairs of node and feeder).
    """

    def __init__(self, graph: Graph, start: float, path: str | None, watch: Watch | None) -> None:
        now = time.perf_counter()
        self._graph = graph
        self._start = start
        self._watch = watch
        self._file: BinaryIO = open(path, "w+b", buffering=0) if path else io.BytesIO()  # noqa: SIM115
        self._supplies = graph.ids[: graph.supplies]
        self._number = dict(zip(self._supplies, range(graph.supplies), strict=True))
        self._position = dict(zip(graph.ids[graph.supplies :], range(graph.supplies, len(graph.ids)), strict=True))
        self._demand = dict(zip(self._position, graph.weights[graph.supplies :].tolist(), strict=True)).__getitem__
        self._last: dict[Any, Any] = {}
        """A copy of the last partition, since a search may go on to change it in place."""
        self._loads = dict.fromkeys(self._supplies, 0)
        self._unwritten: set[Any] = set()
        self._served = 0
        self._verified = -1
        self._written = 0
        # A first check would cost a short search more than its share.
        self._next_check = start + 1e-6 * len(graph.ids) / _VERIFYING_SHARE
        self.watched = time.perf_counter() - now
        """The seconds that went on watching. The method's clock stands still for them."""

    def follow(self, search: Iterator[Any], time_limit: float, told: bool) -> bool:
        """Take what is yielded, and return whether the limit ended the search.

        The first yield past the limit counts only from a method that was `told` it, or that has no other.
        """
        clock = time.perf_counter
        used = 0.0
        most_refund = _MOST_REFUND * time_limit + 1
        while used <= time_limit:
            try:
                partition = next(search)
                ended = False
            except StopIteration as end:
                partition = end.value
                ended = True
            now = clock()
            used = now - self._start - self.watched
            if partition is not None and (used <= time_limit or told or not self._written):
                self._note(partition, used, now)
                if self.watched < most_refund:
                    self.watched += clock() - now
            if ended:
                return used > time_limit
        if hasattr(search, "close"):
            search.close()
        return True

    def _note_trees(self, result: Any, used: float) -> None:
        """With line limits the regions don't tell the whole answer, so each is verified at once."""
        try:
            partition, feeds = answer_of(self._graph, result)
            served = verify(self._graph, partition, feeds)
        except InvalidPartition as error:
            if self._written < _JOURNAL_BYTES:
                self._write(used, str(error))
            return
        if served > self._verified:
            self._verified = served
            position = self._graph.position
            self._write(used, [(position[str(node)], position[str(feeder)]) for node, feeder in (feeds or {}).items()])

    def _note(self, partition: Any, used: float, now: float) -> None:
        if self._graph.variant.line_limits:
            return self._note_trees(partition, used)
        try:
            if partition == self._last and self._written:
                return
            self._update(partition)
        except (TypeError, KeyError, ValueError):  # arrays, ids as text and mistakes take the slow way
            try:
                self._update(named(self._graph, regions(self._graph, partition)))
            except InvalidPartition as error:
                if self._written < _JOURNAL_BYTES:
                    self._write(used, str(error))
                return
        flooded = self._written > _JOURNAL_BYTES
        if self._served <= self._verified or (flooded and not self._check()):
            return
        position = self._position.__getitem__
        last = self._last
        self._write(used, {self._number[s]: list(map(position, last.get(s, ()))) for s in self._unwritten})
        self._unwritten.clear()
        if now > self._next_check and not flooded:
            self._check()
            self._next_check = now + (time.perf_counter() - now) / _VERIFYING_SHARE

    def _update(self, partition: Any) -> None:
        """Bring the copy and its loads up to date. They agree with each other even if this raises."""
        last = self._last
        loads = self._loads
        for supply in list(compress(partition, map(ne, dict.values(partition), map(last.get, partition, _NEW)))):
            members = partition[supply]
            if type(members) not in _PLAIN:
                raise TypeError
            load = sum(map(self._demand, members))
            self._served += load - loads[supply]
            last[supply] = type(members)(members)
            loads[supply] = load
            self._unwritten.add(supply)
        for supply in last.keys() - partition.keys() if len(last) > len(partition) else ():
            self._served -= loads[supply]
            loads[supply] = 0
            del last[supply]
            self._unwritten.add(supply)

    def _check(self) -> bool:
        try:
            self._verified = verify(self._graph, self._last)
        except InvalidPartition:
            return False
        if self._watch:
            self._watch(Answer(named(self._graph, regions(self._graph, self._last))))
        return True

    def _write(self, seconds: float, content: Any) -> None:
        self._written += self._file.write(marshal.dumps((1000 * seconds, content), 2))

    def read(self) -> bytes:
        self._file.seek(0)
        return self._file.read()

    def close(self) -> None:
        self._file.close()


class _Yield(NamedTuple):
    ms: float
    served: int
    regions: list[list[int]]


def _records(journal: bytes) -> Iterator[tuple[float, Any]]:
    """A kill may have torn the last one."""
    stream = io.BytesIO(journal)
    with contextlib.suppress(EOFError, ValueError, TypeError):
        while True:
            yield marshal.load(stream)


def _best_trees(graph: Graph, journal: bytes) -> Answer:
    records = list(_records(journal))
    ids = graph.ids
    found = [(ms, arcs) for ms, arcs in records if not isinstance(arcs, str)]
    flaw = next((f"it yielded an invalid partition: {text}" for _, text in records if isinstance(text, str)), None)
    trace = [(round(ms, 4), int(graph.weights[[node for node, _ in arcs]].sum())) for ms, arcs in found]
    partition, feeds = followed(graph, [(ids[a], ids[b]) for a, b in found[-1][1]]) if found else (None, None)
    return Answer(partition, trace=trace, flaw=flaw, feeds=feeds)


def best_of(graph: Graph, journal: bytes, time_limit: float) -> Answer:
    """The best partition in a journal that passes the verifier, and the trace of those that led to it."""
    values = graph.weights.tolist()
    flaws = []
    if graph.variant.line_limits:
        return _best_trees(graph, journal)

    def entries() -> Iterator[_Yield]:
        current: list[list[int]] = [[] for _ in range(graph.supplies)]
        served = 0
        for ms, content in _records(journal):
            if isinstance(content, str):
                flaws.append(content)
                continue
            current = current.copy()
            for supply, nodes in content.items():
                served += sum(map(values.__getitem__, nodes)) - sum(map(values.__getitem__, current[supply]))
                current[supply] = nodes
            yield _Yield(round(ms, 4), served, current)

    def step(entry: _Yield) -> tuple[bool, float]:
        return entry.ms > 1000 * time_limit, math.log(entry.ms + 1e-3, _TRACE_STEP) // 1

    groups: Iterable[Iterable[_Yield]]
    if sum(1 for _ in _records(journal)) > _WHOLE_TRACE:
        groups = (alike for _, alike in groupby(entries(), step))
    else:
        groups = ([entry] for entry in entries())
    best = None
    trace: list[tuple[float, int]] = []
    for alike in groups:
        for entry in sorted(alike, key=lambda entry: -entry.served):
            if trace and entry.served <= trace[-1][1]:
                break
            partition = named(graph, dict(enumerate(entry.regions)))
            try:
                trace.append((entry.ms, verify(graph, partition)))
            except InvalidPartition as error:
                flaws.append(str(error))
            else:
                best = partition
                break
    flaw = flaws[0] if flaws else None
    if flaw and best is not None:
        flaw = f"it yielded an invalid partition, which was passed over: {flaw}"
    return Answer(best, trace=trace, flaw=flaw)
