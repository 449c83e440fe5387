"""Which engine a command asks for."""

from bidclear.market import Market, ticks_of
from bidclear.solvers import engine_for_size

_TINY_PAIRS = 400


def engine_for(market: Market) -> str:
    return engine_for_size(ticks_of(market).grid.values.size, market.shape[1])


def engine_for_many(market: Market) -> str:
    """As `engine_for`, for work that can take a solve for each bidder and item."""
    n, k = market.shape
    return "reference" if n * k <= _TINY_PAIRS else "auto"
