"""The most that a subtree is worth, for each load that its root may draw or hand on.

Loads are small whole numbers here and index the arrays, whose entries have 32 bits so that the sums vectorise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.methods.exact.kernel import STOP, WORK
from mpgsd_bench.methods.solving.compiling import kernel, lean_kernel
from mpgsd_bench.problem.graph import Ints

Values = NDArray[np.int32]
NEVER = -(2**30)
"""The value of what can't be. All real values are within 2^29 of 0, and no sum of the two overflows."""
UNFED, FED, IDLE = range(3)
"""The states of a root: it is served but its supply lies outside the subtree, it is fed from within, or unserved."""
_WORK_PER_MERGE = 1000
_SUMS_PER_WORK = 64


class Offer(NamedTuple):
    """What lies beyond a line, as seen from its near end."""

    far: int  # the node at the far end
    demand: int  # that node's
    alone: int  # its value if the line is open
    taking: Values  # if it is fed through the line, by load from `demand` up
    giving: Values  # if it feeds the near end, by load from that node's demand up
    subtree: "Subtree | None"  # None if only tariffs stand for it


class Subtree:
    """The best values of a subtree, by the state and the load of its root.

    `values` has two rising rows of the same length, one more than the most that the root can ever hand on.

    In UNFED the root still needs a supply, and the index is its load above its own demand. In FED it has one, and the
    index counts down what is still spare, to 0 at the end. `idle` is the value with the root unserved.
    """

    def __init__(self, root: int, length: int) -> None:
        self.root = root
        self.idle = 0
        self.values = np.full((2, length), NEVER, np.int32)
        self.ways: list[tuple[Subtree, Offer]] = []

    @property
    def alone(self) -> int:
        """Its value with no line to the outside."""
        return max(self.idle, int(self.values[FED, -1]))

    def add_way(self, rest: "Subtree", offer: Offer, meter: Ints) -> None:
        """Allow one more way to build it: a smaller subtree with the same root, and what lies beyond one more line."""
        _merge(rest.values, offer.demand, offer.alone, offer.taking, offer.giving, self.values, meter)
        self.idle = max(self.idle, rest.idle + offer.alone)
        self.ways.append((rest, offer))

    def best_lines(self) -> Iterator[tuple[int, int, int]]:
        """Yield the lines that `alone` uses: feeder, node, and the load above that node's demand."""
        waiting = [self._best_alone()]
        while waiting:
            tree, state, index = waiting.pop()
            if not tree.ways:
                continue
            splits = (split for rest, offer in tree.ways for split in _splits(rest, offer, state, index))
            _, rest, offer, far_state, load = max(splits, key=lambda split: split.value)
            waiting.append(rest)
            if far_state == UNFED:
                yield tree.root, offer.far, load
            elif far_state == FED:
                yield offer.far, tree.root, load
            far = offer.subtree
            if far is None:
                continue
            if far_state == IDLE:
                waiting.append(far._best_alone())
            elif far_state == UNFED:
                waiting.append(_Entry(far, UNFED, load))
            else:  # `giving` is the far end's FED row backwards, so its values find the place
                waiting.append(_Entry(far, FED, int(np.searchsorted(far.values[FED], offer.giving[load]))))

    def _best_alone(self) -> "_Entry":
        if self.idle > self.values[FED, -1]:
            return _Entry(self, IDLE, 0)
        return _Entry(self, FED, self.values.shape[1] - 1)


class _Entry(NamedTuple):
    """One of a subtree's values."""

    tree: Subtree
    state: int
    place: int


class _Split(NamedTuple):
    """How an entry comes about from a smaller subtree and one more line."""

    value: int
    rest: _Entry
    offer: Offer
    far_state: int  # IDLE stands for an open line
    load: int  # the index into the offer's array


def _splits(rest: Subtree, offer: Offer, state: int, index: int) -> Iterator[_Split]:
    """Yield the best ways to an entry with the line open, with the line leading out, and with the line leading in."""
    own_value = rest.idle if state == IDLE else int(rest.values[state, index])
    yield _Split(own_value + offer.alone, _Entry(rest, state, index), offer, IDLE, 0)
    if state == IDLE:
        return
    loads = np.arange(min(len(offer.taking), index - offer.demand + 1))
    if len(loads):
        sums = rest.values[state, index - offer.demand - loads].astype(np.int64) + offer.taking[loads]
        load = int(sums.argmax())
        yield _Split(int(sums[load]), _Entry(rest, state, index - offer.demand - load), offer, UNFED, load)
    residual = rest.values.shape[1] - 1 - index
    if state == FED and residual < len(offer.giving):
        sums = rest.values[UNFED, : len(offer.giving) - residual].astype(np.int64) + offer.giving[residual:]
        own_load = int(sums.argmax())
        yield _Split(int(sums[own_load]), _Entry(rest, UNFED, own_load), offer, FED, own_load + residual)


@lean_kernel
def _count_rises(values: Values) -> int:
    before = values[:-1]
    after = values[1:]
    count = 0
    for at in range(len(before)):  # with no `if`, so that it vectorises
        count += (after[at] > before[at]) & (after[at] > NEVER // 2)
    return count


@lean_kernel
def _raise_to_sums(first: Values, second: Values, out: Values, meter: Ints) -> None:
    """Make out[i + j] at least first[i] + second[j]. Both rise, so only the steps of one of them matter."""
    steps, other = (first, second) if _count_rises(first) <= _count_rises(second) else (second, first)
    level = NEVER // 2
    for at in range(len(steps)):
        if steps[at] > level and not meter[STOP]:
            step = steps[at]
            level = step
            shifted = out[at:]
            for place in range(len(shifted)):
                shifted[place] = max(shifted[place], np.int32(other[place] + step))
            meter[WORK] += 1 + len(shifted) // _SUMS_PER_WORK


@kernel
def _merge(rest: Values, demand: int, alone: int, taking: Values, giving: Values, out: Values, meter: Ints) -> None:
    """Raise `out` to what the values of `rest` give together with an offer."""
    length = rest.shape[1]
    # indexed as UNFED's and FED's rows add
    handed = np.empty(length, np.int32)
    received = np.empty(length, np.int32)
    most_handed = alone
    most_received = NEVER
    for at in range(length):
        if 0 <= at - demand < len(taking):
            most_handed = max(most_handed, taking[at - demand])
        if length - 1 - at < len(giving):
            most_received = max(most_received, giving[length - 1 - at])
        handed[at] = most_handed
        received[at] = most_received
    _raise_to_sums(rest[UNFED], handed, out[UNFED], meter)
    _raise_to_sums(rest[FED], handed, out[FED], meter)
    _raise_to_sums(rest[UNFED], received, out[FED], meter)
    meter[WORK] += _WORK_PER_MERGE + length // 3
