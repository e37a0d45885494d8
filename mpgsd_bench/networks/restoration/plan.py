"""A switching plan, as the search hands it to the checker."""

from typing import NamedTuple

from mpgsd_bench.networks.restoration.network import Flows


class Step(NamedTuple):
    action: str
    """`open` or `close`."""
    switch: str
    purpose: str
    """`isolate` or `restore`."""


class Candidate(NamedTuple):
    """What a search has found."""

    operations: list[int]
    """The switches to operate once the fault is isolated, in order."""
    status: str
    shortfall: float
    """No plan serves more than this beyond its load."""


class SwitchingPlan(NamedTuple):
    steps: list[Step]
    live: frozenset[int]
    """The nodes that have supply at the end."""
    flows: list[Flows]
    """How the load is carried before the fault, once the fault is isolated, and after each further step."""
    status: str
    """`optimal` if the load and the number of operations are both proven, and else `timeout` or `feasible`."""

    shortfall: float = 0
    """No plan serves more than this beyond its load."""
