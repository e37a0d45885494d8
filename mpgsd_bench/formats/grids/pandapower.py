"""pandapower networks: which of their elements are loads, sources and lines."""

import contextlib
import math
from collections import defaultdict
from typing import Any

from mpgsd_bench.formats.accounting import warn
from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.grids.pandapower_circuit import circuit_of, motor_power
from mpgsd_bench.formats.grids.pandapower_tables import SWITCHED_TABLES, Element, Net
from mpgsd_bench.formats.grids.power import PowerGrid
from mpgsd_bench.problem.details import Line, LineKind, ListedSwitch, Source
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph

_PHASES = ("_a", "_b", "_c")
_LOADS = {"load": ("",), "asymmetric_load": _PHASES, "ward": ("s", "z"), "xward": ("s", "z")}
"""With the parts of each one's power: what follows the p or q in the names of its columns."""
_GENERATORS = {"gen": ("",), "sgen": ("",), "asymmetric_sgen": _PHASES}


def read_pandapower(document: dict[str, Any]) -> Graph:
    """Make a graph in MW of a parsed pandapower network, with its switches and the circuit for a power flow."""
    try:
        net = Net(document)
        grid = PowerGrid()
        grid.details.id_prefix = "bus "
        grid.details.has_switch_states = bool(net.all("switch"))
        _add_buses(net, grid)
        _add_loads(net, grid)
        _add_priorities(net, grid)
        _add_sources(net, grid)
        _add_lines(net, grid)
        net.account_for_the_rest(grid.details)
        grid.details.circuit = circuit_of(net)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"is not a usable pandapower network ({brief(repr(error))}). Save it with to_json.") from None
    return grid.graph()


