"""The AC power flow of a state of the switches, which power-grid-model computes.

Generation trips when its bus goes dark, and comes back later than the load. So a state has up to two cases: without
the generation that was dark, and with it. Its Flow has the worst of both.
"""

import cmath
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from mpgsd_bench.formats.accounting import some
from mpgsd_bench.networks.restoration.bounds import Bounds, Flow
from mpgsd_bench.networks.restoration.busbars import Array, Busbars, components
from mpgsd_bench.networks.restoration.network import TOLERANCE, Branch, SwitchedNetwork
from mpgsd_bench.problem.circuit import USUAL_BAND, Circuit, TwoPort

_VOLTS = 1e3
_WATTS = 1e6
"""Every node gets that voltage and this is the base of power, so that an ohm is one per unit."""
_STIFF = 1e30
"""The short-circuit power of a source with no impedance."""
_NO_IMPEDANCE = 1e-7
"""Per unit. At 100 MVA it drops the voltage by 0.00001."""
_LOAD_TYPES = LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance


class NoPowerFlow(Exception):
    """Raised for a network that can have no power flow here. The text says why."""


class RatedSwitch(NamedTuple):
    """A switch with a rating of its own, at `end` 0 or 1 of a line or a transformer."""

    switch: int
    branch: int
    end: int
    rating: float


class _Closed(NamedTuple):
    """A state of the switches."""

    ends: Array
    """By line, whether it is connected at each of its two ends."""
    supplies: Array
    """By supply, whether it is connected."""


