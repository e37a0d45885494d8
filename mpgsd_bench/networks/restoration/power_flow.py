"""The AC power flow of a state of the switches, which power-grid-model computes, and the limits that it must keep."""

import cmath
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.problem.circuit import COUPLER_IMPEDANCE, TwoPort

_VOLTS, _WATTS = 1e3, 1e6
"""Every node gets this voltage, so that an ohm is one per unit."""
_AMPERES = _WATTS / _VOLTS / 3**0.5
_STIFF = 1e30
"""The short-circuit power of a source with no impedance."""
_NOISE = 1e-6
_LOAD_TYPES = LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance


class NoPowerFlow(Exception):
    """The text says why."""


class Flow(NamedTuple):
    voltages: Floats
    """By node. NaN where it is dark, or no bus."""
    loads: Floats
    """By branch, at its fuller end. A current is given as its power at the nominal voltage."""
    loadings: Floats
    """By branch, as a share of its true rating. A supply has none here."""


class Bounds(NamedTuple):
    lowest: Floats
    highest: Floats
    fullest: Floats

    def allowing(self, flow: Flow | None) -> "Bounds":
        """Whatever is outside in this flow may stay so, but get no worse."""
        if flow is None:
            return self
        lowest, highest = np.fmin(self.lowest, flow.voltages - _NOISE), np.fmax(self.highest, flow.voltages + _NOISE)
        return Bounds(lowest, highest, np.fmax(self.fullest, flow.loadings + _NOISE))

    def nodes_outside(self, flow: Flow) -> list[int]:
        return np.flatnonzero((flow.voltages < self.lowest) | (flow.voltages > self.highest)).tolist()

    def branches_above(self, flow: Flow) -> list[int]:
        return np.flatnonzero(flow.loadings > self.fullest).tolist()

    def excess(self, flow: Flow) -> float:
        """The sum of all that is outside, per unit."""
        parts = self.lowest - flow.voltages, flow.voltages - self.highest, flow.loadings - self.fullest
        return float(sum(part[part > 0].sum() for part in parts))

    def hold(self, flow: Flow | None) -> bool:
        return flow is not None and not self.nodes_outside(flow) and not self.branches_above(flow)


