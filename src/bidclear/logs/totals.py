"""Add up sales exactly, so that no total depends on the order of rows, blocks or threads."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.model.amounts import Floats, Indices
from bidclear.model.grid import NO_FLOATS
from bidclear.model.rounding import MOST_DECIMALS, POWERS_OF_TEN

_UNMERGED_SALES = 100_000
_HALF_BITS = 25
FLOAT_DIGITS = 15  # a float holds any decimal of so many digits


class Cleared(NamedTuple):
    """What one block gave under one scenario."""

    sales: pl.DataFrame
    bidders: tuple[pl.Series, Indices]  # distinct names, and each sale's winner among them
    auctions: int
    items: int
    other_welfare: Floats = NO_FLOATS  # the losers' outside options, and `remainders`
    price_remainders: Floats = NO_FLOATS  # one for each sale, or none at all
    rounded: int = 0  # auctions in which rounding changed an amount


def significant(amounts: Floats, count: int = FLOAT_DIGITS - 1) -> Floats:
    """Amounts without the noise of the float products that made them."""
    digits, decimals = _digits(amounts.ravel(), count)
    return np.reshape(digits / POWERS_OF_TEN[decimals], amounts.shape)


def remainders(amounts: Sequence[Fraction]) -> Floats:
    """What each exact amount has beyond the 15 digits that totals take from its float."""
    digits, decimals = _digits(np.array(amounts, dtype=np.float64))
    rests = []
    for amount, whole, shift in zip(amounts, digits.tolist(), decimals.tolist(), strict=True):
        top, bottom = amount.as_integer_ratio()
        up, down = 10 ** max(shift, 0), 10 ** max(-shift, 0)
        rests.append((top * up - whole * down * bottom) / (bottom * up))
    return np.array(rests, dtype=np.float64)


def _digits(amounts: Floats, count: int = FLOAT_DIGITS) -> tuple[Indices, Indices]:
    """Each amount as a whole number, and the decimals by which that is shifted."""
    from bidclear.logs.digits_kernel import split_digits  # loads Numba

    digits, decimals = np.empty((2, amounts.size), np.int64)
    split_digits(np.ascontiguousarray(amounts), count, digits, decimals)
    return digits, decimals


def _sums(digits: Indices, groups: Indices) -> tuple[Indices, dict[str, Indices]]:
    """The groups that occur, with their sizes and the sums of their digits' two halves."""
    counts = np.bincount(groups)
    found = np.flatnonzero(counts)
    halves = digits >> _HALF_BITS, digits & (2**_HALF_BITS - 1)  # their sums stay exact as floats
    high, low = (np.bincount(groups, half)[found].astype(np.int64) for half in halves)
    return found, {"won": counts[found], "high": high, "low": low}


def _total(digits: Indices, decimals: Indices) -> Fraction:
    found, sums = _sums(digits, decimals + MOST_DECIMALS)
    parts = (
        ((int(high) << _HALF_BITS) + int(low)) * Fraction(10) ** (MOST_DECIMALS - int(at))
        for at, high, low in zip(found, sums["high"], sums["low"], strict=True)
    )
    return sum(parts, Fraction(0))


def _by_bidder(cleared: Cleared, digits: Indices, decimals: Indices) -> pl.DataFrame:
    distinct, positions = cleared.bidders
    kinds = np.flatnonzero(np.bincount(decimals + MOST_DECIMALS)) - MOST_DECIMALS
    place = np.zeros(2 * MOST_DECIMALS + 1, np.int64)
    place[kinds] = np.arange(kinds.size)
    groups = positions * kinds.size + place[decimals]
    found, sums = _sums(digits, groups)
    owners, kind = np.divmod(found, max(kinds.size, 1))
    return pl.DataFrame({"bidder": distinct.gather(owners), "decimals": kinds[kind]} | sums)


def _merged(paid: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(paid).group_by("bidder", "decimals").sum()


class Totals:
    """The totals of one scenario."""

    def __init__(self, cleared: Cleared, by_bidder: bool) -> None:
        sales = cleared.sales
        self.auctions, self.items, self.sold = cleared.auctions, cleared.items, sales.height
        self.rounded = cleared.rounded
        digits, decimals = _digits(sales["price"].to_numpy())
        self.revenue = _total(digits, decimals)
        self.welfare = _total(*_digits(np.append(sales["value"], cleared.other_welfare)))
        self.paid = [_by_bidder(cleared, digits, decimals)] if by_bidder else []
        if cleared.price_remainders.size:
            rests = _digits(cleared.price_remainders)
            self.revenue += _total(*rests)
            if by_bidder:
                self.paid.append(_by_bidder(cleared, *rests).with_columns(pl.col("won") * 0))

    def add(self, other: "Totals") -> None:
        self.auctions += other.auctions
        self.items += other.items
        self.sold += other.sold
        self.rounded += other.rounded
        self.revenue += other.revenue
        self.welfare += other.welfare
        self.paid += other.paid
        heights = [part.height for part in self.paid]
        if sum(heights[1:]) > max([_UNMERGED_SALES, *heights[:1]]):
            self.paid = [_merged(self.paid)]

    def spend(self) -> pl.DataFrame:
        """Each winner's number of sales and total paid, the highest first."""
        sums = _merged(self.paid)
        finest = int(sums["decimals"].to_numpy().max(initial=0))
        paid: Counter[Any] = Counter()
        for bidder, decimals, high, low in sums.drop("won").iter_rows():
            paid[bidder] += ((high << _HALF_BITS) + low) * 10 ** (finest - decimals)
        won = sums.group_by("bidder").agg(pl.col("won").sum())
        spend = pl.Series(
            "spend", [paid[bidder] / 10**finest for bidder in won["bidder"]], pl.Float64
        )
        return won.with_columns(spend).sort("spend", "bidder", descending=[True, False])
