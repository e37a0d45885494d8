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
"""The share of the search's time for verifying. Each check that passes keeps worse partitions out of the journal."""
_MOST_REFUND = 0.05
"""At most this share of the limit, plus a second, is kept off the clock. More, and a method would overrun its grace."""
_PLAIN = (list, set, tuple, frozenset)
_NO_REGION = repeat(NotImplemented)
"""Stands for the last region of a supply that had none. It is unequal to every region."""
_JOURNAL_BYTES = 2**27
"""Past this, every entry is verified at once. Only a flood of invalid partitions gets there."""
_WHOLE_TRACE = 1000
"""Of a longer journal, the trace keeps the best of each step of `_TRACE_STEP` times the time before."""
_TRACE_STEP = 1.02


class Journal:
    """Follows a search that yields partitions, and writes down those that may be the best.

    An entry is the time in ms with one of these: the regions that changed, by position; the reason why a yield was no
    partition; or, with line limits, the pairs of a node and its feeder.
    """

    def __init__(self, graph: Graph, start: float, path: str | None, watch: Watch | None) -> None:
        now = time.perf_counter()
        self._graph = graph
        self._start = start
        self._watch = watch
        self._file: BinaryIO = open(path, "w+b", buffering=0) if path else io.BytesIO()  # noqa: SIM115
        supplies = graph.ids[: graph.supplies]
        demand_nodes = graph.ids[graph.supplies :]
        self._supply_position = dict(zip(supplies, range(graph.supplies), strict=True))
        self._node_position = dict(zip(demand_nodes, range(graph.supplies, len(graph.ids)), strict=True))
        self._demand = dict(zip(demand_nodes, graph.weights[graph.supplies :].tolist(), strict=True)).__getitem__
        self._last: dict[Any, Any] = {}
        """A copy of the last partition, since a search may go on to change it in place."""
        self._last_was_yielded = False
        """False at first, and after a yield that was no partition, of which the copy may have taken a part."""
        self._loads = dict.fromkeys(supplies, 0)
        self._unwritten: set[Any] = set()
        """The supplies whose regions have changed since the last entry."""
        self._served = 0
        """What the last partition serves, if it is valid."""
        self._verified = -1
        """What the best partition that has passed the verifier serves."""
        self._written = 0
        """The journal's length in bytes."""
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
            counts = used <= time_limit or told or not self._written
            if partition is not None and counts:
                self._note(partition, used, now)
                if self.watched < most_refund:
                    self.watched += clock() - now
            if ended:
                return used > time_limit
        if hasattr(search, "close"):
            search.close()
        return True

    def _note_trees(self, result: Any, used: float) -> None:
        """Note a yield under line limits. Regions don't tell the whole answer there, so each is verified at once."""
        try:
            partition, feeds = answer_of(self._graph, result)
            served = verify(self._graph, partition, feeds)
        except InvalidPartition as error:
            self._write_flaw(used, error)
            return
        if served > self._verified:
            self._verified = served
            position = self._graph.position
            self._write(used, [(position[str(node)], position[str(feeder)]) for node, feeder in (feeds or {}).items()])

    def _note(self, partition: Any, used: float, now: float) -> None:
        """Write down a yield if it may be the best so far. `used` is on the method's clock, and `now` on ours."""
        if self._graph.variant.line_limits:
            self._note_trees(partition, used)
            return
        try:
            if self._last_was_yielded and partition == self._last:  # Comparing arrays raises ValueError.
                return
            self._update(partition)
        except (TypeError, KeyError, ValueError):  # arrays, ids as text and mistakes take the slow way
            try:
                self._update(named(self._graph, regions(self._graph, partition)))
            except InvalidPartition as error:
                self._last_was_yielded = False
                self._write_flaw(used, error)
                return
        self._last_was_yielded = True
        if self._served <= self._verified:
            return
        is_flooded = self._written > _JOURNAL_BYTES
        if is_flooded and not self._verify_last():
            return
        self._write_changed_regions(used)
        if now > self._next_check and not is_flooded:
            self._verify_last()
            seconds_taken = time.perf_counter() - now
            self._next_check = now + seconds_taken / _VERIFYING_SHARE

    def _update(self, partition: Any) -> None:
        """Bring the copy and its loads up to date. They agree with each other even if this raises."""
        last = self._last
        loads = self._loads
        # This runs over every region at every yield, so it is left to functions that loop in C.
        last_regions = map(last.get, partition, _NO_REGION)
        has_changed = map(ne, dict.values(partition), last_regions)
        for supply in list(compress(partition, has_changed)):
            members = partition[supply]
            if type(members) not in _PLAIN:
                raise TypeError
            load = sum(map(self._demand, members))
            self._served += load - loads[supply]
            last[supply] = type(members)(members)
            loads[supply] = load
            self._unwritten.add(supply)
        if len(last) > len(partition):
            for supply in last.keys() - partition.keys():
                self._served -= loads[supply]
                loads[supply] = 0
                del last[supply]
                self._unwritten.add(supply)

    def _verify_last(self) -> bool:
        """Return whether the last partition passes the verifier. If so, it is the one to beat, and is shown."""
        try:
            self._verified = verify(self._graph, self._last)
        except InvalidPartition:
            return False
        if self._watch:
            self._watch(Answer(named(self._graph, regions(self._graph, self._last))))
        return True

    def _write_changed_regions(self, seconds: float) -> None:
        position = self._node_position.__getitem__
        changed = {}
        for supply in self._unwritten:
            changed[self._supply_position[supply]] = list(map(position, self._last.get(supply, ())))
        self._write(seconds, changed)
        self._unwritten.clear()

    def _write_flaw(self, seconds: float, error: InvalidPartition) -> None:
        if self._written < _JOURNAL_BYTES:
            self._write(seconds, str(error))

    def _write(self, seconds: float, content: Any) -> None:
        self._written += self._file.write(marshal.dumps((1000 * seconds, content), 2))

    def read(self) -> bytes:
        """Return all that was written, for `best_of`."""
        self._file.seek(0)
        return self._file.read()

    def close(self) -> None:
        """Close the journal's file, and leave it on the disk."""
        self._file.close()


