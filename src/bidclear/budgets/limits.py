"""An account's limits, and what a click may be billed under them."""

import datetime as dt
from collections.abc import Hashable, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bidclear.budgets.days import read_traffic
from bidclear.budgets.schedules import ALWAYS, Schedule, read_day, read_paused
from bidclear.core.constants import DIGITS
from bidclear.errors import InputError
from bidclear.model.amounts import Floats, decimal_ratio, read_numbers

PACINGS = ("smooth", "none")

Money = TypeVar("Money", Fraction, int)

_MOST_AMOUNT = 10**100


class Account(NamedTuple):
    """An advertiser's, or with a `campaign`, that of one of their campaigns."""

    advertiser: Hashable
    campaign: Hashable = None

    @property
    def levels(self) -> tuple["Account", ...]:
        """The accounts that a click for this one is billed to."""
        return (self,) if self.campaign is None else (Account(self.advertiser), self)


class Budget(NamedTuple):
    """None is no limit."""

    daily: Fraction | None = None
    total: Fraction | None = None  # the most that is ever billed, less refunds
    hours: Floats | None = None  # a weight for each of the week's, if they are stated
    first: dt.date | None = None  # these three are its `Schedule`
    until: dt.date | None = None
    paused: bool = False

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.first, self.until, self.paused)

    @property
    def has_terms(self) -> bool:
        """Whether it can hold an ad back."""
        return self.daily is not None or self.total is not None or self.schedule != ALWAYS

    @property
    def is_spread(self) -> bool:
        return self.schedule.spreads(self.daily, self.total)


# Each field of a `Budget`, by the name that users know it by.
TERMS = {"from" if name == "first" else name: name for name in Budget._fields}


def left_of(limit: Money | None, spent: Money) -> Money | None:
    return None if limit is None else max(limit, spent) - spent


def billable(cost: Money, left: Iterable[Money | None]) -> Money:
    """As much of a cost as every limit has left."""
    for each in left:
        cost = cost if each is None else min(cost, each)
    return cost


def read_amount(place: str, given: Any, cure: str = "") -> Fraction:
    """Money of zero or more. A float is read to 12 digits, as a bid is."""
    amount: Fraction | None
    if type(given) is Fraction:
        amount = given
    elif type(given) is Decimal and given.is_finite() and abs(given.adjusted()) < DIGITS:
        amount = Fraction(given)  # as a file gives thousands of them
    elif isinstance(given, float) and 0 < given < _MOST_AMOUNT:  # as each click's cost is
        amount = Fraction(*decimal_ratio(given, DIGITS))
    else:
        cell = np.empty(1, dtype=object)
        cell[0] = given
        numbers = read_numbers(cell, np.nan, lambda _: place)
        is_finite = np.isfinite(numbers.signs()[0])
        amount = numbers.as_exact(DIGITS).at(0) if is_finite else None
    if amount is None or not 0 <= amount < _MOST_AMOUNT:
        raise InputError(f"{place} is {given!r:.60}. Use a finite amount of zero or more.{cure}")
    return amount


def read_term(term: str, place: str, given: Any) -> Any:
    """One field of a `Budget`. Infinity is no limit either."""
    if term == "paused":
        return read_paused(place, given)
    if term in ("first", "until"):
        return None if given is None or given != given else read_day(place, given)
    if given is None or (isinstance(given, float) and given == np.inf):
        return None
    if term == "hours":
        return read_traffic(given, place)
    return read_amount(place, given, " None is no limit.")


def entries_of(argument: str, given: Any, form: str) -> dict[Hashable, Any]:
    """A dict or a pandas series, as a dict."""
    if not hasattr(given, "items"):
        raise InputError(f"{argument} is a {type(given).__name__}. Give {form}.")
    entries: dict[Hashable, Any] = {}
    for name, entry in given.items():
        if name in entries:
            raise InputError(f"{argument}: {name!r} has two budgets. Give each one.")
        entries[name] = entry
    return entries
