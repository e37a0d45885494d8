"""MATPOWER cases, with the switches that PowerModels adds to them.

case_file.py gets the tables out of the code. Their columns come in the order of `COLUMNS` there.
"""

import cmath
import math

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.grids.capacity import WATTS
from mpgsd_bench.formats.grids.case_file import Case, read_case
from mpgsd_bench.formats.grids.power import PowerGrid
from mpgsd_bench.problem.circuit import Circuit, Draw, TwoPort
from mpgsd_bench.problem.details import Line, Source
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_FIXED_POWER = 1
_REFERENCE = 3
_ISOLATED = 4
"""The types of bus."""
_HARMLESS_FIELDS = {
    *("version", "baseMVA", "basekVA", "freq", "name", "description", "areas"),
    *("gencost", "dclinecost", "gentype", "genfuel", "gen_name", "branch_name"),
    *("success", "et", "f", "iterations"),  # of a solved case
}


def read_matpower(text: str, decimals: int = WATTS) -> Graph:
    """Read a case as a graph in MW, rounded to so many `decimals`, with the circuit that a power flow needs."""
    case = read_case(text)
    grid = PowerGrid(decimals)
    buses = case.rows("bus")
    unused = [name for name in case.other_fields if name not in _HARMLESS_FIELDS]
    labels = case.bus_names or [""] * len(buses)
    if len(labels) != len(buses):
        labels = [""] * len(buses)
        unused = [*unused, "bus_name"]
    for (number, kind, load, reactive, shunt, *_), label in zip(buses, labels, strict=True):
        bus = _bus(number)
        grid.add_bus(bus, in_service=kind != _ISOLATED, label=" ".join(label.split()))
        grid.add_load(bus, load, f"bus {bus}", reactive)
        grid.add_shunt(bus, shunt, f"bus {bus}")
    for row, (number, status, greatest, least, *_) in enumerate(case.rows("gen"), 1):
        if status > 0:
            grid.add_source(Source(_bus(number), f"generator {row}", greatest), least_output=least)
    _add_lines(case, grid)
    grid.details.circuit = _circuit(case)
    leave_unused(grid.details, "table", (f"mpc.{name}" for name in unused))
    return grid.graph()


def _add_lines(case: Case, grid: PowerGrid) -> None:
    grid.details.has_switch_states = bool(case.rows("switch"))
    switches = () if grid.details.has_switch_states else None  # a case that lists its switches has no others
    for row, (a, b, rating, status, *_) in enumerate(case.rows("branch"), 1):
        branch = Line(_bus(a), _bus(b), _limit(rating), f"branch {row}", switches=switches, is_apparent=True)
        grid.add_line(branch, in_service=status > 0)
    for row, (a, b, status, least, greatest) in enumerate(case.rows("dcline"), 1):
        flow = max(abs(least), abs(greatest))  # a negative flow runs from b to a
        limit = flow if flow < math.inf else None
        grid.add_line(Line(_bus(a), _bus(b), limit, f"dcline {row}", switches=switches), in_service=status > 0)
    for row, (a, b, state, rating, status) in enumerate(case.rows("switch"), 1):
        switch = Line(
            _bus(a), _bus(b), _limit(rating), f"switch {row}", closed=state > 0, kind="coupler", is_apparent=True
        )
        grid.add_line(switch, in_service=status > 0)


def _circuit(case: Case) -> Circuit:
    circuit = Circuit()
    _add_buses(case, circuit)
    _add_generators(case, circuit)
    base = case.base_mva
    for row, (_, b, rating, _, r, x, charging, ratio, shift) in enumerate(case.rows("branch"), 1):
        impedance = complex(r, x) / base
        ratings = (_limit(rating) or math.inf,) * 2
        two_port = TwoPort(impedance, 1j * charging * base, (ratio or 1) * _turn(shift), ratings, is_by_current=False)
        circuit.two_ports[f"branch {row}", _bus(b)] = two_port
    for row, (_, b, _, rating, _) in enumerate(case.rows("switch"), 1):
        ratings = (_limit(rating) or math.inf,) * 2
        circuit.two_ports[f"switch {row}", _bus(b)] = TwoPort(0, ratings=ratings, is_by_current=False)
    dc_lines = (row for row, (_, _, status, *_) in enumerate(case.rows("dcline"), 1) if status > 0)
    circuit.unmodelled += [f"dcline {row} can't be modelled" for row in dc_lines]
    return circuit


def _add_buses(case: Case, circuit: Circuit) -> None:
    for number, _, load, reactive, conductance, susceptance, _, kilovolts, highest, lowest in case.rows("bus"):
        bus = _bus(number)
        draws = (
            Draw(bus, f"bus {bus}", complex(load, reactive), is_generation=load < 0),
            Draw(bus, f"bus {bus}", complex(conductance, -susceptance), exponent=2),
        )
        circuit.draws += [draw for draw in draws if draw.power]
        circuit.kilovolts[bus] = kilovolts
        circuit.set_band(bus, lowest, highest)
    if any(math.isnan(highest + lowest) for *_, highest, lowest in case.rows("bus")):
        circuit.ignored.append("a Vmin or Vmax that can't be worked out")


def _add_generators(case: Case, circuit: Circuit) -> None:
    kinds = {number: kind for number, kind, *_ in case.rows("bus")}
    angles = {number: angle for number, *_, angle, _, _, _ in case.rows("bus")}
    for row, (number, status, _, _, voltage, active, reactive) in enumerate(case.rows("gen"), 1):
        name = f"generator {row}"
        if not status > 0 or kinds[number] == _ISOLATED:
            continue
        if kinds[number] == _REFERENCE:
            circuit.slacks[_bus(number)] = voltage * _turn(angles[number])
        elif kinds[number] == _FIXED_POWER:
            circuit.draws.append(Draw(_bus(number), name, -complex(active, reactive), is_generation=True))
        else:
            circuit.regulating.append(name)


def _turn(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees)) if math.isfinite(degrees) else math.nan


def _limit(rating: float) -> float | None:
    """MATPOWER writes 0 for no limit."""
    return rating if 0 < rating < math.inf else None


def _bus(number: float) -> int:
    if not (number >= 0 and number % 1 == 0):
        raise InputError(f"{number} is not a bus number. Use whole numbers.")
    return int(number)
