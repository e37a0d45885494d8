"""The lines of a graph from their table."""

import re
from typing import Any

from mpgsd_bench.formats.accounting import some, warn
from mpgsd_bench.formats.amounts import is_apparent, is_blank
from mpgsd_bench.formats.draft import Draft
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.formats.sheets.status import have_switches, line_states, settle_switch_column
from mpgsd_bench.problem.details import Details, Line
from mpgsd_bench.problem.errors import InputError, brief

_NO_LIMIT = ("inf", "+inf", "infinity", "unlimited", "\u221e")
_TIE = re.compile(r"(?<![a-z])(tie|nop|n[./]o|open)(?![a-z])", re.IGNORECASE)


def add_edges(draft: Draft, sheet: Sheet) -> None:
    """Add a line to the draft for each row, with its state, limit and switch. The nodes must be there already."""
    settle_switch_column(sheet, draft.details.notes)
    states = line_states(sheet, draft.details.notes)
    rows = zip(
        sheet.places,
        sheet.cells("source"),
        sheet.cells("target"),
        sheet.cells("name"),
        _limits(sheet, draft.details),
        states,
        have_switches(sheet),
        sheet.units("limit"),
        strict=True,
    )
    draft.details.has_switch_states = "state" in sheet.columns or "open" in states
    for where, a, b, name, limit, state, is_switchable, unit in rows:
        if a == "" or b == "":
            raise InputError(f"{where}the edge lacks an end. Fill it in, or delete the row.")
        name = "" if is_blank(name) else str(name)
        switches = None if is_switchable else ()
        line = Line(a, b, limit, name, closed=state == "closed", switches=switches, is_apparent=is_apparent(unit))
        draft.join(line, where, in_service=state != "out")
    if out := states.count("out"):
        titles = dict.fromkeys(brief(sheet.title(role)) for role in ("state", "service") if role in sheet.columns)
        warn(
            f"{sheet.where}the column {' or '.join(titles)} marks {out} edges as out of service, so they are left out. "
            "--all-lines uses them."
        )
    named_ties = [name for name in sheet.cells("name") if _TIE.search(str(name))]
    if named_ties and not draft.details.has_switch_states:
        warn(f"{sheet.where}{some(named_ties)}: taken as closed, whatever the name. To open a tie, add a column state.")
    _merge_directions(draft.details)


def _limits(sheet: Sheet, details: Details) -> list[float | None]:
    """What is wrong with this column must not stop the plain problem."""
    if "limit" in sheet.columns:
        title = sheet.title("limit")
        with details.reading("limit", title):
            rows = zip(sheet.places, sheet.cells("limit"), sheet.units("limit"), strict=True)
            return [_limit(sheet, cell, unit, details.unit, where + title) for where, cell, unit in rows]
    return [None] * len(sheet.rows)


def _limit(sheet: Sheet, cell: Any, unit: str | None, wanted: str | None, what: str) -> float | None:
    if is_blank(cell) or str(cell).strip().lower() in _NO_LIMIT:
        return None
    if unit and not wanted:
        raise InputError(f"{what} is in {brief(unit)}, but the nodes name no unit. Name it, as in demand (kW).")
    return float(sheet.amount(cell, unit, wanted, what) or 0)


def _merge_directions(details: Details) -> None:
    """A line that is listed back again, with its name and limit, is one line. Any other pair is parallel."""
    if all(line.limit is None for line in details.lines):
        return
    lines: list[Line] = []
    unpaired: set[Line] = set()
    for line in details.lines:
        twin = line._replace(a=line.b, b=line.a)
        if line.name and twin in unpaired:
            unpaired.remove(twin)
        else:
            unpaired.add(line)
            lines.append(line)
    if merged := len(details.lines) - len(lines):
        details.notes.append(f"Lines listed in both directions under one name count once: {merged}.")
    details.lines = lines
    limited = {line.ends for line in lines if line.limit}
    if any((line.b, line.a) in limited for line in lines):
        details.notes.append(
            "Lines listed in both directions count as parallel, and their limits add up. List one line once."
        )
