"""What a power flow needs of a grid. Values are per unit of 1 MVA and of each bus's nominal voltage."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

COUPLER_IMPEDANCE = 1e-8 + 1e-8j
"""Stands for none, which a power flow can't take."""


class TwoPort(NamedTuple):
    """A line or a winding as a pi circuit, behind an ideal transformer at its end `a`."""

    impedance: complex
    admittance: complex = 0
    """To the ground. Half is at each end."""
    ratio: complex = 1
    ratings: tuple[float, float] = (math.inf, math.inf)
    """At the ends `a` and `b`: the most current, or the most apparent power unless `is_by_current`."""
    usable: float = 1
    """The share of the ratings that the file allows."""
    is_by_current: bool = True


class Draw(NamedTuple):
    """The power that an element takes at the nominal voltage. Generation is negative."""

    bus: Any
    name: str
    power: complex
    exponent: int = 0
    """Of the voltage: 0 for constant power, 1 for constant current, and 2 for constant impedance."""


@dataclass
class Circuit:
    two_ports: dict[tuple[str, Any], TwoPort] = field(default_factory=dict)
    """By a line's name and its end `b`."""
    draws: list[Draw] = field(default_factory=list)
    slacks: dict[Any, complex] = field(default_factory=dict)
    """The voltage at each bus that an external grid or a slack generator holds."""
    star_points: set[Any] = field(default_factory=set)
    """These are no buses, so their voltage has no band."""
    unmodelled: list[str] = field(default_factory=list)
    """Each is a reason why no flow can be computed."""
