"""The compiled engine: hand a market's arrays to the kernels."""

from __future__ import annotations

import numpy as np

from bidclear.grid import Grid
from bidclear.market import Market
from bidclear.outcome import Clearing
from bidclear.pairs import NO_INDICES
from bidclear.solvers.kernel_clear import ALL, clear_market
from bidclear.solvers.kernel_model import BIDDER_ROWS, ITEM_ROWS

_NEVER_STOP = np.zeros(1, dtype=np.int64)


def clear(market: Market, grid: Grid, shift: int) -> Clearing:
    pairs = market._pairs
    n, k = len(pairs.bidders), len(pairs.items)
    ranks = market._ranks()
    order = ranks if market._order is None else market._order
    bidders, items = np.empty((BIDDER_ROWS, n), np.int64), np.empty((ITEM_ROWS, k), np.int64)
    open_values = np.empty_like(grid.values) if grid.floors else NO_INDICES
    clear_market(
        *grid[:4],
        pairs.starts,
        pairs.columns,
        order,
        ranks,
        grid.pair_caps,
        shift,
        bidders,
        items,
        open_values,
        n,
        ALL,
        _NEVER_STOP,
    )
    return Clearing(bidders[0], items[0], items[1], bidders[1])
