"""Add up sales exactly, so that no total depends on the order of rows, blocks or threads."""

from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.amounts import Floats, Indices
from bidclear.rounding import MOST_DECIMALS, POWERS_OF_TEN

_UNMERGED_SALES = 600_000
FLOAT_DIGITS = 15  # a float holds any decimal of so many digits


class Cleared(NamedTuple):
    """What one block gave under one scenario."""

    sales: pl.DataFrame
    auctions: int
    items: int
    outside_options: Floats  # of the bidders who got nothing
    rounded: int  # auctions in which rounding changed an amount


def _decimals(amounts: Floats, digits: int) -> Indices:
    decades = np.floor(np.log10(np.where(amounts == 0, 1.0, np.abs(amounts))))
    return np.asarray(np.clip(digits - 1 - decades, -MOST_DECIMALS, MOST_DECIMALS), np.int64)


def scale_for(amounts: Floats, digits: int) -> Floats:
    """The powers of ten that bring so many significant digits before the point."""
    return POWERS_OF_TEN[_decimals(amounts, digits)]


def significant(amounts: Floats, digits: int = FLOAT_DIGITS - 1) -> Floats:
    """Amounts without the noise of the float products that made them."""
    scale = scale_for(amounts, digits)
    return np.rint(amounts * scale) / scale


def _digits(amounts: Floats) -> tuple[Indices, Indices]:
    """Each amount as a whole number, and the decimals by which that is shifted."""
    decimals = _decimals(amounts, FLOAT_DIGITS)
    return np.rint(amounts * POWERS_OF_TEN[decimals]).astype(np.int64), decimals


def _total(digits: Indices, decimals: Indices) -> Fraction:
    # Sums of eight digits at a time stay exact as floats.
    high, low = (np.bincount(decimals + MOST_DECIMALS, part) for part in np.divmod(digits, 10**8))
    parts = (
        (int(high[at]) * 10**8 + int(low[at])) * Fraction(10) ** (MOST_DECIMALS - at)
        for at in np.flatnonzero(high + low).tolist()
    )
    return sum(parts, Fraction(0))


def _merged(paid: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(paid).group_by("bidder", "decimals").agg(pl.col("digits", "won").sum())


class Totals:
    """The totals of one scenario."""

    def __init__(self, cleared: Cleared, by_bidder: bool) -> None:
        sales = cleared.sales
        self.auctions, self.items, self.sold = cleared.auctions, cleared.items, sales.height
        self.rounded = cleared.rounded
        digits, decimals = _digits(sales["price"].to_numpy())
        self.revenue = _total(digits, decimals)
        self.welfare = _total(*_digits(np.append(sales["value"], cleared.outside_options)))
        self._paid = []
        if by_bidder:
            wide, won = pl.Series(digits).cast(pl.Int128), np.ones_like(digits)
            columns = {"bidder": sales["bidder"], "decimals": decimals, "digits": wide, "won": won}
            self._paid.append(pl.DataFrame(columns))

    def add(self, other: "Totals") -> None:
        self.auctions += other.auctions
        self.items += other.items
        self.sold += other.sold
        self.rounded += other.rounded
        self.revenue += other.revenue
        self.welfare += other.welfare
        self._paid += other._paid
        heights = [part.height for part in self._paid]
        if sum(heights[1:]) > max([_UNMERGED_SALES, *heights[:1]]):
            self._paid = [_merged(self._paid)]

    def spend(self) -> pl.DataFrame:
        """Each winner's number of sales and total paid, the highest first."""
        sums = _merged(self._paid)
        finest = int(sums["decimals"].to_numpy().max(initial=0))
        paid: Counter[Any] = Counter()
        for bidder, decimals, digits in sums.select("bidder", "decimals", "digits").iter_rows():
            paid[bidder] += digits * 10 ** (finest - decimals)
        won = sums.group_by("bidder").agg(pl.col("won").sum())
        spend = pl.Series(
            "spend", [paid[bidder] / 10**finest for bidder in won["bidder"]], pl.Float64
        )
        return won.with_columns(spend).sort("spend", "bidder", descending=[True, False])
