"""A market's bids as flat arrays of ticks, and who among the bidders can move a price."""

import functools

import numpy as np

from bidclear.analysis.what_if_markets import without_bidders
from bidclear.model.amounts import Flags, Indices, Integers
from bidclear.model.curves import Curve
from bidclear.model.infinitesimals import Exact
from bidclear.model.solution import Clearing
from bidclear.model.tick_market import TickMarket
from bidclear.solvers import clear


class Competition:
    """The bids above zero, bidder by bidder, and the rule and engine that settle them.

    A bid's `most` is the price at which it is no better than the outside option. Its `limit` is
    the lower of that and its cap. Its `floor` is the reserve price that holds for this bidder.
    """

    def __init__(self, market: TickMarket, ties: str, engine: str) -> None:
        self.market, self.ties, self.engine = market, ties, engine
        self.price, self.worth = market.price, market.worth
        pairs = np.flatnonzero(market.grid.values > 0)
        self.bidder, self.item, self.value, self.cap, self.floor = market.bids(pairs)
        self.every = np.arange(pairs.size)
        self.curves: list[Curve] | None = None
        self.most = self.value - market.grid.outside[self.bidder]
        if market.curves is not None:
            self.curves = list(map(market.curve, self.bidder.tolist(), self.item.tolist()))
            self.most = np.array(list(map(Curve.price_at, self.curves, self.most.tolist())), object)
        self.limit = np.minimum(self.most, self.cap)
        self._starts = np.searchsorted(self.bidder, np.arange(market.shape[0] + 1))

    def of_bidder(self, bidder: int) -> range:
        return range(self._starts[bidder], self._starts[bidder + 1])

    def of_bidder_among(self, bidder: int, chosen: Flags) -> Indices:
        first, end = self._starts[bidder], self._starts[bidder + 1]
        return np.asarray(first + np.flatnonzero(chosen[first:end]))

    def items_of(self, bidder: int) -> list[int]:
        return [int(self.item[bid]) for bid in self.of_bidder(bidder)]

    def of_item(self, item: int) -> Indices:
        order, starts = self._by_item
        return order[starts[item] : starts[item + 1]]

    @functools.cached_property
    def _by_item(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.item, kind="stable")
        return order, np.searchsorted(self.item[order], np.arange(self.market.shape[1] + 1))

    def affords(self, cap: Integers | int, price: Integers | int) -> Flags:
        """Whether the tie rule lets a bidder with this cap pay this price."""
        return np.asarray(price <= cap if self.ties == "priority" else price < cap)

    def left(self, bids: int | Indices, prices: Exact, *, before_fee: bool = False) -> Exact:
        """The utility of one bid, or of an array of bids, at these prices. Caps are ignored."""
        if (curves := self.curves) is None:
            return self.value[bids] - prices
        if not isinstance(bids, np.ndarray):
            return self.value.item(bids) - curves[bids].cost(prices, before_fee=before_fee)
        each = zip(bids.tolist(), prices.tolist(), strict=True)
        return np.array([self.left(*pair, before_fee=before_fee) for pair in each], object)

    def left_at_best(self, bids: int | Indices, prices: Exact) -> Exact:
        """As `left`. Under priority, a bidder may be spared a fee that begins at the price."""
        return self.left(bids, prices, before_fee=self.ties == "priority")

    @functools.cached_property
    def at_floor(self) -> Integers:
        """The utility of each bid at its floor, as `left_at_best` gives it."""
        return self.left_at_best(self.every, self.floor)  # type: ignore[no-any-return]

    @functools.cached_property
    def in_play(self) -> Flags:
        """The bids whose bidders could and would pay their floor."""
        outside = self.market.grid.outside[self.bidder]
        return np.asarray((self.at_floor >= outside) & self.affords(self.cap, self.floor))

    def fee_at(self, bid: int, price: Exact) -> Exact:
        return 0 if self.curves is None else self.curves[bid].fee_at(price)

    def clear(self, variant: TickMarket) -> Clearing:
        return clear(variant, self.ties, self.engine).clearing

    def contenders(self, variant: TickMarket, prices: Integers) -> Flags:
        """Bidders whose absence might change `prices`, in a variant without floors per bidder.

        More bidders never lower a price. So the prices of a few strong bidders on their own
        are a lower bound, and whoever reaches none of them wins nothing and moves nothing.
        """
        strong = self._reaching(prices)
        if strong.all():
            return strong
        return self._reaching(self.clear(without_bidders(variant, ~strong)).prices)

    def _reaching(self, prices: Integers) -> Flags:
        reaching = np.zeros(self.market.shape[0], dtype=bool)
        reaching[self.bidder[self.limit >= prices[self.item]]] = True
        return reaching
