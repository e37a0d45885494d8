"""Columns of words: whether a thing is in service, open or closed, yes or no. An unknown word is refused."""

import re
from collections.abc import Mapping
from typing import TypeVar

from mpgsd_bench.formats.amounts import is_blank
from mpgsd_bench.formats.sheets.columns import title_of
from mpgsd_bench.formats.sheets.sheet import Sheet
from mpgsd_bench.problem.errors import InputError, brief

T = TypeVar("T")


def _meaning(meaning: T, words: str) -> dict[str, T]:
    return dict.fromkeys(words.replace(" ", "").split(","), meaning)


_YES = "1, true, yes, y, t, on"
_NO = "0, false, no, n, f, off"
_WORKING = (
    f"{_YES}, in, in service, in use, ok, good, normal, healthy, intact, active, online, up, live, energised,"
    "energized, connected, available, working, running, operating, operational, in operation, existing, enabled"
)
_BROKEN = (
    "out, out of service, not in service, out of order, outage, fault, faulted, faulty, failed, damaged, broken,"
    "destroyed, tripped, down, offline, inactive, unavailable, disabled, maintenance, planned, proposed,"
    "under construction, retired, decommissioned, removed"
)
_ANSWERS = "supply, served, unserved"
"""What `solve --output` writes as a node's status."""

_YES_OR_NO = _meaning(True, _YES) | _meaning(False, _NO)
_IN_SERVICE = _meaning(True, f"{_WORKING}, {_ANSWERS}") | _meaning(False, f"{_BROKEN}, {_NO}, disconnected")
_LINE_STATES = (
    _meaning("closed", f"{_WORKING}, closed, close, normally closed, nc")
    | _meaning("open", "open, opened, normally open, tie, disconnected")
    | _meaning("out", _BROKEN)
)


def _read(sheet: Sheet, role: str, meanings: Mapping[str, T], blank: T, advice: str) -> list[T]:
    found = []
    for where, cell in zip(sheet.places, sheet.cells(role), strict=True):
        if is_blank(cell):
            found.append(blank)
            continue
        word = re.sub(r"(?<=\d)[.,]0+$|[\s_]|(?<=[a-z])[.-]", "", title_of(cell).lower())
        if word not in meanings:
            raise InputError(
                f"{where}{brief(cell)!r} in the column {brief(sheet.title(role))} is not understood. "
                f"Write {advice}, or rename the column."
            )
        found.append(meanings[word])
    return found


def yes_or_no(sheet: Sheet, role: str) -> list[bool]:
    """For each row. A blank is yes."""
    return _read(sheet, role, _YES_OR_NO, True, "yes or no")


def in_service(sheet: Sheet) -> list[bool]:
    return _read(sheet, "service", _IN_SERVICE, True, "in service or out")


def line_states(sheet: Sheet) -> list[str]:
    """For each row: closed, open or out. A 0 or a no is out under `status`, as in MATPOWER, and open under `state`."""
    states = _read(sheet, "state", _LINE_STATES | _meaning("open", _NO), "closed", "closed, open or out")
    services = _read(sheet, "service", _LINE_STATES | _meaning("out", _NO), "closed", "closed, open or out")
    return [max(both, key=("closed", "open", "out").index) for both in zip(states, services, strict=True)]
