"""Markets that differ a little from a given one, made by changing its grid.

They are only to be solved: amounts above the grid's `top` are not kept as they were stated.
"""

from typing import Any

import numpy as np

from bidclear.core.constants import NO_BID
from bidclear.model.amounts import Flags, Integers
from bidclear.model.infinitesimals import Exact
from bidclear.model.pairs import compressed_pairs
from bidclear.model.tick_market import TickMarket


def without_bidders(market: TickMarket, absent: int | Flags) -> TickMarket:
    """The market in which some bidders affect no price, as no item beats their outside option."""
    grid = market.grid
    return _derive(market, outside=_with(grid.outside, absent, grid.top))


def withholding(market: TickMarket, item: int) -> TickMarket:
    """The market in which nobody can meet one item's reserve. Not for floors per bidder."""
    grid = market.grid
    return _derive(market, reserves=_with(grid.reserves, item, grid.top + 1))


def bidding_alone(
    market: TickMarket, bidder: int, item: int, value: Exact, cap: Exact | None
) -> TickMarket:
    """The market in which a bidder reports `value` ticks for one item, and bids for no other."""
    market = _storing(_with_room(market, value), bidder, item)
    grid, pairs = market.grid, market.pairs
    row, pair = pairs.of_bidder(bidder), market.pairs.number(bidder, item)
    values = _with(grid.values, slice(row.start, row.stop), NO_BID)
    values[pair] = value
    cap = grid.top + 1 if cap is None else cap
    caps = _with(grid.caps, pair if grid.pair_caps else bidder, cap)
    return _derive(market, values=values, caps=caps)


def _with_room(market: TickMarket, top: Exact) -> TickMarket:
    """The same market on a grid that reaches `top`. What lay beyond the grid still does."""
    grid = market.grid
    if top <= grid.top:
        return market
    kind = np.int64 if grid._replace(top=top).fits and market.curves is None else object
    wider = grid.apply(lambda ticks: _with(ticks.astype(kind), ticks > grid.top, top + 1))
    return market._replace(grid=wider._replace(top=top))


def _storing(market: TickMarket, bidder: int, item: int) -> TickMarket:
    """The same market with a place for one pair, which has no bid, cap or floor if it is new."""
    if market.pairs.number(bidder, item) is not None:
        return market
    grid, pairs = market.grid, market.pairs
    row = pairs.of_bidder(bidder)
    at = row.start + int(np.searchsorted(pairs.columns[row.start : row.stop], item))
    wider = _derive(
        market,
        values=np.insert(grid.values, at, NO_BID),
        caps=np.insert(grid.caps, at, grid.top + 1) if grid.pair_caps else grid.caps,
        reserves=np.insert(grid.reserves, at, 0) if grid.floors else grid.reserves,
    )
    if (curves := market.curves) is not None and curves.pair_slopes:
        slopes = np.insert(curves.slopes, at, np.array(market.curve(bidder, item).slope))
        wider = wider._replace(curves=curves._replace(slopes=slopes))
    starts = pairs.starts + (np.arange(pairs.starts.size) > bidder)
    columns = np.insert(pairs.columns, at, item)
    return wider._replace(pairs=compressed_pairs(pairs.bidders, pairs.items, starts, columns))


def _with(ticks: Integers, where: int | slice | Flags | None, amount: Exact) -> Integers:
    changed = ticks.copy()
    changed[where] = amount
    return changed


def _derive(market: TickMarket, **changes: Any) -> TickMarket:
    return market._replace(grid=market.grid._replace(**changes))
