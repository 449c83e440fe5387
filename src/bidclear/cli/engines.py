"""Which engine a command asks for."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from bidclear.market import Market

_TINY_BIDS = 2_000
_TINY_ITEMS = 64


def engine_for(market: "Market") -> Literal["reference", "auto"]:
    """The reference engine where it finishes before Numba would have loaded."""
    tiny = market._grid.values.size <= _TINY_BIDS and market.shape[1] <= _TINY_ITEMS
    return "reference" if tiny else "auto"
