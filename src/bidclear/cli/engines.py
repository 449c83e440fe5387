"""Which engine a command asks for."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from bidclear.market import Market

_TINY_BIDS = 2_000
_TINY_ITEMS = 64


def engine_for(market: "Market") -> Literal["reference", "auto"]:
    return engine_for_size(market._grid.values.size, market.shape[1])


def engine_for_size(bids: int, items: int) -> Literal["reference", "auto"]:
    """The reference engine where it finishes before Numba would have loaded."""
    return "reference" if bids <= _TINY_BIDS and items <= _TINY_ITEMS else "auto"