class PowerFlow:
    """Raises NoPowerFlow. `rated` has the limits themselves, and `bounds` allows what was outside before any fault."""

    def __init__(self, network: SwitchedNetwork, band: tuple[float, float]) -> None:
        self.network = network
        circuit, graph = network.graph.details.circuit, network.graph
        assert circuit
        self._supplies = network.branches_at[network.ground]
        self._lines = [number for number, branch in enumerate(network.branches) if branch.kind != "supply"]
        self._place = {number: at for at, number in enumerate(self._lines)}
        lines = [network.branches[number] for number in self._lines]
        two_ports = [circuit.two_ports[line.name, graph.ids[line.b]] for line in lines]
        for line, two_port in zip(lines, two_ports, strict=True):
            if not all(map(cmath.isfinite, two_port[:3])):
                raise NoPowerFlow(f"{line.name} has no usable impedance")
        self._ratings = np.nan_to_num(
            np.array([each.ratings for each in two_ports]).reshape(-1, 2), nan=np.inf, posinf=np.inf
        )
        self._is_by_current = np.array([each.is_by_current for each in two_ports], bool)
        self._is_no_bus = [network.position(node) for node in circuit.star_points if str(node) in graph.position]
        self._draws = [draw for draw in circuit.draws if str(draw.bus) in graph.position]
        if not all(map(cmath.isfinite, (*circuit.slacks.values(), *(draw.power for draw in self._draws)))):
            raise NoPowerFlow("a load or a set voltage is not a number")
        self._slacks = {n: circuit.slacks.get(graph.ids[network.branches[n].b]) for n in self._supplies}
        self._input = self._as_input(two_ports)
        try:
            self._model = PowerGridModel(self._input)
        except PowerGridError as error:
            raise NoPowerFlow(f"power-grid-model refuses the network ({str(error).splitlines()[0]})") from None
        fullest = np.full(len(network.branches), np.inf)
        fullest[self._lines] = [each.usable * network.max_loading / 100 for each in two_ports]
        self.rated = Bounds(np.full(network.ground, band[0]), np.full(network.ground, band[1]), fullest)
        if (before := self.solve(())) is None:
            raise NoPowerFlow("it has no solution even before the fault")
        self.before, self.bounds = before, self.rated.allowing(before)

    def _as_input(self, two_ports: list[TwoPort]) -> dict[Any, Any]:
        network = self.network
        data: dict[Any, Any] = {}

        def add(component: str, count: int, **columns: Any) -> None:
            rows = initialize_array("input", component, count)
            rows["id"] = sum(map(len, data.values())) + np.arange(count)
            for name, values in columns.items():
                rows[name] = values
            data[component] = rows

        add("node", network.ground, u_rated=_VOLTS)
        lines = [network.branches[number] for number in self._lines]
        series = np.array([each.impedance or COUPLER_IMPEDANCE for each in two_ports], complex)
        shunt, ratio = (np.array([each[at] for each in two_ports], complex) for at in (1, 2))
        ends = {"from_node": [line.a for line in lines], "to_node": [line.b for line in lines]}
        ends["from_status"] = [network.is_closed(line.at_a, ()) for line in lines]
        ends["to_status"] = [network.is_closed(line.at_b, ()) for line in lines]
        model = {"r1": series.real, "x1": series.imag, "g1": shunt.real, "b1": shunt.imag}
        add("generic_branch", len(lines), **ends, **model, k=np.abs(ratio), theta=np.angle(ratio), sn=0)
        powers = np.array([draw.power for draw in self._draws], complex) * _WATTS
        nodes, types = [network.position(d.bus) for d in self._draws], [_LOAD_TYPES[d.exponent] for d in self._draws]
        add("sym_load", len(nodes), node=nodes, status=1, type=types, p_specified=powers.real, q_specified=powers.imag)
        voltages = np.array([self._slacks[number] or 1 for number in self._supplies], complex)
        nodes = [network.branches[number].b for number in self._supplies]
        add(
            "source",
            len(nodes),
            node=nodes,
            status=1,
            u_ref=np.abs(voltages),
            u_ref_angle=np.angle(voltages),
            sk=_STIFF,
        )
        return data

    def solve(self, operated: Collection[int], faulted: Collection[int] = ()) -> Flow | None:
        """None if there is no solution. A line that is open at one end still draws its charging current."""
        network, operated = self.network, set(operated)
        lines, sources, loads = (self._statuses(name) for name in ("generic_branch", "source", "sym_load"))
        for number in {*faulted, *(number for switch in operated for number in network.worked_by(switch))}:
            if number in self._place:
                branch = network.branches[number]
                for column, switches in (("from_status", branch.at_a), ("to_status", branch.at_b)):
                    lines[column][self._place[number]] = number not in faulted and network.is_closed(switches, operated)
        running = self._running(operated, faulted)
        sources["status"] = [number in running for number in self._supplies]
        if names := {network.branches[number].name for number in running if not self._slacks[number]}:
            loads["status"] = [draw.name not in names for draw in self._draws]  # It gives what its island needs.
        try:
            self._model.update(update_data={"generic_branch": lines, "source": sources, "sym_load": loads})
            output: Any = self._model.calculate_power_flow(error_tolerance=1e-8, max_iterations=15)
        except PowerGridError:
            return None
        return self._as_flow(output)

    def _statuses(self, component: str) -> Any:
        given = self._input[component]
        rows: Any = initialize_array("update", component, len(given))
        for column in {"id", "status", "from_status", "to_status"}.intersection(rows.dtype.names):
            rows[column] = given[column]
        return rows

    def _running(self, operated: set[int], faulted: Collection[int]) -> list[int]:
        """The supplies that hold a voltage. One that is no slack does so only in an island without any."""
        network = self.network
        closed = [
            n for n in self._supplies if n not in faulted and network.is_closed(network.branches[n].at_b, operated)
        ]
        slacks = [number for number in closed if self._slacks[number]]
        if len(slacks) == len(closed):
            return closed
        lines = [on and n in self._place and n not in faulted for n, on in enumerate(network.conducting(operated))]
        on_the_grid = Forest(network, lines, (network.branches[number].b for number in slacks)).depth
        return slacks + [number for number in closed if network.branches[number].b not in on_the_grid]

    def _as_flow(self, output: Any) -> Flow:
        voltages = np.where(output["node"]["energized"], output["node"]["u_pu"], np.nan)
        voltages[self._is_no_bus] = np.nan
        loads, loadings = np.zeros((2, len(self.network.branches)))
        if self._lines:
            lines = output["generic_branch"]
            ends = np.column_stack(
                [
                    np.where(self._is_by_current, lines[f"i_{end}"] / _AMPERES, lines[f"s_{end}"] / _WATTS)
                    for end in ("from", "to")
                ]
            )
            shares = ends / self._ratings
            loadings[self._lines] = shares.max(axis=1)
            loads[self._lines] = ends[np.arange(len(ends)), shares.argmax(axis=1)]
        is_apparent = [self.network.branches[number].is_apparent for number in self._supplies]
        loads[self._supplies] = np.where(is_apparent, output["source"]["s"], output["source"]["p"].clip(0)) / _WATTS
        return Flow(voltages, loads, loadings)
