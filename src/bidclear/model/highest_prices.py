"""The highest prices at which an outcome's own matching stays envy-free.

Each sold item starts at the most that its winner would pay, and falls while they would rather have
another item that is priced below their cap. Prices only fall, so this ends as Bellman and Ford's
method does.

Under the paper's rule a price stays just short of its winner's cap. A rival with the same cap can
then afford it, and so it holds their price down too.
"""

from fractions import Fraction

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Integers
from bidclear.model.arguments import RESERVES
from bidclear.model.restating import terms_of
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

    pairs = np.flatnonzero(grid.values > 0)
    bids = market.bids(pairs[assignment[market.pairs.bidder_of(pairs)] >= 0])
    held, lead = assignment[bids.bidder], worth[bids.bidder] - bids.value
    has_fallen = np.ones(prices.size, bool)
    while has_fallen.any():
        at = np.flatnonzero(has_fallen[bids.item])
        rival = bids.item[at]
        at = at[prices[rival] - is_short[rival] < bids.cap[at]]
        lowered, bounds = prices.copy(), lead[at] + prices[bids.item[at]]
        np.minimum.at(lowered, held[at], bounds)
        stays_short = is_short & (lowered == prices)
        stays_short[held[at[is_short[bids.item[at]] & (bounds == lowered[held[at]])]]] = True
        has_fallen = (lowered < prices) | (stays_short & ~is_short)
        prices, is_short = lowered, stays_short

    amounts = [market.price(item, ticks) for item, ticks in enumerate(prices.tolist())]
    if (beyond := np.flatnonzero(prices > grid.top)).size:  # a reserve that nobody can meet
        reserves = terms_of(market)[RESERVES].numbers
        for item in beyond.tolist():
            amounts[item] = reserves.at(item) or Fraction(0)
    return tuple(amounts)
