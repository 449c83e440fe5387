"""Amounts for people to read: rounded, and with commas between thousands."""

import math
from collections.abc import Callable, Iterable
from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from typing import NamedTuple, TypeVar

from bidclear.model.amounts import show

Show = Callable[[Fraction], str]  # `show` for every digit, or a `Figures`

_T = TypeVar("_T")
_Ratio = tuple[int, int]  # far quicker to hash than a fraction
_DECIMALS, _SIGNIFICANT = 2, 4  # whichever keeps more
_UNROUNDED = Context(prec=MAX_PREC)


class _Figure(NamedTuple):
    digits: str  # with no trailing zeros, so that equal numbers have equal digits
    decimals: int  # to which it was rounded
    exact: bool


class Figures:
    """Writes amounts. Those in `apart` get as many digits as it takes to tell them apart.

    Attributes:
        currency: The sign or code that goes with each amount, if any.
        rounded: Whether any amount that it was given or has written loses digits.
    """

    def __init__(self, apart: Iterable[Fraction] = (), currency: str | None = None) -> None:
        self.currency = currency
        self._figures = _told_apart({amount.as_integer_ratio() for amount in apart})
        self.rounded = not all(figure.exact for figure in self._figures.values())

    def __call__(self, amount: Fraction) -> str:
        ratio = amount.as_integer_ratio()
        if (figure := self._figures.get(ratio)) is None:
            figure = self._figures[ratio] = _round(ratio, _usual_decimals(ratio))
            self.rounded |= not figure.exact
        whole, point, decimals = figure.digits.partition(".")
        if not figure.exact or (point and ("," in whole or self.currency)):  # written as money is
            return in_currency(f"{whole}.{decimals:0<{_DECIMALS}}", self.currency)
        return in_currency(figure.digits, self.currency)

    def distinctly(self, write: Callable[[Show], _T]) -> _T:
        """What `write` makes, with no two amounts alike that differ: they would look like a tie.

        Where a draft has such amounts, `write` is called again.
        """
        draft = Figures(currency=self.currency)
        text = write(draft)
        if draft.tell_apart():
            text = write(draft)
        self.rounded |= draft.rounded
        return text

    def tell_apart(self) -> bool:
        """Give more digits to the amounts so far that look alike, and say if there were any."""
        if len({figure.digits for figure in self._figures.values()}) == len(self._figures):
            return False
        self._figures = _told_apart(set(self._figures))
        self.rounded = not all(figure.exact for figure in self._figures.values())
        return True


def affixes(currency: str | None) -> tuple[str, str]:
    """What stands before and after an amount, as in £5, CHF 5 and 5 kr."""
    if not currency:
        return "", ""
    if not currency.rstrip(".")[-1:].isalpha():
        return currency, ""
    is_leading = currency.isupper() or currency.rstrip(".") in ("Fr", "Rs")
    return (f"{currency} ", "") if is_leading else ("", f" {currency}")


def in_currency(digits: str, currency: str | None) -> str:
    before, after = affixes(currency)
    return f"{'-' * digits.startswith('-')}{before}{digits.removeprefix('-')}{after}"


def currency_of(show: Show) -> str | None:
    return show.currency if isinstance(show, Figures) else None


def in_one_column(amounts: Iterable[Fraction], currency: str | None = None) -> Show:
    """Writes these amounts with one number of decimals: as many as any of them needs."""
    figures = _told_apart({amount.as_integer_ratio() for amount in amounts}).values()
    decimals = max((len(each.digits.partition(".")[2]) for each in figures), default=0)
    decimals = max(decimals, _DECIMALS) if decimals or not all(x.exact for x in figures) else 0

    def write(amount: Fraction) -> str:
        rounded = Decimal(round(amount * 10**decimals)).scaleb(-decimals, _UNROUNDED)
        return in_currency(f"{rounded:,f}", currency)

    return write


def in_full(amount: Fraction) -> str:
    """Every digit, with commas between thousands."""
    return f"{Decimal(show(amount)):,f}"


def _usual_decimals(ratio: _Ratio) -> int:
    top, bottom = ratio
    decade = math.floor(math.log10(abs(top)) - math.log10(bottom)) if top else 0
    return max(_DECIMALS, _SIGNIFICANT - 1 - decade)


def _round(ratio: _Ratio, decimals: int) -> _Figure:
    top, bottom = ratio
    units, rest = divmod(top * 10**decimals, bottom)
    near = Decimal(units + (2 * rest >= bottom)).scaleb(-decimals, _UNROUNDED)
    return _Figure(f"{near.normalize(_UNROUNDED):,f}", decimals, not rest)


def _told_apart(amounts: set[_Ratio]) -> dict[_Ratio, _Figure]:
    """Each amount rounded, with one more decimal for as long as another has the same digits."""
    figures: dict[_Ratio, _Figure] = {}
    holders: dict[str, _Ratio] = {}  # the first amount that came to these digits
    waiting = [(amount, _usual_decimals(amount)) for amount in amounts]
    while waiting:
        amount, decimals = waiting.pop()
        figure = _round(amount, decimals)
        if figure.exact or figure.digits not in holders:
            figures[amount] = figure
        else:
            waiting.append((amount, decimals + 1))
        first = holders.setdefault(figure.digits, amount)
        held = figures.get(first)
        if first != amount and held and held.digits == figure.digits and not held.exact:
            waiting.append((first, figures.pop(first).decimals + 1))
    return figures
