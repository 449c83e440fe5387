"""Add up sales exactly, so that no total depends on the order of rows, blocks or threads."""

from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.amounts import Floats, Indices
from bidclear.rounding import MOST_DECIMALS, POWERS_OF_TEN

_DIGITS = 15  # a float holds any decimal of so many digits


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


def significant(amounts: Floats, digits: int = _DIGITS - 1) -> Floats:
    """Amounts without the noise of the float products that made them."""
    scale = scale_for(amounts, digits)
    return np.rint(amounts * scale) / scale


def _sums(amounts: Floats, owners: pl.Series | None = None) -> pl.DataFrame:
    """Whole-number sums of the amounts' decimal digits, for each owner and number of decimals."""
    decimals = _decimals(amounts, _DIGITS)
    digits = np.rint(amounts * POWERS_OF_TEN[decimals]).astype(np.int64)
    frame = pl.DataFrame({"decimals": decimals, "digits": digits})
    frame = frame.with_columns(pl.col("digits").cast(pl.Int128), won=pl.lit(1, pl.Int64))
    return _merged(frame if owners is None else frame.with_columns(bidder=owners))


def _merged(sums: pl.DataFrame) -> pl.DataFrame:
    return sums.group_by(pl.exclude("digits", "won")).agg(pl.col("digits", "won").sum())


def _total(sums: pl.DataFrame) -> Fraction:
    parts = _merged(sums.select("decimals", "digits", "won")).iter_rows()
    return sum((digits * Fraction(10) ** -decimals for decimals, digits, _ in parts), Fraction(0))


class Totals:
    """The totals of one scenario."""

    def __init__(self, cleared: Cleared, by_bidder: bool) -> None:
        sales = cleared.sales
        self.auctions, self.items, self.sold = cleared.auctions, cleared.items, sales.height
        self.rounded = cleared.rounded
        self._paid = [_sums(sales["price"].to_numpy(), sales["bidder"] if by_bidder else None)]
        self.welfare = _total(_sums(np.append(sales["value"].to_numpy(), cleared.outside_options)))

    def add(self, other: "Totals") -> None:
        self.auctions += other.auctions
        self.items += other.items
        self.sold += other.sold
        self.rounded += other.rounded
        self.welfare += other.welfare
        self._paid += other._paid
        if sum(part.height for part in self._paid[1:]) > max(self._paid[0].height, 200_000):
            self._paid = [_merged(pl.concat(self._paid))]

    @property
    def revenue(self) -> Fraction:
        return _total(pl.concat(self._paid))

    def spend(self) -> pl.DataFrame:
        """Each winner's number of sales and total paid, the highest first."""
        sums = _merged(pl.concat(self._paid))
        finest = int(sums["decimals"].to_numpy().max(initial=0))
        paid: Counter[Any] = Counter()
        for bidder, decimals, digits in sums.select("bidder", "decimals", "digits").iter_rows():
            paid[bidder] += digits * 10 ** (finest - decimals)
        won = sums.group_by("bidder").agg(pl.col("won").sum())
        spend = pl.Series(
            "spend", [paid[bidder] / 10**finest for bidder in won["bidder"]], pl.Float64
        )
        return won.with_columns(spend).sort("spend", "bidder", descending=[True, False])
