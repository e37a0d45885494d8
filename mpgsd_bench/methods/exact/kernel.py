"""What all of EXACT's compiled kernels use: the meter, random numbers and a heap."""

from typing import cast

import numpy as np

from mpgsd_bench.methods.solving.compiling import lean_kernel
from mpgsd_bench.problem.graph import Ints

WORK, STOP, RANDOM = range(3)
"""The slots of a meter, which every kernel is handed: work counted, whether time is up, and the random state."""


# numba compiles a kernel anew for each literal that it is called with. These two are not literals.
ZERO = cast(int, np.int64(0))
TRUE = cast(bool, np.True_)


def new_meter(seed: int) -> Ints:
    """Return a meter with no work counted, whose random numbers follow from `seed`."""
    return np.array([0, 0, seed], dtype=np.int64)


@lean_kernel
def draw(meter: Ints) -> int:
    """Return 30 random bits, from Knuth's 64-bit linear congruential generator."""
    state = np.uint64(meter[RANDOM]) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    meter[RANDOM] = np.int64(state)
    return int(np.int64(state >> np.uint64(34)))


@lean_kernel
def below(meter: Ints, limit: int) -> int:
    """Return a random whole number from 0 to `limit` - 1."""
    return (draw(meter) * limit) >> 30


@lean_kernel
def uniform(meter: Ints) -> float:
    """Return a random number strictly between 0 and 1."""
    return (draw(meter) + 0.5) / 2**30


@lean_kernel
def push(keys: Ints, items: Ints, size: int, key: int, item: int) -> int:
    """Add to a binary heap with the least key at index 0. Returns its new size."""
    at = size
    while at and keys[(at - 1) >> 1] > key:
        keys[at] = keys[(at - 1) >> 1]
        items[at] = items[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at] = key
    items[at] = item
    return size + 1


@lean_kernel
def pop(keys: Ints, items: Ints, size: int) -> int:
    """Remove the heap's least entry. Returns its new size."""
    size -= 1
    key = keys[size]
    item = items[size]
    at = 0
    child = 1
    while child < size:
        child += int(keys[child + 1] < keys[child])  # an `if` would be mispredicted half of the time
        if keys[child] >= key:
            break
        keys[at] = keys[child]
        items[at] = items[child]
        at = child
        child = 2 * child + 1
    keys[at] = key
    items[at] = item
    return size
