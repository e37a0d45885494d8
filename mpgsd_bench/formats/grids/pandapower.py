"""pandapower's JSON, read as plain data. Its own reader imports the modules that a file names."""

import contextlib
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from mpgsd_bench.formats.draft import warn
from mpgsd_bench.formats.graphs.json_format import parse_json
from mpgsd_bench.formats.grids.power import Grid
from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_EDGES, Graph, check_count

_NO_CURRENT_LIMIT = 99999
_LOADS = {
    "load": ("p",),
    "asymmetric_load": ("p_a", "p_b", "p_c"),
    "ward": ("ps", "pz"),
    "xward": ("ps", "pz"),
}
_LINKS = {"impedance": None, "dcline": "max_p_mw", "tcsc": None}
"""With the column of each one's rating. An impedance's sn_mva is only the base of its per-unit values."""
_UNREAD = ("bus_dc", "line_dc", "vsc", "load_dc", "source_dc")


class _Element:
    """A row of a table. Powers are in MW, also from an old file in kW."""

    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.index, self.cells, self.name = index, cells, f"{table} {index}"
        self.in_service = cells.get("in_service") is None or bool(cells["in_service"])

    def number(self, column: str | None, default: float = math.nan) -> float:
        value = self.cells.get(column or "")
        if value is not None and not isinstance(value, int | float | Decimal):
            raise InputError(f"{self.name} has {brief(value)!r} as its {column}. Use a number.")
        return default if value is None or value != value else float(value)

    def power(self, stem: str, default: float = math.nan) -> float:
        return self.number(f"{stem}_mw", self.number(f"{stem}_kw", 1000 * default) / 1000)

    def rating(self, stem: str = "sn") -> float:
        single = self.number(f"{stem}_mva", self.number(f"{stem}_kva") / 1000)
        return single * self.number("parallel", 1) * self.number("df", 1)

    def bus(self, column: str = "bus") -> int:
        if not (value := self.number(column)).is_integer():
            raise InputError(f"{self.name} has no {column}. Give it one.")
        return int(value)

    def greatest_output(self, *stems: str) -> float:
        """Old files count generation as negative."""
        if any(name.endswith("p_kw") for name in self.cells):
            stated, now = -self.number("min_p_kw") / 1000, -self.number("p_kw") / 1000
        else:
            stated, now = self.number("max_p_mw"), sum(map(self.power, stems)) if stems else math.nan
        return now * self.number("scaling", 1) if math.isnan(stated) else stated


class _Net:
    def __init__(self, document: dict[str, Any]) -> None:
        tables = document.get("_object", document)
        self._tables = parse_json(tables) if isinstance(tables, str) else tables

    def all(self, name: str) -> Iterator[_Element]:
        """Each table is a JSON text of its own, in pandas' form `split`, or `columns` in old files."""
        table = self._tables.get(name) or {}
        table = table.get("_object", table) if isinstance(table, dict) else table
        table = parse_json(table) if isinstance(table, str) else table
        if "data" in table:
            check_count(len(table["data"]), MAX_EDGES, f"rows in {name}")
            for index, row in zip(table["index"], table["data"], strict=True):
                yield _Element(name, int(index), dict(zip(table["columns"], row, strict=True)))
        else:
            for index in next(iter(table.values()), ()):
                yield _Element(name, int(index), {column: cells.get(index) for column, cells in table.items()})

    def working(self, name: str) -> Iterator[_Element]:
        return (element for element in self.all(name) if element.in_service)


def is_pandapower(document: dict[str, Any]) -> bool:
    return document.get("_class") == "pandapowerNet" or {"bus", "line", "ext_grid"} <= document.keys()


def read_pandapower(document: dict[str, Any]) -> Graph:
    try:
        net, grid = _Net(document), Grid()
        _add_buses(net, grid)
        _add_loads(net, grid)
        _add_generation(net, grid)
        _add_lines(net, grid)
        for table in _UNREAD:
            if any(True for _ in net.working(table)):
                warn(f"the table {table} is not used: direct-current grids are not read.")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"is not a usable pandapower network ({brief(repr(error))}). Save it with to_json.") from None
    return grid.graph()


