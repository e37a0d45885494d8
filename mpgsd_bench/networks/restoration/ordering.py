"""Putting a plan's operations in an order in which each state on the way is feasible.

The search by capacity and the search in the power flow both use it, each with its own test of a state.
"""

import time
from collections.abc import Callable, Container, Sequence

from mpgsd_bench.networks.restoration.outage import Operations

_FAILURES_AFTER_TIME = 10
"""So many states may fail even when the time is up."""


def in_safe_order(
    operations: Operations,
    *,
    start: Sequence[int],
    is_feasible: Callable[[Operations], bool],
    preferred: Callable[[Operations], Container[int]],
    deadline: float,
) -> list[int] | None:
    """Order the `operations` by a depth-first search. Returns None if no order works, or if time runs out.

    The order begins with those in `start`, which are not tested. For the operations that are done, `preferred` gives
    the switches to try first. A state depends only on which operations are done, so one that fails is not tried again.
    """
    failed: set[Operations] = set()

    def completed(order: list[int]) -> list[int] | None:
        done = frozenset(order)
        if done == operations:
            return order
        first = preferred(done)
        for switch in sorted(operations - done, key=lambda switch: (switch not in first, switch)):
            state = done | {switch}
            if state not in failed and is_feasible(state):
                found = completed([*order, switch])
                if found is not None:
                    return found
            failed.add(state)
            if len(failed) > _FAILURES_AFTER_TIME and time.perf_counter() >= deadline:
                break
        return None

    return completed(list(start))
