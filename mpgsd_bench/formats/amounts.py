"""Numbers as people write them: with either decimal mark, with groups of thousands, and with a unit."""

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import NamedTuple

from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.scaling import Exact, as_written, exact, remembered, with_written

_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
POWER = r"[kmg]?(?:w|va)"
_WITH_UNIT = re.compile(rf"(.*[\d.])\s*({POWER})", re.IGNORECASE)
_PREFIXED = re.compile(r"([kmg]?)(w|va)")
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_UNKNOWN = frozenset(("nan", "na", "<na>", "n/a", "null"))
_BLANKS = _UNKNOWN | frozenset(("", "none", "-", "--", "–", "\u2014", "\u2212"))
_OTHER_MARK = {".": ",", ",": "."}


class Quantity(NamedTuple):
    """A workbook's number, with the unit that its cell's format shows."""

    number: float
    unit: str

    def __str__(self) -> str:
        return f"{self.number} {self.unit}"


def is_blank(raw: object) -> bool:
    """Say whether a cell is empty, also as people, pandas, igraph and R write that."""
    return raw is None or (type(raw) is not int and str(raw).strip().lower() in _BLANKS)


def is_unknown(raw: object) -> bool:
    """Say whether a cell is a blank such as NaN, which may also stand for a value that is missing."""
    return type(raw) is not int and str(raw).strip().lower() in _UNKNOWN


def split_unit(raw: object) -> tuple[object, str | None]:
    """Split a cell into its number, and its unit or None."""
    if isinstance(raw, Quantity):
        return raw
    match = _WITH_UNIT.fullmatch(raw.strip()) if isinstance(raw, str) and raw[-1:].isalpha() else None
    return (match[1], spelled(match[2])) if match else (raw, None)


def spelled(unit: str) -> str:
    """Give a unit of power its usual capitals. Any other unit stays as it is."""
    return unit.upper().replace("K", "k") if re.fullmatch(POWER, unit, re.IGNORECASE) else unit


def is_apparent(unit: str | None) -> bool:
    """Say whether a unit is one of apparent power, such as kVA."""
    return unit is not None and unit.lower().endswith("va")


def converted(amount: Exact, unit: str | None, wanted: str | None, what: str) -> Exact:
    """Convert an amount from `unit` to `wanted`, if both are known. A volt-ampere counts as a watt.

    `what` starts the message of the InputError for units that are not of power.
    """
    if unit is None or wanted is None or unit.lower() == wanted.lower():
        return amount
    source = _PREFIXED.fullmatch(unit.lower())
    target = _PREFIXED.fullmatch(wanted.lower())
    if not source or not target:
        raise InputError(f"{what} is in {brief(unit)}, which can't be converted to {brief(wanted)}. Use one unit.")
    shift = _PREFIXES[source[1]] - _PREFIXES[target[1]]
    return with_written(exact(Decimal(amount).scaleb(shift), what), as_written(amount) * Fraction(10) ** shift)


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """Collect the decimal marks of the cells that have only one reading. 1,234 has two, so it shows none."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            text = str(split_unit(cell)[0]).strip()
            if _TWO_READINGS.fullmatch(text):
                continue
            if grouped := _GROUPED.fullmatch(text):
                marks.add(grouped[3][0] if grouped[3] else _OTHER_MARK[grouped[1]])
            elif _PLAIN.fullmatch(text.replace(",", ".")):
                marks.add("," if "," in text else ".")
    return marks


class Numbers:
    """Reads the numbers of one table.

    `marks` are the decimal marks that its cells show. Without any, `usual_mark` is the decimal mark, and a number that
    the other mark makes ambiguous is refused.
    """

    def __init__(self, marks: Iterable[str] = (), usual_mark: str | None = ".") -> None:
        self._marks = set(marks)
        self._usual_mark = usual_mark

    def signed(self, raw: object, what: str) -> object:
        """Turn text that is a number into a Decimal, and return anything else as it is. `what` starts a message."""
        if not isinstance(raw, str):
            return raw
        text = raw.strip().replace("\u2212", "-")
        if doubtful := _TWO_READINGS.fullmatch(text):
            marks = self._marks or ({self._usual_mark} & {doubtful[1]})
            if len(marks) != 1:
                raise InputError(
                    f"{what} has the value {text}, whose separator may mark thousands or decimals, and the rest of "
                    f"the file does not say which. Write {text.replace(doubtful[1], '')} or {text}0."
                )
            text = text if doubtful[1] in marks else text.replace(doubtful[1], "")
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        try:
            return Decimal(text) if _PLAIN.fullmatch(text) else raw
        except InvalidOperation:
            return raw

    def amount(self, raw: object, what: str) -> Exact:
        """Read a number from 0 up, or raise an InputError that starts with `what`."""
        if isinstance(raw, str) and raw.isascii() and raw.isdigit() and len(raw) < 13:
            return int(raw)
        if raw is None:
            raise InputError(f"{what} has no value. Write a number.")
        return remembered(self.signed(raw, what), what)
