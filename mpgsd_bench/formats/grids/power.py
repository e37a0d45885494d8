"""The rule by which a power grid becomes a graph, for MATPOWER and pandapower alike. docs/formats.md states it.

Each bus is a demand node with the sum of its loads. The sources at a bus become one supply node beside it.
"""

import math
from collections import defaultdict
from typing import Any

from mpgsd_bench.formats.accounting import leave_power_unused
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.grids.capacity import WATTS, assume_capacities, rounded
from mpgsd_bench.problem.details import Details, Line, Source
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import MAX_VALUE

CAVEAT = "This is a plan by capacity: it is no power flow, and knows nothing of voltage or reactive power."


class PowerGrid:
    """Collects the elements of a grid, from which `graph` makes the graph.

    Add the buses first, then what stands at them. Whatever stands at a bus that is out of service is left out.

    Powers are in MW, and `what` names an element in a message.
    """

    def __init__(self, decimals: int = WATTS) -> None:
        self._decimals = decimals
        self._draft = Draft(Details(unit="MW"))
        self.details = self._draft.details
        self._dead: set[Any] = set()
        self._load: dict[Any, float] = defaultdict(float)
        self._unused_power: dict[str, list[float]] = defaultdict(list)

    def add_bus(self, bus: Any, *, in_service: bool = True, label: str = "") -> None:
        """Declare a bus. One that is out of service is only remembered, so that messages can tell why it is missing."""
        if not in_service:
            self._dead.add(bus)
            self.details.left_out |= dict.fromkeys(filter(None, (str(bus), f"bus {bus}", label)), bus)
            return
        self._draft.add(bus, supply=None, demand=0)
        if label:
            self.details.labels[bus] = label

    def _is_live(self, bus: Any, what: str) -> bool:
        if bus not in self._draft and bus not in self._dead:
            raise InputError(f"{what} names bus {bus}, which is not declared. Declare the bus.")
        if bus in self._dead:
            self.details.left_out[what] = bus
        return bus not in self._dead

    def add_load(self, bus: Any, power: float, what: str, reactive: float = 0) -> None:
        """Add to the load of a bus. A negative power offsets the others there."""
        if not self._is_live(bus, what):
            return
        if not math.isfinite(power):
            raise InputError(f"{what} has the power {power}. Give it a number.")
        self._load[bus] += power
        if reactive and math.isfinite(reactive):
            self.details.reactive[bus] = self.details.reactive.get(bus, 0) + reactive

    def set_priorities(self, extra: dict[Any, float]) -> None:
        """Give each bus its priority, once the loads are added.

        `extra` is how much more each is worth than its load.
        """
        worths = ((bus, load + extra.get(bus, 0), load) for bus, load in self._load.items() if load > 0)
        self._draft.priority = {bus: rounded(max(worth / load, 0), 3, bus) for bus, worth, load in worths}

    def add_shunt(self, bus: Any, power: float, what: str) -> None:
        """Record a shunt's active power.

        That is a loss that varies with the voltage, so it is named and is no demand.
        """
        if self._is_live(bus, what):
            self._unused_power["the active power of shunts"].append(power)

    def add_source(self, source: Source, least_output: float = 0) -> None:
        """Add a source at its bus. One that can only draw power is named, and is neither a supply nor a demand."""
        if not self._is_live(source.node, source.name):
            return
        if source.capacity is None or source.capacity > 0:
            self.details.sources.append(source)
        elif math.isnan(source.capacity):
            raise InputError(f"{source.name} has no greatest output. Give it a number.")
        else:
            drawn = max(-least_output, -source.capacity)
            self._unused_power["loads that are written as negative generation"].append(drawn)

    def add_line(self, line: Line, *, in_service: bool = True) -> None:
        """Add a line, transformer or coupler, unless one of its buses is out of service."""
        are_live = [self._is_live(bus, line.name) for bus in line.ends]
        if all(are_live):
            self._draft.join(line, in_service=in_service)
        else:
            self.details.left_out[line.label or line.name] = self.details.left_out[line.name]

    def graph(self) -> Graph:
        """Round the loads and capacities, assume those that are not stated, and make the graph."""
        draft = self._draft
        draft.demand |= {bus: rounded(power, self._decimals, bus) for bus, power in self._load.items() if power > 0}
        generation: dict[Any, float] = defaultdict(float)
        for source in self.details.sources:
            generation[source.node] += source.capacity or 0
        for bus, power in generation.items():
            if power < MAX_VALUE and (capacity := rounded(power, self._decimals, bus)):
                draft.own_supply[bus] = capacity
        assume_capacities(draft)
        for what, powers in self._unused_power.items():
            leave_power_unused(self.details, what, powers)
        self.details.notes += self._notes()
        return draft.graph()

    def _notes(self) -> list[str]:
        notes = []
        decimals = self._decimals
        if negative := [power for power in self._load.values() if power < 0]:
            notes.append(f"Buses whose load is negative have demand 0: {len(negative)}, with {sum(negative):g} MW.")
        error = sum(abs(power - float(self._draft.demand[bus])) for bus, power in self._load.items() if power > 0)
        if round(error, decimals):
            notes.append(f"Loads were rounded to {decimals} decimals, by {error:.{decimals}f} MW in all.")
        if self._dead:
            notes.append(f"Buses out of service are left out, with their loads and lines: {len(self._dead)}.")
        return [*notes, CAVEAT]
