"""A market's bids as flat arrays of ticks, and who among the bidders can move a price."""

from __future__ import annotations

import functools
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from bidclear.analysis.what_if_markets import without_bidders
from bidclear.model.amounts import Indices, Integers
from bidclear.model.solution import Clearing
from bidclear.model.tick_market import TickMarket
from bidclear.solvers import clear

Mask = NDArray[np.bool_]


class Competition:
    """The bids above zero, bidder by bidder, and the rule and engine that settle them.

    A bid's `limit` is the most that its bidder would ever pay: the cap, or the value less the
    outside option. Its `floor` is the reserve price that holds for this bidder.
    """

    def __init__(self, market: TickMarket, ties: str, engine: str) -> None:
        self.market, self.ties, self.engine = market, ties, engine
        grid = market.grid
        pairs = np.flatnonzero(grid.values > 0)
        self.bidder, self.item = market.pairs.bidder_of(pairs), market.pairs.item_of(pairs)
        self.value = grid.values[pairs]
        self.cap = grid.caps[pairs if grid.pair_caps else self.bidder]
        self.floor = grid.reserves[pairs if grid.floors else self.item]
        self.limit = np.minimum(self.value - grid.outside[self.bidder], self.cap)
        self._starts = np.searchsorted(self.bidder, np.arange(market.shape[0] + 1))

    def of_bidder(self, bidder: int) -> range:
        return range(self._starts[bidder], self._starts[bidder + 1])

    def items_of(self, bidder: int) -> list[int]:
        row = self.of_bidder(bidder)
        return [int(item) for item in self.item[row.start : row.stop]]

    def of_item(self, item: int) -> Indices:
        order, starts = self._by_item
        return order[starts[item] : starts[item + 1]]

    @functools.cached_property
    def _by_item(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.item, kind="stable")
        return order, np.searchsorted(self.item[order], np.arange(self.market.shape[1] + 1))

    def affords(self, cap: Integers | int, price: Integers | int) -> Mask:
        """Whether the tie rule lets a bidder with this cap pay this price."""
        return np.asarray(price <= cap if self.ties == "priority" else price < cap)

    def clear(self, variant: TickMarket) -> Clearing:
        return clear(variant, self.ties, self.engine).clearing

    def price(self, item: int, ticks: int) -> Fraction:
        """Ticks as a price of this item, in the caller's units."""
        amount, scales = self.market.tick * int(ticks), self.market.item_scales
        return amount / scales[item] if scales else amount

    def worth(self, bidder: int, ticks: int) -> Fraction:
        """Ticks as a value or utility of this bidder, in the caller's units."""
        amount, scales = self.market.tick * int(ticks), self.market.bidder_scales
        return amount * scales[bidder] if scales else amount

    def contenders(self, variant: TickMarket, prices: Integers) -> Mask:
        """Bidders whose absence might change a variant's `prices`. Not for floors per bidder.

        More bidders never lower a price. So the prices of a few strong bidders on their own
        are a lower bound, and whoever reaches none of them wins nothing and moves nothing.
        """
        strong = self._reaching(prices)
        if strong.all():
            return strong
        return self._reaching(self.clear(without_bidders(variant, ~strong)).prices)

    def _reaching(self, prices: Integers) -> Mask:
        reaching = np.zeros(self.market.shape[0], dtype=bool)
        reaching[self.bidder[self.limit >= prices[self.item]]] = True
        return reaching