class PowerFlow:
    """Solves the AC power flow of one network, in any state of its switches.

    Making one solves the state before any fault, and may raise NoPowerFlow. A `band` of voltages overrides those of the
    file.

    `rated` has the limits themselves, and `bounds` allows what was outside them `before` any fault. Here a line is any
    branch that is no supply.
    """

    def __init__(self, network: SwitchedNetwork, band: tuple[float, float] | None = None) -> None:
        circuit = network.graph.details.circuit
        assert circuit
        self.network = network
        self.circuit: Circuit = circuit
        self.band = band
        self._read_supplies()
        self._read_lines()
        self._read_draws()
        self.rated_switches = self._rated_switches()
        self._busbars = lru_cache(maxsize=8)(self._joined_by)
        self.rated = self._limits()
        before = self.solve(())
        if before is None:
            raise NoPowerFlow("it has no solution even before the fault")
        self.before = before
        self.bounds = self.rated.after(before)

    def _read_supplies(self) -> None:
        network = self.network
        self._supplies = network.branches_at[network.ground]
        supplies = [network.branches[number] for number in self._supplies]
        self._supply_nodes = np.array([supply.b for supply in supplies], int)
        self._were_connected = np.array([network.is_closed(supply.at_b, ()) for supply in supplies], bool)
        standing_by = {supply.name for supply in supplies if not network.is_closed(supply.at_b, ())}
        regulating = [f"{name} controls its voltage" for name in self.circuit.regulating if name not in standing_by]
        if reasons := [*self.circuit.unmodelled, *regulating]:
            raise NoPowerFlow(some(reasons))
        set_voltages = [self.circuit.slacks.get(network.graph.ids[supply.b]) for supply in supplies]
        self._is_slack = np.array([voltage is not None for voltage in set_voltages], bool)
        self._set_voltages = np.array([voltage or 1 for voltage in set_voltages], complex)

    def _read_lines(self) -> None:
        network = self.network
        self._lines = [number for number, branch in enumerate(network.branches) if branch.kind != "supply"]
        self._line_at = {number: at for at, number in enumerate(self._lines)}
        lines = [network.branches[number] for number in self._lines]
        self._two_ports = [self.circuit.two_ports[line.name, network.graph.ids[line.b]] for line in lines]
        for line, two_port in zip(lines, self._two_ports, strict=True):
            if not all(map(cmath.isfinite, (two_port.impedance, two_port.admittance, two_port.ratio))):
                raise NoPowerFlow(f"{line.name} has no usable impedance")
        self._ends = np.array([(line.a, line.b) for line in lines], int).reshape(-1, 2)
        self._were_closed = np.array([self._closed_ends(line, ()) for line in lines], bool).reshape(-1, 2)
        ratings = np.array([each.ratings for each in self._two_ports], float).reshape(-1, 2)
        self._ratings = np.where(np.isnan(ratings), np.inf, ratings)
        self._is_by_current = np.array([each.is_by_current for each in self._two_ports], bool)
        self._is_coupler = np.array(list(map(_is_coupler, self._two_ports)), bool)
        series = np.array([each.impedance or _NO_IMPEDANCE * 1j for each in self._two_ports], complex)
        shunt = np.array([each.admittance for each in self._two_ports], complex)
        ratio = np.array([each.ratio for each in self._two_ports], complex)
        self._line_models = {"r1": series.real, "x1": series.imag, "g1": shunt.real, "b1": shunt.imag}
        self._line_models |= {"k": np.abs(ratio), "theta": np.angle(ratio)}
        self._star_points = self._positions(self.circuit.star_points)

    def _read_draws(self) -> None:
        network = self.network
        draws = [draw for draw in self.circuit.draws if str(draw.bus) in network.graph.position]
        self._powers = np.array([draw.power for draw in draws], complex) * _WATTS
        if not (np.isfinite(self._powers).all() and np.isfinite(self._set_voltages).all()):
            raise NoPowerFlow("a load or a set voltage is not a number")
        self._draw_nodes = np.array([network.position(draw.bus) for draw in draws], int)
        self._draw_types = np.array([_LOAD_TYPES[draw.exponent] for draw in draws], np.int8)
        self._is_generation = np.array([draw.is_generation for draw in draws], bool)
        supply_named = {network.branches[number].name: at for at, number in enumerate(self._supplies)}
        self._supply_of_draw = np.array([supply_named.get(draw.name, -1) for draw in draws], int)
        """For the fixed output of a generator that can also form a grid. -1 for any other draw."""

    def _positions(self, buses: Collection[Any]) -> list[int]:
        return [self.network.position(bus) for bus in buses if str(bus) in self.network.graph.position]

    def _rated_switches(self) -> list[RatedSwitch]:
        network = self.network
        found = []
        for name, (element, bus, rating) in self.circuit.switch_ratings.items():
            for node in self._positions([bus]):
                for number in network.branches_at[node]:
                    if network.branches[number].name == element:
                        end = int(node == network.branches[number].b)
                        found.append(RatedSwitch(network.switch_named(name), number, end, rating))
        return found

    def _limits(self) -> Bounds:
        network = self.network
        usable = np.full(len(network.branches) + len(self.rated_switches), 1.0)
        usable[self._supplies] = np.inf
        usable[self._lines] = [each.usable for each in self._two_ports]
        low, high = self.band or USUAL_BAND
        own_lows = {} if self.band else self.circuit.lowest_voltages
        own_highs = {} if self.band else self.circuit.highest_voltages
        return Bounds(
            lowest=np.array([own_lows.get(bus, low) for bus in network.graph.ids]) - TOLERANCE,
            highest=np.array([own_highs.get(bus, high) for bus in network.graph.ids]) + TOLERANCE,
            fullest=usable * network.max_loading / 100,
        )

    def element(self, position: int) -> Branch:
        """Return what has this position in a flow's loadings. A rated switch is its branch, under its own name."""
        branches = self.network.branches
        if position < len(branches):
            return branches[position]
        rated = self.rated_switches[position - len(branches)]
        switch = self.network.switches[rated.switch]
        return branches[rated.branch]._replace(name=switch.name, label=switch.label)

    def charges(self, branch: int) -> bool:
        """Say whether a branch draws a current even while it is open at one end."""
        return branch in self._line_at and bool(self._two_ports[self._line_at[branch]].admittance)

    def solve(self, operated: Collection[int], faulted: Collection[int] = ()) -> Flow | None:
        """Solve the state in which the `operated` switches have changed, without the `faulted` branches.

        Returns None if a case does not converge. The openings are taken to have come before the closings.
        """
        closed = self._closed(set(operated), faulted)
        running = self._running(closed)
        # A generator that runs an island gives what that needs, and one that has been cut off gives nothing.
        is_cut_off = self._were_connected & ~closed.supplies
        is_on = ~np.isin(self._supply_of_draw, np.flatnonzero(running | is_cut_off))
        tripped = is_on & self._tripped(operated, faulted)
        cases = [is_on, is_on & ~tripped] if tripped.any() else [is_on]
        busbars = self._busbars((self._is_coupler & closed.ends.all(axis=1)).tobytes())
        leader = self._leaders(running, busbars)
        if (self._set_voltages != self._set_voltages[leader]).any():
            return None  # One busbar can't have two voltages.
        sources = running & (leader == np.arange(len(leader)))
        flows = []
        for drawing in cases:
            try:
                model = PowerGridModel(self._as_input(closed, busbars, sources, drawing))
                output = model.calculate_power_flow(error_tolerance=1e-8, max_iterations=20)
            except PowerGridError:
                return None
            given = _powers(output, "source")[leader] / np.bincount(leader)[leader]
            flows.append(self._as_flow(output, given, closed, busbars))
        return Flow.worst_of(flows)

    def _closed_ends(self, line: Branch, operated: Collection[int]) -> tuple[bool, bool]:
        return self.network.is_closed(line.at_a, operated), self.network.is_closed(line.at_b, operated)

    def _closed(self, operated: set[int], faulted: Collection[int]) -> _Closed:
        network = self.network
        ends = self._were_closed.copy()
        for number in {*faulted, *(number for switch in operated for number in network.worked_by(switch))}:
            if number in self._line_at:
                is_sound = number not in faulted
                ends[self._line_at[number]] = is_sound and self._closed_ends(network.branches[number], operated)
        supplies = [
            number not in faulted and network.is_closed(network.branches[number].at_b, operated)
            for number in self._supplies
        ]
        return _Closed(ends, np.array(supplies, bool))

    def _fed_by(self, supplies: Array, closed: _Closed) -> Array:
        """By node, whether closed lines join it to one of the supplies that are marked."""
        island = components(self.network.ground, *self._ends[closed.ends.all(axis=1)].T)
        return np.isin(island, island[self._supply_nodes[supplies]])

    def _running(self, closed: _Closed) -> Array:
        """By supply, whether it holds a voltage. One that is no slack does so only in an island without any."""
        slacks = closed.supplies & self._is_slack
        if (slacks == closed.supplies).all():
            return slacks
        is_fed_by_slack = self._fed_by(slacks, closed)[self._supply_nodes]
        return slacks | (closed.supplies & ~is_fed_by_slack)

    def _leaders(self, running: Array, busbars: Busbars) -> Array:
        """For each running supply the first such on its busbar, and for any other itself.

        Stiff sources on one node would trade their round-off. So the first stands for all, and they share its output.
        """
        leader = np.arange(len(running))
        _, first, group = np.unique(busbars.of[self._supply_nodes[running]], return_index=True, return_inverse=True)
        leader[running] = leader[running][first][group]
        return leader

    def _tripped(self, operated: Collection[int], faulted: Collection[int]) -> Array:
        """By draw, whether it is generation that stands by, or that is dark once the openings are done."""
        if not self._is_generation.any():
            return self._is_generation
        opened = self._closed({switch for switch in operated if self.network.switches[switch].closed}, faulted)
        was_dark = ~self._fed_by(opened.supplies, opened)[self._draw_nodes]
        stands_by = np.isin(self._supply_of_draw, np.flatnonzero(~self._were_connected))
        return self._is_generation & (was_dark | stands_by)

    def _joined_by(self, couplers: bytes) -> Busbars:
        """The bytes are a mask of the lines, in a form that can be remembered."""
        return Busbars(self.network.ground, *self._ends[np.frombuffer(couplers, bool)].T)

    def _as_input(self, closed: _Closed, busbars: Busbars, sources: Array, drawing: Array) -> dict[Any, Any]:
        """A line that is open at one end still draws its charging current, and so does one within a busbar."""
        data: dict[Any, Any] = {}

        def add(component: str, count: int, **columns: Any) -> None:
            rows = initialize_array("input", component, count)
            rows["id"] = sum(map(len, data.values())) + np.arange(count)
            for name, values in columns.items():
                rows[name] = values
            data[component] = rows

        nowhere = len(busbars.of)  # One more node, for the open end of a line within a busbar.
        add("node", nowhere + 1, u_rated=_VOLTS)
        a, b = busbars.of[self._ends].T
        is_within_busbar = a == b
        add(
            "generic_branch",
            len(self._lines),
            from_node=a,
            to_node=np.where(is_within_busbar, nowhere, b),
            from_status=np.where(is_within_busbar, closed.ends.any(axis=1), closed.ends[:, 0]) & ~self._is_coupler,
            to_status=closed.ends[:, 1] & ~is_within_busbar & ~self._is_coupler,
            sn=0,
            **self._line_models,
        )
        add(
            "sym_load",
            len(drawing),
            node=busbars.of[self._draw_nodes],
            status=drawing,
            type=self._draw_types,
            p_specified=self._powers.real,
            q_specified=self._powers.imag,
        )
        add(
            "source",
            len(sources),
            node=busbars.of[self._supply_nodes],
            status=sources,
            u_ref=np.abs(self._set_voltages),
            u_ref_angle=np.angle(self._set_voltages),
            sk=_STIFF,
        )
        return data

    def _as_flow(self, output: Any, given: Array, closed: _Closed, busbars: Busbars) -> Flow:
        """`given` is the output of each supply."""
        network = self.network
        voltages = np.where(output["node"]["energized"], output["node"]["u_pu"], np.nan)[busbars.of]
        powers = np.abs(self._powers_at_ends(output, given, closed, busbars))
        currents = powers / np.nan_to_num(voltages[self._ends], nan=1)
        at_ends = np.where(self._is_by_current[:, None], currents, powers)
        shares = at_ends / self._ratings
        loads = np.zeros(len(network.branches))
        loads[self._lines] = at_ends[np.arange(len(at_ends)), shares.argmax(axis=1)]
        is_apparent = [network.branches[number].is_apparent for number in self._supplies]
        loads[self._supplies] = np.where(is_apparent, np.abs(given), given.real.clip(0))
        loadings = np.zeros(len(network.branches))
        loadings[self._lines] = shares.max(axis=1)
        in_switches = np.array([currents[self._line_at[each.branch], each.end] for each in self.rated_switches])
        voltages[self._star_points] = np.nan
        return Flow(
            lowest=voltages,
            highest=voltages,
            loads=np.concatenate([loads, in_switches]),
            loadings=np.concatenate([loadings, in_switches / [each.rating for each in self.rated_switches]]),
        )

    def _powers_at_ends(self, output: Any, given: Array, closed: _Closed, busbars: Busbars) -> Array:
        """By line, the power that enters it at each end."""
        powers = np.column_stack([_powers(output, "generic_branch", end) for end in ("_from", "_to")])
        couplers = self._is_coupler & closed.ends.all(axis=1)
        if couplers.any():
            injected = np.zeros(self.network.ground, complex)
            np.add.at(injected, self._supply_nodes, given)
            np.subtract.at(injected, self._draw_nodes, _powers(output, "sym_load"))
            np.subtract.at(injected, self._ends, powers)
            powers[couplers] = np.outer(busbars.through_switches(injected), (1, -1))
        return powers


def _is_coupler(two_port: TwoPort) -> bool:
    """Whether it makes one node of its two ends while it is closed."""
    is_bare = abs(two_port.impedance) <= _NO_IMPEDANCE and abs(two_port.admittance) < 1e-5
    return is_bare and two_port.ratio == 1


def _powers(output: Any, component: str, end: str = "") -> Array:
    """Per unit. The output lacks a component of which the network has none."""
    if component not in output:
        return np.zeros(0, complex)
    return (output[component][f"p{end}"] + 1j * output[component][f"q{end}"]) / _WATTS