class _Yield(NamedTuple):
    ms: float
    served: int
    regions: list[list[int]]


def _records(journal: bytes) -> Iterator[tuple[float, Any]]:
    """Yield the entries of a journal. A kill may have torn the last one, which is then left out."""
    stream = io.BytesIO(journal)
    with contextlib.suppress(EOFError, ValueError, TypeError):
        while True:
            yield marshal.load(stream)


def _best_trees(graph: Graph, journal: bytes) -> Answer:
    """Read a journal that was kept under line limits. Each entry was verified, and is better than the one before."""
    trace = []
    best_arcs = None
    flaw = None
    for ms, content in _records(journal):
        if isinstance(content, str):
            flaw = flaw or f"it yielded an invalid partition: {content}"
        else:
            best_arcs = content
            served_nodes = [node for node, _ in best_arcs]
            trace.append((round(ms, 4), int(graph.weights[served_nodes].sum())))
    if best_arcs is None:
        return Answer(partition=None, trace=trace, flaw=flaw)
    partition, feeds = followed(graph, [(graph.ids[node], graph.ids[feeder]) for node, feeder in best_arcs])
    return Answer(partition, trace=trace, flaw=flaw, feeds=feeds)


def _replayed(graph: Graph, journal: bytes, flaws: list[str]) -> Iterator[_Yield]:
    """Yield the whole partition at each entry. The reason why a yield was no partition goes into `flaws`."""
    weight = graph.weights.tolist().__getitem__
    current: list[list[int]] = [[] for _ in range(graph.supplies)]
    served = 0
    for ms, content in _records(journal):
        if isinstance(content, str):
            flaws.append(content)
            continue
        current = current.copy()
        for supply, nodes in content.items():
            served += sum(map(weight, nodes)) - sum(map(weight, current[supply]))
            current[supply] = nodes
        yield _Yield(round(ms, 4), served, current)


def best_of(graph: Graph, journal: bytes, time_limit: float) -> Answer:
    """Return the best partition in a journal that passes the verifier, with the trace of those that led to it.

    A long journal is cut into steps of time, and only the best valid partition of each step is kept.
    """
    if graph.variant.line_limits:
        return _best_trees(graph, journal)

    def time_step(entry: _Yield) -> tuple[bool, float]:
        is_late = entry.ms > 1000 * time_limit
        return is_late, math.log(entry.ms + 1e-3, _TRACE_STEP) // 1

    flaws: list[str] = []
    entries = _replayed(graph, journal, flaws)
    steps: Iterable[Iterable[_Yield]]
    if sum(1 for _ in _records(journal)) > _WHOLE_TRACE:
        steps = (step for _, step in groupby(entries, time_step))
    else:
        steps = ([entry] for entry in entries)
    best = None
    trace: list[tuple[float, int]] = []
    for step in steps:
        for entry in sorted(step, key=lambda entry: -entry.served):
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
