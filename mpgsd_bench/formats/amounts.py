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
    """An empty cell, also as people, pandas, igraph and R write one."""
    return raw is None or (type(raw) is not int and str(raw).strip().lower() in _BLANKS)


def is_unknown(raw: object) -> bool:
    """A blank such as NaN, which may also stand for a value that is missing."""
    return type(raw) is not int and str(raw).strip().lower() in _UNKNOWN


def split_unit(raw: object) -> tuple[object, str | None]:
    """A cell's number, and its unit if it has one."""
    if isinstance(raw, Quantity):
        return raw
    match = _WITH_UNIT.fullmatch(raw.strip()) if isinstance(raw, str) and raw[-1:].isalpha() else None
    return (match[1], spelled(match[2])) if match else (raw, None)


def spelled(unit: str) -> str:
    """A unit of power in its usual capitals."""
    return unit.upper().replace("K", "k") if re.fullmatch(POWER, unit, re.IGNORECASE) else unit


def is_apparent(unit: str | None) -> bool:
    return unit is not None and unit.lower().endswith("va")


def converted(amount: Exact, unit: str | None, wanted: str | None, what: str) -> Exact:
    """A volt-ampere counts as a watt."""
    if unit is None or wanted is None or unit.lower() == wanted.lower():
        return amount
    found = [re.fullmatch(r"([kmg]?)(w|va)", name.lower()) for name in (unit, wanted)]
    if not (found[0] and found[1]):
        raise InputError(f"{what} is in {brief(unit)}, which can't be converted to {brief(wanted)}. Use one unit.")
    shift = _PREFIXES[found[0][1]] - _PREFIXES[found[1][1]]
    return with_written(exact(Decimal(amount).scaleb(shift), what), as_written(amount) * Fraction(10) ** shift)


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that the cells with only one reading show."""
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
    """`marks` is the evidence of a file. Without any, its `habit` is the decimal mark, and the other stays in doubt."""

    def __init__(self, marks: Iterable[str] = (), habit: str | None = ".") -> None:
        self._marks = set(marks)
        self._habit = habit

    def signed(self, raw: object, what: str) -> object:
        """Text that is a number as a Decimal, and anything else as it is. `what` starts a message."""
        if not isinstance(raw, str):
            return raw
        text = raw.strip().replace("\u2212", "-")
        if doubtful := _TWO_READINGS.fullmatch(text):
            marks = self._marks or {self._habit} & {doubtful[1]}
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
        """A number from 0 up."""
        if isinstance(raw, str) and raw.isascii() and raw.isdigit() and len(raw) < 13:
            return int(raw)
        if raw is None:
            raise InputError(f"{what} has no value. Write a number.")
        return remembered(self.signed(raw, what), what)