def _add_buses(net: Net, grid: PowerGrid) -> None:
    places = {row.index: (row.number("x"), row.number("y")) for row in net.all("bus_geodata")}
    for bus in net.all("bus"):
        grid.add_bus(bus.index, in_service=bus.in_service, label=bus.label)
        with contextlib.suppress(KeyError, TypeError, ValueError):  # a bus need not have a place
            geo = bus.get("geo")
            x, y = (parse_json(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
            places[bus.index] = float(x), float(y)
    grid.details.places = {bus: place for bus, place in places.items() if math.isfinite(sum(place))}


def _add_loads(net: Net, grid: PowerGrid) -> None:
    for table, parts in _LOADS.items():
        for load in net.working(table):
            stated = [part for part in parts if table == "load" or {f"p{part}_mw", f"p{part}_kw"} & load.cells.keys()]
            active = sum(load.power(f"p{part}") for part in stated)
            reactive = sum(load.power(f"q{part}", 0, "var") for part in parts)
            scaling = load.number("scaling", 1)
            grid.add_load(load.bus(), active * scaling, load.name, reactive * scaling)
    for motor in net.working("motor"):
        power = motor_power(motor)
        grid.add_load(motor.bus(), power.real, motor.name, power.imag)
    for shunt in net.working("shunt"):
        grid.add_shunt(shunt.bus(), shunt.power("p", 0) * shunt.number("step", 1), shunt.name)


def _add_priorities(net: Net, grid: PowerGrid) -> None:
    """A bus is served as a whole, so it has the mean priority of its loads, weighted by their power."""
    loads = net.working("load")
    if any(load.get("priority") is not None for load in loads):
        with grid.details.reading("priority", "priority"):
            extra: dict[int, float] = defaultdict(float)
            for load in loads:
                priority = load.number("priority", 1)
                if not 0 <= priority < math.inf:
                    raise InputError(f"{load.name} has the priority {priority:g}. Give it 0 or more.")
                extra[load.bus()] += (priority - 1) * load.power("p") * load.number("scaling", 1)
            grid.set_priorities(extra)


def _add_sources(net: Net, grid: PowerGrid) -> None:
    for storage in net.working("storage"):
        charging = storage.power("p") * storage.number("scaling", 1)
        grid.add_load(storage.bus(), max(charging, 0), storage.name)
        discharge = max(0, -charging, -storage.power("min_p", 0))
        grid.add_source(Source(storage.bus(), storage.name, discharge, forms_grid=False))
    for table, parts in _GENERATORS.items():
        for unit in net.working(table):
            output = _as_generation(unit, sum(unit.power(f"p{part}") for part in parts)) * unit.number("scaling", 1)
            capacity = _stated_capacity(unit)
            # A slack generator gives whatever is needed, so its set point says nothing of its capacity.
            is_slack = unit.flag("slack", default=False)
            if not is_slack and capacity is None:
                capacity = output
            source = Source(unit.bus(), unit.name, capacity, forms_grid=is_slack, label=unit.label)
            grid.add_source(source, least_output=min(0, output))
    for external in net.working("ext_grid"):
        bus = external.bus()
        capacity = _stated_capacity(external)
        if capacity is not None and capacity <= 0:
            warn(
                f"{external.name} states a greatest output of 0, so it is no supply. Set one with --supply {bus}=VALUE."
            )
        grid.add_source(Source(bus, external.name, capacity, label=external.label))


def _as_generation(unit: Element, power: float) -> float:
    return -power if unit.is_in_kilowatts else power


def _stated_capacity(unit: Element) -> float | None:
    capacity = _as_generation(unit, unit.power("min_p" if unit.is_in_kilowatts else "max_p"))
    return None if math.isnan(capacity) else capacity


def _add_lines(net: Net, grid: PowerGrid) -> None:
    kilovolts = {bus.index: bus.number("vn_kv") for bus in net.all("bus")}
    switches = _switches_by_element(net)

    def add(element: Element, kind: LineKind, a: Any, b: Any, rating: float) -> None:
        own = tuple(switch for switch in switches.get(element.name, ()) if switch.at in (a, b))
        limit = rating * element.number("df", 1) * element.number("parallel", 1)
        limit *= element.number("max_loading_percent", 100) / 100
        ratings = (limit, *(switch_ratings[switch.name] for switch in own))
        line = Line(
            a,
            b,
            min((rating for rating in ratings if 0 < rating < math.inf), default=None),
            element.name,
            closed=all(switch.closed for switch in own),
            kind=kind,
            switches=own if switches else None,
            label=element.label,
            is_apparent=not element.name.startswith("dcline"),
        )
        grid.add_line(line, in_service=element.in_service)

    def by_current(element: Element, column: str, bus: int) -> float:
        return element.rating_by_current(column, kilovolts.get(bus, 0))

    switch_ratings = {switch.name: by_current(switch, "in_ka", switch.bus()) for switch in net.all("switch")}
    for line in net.all("line"):
        add(line, "line", line.bus("from_bus"), line.bus("to_bus"), by_current(line, "max_i_ka", line.bus("from_bus")))
    for trafo in net.all("trafo"):
        add(trafo, "transformer", trafo.bus("hv_bus"), trafo.bus("lv_bus"), trafo.power("sn", unit="va"))
    for star in net.all("trafo3w"):
        grid.add_bus(star.name)
        add(star, "transformer", star.bus("hv_bus"), star.name, star.power("sn_hv", unit="va"))
        for side in ("mv", "lv"):
            add(star, "transformer", star.name, star.bus(f"{side}_bus"), star.power(f"sn_{side}", unit="va"))
    for link in (*net.all("impedance"), *net.all("tcsc")):  # an impedance's sn_mva is only the base of its values
        add(link, "line", link.bus("from_bus"), link.bus("to_bus"), math.inf)
    for link in net.all("dcline"):
        add(link, "line", link.bus("from_bus"), link.bus("to_bus"), link.power("max_p"))
    for switch in net.all("switch"):
        if switch.get("et") == "b":
            add(switch, "coupler", switch.bus(), switch.bus("element"), math.inf)


def _switches_by_element(net: Net) -> dict[str, list[ListedSwitch]]:
    """The switches by the name of what they switch. A switch between two buses is an element itself."""
    switches = defaultdict(list)
    for row in net.all("switch"):
        kind = row.get("et")
        if kind != "b" and kind not in SWITCHED_TABLES:
            raise InputError(f"{row.name} has {brief(kind)!r} as its et. Use b, l, t or t3.")
        element = row.name if kind == "b" else f"{SWITCHED_TABLES[kind]} {row.bus('element')}"
        closed = row.flag("closed", default=True)
        switch = ListedSwitch(row.name, row.bus(), closed, row.label, is_disconnector=row.get("type") == "DS")
        switches[element].append(switch)
    return dict(switches)
