"""Which engine a command asks for."""

from typing import TYPE_CHECKING, Literal

from bidclear.solvers import engine_for_size

if TYPE_CHECKING:
    from bidclear.market import Market


def engine_for(market: "Market") -> Literal["reference", "auto"]:
    return engine_for_size(market._grid.values.size, market.shape[1])
