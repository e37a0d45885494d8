"""Columns of words: whether a thing is in service, open or closed, yes or no. An unknown word is refused."""

import re
from collections.abc import Iterator, Mapping, Sequence
from operator import and_
from typing import Any, TypeVar

from mpgsd_bench.formats.accounting import warn
from mpgsd_bench.formats.amounts import is_blank
from mpgsd_bench.formats.sheets.columns import is_describing, tells_of_a_state, title_of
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
_NORMALLY_CLOSED = "closed, close, normally closed, nc, sectionalizing, sectionalising, sectionalizing switch"
_NORMALLY_OPEN = "open, opened, normally open, nop, open point, normally open point, tie, tie line, tie switch"
_POSITIONS = _meaning("closed", _NORMALLY_CLOSED) | _meaning("open", _NORMALLY_OPEN)
_LINE_STATES = _meaning("closed", _WORKING) | _POSITIONS | _meaning("open", "disconnected") | _meaning("out", _BROKEN)
_MARKS = _YES_OR_NO | {"x": True}
_PRECEDENCE = ("", "closed", "open", "out")


def _words(cells: Sequence[Any]) -> list[str]:
    """Each cell as it is spelled above, or "" for a blank. N.O., and NO beside NC, mean normally open and not no."""
    texts = ["" if is_blank(cell) else title_of(cell).lower() for cell in cells]
    words = {text: re.sub(r"(?<=\d)[.,]0+$|[\s_]|(?<=[a-z])[./-]", "", text) for text in set(texts)}
    has_closed = any(_POSITIONS.get(word) == "closed" for word in words.values())
    for text, word in words.items():
        if word == "no" and (has_closed or not text.startswith("no")):
            words[text] = "normallyopen"
    return [words[text] for text in texts]


def _read(sheet: Sheet, role: str, meanings: Mapping[str, T], blank: T, advice: str) -> list[T]:
    cells = sheet.cells(role)
    found = []
    for where, cell, word in zip(sheet.places, cells, _words(cells), strict=True):
        if word and word not in meanings:
            raise InputError(
                f"{where}{brief(cell)!r} in the column {brief(sheet.title(role))} is not understood. "
                f"Write {advice}, or rename the column."
            )
        found.append(meanings[word] if word else blank)
    return found


def yes_or_no(sheet: Sheet, role: str) -> list[bool]:
    """Read the column with a role as yes or no for each row. A blank is yes."""
    return _read(sheet, role, _YES_OR_NO, blank=True, advice="yes or no")


def in_service(sheet: Sheet) -> list[bool]:
    """Say for each row whether it is in service. It is if its cell is blank, or there is no such column."""
    return _read(sheet, "service", _IN_SERVICE, blank=True, advice="in service or out")


def settle_switch_column(sheet: Sheet, notes: list[str]) -> None:
    """Decide by its values whether a column `switch` gives the state, or says which lines have a switch."""
    if "switch" not in sheet.columns:
        return
    column = sheet.columns["switch"][0]
    words = set(_words(sheet.cells_at(column.at))) - {""}
    title = brief(column.title)
    has_state = bool({column.at for column in sheet.columns.get("state", ())} - _service_columns(sheet))
    is_yes_or_no = words <= _MARKS.keys() - {"on", "off"}
    is_clear = column.title.lower() != "switch" or has_state or "open" in sheet.columns
    if words and is_yes_or_no and (is_clear or words <= {"yes", "no", "y", "n", "x"}):
        notes.append(f"The column {title} was taken to say which lines have a switch.")
        return
    del sheet.columns["switch"]
    if words and is_yes_or_no:
        warn(
            f"{sheet.where}the column {title} is taken for the state, with 0 or false as open. If it says which lines "
            "have a switch, call it switchable. If not, call it closed."
        )
    if not has_state:
        sheet.columns["state"] = [column]


def _service_columns(sheet: Sheet) -> set[int]:
    """`status` is one of these, and the state too unless another column has that."""
    return {column.at for column in sheet.columns.get("service", ())}


def have_switches(sheet: Sheet) -> list[bool]:
    """Say for each row whether its line has a switch. Under `switch`, only the lines that are marked have one."""
    marked = _read(sheet, "switch", _MARKS, blank="switch" not in sheet.columns, advice="yes or no")
    return list(map(and_, marked, yes_or_no(sheet, "switchable")))


def line_states(sheet: Sheet, notes: list[str]) -> list[str]:
    """Give each row its state: closed, open or out. Where columns differ, out wins over open, and open over closed.

    A 0 or a no is out under `status`, as in MATPOWER, and open under `state`.
    """
    is_open = {word: "open" if is_yes else "closed" for word, is_yes in _MARKS.items()}
    columns = [
        _read(sheet, "state", _LINE_STATES | _meaning("open", _NO), blank="", advice="closed, open or out"),
        _read(sheet, "service", _LINE_STATES | _meaning("out", _NO), blank="", advice="closed, open or out"),
    ]
    # A tie that the state calls closed is closed. Being in service says nothing of the switch.
    stated = [word in _POSITIONS for word in _words(sheet.cells("state"))]
    if "state" in sheet.columns and sheet.columns["state"][0].at not in _service_columns(sheet):
        stated = list(map(bool, columns[0]))
    marked_open = _read(sheet, "open", _POSITIONS | is_open, blank="", advice="yes or no")
    for marks in (marked_open, *_described_ties(sheet, stated, notes)):
        columns.append(["" if is_stated else mark for mark, is_stated in zip(marks, stated, strict=True)])
    return [max("closed", *row, key=_PRECEDENCE.index) for row in zip(*columns, strict=True)]


def _described_ties(sheet: Sheet, stated: Sequence[bool], notes: list[str]) -> Iterator[list[str]]:
    """The states in each column such as `type` or `remarks` that marks a tie.

    Only a cell that holds nothing else is read. A sentence about a tie leaves its column among those that are named.
    """
    for at, title in enumerate(sheet.titles):
        if not is_describing(title):
            continue
        cells = sheet.cells_at(at)
        states = [_POSITIONS.get(word, "") for word in _words(cells)]
        if ties := sum(state == "open" and not is_stated for state, is_stated in zip(states, stated, strict=True)):
            notes.append(f"Lines that the column {brief(title)} marks as ties are taken to be open: {ties}.")
        others = (cell for cell, state in zip(cells, states, strict=True) if not state)
        if any(states) and not any(map(tells_of_a_state, others)):
            sheet.read_at(at)
        yield states
