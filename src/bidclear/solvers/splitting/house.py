"""A market as the people and rooms of a split, or the reason why it cannot be one."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Integers, read_numbers, show
from bidclear.model.arguments import OUTSIDE
from bidclear.model.tick_market import TickMarket
from bidclear.model.wording import counted

CENT = Fraction(1, 100)
_FLOAT_DIGITS = 15  # so that a total of 0.1 + 0.2 is 0.3


class House:
    """Prices are whole cents, so a cap counts as the cent below it and a reserve as the one above.

    Attributes:
        unit: An amount of which a cent and every value are whole multiples.
        values: (n, n) Python integers, in that unit.
    """

    def __init__(self, market: TickMarket, allow_negative: bool) -> None:
        if not isinstance(allow_negative, bool | np.bool_):
            raise InputError(
                f"allow_negative: {allow_negative!r:.60} is not an option. Use True or False."
            )
        _check_shape(market)
        _check_terms(market)
        _check_values(market)
        grid = market.grid.made_whole()
        self.market, self._allow_negative = market, allow_negative
        self.unit = Fraction(1, math.lcm(grid.tick.denominator, CENT.denominator))
        self.values: Integers = grid.values.astype(object).reshape(market.shape)
        self.values *= self.in_units(grid.tick)

    def in_units(self, amount: Fraction) -> int:
        return int(amount / self.unit)

    def value(self, person: int, room: int) -> Fraction:
        return int(self.values[person, room]) * self.unit

    def cap(self, person: int, room: int) -> Fraction | None:
        cap = self.market.offer(person, room).cap
        return None if cap is None else math.floor(cap / CENT) * CENT

    def reserve(self, room: int) -> Fraction | None:
        reserve = self.market.offer(0, room).reserve
        return None if self._allow_negative and not reserve else math.ceil(reserve / CENT) * CENT


def read_total(total: int | float | Decimal | Fraction) -> Fraction:
    cell = np.empty(1, object)
    cell[0] = total
    numbers = None if total is None else read_numbers(cell, math.nan, lambda _: "total")
    if numbers is None or numbers.at(0) is None:
        raise InputError(f"total: {total} cannot be split. Use a finite number.")
    amount = numbers.without_floats(_FLOAT_DIGITS).at(0) or Fraction(0)
    if amount % CENT:
        raise InputError(
            f"total: prices are whole cents, so they cannot add up to {show(amount)}. "
            "Round it to two decimals."
        )
    return amount


def _check_shape(market: TickMarket) -> None:
    n, k = market.shape
    if n != k or not n:
        cure = "Add a row for each person and a column for each room."
        if n > k > 0:
            cure = "Leave someone out, or list a shared room once for each of its places."
        elif k > n > 0:
            cure = "Leave out the rooms that stay empty."
        people = "1 person" if n == 1 else f"{n:,} people"
        raise InputError(
            f"a split needs as many people as rooms, and this has {people} and "
            f"{counted(k, 'room')}. {cure}"
        )


def _check_terms(market: TickMarket) -> None:
    if market.stated.has_floors:
        what, cure = "floors (reserve prices per person)", "Give one reserve for each room."
    elif market.bidder_scales or market.item_scales:
        what, cure = "scales", "Leave them out, and state every value in money."
    elif market.curves is not None:
        what, cure = "slopes, kinks or soft budgets", "Leave them out, or use a cap (max_price)."
    elif market.stated.says(OUTSIDE):
        what, cure = "outside options", "Everyone gets a room, so leave them out."
    else:
        return
    raise InputError(f"a split takes no {what}. {cure}")


def _check_values(market: TickMarket) -> None:
    (n, _), pairs = market.shape, market.pairs
    valued = np.flatnonzero(market.grid.values >= 0)
    if not (missing := n * n - valued.size):
        return
    people = pairs.bidder_of(valued)
    person = int(np.argmax(np.bincount(people, minlength=n) < n))
    room = int(np.setdiff1d(np.arange(n), pairs.item_of(valued[people == person]))[0])
    more = f", and {counted(missing - 1, 'more pair')} likewise" * (missing > 1)
    raise InputError(
        f"{market.bidders[person]!r} has no value of 0 or more for {market.items[room]!r}{more}. "
        "A split needs everyone's value for every room. Write 0 for a room that is worth nothing "
        "to them."
    )
