"""Amounts for people to read: rounded, and with commas between thousands."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from bidclear.model.amounts import show

Show = Callable[[Fraction], str]  # `show` for every digit, or a `Figures`

_T = TypeVar("_T")
_DECIMALS, _SIGNIFICANT = 2, 4  # whichever keeps more


class Figures:
    """Writes the amounts of one text. Those in `apart` get the digits that tell them apart.

    Attributes:
        amounts: Those that it was given or has written.
        rounded: Whether any of them loses digits.
    """

    def __init__(self, apart: Iterable[Fraction] = ()) -> None:
        self.amounts = _told_apart(set(apart))
        self.rounded = any(amount != near for amount, near in self.amounts.items())

    def __call__(self, amount: Fraction) -> str:
        if (near := self.amounts.get(amount)) is None:
            near = self.amounts[amount] = round(amount, _decimals(amount))
        self.rounded |= near != amount
        whole, point, decimals = in_full(near).partition(".")
        if near != amount or (point and "," in whole):  # written as money is
            return f"{whole}.{decimals:0<{_DECIMALS}}"
        return whole + point + decimals


def for_people(write: Callable[[Figures], _T]) -> _T:
    """What `write` makes, with no two amounts alike that differ: they would look like a tie.

    If a draft rounds anything, `write` is called again, now with all its amounts known.
    """
    figures = Figures()
    draft = write(figures)
    return write(Figures(figures.amounts)) if figures.rounded else draft


def in_full(amount: Fraction) -> str:
    """Every digit, with commas between thousands."""
    return f"{Decimal(show(amount)):,f}"


def _decimals(amount: Fraction) -> int:
    top, bottom = amount.as_integer_ratio()
    if not top:
        return 0
    decade = math.floor(math.log10(abs(top)) - math.log10(bottom))
    return max(_DECIMALS, _SIGNIFICANT - 1 - decade)


def _told_apart(amounts: set[Fraction]) -> dict[Fraction, Fraction]:
    """Each amount rounded, with one more decimal for as long as another rounds to the same."""
    holders: dict[Fraction, tuple[Fraction, int] | None] = {}  # None where several met
    waiting = [(amount, _decimals(amount)) for amount in amounts]
    exact = {}
    while waiting:
        amount, decimals = waiting.pop()
        near = round(amount, decimals)
        if near != amount and near not in holders:
            holders[near] = amount, decimals
            continue
        if rival := holders.get(near):
            waiting.append((rival[0], rival[1] + 1))
        holders[near] = None
        if near == amount:
            exact[amount] = amount
        else:
            waiting.append((amount, decimals + 1))
    return exact | {holder[0]: near for near, holder in holders.items() if holder}
