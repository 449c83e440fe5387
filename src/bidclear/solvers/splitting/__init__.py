"""`split` and `Split`: share a fixed total, such as a rent, so that nobody would swap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidclear.display.parts import ROWS, InNotebooks, Parts, table_of, the_rest
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Floats, Indices, read_only, show, to_float
from bidclear.model.figures import in_full
from bidclear.model.wording import counted
from bidclear.solvers.splitting.fairest import fairest
from bidclear.solvers.splitting.house import CENT, House, read_total

if TYPE_CHECKING:
    import polars as pl


class Shares(NamedTuple):
    prices: tuple[Fraction, ...]  # by room
    utilities: tuple[Fraction, ...]  # by person


def split(
    market: Market, total: int | float | Decimal | Fraction, *, allow_negative: bool = False
) -> Split:
    """Give each person a room, at prices that add up to `total` and leave nobody envious.

    Of all such splits, this is the best for the worst off, then for the next, and so on. Prices
    are whole cents, so someone may prefer another room by one cent at most.

    Args:
        market: As many bidders as items, with a value for every pair. A price may equal its
            payer's cap or its room's reserve, and never passes them.
        total: What the prices must add up to, in whole cents.
        allow_negative: Let a room that has no reserve cost less than 0.

    Raises:
        InputError: Where there is no split. It says which totals have one, or which cap and
            reserve conflict.
    """
    house, amount = House(ticks_of(market), allow_negative), read_total(total)
    rooms, utilities = fairest(house, amount)
    values = [house.value(person, room) for person, room in enumerate(rooms.tolist())]
    winners = np.argsort(rooms).tolist()
    prices = [values[person] - utilities[person] for person in winners]
    paid = _in_cents(prices, [utilities[person] for person in winners])
    left = tuple(value - paid[room] for value, room in zip(values, rooms.tolist(), strict=True))
    return Split(market, rooms, Shares(paid, left), Shares(tuple(prices), tuple(utilities)))


def _in_cents(prices: Sequence[Fraction], utilities: Sequence[Fraction]) -> tuple[Fraction, ...]:
    """Round by largest remainder. Of equal remainders, the better off pay the odd cents."""
    paid = [math.floor(price / CENT) * CENT for price in prices]
    order = sorted(range(len(paid)), key=lambda j: (paid[j] - prices[j], -utilities[j]))
    for room in order[: int((sum(prices) - sum(paid)) / CENT)]:
        paid[room] += CENT
    return tuple(paid)


class Split(InNotebooks):
    """The result of `split`. It cannot be changed, and its arrays are read-only."""

    __slots__ = ("_exact", "_market", "_rooms", "_unrounded")

    def __init__(self, market: Market, rooms: Indices, exact: Shares, unrounded: Shares) -> None:
        self._market, self._rooms, self._exact, self._unrounded = market, rooms, exact, unrounded

    @property
    def market(self) -> Market:
        return self._market

    @property
    def assignment(self) -> Indices:
        """(n,) each person's room."""
        return read_only(self._rooms)

    @property
    def winners(self) -> Indices:
        """(n,) each room's person."""
        return read_only(np.argsort(self._rooms))

    @property
    def prices(self) -> Floats:
        """(n,) each room's price."""
        return _floats(self._exact.prices)

    @property
    def utilities(self) -> Floats:
        """(n,) each person's value for their room, less its price."""
        return _floats(self._exact.utilities)

    @property
    def exact(self) -> Shares:
        """`prices` and `utilities` as fractions. These prices add up to the total exactly."""
        return self._exact

    @property
    def unrounded(self) -> Shares:
        """`prices` and `utilities` as fractions, before prices were rounded to cents."""
        return self._unrounded

    def to_frame(self) -> pl.DataFrame:
        """A row for each person: `bidder`, `item`, `price` and `utility`."""
        import polars as pl

        from bidclear.model.reading_back import label_column as labels

        return pl.DataFrame(
            {
                "bidder": labels(self._market.bidders),
                "item": labels(self._market.items).gather(self._rooms),
                "price": self.prices[self._rooms],
                "utility": self.utilities,
            }
        )

    def _parts(self) -> Parts:
        market, rooms, (prices, utilities) = self._market, self._rooms[:ROWS].tolist(), self._exact
        yield table_of(
            {"Person": market.bidders[:ROWS], "Room": [market.items[j] for j in rooms]},
            {"Price": [prices[j] for j in rooms], "Value less price": utilities[:ROWS]},
        )
        yield the_rest(len(prices), "room", "to_frame()")
        yield f"The prices add up to {in_full(total_of(self))}."

    def __repr__(self) -> str:
        return f"<Split of {show(total_of(self))} over {counted(self._rooms.size, 'room')}>"


def total_of(found: Split) -> Fraction:
    return sum(found.exact.prices, Fraction(0))


def _floats(amounts: Sequence[Fraction]) -> Floats:
    return read_only(np.array([*map(to_float, amounts)], np.float64))
