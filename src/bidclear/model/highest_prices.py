"""The highest prices at which an outcome's own matching stays envy-free.

Each sold item starts at the most that its winner would pay, and falls while they would rather have
another item that is priced below their cap. No winner envies another item at the least prices, so
an item falls no nearer to its least price than the one that pulls it down. Taking items in the
order of that distance is Dijkstra's method, and settles each at its first turn.

Under the paper's rule a price stays just short of its winner's cap. A rival with the same cap can
then afford it, and so it holds their price down too.
"""

from fractions import Fraction

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Integers
from bidclear.model.pairs import ranges
from bidclear.model.tick_market import TickMarket


def highest_prices(
    market: TickMarket, assignment: Indices, least: Integers, ties: str
) -> tuple[Fraction, ...]:
    grid = market.grid
    if grid.floors or market.curves is not None:
        what = "floors per bidder" if grid.floors else "slopes, kinks or soft budgets"
        raise InputError(
            f"the highest prices cannot be found exactly for a market with {what}. "
            "Leave those out to see the range without them."
        )
    prices = np.maximum(least, grid.reserves)
    winners = np.flatnonzero(assignment >= 0)
    own = market.bids(market.pairs.find(winners, assignment[winners]))
    prices[own.item] = np.minimum(own.cap, own.value - grid.outside[winners])
    is_short = np.zeros(prices.size, bool)  # of the bound that `prices` has
    is_short[own.item] = (prices[own.item] == own.cap) & (ties != "priority")
    worth = np.zeros(assignment.size, prices.dtype)
    worth[winners] = own.value

    lowest, bids_for = np.maximum(least, grid.reserves), _Columns(market, winners)
    # Choosing a turn takes a pass over all items, so a turn takes about as many bids as that.
    width = max(prices.size**2 // max(bids_for.size, 1), 1)
    has_fallen = np.ones(prices.size, bool)
    while (turn := np.flatnonzero(has_fallen)).size:
        if turn.size > width:
            room = prices[turn] - lowest[turn]
            turn = turn[[room.argmin()] if width == 1 else room.argpartition(width)[:width]]
        has_fallen[turn] = False
        pairs, bidders, rivals = bids_for(turn)
        values, held = grid.values[pairs], assignment[bidders]
        bounds = worth[bidders] - values + prices[rivals]
        at = np.flatnonzero((bounds <= prices[held]) & (values > 0))
        held, bounds, rivals = held[at], bounds[at], rivals[at]
        caps = grid.caps[pairs[at] if grid.pair_caps else bidders[at]]
        pulls = np.where(is_short[rivals], prices[rivals] <= caps, prices[rivals] < caps)
        held, bounds, shortens = held[pulls], bounds[pulls], is_short[rivals[pulls]]
        falls = held[bounds < prices[held]]
        np.minimum.at(prices, held, bounds)
        has_fallen[falls], is_short[falls] = True, False
        short = held[shortens & (bounds == prices[held]) & ~is_short[held]]
        has_fallen[short] = is_short[short] = True

    return tuple(
        market.price(item, ticks) if ticks <= grid.top else market.stated.reserve(0, item)
        for item, ticks in enumerate(prices.tolist())
    )


class _Columns:
    """The winners' pairs, item by item."""

    def __init__(self, market: TickMarket, winners: Indices) -> None:
        self._pairs, self._winners, k = market.pairs, winners, market.shape[1]
        self.size = winners.size * k
        if market.pairs.sparse:
            bidders, items = market.pairs.coordinates()
            own = np.flatnonzero(np.isin(bidders, winners))
            own = own[np.argsort(items[own])]
            self._sorted, self.size = (own, bidders[own], items[own]), own.size
            self._starts = np.searchsorted(items[own], np.arange(k + 1))

    def __call__(self, items: Indices) -> tuple[Indices, ...]:
        """The numbers, bidders and items of the pairs with these items."""
        if not self._pairs.sparse:
            bidders, items = self._winners.repeat(items.size), np.tile(items, self._winners.size)
            return bidders * len(self._pairs.items) + items, bidders, items
        at = ranges(self._starts[items], self._starts[items + 1])[0]
        return tuple(column[at] for column in self._sorted)
