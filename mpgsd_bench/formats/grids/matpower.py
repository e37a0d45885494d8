"""MATPOWER cases, with the switches that PowerModels adds to them."""

import math

from mpgsd_bench.formats.accounting import leave_unused
from mpgsd_bench.formats.grids.capacity import WATTS
from mpgsd_bench.formats.grids.case_file import Case, read_case
from mpgsd_bench.formats.grids.power import PowerGrid
from mpgsd_bench.problem.details import Line, Source
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_ISOLATED = 4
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
    for (number, kind, load, reactive, shunt), label in zip(buses, labels, strict=True):
        bus = _bus(number)
        grid.add_bus(bus, kind != _ISOLATED, " ".join(label.split()))
        grid.add_load(bus, load, f"bus {bus}", reactive)
        grid.add_shunt(bus, shunt, f"bus {bus}")
    for row, (number, status, greatest, least) in enumerate(case.rows("gen"), 1):
        if status > 0:
            grid.add_source(Source(_bus(number), f"generator {row}", greatest), least)
    _add_lines(case, grid)
    leave_unused(grid.details, "table", (f"mpc.{name}" for name in unused))
    return grid.graph()


def _add_lines(case: Case, grid: PowerGrid) -> None:
    grid.details.has_switch_states = bool(case.rows("switch"))
    switches = () if grid.details.has_switch_states else None  # a case that lists its switches has no others
    for row, (a, b, rating, status) in enumerate(case.rows("branch"), 1):
        branch = Line(_bus(a), _bus(b), _limit(rating), f"branch {row}", switches=switches, is_apparent=True)
        grid.add_line(branch, status > 0)
    for row, (a, b, status, least, greatest) in enumerate(case.rows("dcline"), 1):
        flow = max(abs(least), abs(greatest))  # a negative flow runs from b to a
        limit = flow if flow < math.inf else None
        grid.add_line(Line(_bus(a), _bus(b), limit, f"dcline {row}", switches=switches), status > 0)
    for row, (a, b, state, rating, status) in enumerate(case.rows("switch"), 1):
        switch = Line(_bus(a), _bus(b), _limit(rating), f"switch {row}", state > 0, "coupler", is_apparent=True)
        grid.add_line(switch, status > 0)


def _limit(rating: float) -> float | None:
    """MATPOWER writes 0 for no limit."""
    return rating if 0 < rating < math.inf else None


def _bus(number: float) -> int:
    if not (number >= 0 and number % 1 == 0):
        raise InputError(f"{number} is not a bus number. Use whole numbers.")
    return int(number)
