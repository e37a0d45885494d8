"""What a power flow needs to know of a grid.

The readers of power grids fill a `Circuit`, and restoration computes its flows. Values are per unit of 1 MVA and of
each bus's nominal voltage.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

USUAL_BAND = 0.9, 1.1
"""The lowest and the highest voltage of a bus for which none is given."""


class TwoPort(NamedTuple):
    """A line or a winding as a pi circuit, behind an ideal transformer at its end `a`."""

    impedance: complex
    """The series impedance. It is 0 for a plain switch between two buses."""
    admittance: complex = 0
    """The shunt admittance to the ground. Half is at each end."""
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
    """The exponent of the voltage: 0 for constant power, 1 for constant current, and 2 for constant impedance."""
    is_generation: bool = False
    """Generation trips when its bus goes dark, and comes back later than the load."""


class SwitchRating(NamedTuple):
    """The most current through a switch at one end of a line or a transformer, as a power at the nominal voltage."""

    element: str
    bus: Any
    rating: float


@dataclass
class Circuit:
    """The electrical model of a grid: its branches, loads, sources and limits, and what the model leaves out."""

    two_ports: dict[tuple[str, Any], TwoPort] = field(default_factory=dict)
    """The lines and windings, by the name and the end `b` of each."""
    draws: list[Draw] = field(default_factory=list)
    slacks: dict[Any, complex] = field(default_factory=dict)
    """The voltage at each bus that an external grid or a slack generator holds."""
    star_points: set[Any] = field(default_factory=set)
    """The inner nodes of three-winding transformers. They are no buses, so their voltage has no band."""
    switch_ratings: dict[str, SwitchRating] = field(default_factory=dict)
    """The ratings of switches, by a switch's name."""
    kilovolts: dict[Any, float] = field(default_factory=dict)
    """The nominal voltage of each bus."""
    lowest_voltages: dict[Any, float] = field(default_factory=dict)
    highest_voltages: dict[Any, float] = field(default_factory=dict)
    """The band of each bus for which the file gives one."""
    regulating: list[str] = field(default_factory=list)
    """The generators that control their voltage and are no slack. No flow can be computed while one is connected."""
    ignored: list[str] = field(default_factory=list)
    """What the file holds that would change a flow, and that the flow does not cover. Each is a phrase."""
    unmodelled: list[str] = field(default_factory=list)
    """Each is a reason why no flow can be computed."""

    def set_band(self, bus: Any, lowest: float, highest: float) -> None:
        """Note a bus's lowest and highest voltage. Files write NaN, or 0 and 2, where they mean no value."""
        if lowest > 0:
            self.lowest_voltages[bus] = lowest
        if 0 < highest < 2:
            self.highest_voltages[bus] = highest
