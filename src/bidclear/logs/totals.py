"""Add up sales exactly, so that no total depends on the order of rows, blocks or threads."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.core.constants import MOST_DECIMALS
from bidclear.core.records import NO_INDICES, POWERS_OF_TEN, Flags
from bidclear.logs.names import in_order
from bidclear.model.amounts import Floats, Indices
from bidclear.model.grid import NO_FLOATS

_UNMERGED_SALES = 100_000
_HALF_BITS = 25
FLOAT_DIGITS = 15  # a float holds any decimal of so many digits


class Cleared(NamedTuple):
    """What one block gave under one scenario."""

    sales: pl.DataFrame
    bidders: tuple[pl.Series, Indices]  # distinct names, and each sale's winner among them
    auctions: Indices  # each sale's, counted within the block
    offered: Indices  # each auction's number of items
    other_welfare: Floats = NO_FLOATS  # the losers' outside options, and `remainders`
    other_auctions: Indices = NO_INDICES  # whose those are
    price_remainders: Floats = NO_FLOATS  # one for each sale, or none at all
    rounded: int = 0  # auctions in which rounding changed an amount
    landscapes: Any = None  # of the advertisers, if they were asked for


class Breakdown(NamedTuple):
    """A block's auctions in groups, and in the two halves that choose and judge a reserve."""

    groups: pl.Series  # distinct
    of_auction: Indices  # each auction's place among those
    held_out: Flags  # empty unless there is a sweep


def significant(amounts: Floats) -> Floats:
    """Amounts without the noise of the float products that made them."""
    digits, decimals = _digits(amounts, FLOAT_DIGITS - 1)
    return np.asarray(digits / POWERS_OF_TEN[decimals])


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
    sizes = np.abs(amounts) + (amounts == 0)
    below = np.floor(((sizes.view(np.int64) >> 52) - 1023) * math.log10(2)).astype(np.int64)
    below = below.clip(-MOST_DECIMALS, MOST_DECIMALS - 1)
    decades = below + (sizes >= POWERS_OF_TEN[below + 1])
    decimals = np.minimum(count - 1 - decades, MOST_DECIMALS)
    return np.rint(amounts * POWERS_OF_TEN[decimals]).astype(np.int64), decimals


class Tally:
    """Exact sums of amounts, by name."""

    def __init__(self, names: pl.Series, owners: Indices, amounts: Floats) -> None:
        """`owners` gives each amount's position in `names`."""
        digits, decimals = _digits(amounts)
        is_used = np.zeros(2 * MOST_DECIMALS + 1, dtype=bool)
        is_used[decimals] = True
        kinds = np.flatnonzero(is_used)
        sums = np.zeros((3, len(names) * kinds.size), np.int64)
        cells = owners * kinds.size + (is_used.cumsum() - 1)[decimals]
        np.add.at(sums[0], cells, 1)
        np.add.at(sums[1], cells, digits >> _HALF_BITS)
        np.add.at(sums[2], cells, digits & 2**_HALF_BITS - 1)
        found = np.flatnonzero(sums[0])
        owner, kind = np.divmod(found, max(kinds.size, 1))
        shifts = np.where(kinds > MOST_DECIMALS, kinds - is_used.size, kinds)
        columns = dict(zip(("count", "high", "low"), sums.take(found, 1), strict=True))
        self.parts = [pl.DataFrame({"name": names[owner], "decimals": shifts[kind]} | columns)]

    def add(self, other: "Tally", *, counts: bool = True) -> None:
        self.parts += (x if counts else x.with_columns(pl.col("count") * 0) for x in other.parts)
        heights = [part.height for part in self.parts]
        if sum(heights[1:]) > max(_UNMERGED_SALES, heights[0]):
            self._merge()

    def counts(self) -> pl.DataFrame:
        """Each `name`, and the `count` of its amounts."""
        return self._merge().group_by("name").agg(pl.col("count").sum())

    def sums(self) -> tuple[dict[Any, int], int]:
        """Each name's sum as a numerator, and their one denominator."""
        merged = self._merge()
        finest = int(merged["decimals"].to_numpy().max(initial=0))
        sums: dict[Any, int] = defaultdict(int)
        for name, decimals, high, low in merged.drop("count").iter_rows():
            sums[name] += ((high << _HALF_BITS) + low) * 10 ** (finest - decimals)
        return sums, 10**finest

    def totals(self, names: pl.Series) -> pl.Series:
        """The nearest floats to these names' sums."""
        sums, denominator = self.sums()
        return pl.Series([sums[name] / denominator for name in names], dtype=pl.Float64)

    def _merge(self) -> pl.DataFrame:
        if len(self.parts) > 1:
            self.parts = [pl.concat(self.parts).group_by("name", "decimals").sum()]
        return self.parts[0]


class Totals:
    """The totals of one scenario, by group and by bidder."""

    def __init__(self, cleared: Cleared, breakdown: Breakdown, per_bidder: Sequence[str]) -> None:
        """`per_bidder` names columns of the sales."""
        sales, (names, of_auction, held_out) = cleared.sales, breakdown
        prices, rests = sales["price"].to_numpy(), cleared.price_remainders
        of_sale = of_auction[cleared.auctions]

        def paid(names: pl.Series, owners: Indices, which: Flags | slice = slice(None)) -> Tally:
            tally = Tally(names, owners[which], prices[which])
            if rests.size:
                tally.add(Tally(names, owners[which], rests[which]), counts=False)
            return tally

        welfare = Tally(
            names,
            np.append(of_sale, of_auction[cleared.other_auctions]),
            np.append(sales["value"], cleared.other_welfare),
        )
        self.rounded, self.landscapes = cleared.rounded, cleared.landscapes
        self.of_groups = {
            "items": Tally(names, of_auction, cleared.offered.astype(np.float64)),
            "revenue": paid(names, of_sale),
            "welfare": welfare,
        }
        if held_out.size or not of_auction.size:
            self.of_groups["held out"] = Tally(names, of_auction, held_out.astype(np.float64))
            self.of_groups["held-out revenue"] = paid(names, of_sale, held_out[cleared.auctions])
        self.of_bidders = {
            name: paid(*cleared.bidders)
            if name == "price"
            else Tally(*cleared.bidders, sales[name].to_numpy())
            for name in per_bidder
        }

    def add(self, other: "Totals") -> None:
        self.rounded += other.rounded
        if self.landscapes is not None:
            self.landscapes.add(other.landscapes)
        for own, more in ((self.of_groups, other.of_groups), (self.of_bidders, other.of_bidders)):
            for name, tally in more.items():
                if own.setdefault(name, tally) is not tally:
                    own[name].add(tally)

    def groups(self) -> pl.Series:
        return in_order(self.of_groups["items"].counts()["name"])[0]

    def by_group(self) -> dict[str, dict[Any, Fraction]]:
        found = {}
        for figure, tally in self.of_groups.items():
            sums, denominator = tally.sums()
            found[figure] = {name: Fraction(each, denominator) for name, each in sums.items()}
        for figure, source in (("auctions", "items"), ("sold", "revenue")):
            counts = self.of_groups[source].counts().rows()
            found[figure] = {name: Fraction(count) for name, count in counts}
        return found

    def by_bidder(self) -> pl.DataFrame:
        """`bidder`, `won`, `spend`, and whatever else was added up for each."""
        frame = self.of_bidders["price"].counts().rename({"name": "bidder", "count": "won"})
        return frame.with_columns(
            tally.totals(frame["bidder"]).alias("spend" if column == "price" else column)
            for column, tally in self.of_bidders.items()
        )