def _add_buses(net: _Net, grid: Grid) -> None:
    details = grid.details
    details.places = {row.index: (row.number("x"), row.number("y")) for row in net.all("bus_geodata")}
    for bus in net.all("bus"):
        grid.add_bus(bus.index, bus.in_service)
        if bus.in_service and isinstance(bus.cells.get("name"), str) and bus.cells["name"].strip():
            details.labels[bus.index] = bus.cells["name"].strip()
        with contextlib.suppress(KeyError, TypeError, ValueError):
            geo = bus.cells["geo"]
            x, y = (parse_json(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
            details.places[bus.index] = float(x), float(y)
    details.places = {bus: place for bus, place in details.places.items() if math.isfinite(sum(place))}


def _add_loads(net: _Net, grid: Grid) -> None:
    for table, stems in _LOADS.items():
        for load in net.working(table):
            power = sum(load.power(stem, math.nan if table == "load" else 0) for stem in stems)
            grid.add_load(load.bus(), power * load.number("scaling", 1), load.name)
    for motor in net.working("motor"):
        share = motor.number("loading_percent", 100) / motor.number("efficiency_percent", 100)
        grid.add_load(motor.bus(), motor.power("pn_mech") * share * motor.number("scaling", 1), motor.name)
    for storage in net.working("storage"):
        charging = storage.power("p") * storage.number("scaling", 1)
        if charging < 0:
            grid.add_generation(storage.bus(), max(-charging, -storage.power("min_p", 0)), storage.name)
        else:
            grid.add_load(storage.bus(), charging, storage.name)


def _add_generation(net: _Net, grid: Grid) -> None:
    for table, stems in (("gen", ("p",)), ("sgen", ("p",)), ("asymmetric_sgen", ("p_a", "p_b", "p_c"))):
        for unit in net.working(table):
            grid.add_generation(unit.bus(), unit.greatest_output(*stems), unit.name)
    ratings: dict[int, float] = {}
    for table, stem in (("trafo", "sn"), ("trafo3w", "sn_hv")):
        for transformer in net.working(table):
            bus = transformer.bus("hv_bus")
            ratings[bus] = ratings.get(bus, 0) + transformer.rating(stem)
    couplings = [{s.bus(), s.bus("element")} for s in net.all("switch") if s.cells.get("et") == "b"]
    assumed = []
    for source in net.working("ext_grid"):
        capacity, busbar = source.greatest_output(), {source.bus()}
        if math.isnan(capacity):
            while more := {bus for pair in couplings if pair & busbar for bus in pair} - busbar:
                busbar |= more
            rating = sum(ratings.get(bus, 0) for bus in busbar)
            capacity = rating if rating > 0 else math.inf
            assumed.append(f"{f'{rating:.6g} MW' if rating > 0 else 'no limit'} at bus {source.bus()}")
        elif capacity <= 0:
            warn(
                f"{source.name} states a greatest output of 0, so it is no supply. Set one with --supply "
                f"{source.bus()}=VALUE."
            )
        grid.add_generation(source.bus(), capacity, source.name)
    if assumed:
        grid.details.notes.append(
            "External grids with no stated capacity were assumed to have the rating of the transformers that they "
            f"feed, or else no limit: {', '.join(assumed)}. --supply BUS=VALUE sets another."
        )


def _add_lines(net: _Net, grid: Grid) -> None:
    kilovolts = {bus.index: bus.number("vn_kv") for bus in net.all("bus")}
    switches = list(net.all("switch"))
    opened = {(s.cells.get("et"), s.bus("element"), s.bus()) for s in switches if not s.cells.get("closed", True)}

    def add(element: _Element, kind: str, a: Any, b: Any, limit: float) -> None:
        closed = not {(kind, element.index, a), (kind, element.index, b)} & opened
        line = Line(
            a,
            b,
            limit if 0 < limit < math.inf else None,
            element.name,
            closed and bool(element.cells.get("closed", True)),
        )
        grid.add_line(line, element.in_service)

    def by_current(element: _Element, column: str, bus: int) -> float:
        current = element.number(column) if element.number(column) < _NO_CURRENT_LIMIT else math.inf
        return math.sqrt(3) * kilovolts.get(bus, 0) * current * element.number("df", 1) * element.number("parallel", 1)

    for line in net.all("line"):
        add(line, "l", line.bus("from_bus"), line.bus("to_bus"), by_current(line, "max_i_ka", line.bus("from_bus")))
    for transformer in net.all("trafo"):
        add(transformer, "t", transformer.bus("hv_bus"), transformer.bus("lv_bus"), transformer.rating())
    for star in net.all("trafo3w"):
        grid.add_bus(star.name)
        for side in ("hv", "mv", "lv"):
            add(star, "t3", star.name, star.bus(f"{side}_bus"), star.rating(f"sn_{side}"))
    for table, column in _LINKS.items():
        for link in net.all(table):
            add(link, "", link.bus("from_bus"), link.bus("to_bus"), link.number(column))
    for switch in (switch for switch in switches if switch.cells.get("et") == "b"):
        add(switch, "", switch.bus(), switch.bus("element"), by_current(switch, "in_ka", switch.bus()))
