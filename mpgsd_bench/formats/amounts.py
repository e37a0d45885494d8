"""Whole numbers as people write them, and nodes as they declare them."""

import re
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real

from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import MAX_NODES, MAX_VALUE, NodeId, check_count

_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def whole_number(raw: object, place: str) -> int:
    """`raw` as a supply or demand. `place` starts the message if it is none."""
    number = _decimal(raw, place)
    if number is None or not number.is_finite():
        shown = "no value" if raw is None else f"the value {brief(raw)!r}"
        raise InputError(f"{place} has {shown}. Write a whole number.")
    if number < 0:
        raise InputError(f"{place} has the negative value {brief(raw)}. Use a whole number from 0 up.")
    if number > MAX_VALUE:
        raise InputError(f"{place} has a value above the limit of 10^12. Use a larger unit.")
    if number != number.to_integral_value():
        raise InputError(
            f"{place} has the fractional value {brief(raw)}. Use a smaller unit, so that all values are whole."
        )
    return int(number)


def _decimal(raw: object, place: str) -> Decimal | None:
    if isinstance(raw, bool):
        return None
    if isinstance(raw, Decimal):
        return raw
    if isinstance(raw, Real):
        return Decimal(int(raw) if isinstance(raw, Integral) else float(raw))
    if not isinstance(raw, str):
        return None
    text = raw.strip().replace("\u2212", "-")
    if _TWO_READINGS.fullmatch(text):
        raise InputError(
            f"{place} has the value {text}, whose separator may mark thousands or decimals. Write it with digits alone."
        )
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    try:
        return Decimal(text) if _PLAIN.fullmatch(text) else None
    except InvalidOperation:
        return None


def is_blank(raw: object) -> bool:
    """An empty cell, also as pandas, igraph and R write one."""
    return raw is None or str(raw).strip().lower() in ("", "nan", "na", "<na>")


class Declarations:
    """The nodes of a file, collected one at a time."""

    def __init__(self) -> None:
        self.supply: dict[NodeId, int] = {}
        self.demand: dict[NodeId, int] = {}

    def __contains__(self, node: NodeId) -> bool:
        return node in self.supply or node in self.demand

    def add(self, node: NodeId, is_supply: bool, raw: object, where: str = "") -> None:
        if node in self:
            raise InputError(f"{where}node {brief(node)} is declared twice. Give each node its own id.")
        if type(raw) is not int or not 0 <= raw <= MAX_VALUE:
            raw = whole_number(raw, f"{where}node {brief(node)}")
        (self.supply if is_supply else self.demand)[node] = raw

    def add_either(self, node: NodeId, supply: object, demand: object, where: str = "") -> None:
        """Add a node from two fields of which exactly one is filled."""
        if is_blank(supply) and is_blank(demand):
            raise InputError(
                f"{where}node {brief(node)} has neither supply nor demand. "
                "Give it one of them: a junction has demand 0."
            )
        if not is_blank(supply) and not is_blank(demand):
            raise InputError(
                f"{where}node {brief(node)} has both supply and demand ({brief(supply)} and {brief(demand)}). "
                "Leave the one that does not apply empty."
            )
        self.add(node, is_blank(demand), supply if is_blank(demand) else demand, where)
        check_count(len(self.supply) + len(self.demand), MAX_NODES, "nodes")
