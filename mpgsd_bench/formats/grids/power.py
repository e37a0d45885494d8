"""The rule by which a power grid becomes a graph. docs/grids.md states it."""

import math
from collections import defaultdict
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.problem.details import Details, Line
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import MAX_VALUE, Exact, exact

WATTS = 6
"""The decimals of a value in MW."""
CAVEAT = "This is a plan by capacity: it is no power flow, and knows nothing of voltage or reactive power."


class Grid:
    """Buses first, then what stands at them. Whatever stands at a bus that is out of service is left out."""

    def __init__(self, decimals: int = WATTS) -> None:
        self._decimals, self._draft = decimals, Draft(Details(unit="MW"))
        self.details = self._draft.details
        self._dead: set[Any] = set()
        self._load: dict[Any, float] = defaultdict(float)
        self._generation: dict[Any, float] = defaultdict(float)

    def add_bus(self, bus: Any, in_service: bool = True) -> None:
        if in_service:
            self._draft.add(bus, None, 0)
        else:
            self._dead.add(bus)

    def _is_live(self, bus: Any, what: str) -> bool:
        if bus not in self._draft and bus not in self._dead:
            raise InputError(f"{what} names bus {bus}, which is not declared. Declare the bus.")
        return bus not in self._dead

    def add_load(self, bus: Any, power: float, what: str) -> None:
        if self._is_live(bus, what):
            if not math.isfinite(power):
                raise InputError(f"{what} has the power {power}. Give it a number.")
            self._load[bus] += power

    def add_generation(self, bus: Any, capacity: float, what: str) -> None:
        if self._is_live(bus, what):
            if math.isnan(capacity):
                raise InputError(f"{what} has no greatest output. Give it a number.")
            self._generation[bus] += max(capacity, 0)

    def add_line(self, line: Line, in_service: bool = True) -> None:
        if all([self._is_live(bus, line.name) for bus in line[:2]]):  # noqa: C419 (both are checked)
            self._draft.join(line if in_service else line._replace(closed=False), in_service=in_service)

    def _rounded(self, power: float, bus: Any) -> Exact:
        return exact(Decimal(f"{power:.{self._decimals}f}"), f"bus {bus}")

    def graph(self) -> Graph:
        draft, notes = self._draft, self.details.notes
        draft.demand |= {bus: self._rounded(power, bus) for bus, power in self._load.items() if power > 0}
        unlimited = {bus for bus, capacity in self._generation.items() if capacity >= MAX_VALUE}
        everything = sum(draft.demand.values())
        for bus, capacity in self._generation.items():
            if amount := everything if bus in unlimited else self._rounded(capacity, bus):
                draft.own_supply[bus] = amount
        if unlimited:
            notes.append(f"Supplies with no limit have the total demand as their capacity: {len(unlimited)}.")
        if negative := [power for power in self._load.values() if power < 0]:
            notes.append(f"Buses whose load is negative have demand 0: {len(negative)}, with {sum(negative):g} MW.")
        if error := round(
            sum(abs(p - float(draft.demand[bus])) for bus, p in self._load.items() if p > 0), self._decimals
        ):
            notes.append(f"Loads were rounded to {self._decimals} decimals, by {error:.{self._decimals}f} MW in all.")
        if self._dead:
            notes.append(f"Buses out of service are left out, with their loads and lines: {len(self._dead)}.")
        notes.append(CAVEAT)
        return draft.graph()
