"""MATPOWER cases, with the switches that PowerModels adds to them."""

import cmath
import math

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.grids.capacity import WATTS
from mpgsd_bench.formats.grids.case_file import Case, read_case
from mpgsd_bench.formats.grids.power import PowerGrid
from mpgsd_bench.problem.circuit import COUPLER_IMPEDANCE, Circuit, Draw, TwoPort
from mpgsd_bench.problem.details import Line, Source
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_REFERENCE, _ISOLATED = 3, 4
_HARMLESS_FIELDS = {
    *("version", "baseMVA", "basekVA", "freq", "name", "description", "areas"),
    *("gencost", "dclinecost", "gentype", "genfuel", "gen_name", "branch_name"),
    *("success", "et", "f", "iterations"),  # of a solved case
}


def read_matpower(text: str, decimals: int = WATTS) -> Graph:
    """The columns come in the order of `COLUMNS` in case_file.py."""
    case, grid = read_case(text), PowerGrid(decimals)
    buses, unused = case.rows("bus"), [name for name in case.other_fields if name not in _HARMLESS_FIELDS]
    labels = case.bus_names or [""] * len(buses)
    if len(labels) != len(buses):
        labels, unused = [""] * len(buses), [*unused, "bus_name"]
    for (number, kind, load, reactive, shunt, *_), label in zip(buses, labels, strict=True):
        bus = _bus(number)
        grid.add_bus(bus, kind != _ISOLATED, " ".join(label.split()))
        grid.add_load(bus, load, f"bus {bus}", reactive)
        grid.add_shunt(bus, shunt, f"bus {bus}")
    for row, (number, status, greatest, least, _) in enumerate(case.rows("gen"), 1):
        if status > 0:
            grid.add_source(Source(_bus(number), f"generator {row}", greatest), least)
    _add_lines(case, grid)
    grid.details.circuit = _circuit(case)
    leave_unused(grid.details, "table", (f"mpc.{name}" for name in unused))
    return grid.graph()


def _add_lines(case: Case, grid: PowerGrid) -> None:
    grid.details.has_switch_states = bool(case.rows("switch"))
    switches = () if grid.details.has_switch_states else None  # a case that lists its switches has no others
    for row, (a, b, rating, status, *_) in enumerate(case.rows("branch"), 1):
        branch = Line(_bus(a), _bus(b), _limit(rating), f"branch {row}", switches=switches, is_apparent=True)
        grid.add_line(branch, status > 0)
    for row, (a, b, status, least, greatest) in enumerate(case.rows("dcline"), 1):
        flow = max(abs(least), abs(greatest))  # a negative flow runs from b to a
        limit = flow if flow < math.inf else None
        grid.add_line(Line(_bus(a), _bus(b), limit, f"dcline {row}", switches=switches), status > 0)
    for row, (a, b, state, rating, status) in enumerate(case.rows("switch"), 1):
        switch = Line(_bus(a), _bus(b), _limit(rating), f"switch {row}", state > 0, "coupler", is_apparent=True)
        grid.add_line(switch, status > 0)


def _circuit(case: Case) -> Circuit:
    circuit, base, angles = Circuit(), case.base_mva, {}
    for number, kind, load, reactive, conductance, susceptance, angle, _ in case.rows("bus"):
        bus = _bus(number)
        powers = {0: complex(load, reactive), 2: complex(conductance, -susceptance)}
        circuit.draws += [Draw(bus, f"bus {bus}", power, exponent) for exponent, power in powers.items() if power]
        if kind == _REFERENCE:
            angles[bus] = angle
    for row, (number, status, _, _, voltage) in enumerate(case.rows("gen"), 1):
        if status > 0 and number in angles:
            circuit.slacks[_bus(number)] = voltage * _turn(angles[_bus(number)])
        elif status > 0:
            circuit.unmodelled.append(f"generator {row} is not at a reference bus")
    for row, (_, b, rating, _, r, x, charging, ratio, shift) in enumerate(case.rows("branch"), 1):
        impedance, ratings = complex(r, x) / base, (_limit(rating) or math.inf,) * 2
        two_port = TwoPort(impedance, 1j * charging * base, (ratio or 1) * _turn(shift), ratings, is_by_current=False)
        circuit.two_ports[f"branch {row}", _bus(b)] = two_port
    for row, (_, b, _, rating, _) in enumerate(case.rows("switch"), 1):
        ratings = (_limit(rating) or math.inf,) * 2
        circuit.two_ports[f"switch {row}", _bus(b)] = TwoPort(COUPLER_IMPEDANCE, ratings=ratings, is_by_current=False)
    dc_lines = (row for row, (_, _, status, *_) in enumerate(case.rows("dcline"), 1) if status > 0)
    circuit.unmodelled += [f"dcline {row} can't be modelled" for row in dc_lines]
    return circuit


def _turn(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees)) if math.isfinite(degrees) else math.nan


def _limit(rating: float) -> float | None:
    """MATPOWER writes 0 for no limit."""
    return rating if 0 < rating < math.inf else None


def _bus(number: float) -> int:
    if not (number >= 0 and number % 1 == 0):
        raise InputError(f"{number} is not a bus number. Use whole numbers.")
    return int(number)
