"""Decimal values as whole numbers of their smallest digit, so that all arithmetic on them is exact.

A value with too many digits is rounded for the methods. It remembers how it was written, for the checkers.
"""

import logging
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from mpgsd_bench.problem.errors import InputError, brief

MAX_VALUE = 10**12
Exact = int | Decimal
_SIGNIFICANT = Context(prec=14)
"""Digits past these are what binary arithmetic leaves behind, as in 0.30000000000000004."""
_ROUNDING_NOISE = Decimal("1e-15")
"""Anything smaller is what binary arithmetic leaves of a difference that should be 0."""
_MOST_DECIMALS = 18
_MOST_DECIMALS_WRITTEN = 1100
"""More than any float has, even if it is printed in full."""


class Rounded(Decimal):
    """An amount that has lost some digits. A sum with one is a Rounded too."""

    written: Fraction

    def __add__(self, other: Exact) -> Any:
        return with_written(Decimal(self) + Decimal(other), as_written(self) + as_written(other))

    __radd__ = __add__


def as_written(amount: Exact) -> Fraction:
    """Return an amount with all the digits that it had before any rounding."""
    return amount.written if isinstance(amount, Rounded) else Fraction(amount)


def with_written(amount: Exact, written: Fraction) -> Exact:
    """Return the amount itself if that is how it was written, and else a Rounded that remembers `written`."""
    if amount == written:
        return amount
    rounded = Rounded(amount)
    rounded.written = written
    return rounded


def remembered(value: Any, what: str) -> Exact:
    """Return what `exact` does, but as a Rounded if the value loses digits by it."""
    amount = exact(value, what)
    if isinstance(value, Rounded):
        return with_written(amount, value.written)
    written = value if isinstance(value, Fraction) else Decimal(str(value))
    if written == amount:
        return amount
    if isinstance(written, Decimal) and -int(written.as_tuple().exponent) > _MOST_DECIMALS_WRITTEN:
        raise InputError(f"{what} has more than the limit of {_MOST_DECIMALS_WRITTEN:,} decimals. Round it.")
    return with_written(amount, max(Fraction(written), Fraction(0)))


def exact(value: Any, what: str) -> Exact:
    """Return a user's value as an int or a Decimal, without the noise of binary arithmetic.

    Raises InputError unless it is a number from 0 to MAX_VALUE. `what` starts the message.
    """
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise InputError(f"{what} has the value {brief(repr(value))}. Use a number.")
    if isinstance(value, Integral):
        number = Decimal(int(value))
    elif isinstance(value, Fraction):
        number = Decimal(value.numerator) / value.denominator
    else:
        number = Decimal(str(value))  # the shortest text of a float32 has none of its noise
    if not number.is_finite():
        raise InputError(f"{what} has the value {value}. Use a number.")
    if number < -_ROUNDING_NOISE:
        raise InputError(f"{what} has the negative value {brief(value)}. Use a number from 0 up.")
    if number > MAX_VALUE:
        raise InputError(f"{what} has a value above the limit of 10^12. Use a larger unit.")
    number = _SIGNIFICANT.normalize(number) if number >= _ROUNDING_NOISE else Decimal(0)
    return int(number) if number == number.to_integral_value() else number


def scaled(amounts: Sequence[Exact], largest: Exact, what: str) -> tuple[list[int], int]:
    """Return the amounts as whole numbers, and the number of decimals by which they were shifted.

    The shift keeps `largest` within MAX_VALUE. If that cuts off digits, a warning names the amounts by `what`.
    """
    places = (-int(amount.as_tuple().exponent) for amount in amounts if isinstance(amount, Decimal))
    needed = max(places, default=0)
    decimals = min(needed, _MOST_DECIMALS)
    while decimals and largest * 10**decimals > MAX_VALUE:
        decimals -= 1
    whole = [round(amount * 10**decimals) for amount in amounts]
    if decimals < needed:
        error = sum(
            abs(amount - Decimal(value).scaleb(-decimals)) for amount, value in zip(amounts, whole, strict=True)
        )
        logging.getLogger(__name__).warning(
            "The %s have more than 12 digits between them, and were rounded to %d decimals. That could matter only "
            "where a choice turns on less than %.1g.",
            what,
            decimals,
            error,
        )
    while decimals and not any(value % 10 for value in whole):
        whole = [value // 10 for value in whole]
        decimals -= 1
    return whole, decimals


def unscaled(whole: int, denominator: int) -> float:
    """Undo the scaling. The result is an int if the graph's values are whole, and else the nearest float."""
    return whole / denominator if denominator > 1 else whole


def figure(value: float | Decimal) -> str:
    """Return a value as text for a reader, with no exponent and no .0."""
    return f"{Decimal(str(value)).normalize(Context(prec=40)):f}"
