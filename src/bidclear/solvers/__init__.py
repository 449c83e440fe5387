"""`solve`: pick an engine and clear a market."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Literal

from bidclear.errors import InputError, check_choice
from bidclear.market import Market
from bidclear.model.grid import ROOM, Grid
from bidclear.outcome import Clearing, Outcome
from bidclear.solvers.reference import engine as reference_engine
from bidclear.solvers.reference.choice import PLACED_ITEMS

TIES = ("envy-free", "priority")
ENGINES = ("auto", "compiled", "reference")

_TINY_BIDS = 2_000


def engine_for_size(bids: int, items: int) -> Literal["reference", "auto"]:
    """The reference engine where it finishes before Numba would have loaded."""
    return "reference" if bids <= _TINY_BIDS and items <= PLACED_ITEMS else "auto"


def check_rule(market: Market, ties: str) -> None:
    """Refuse what is no market, no tie rule, or a rule that the market cannot be cleared by."""
    if not isinstance(market, Market):
        raise InputError(f"market is a {type(market).__name__}. Wrap it in bidclear.Market(...).")
    check_choice("ties", ties, TIES)
    check_floors(market._grid.floors, ties)


def check_floors(floors: bool, ties: str) -> None:
    if floors and ties != "priority":
        raise InputError(
            "reserve_prices: the paper's rule has no reserve prices per bidder and item. "
            'Use ties="priority" (--ties priority), or give one reserve price for each item.'
        )


def solve(market: Market, *, ties: str = "envy-free", engine: str = "auto") -> Outcome:
    """Find the feasible, envy-free, bidder-optimal outcome.

    Args:
        market: The market to clear.
        ties: "envy-free" is the paper's rule: a bidder pays strictly less than their cap, and
            equal caps can leave an item unsold. Under "priority" caps are inclusive, and the
            bidder earlier in priority wins a tie.
        engine: "compiled", "reference" (plain Python, any size of number), or "auto", which is
            the compiled one wherever 64 bits hold the work. Both give the same outcome.
    """
    check_rule(market, ties)
    if engine != "auto":
        check_choice("engine", engine, ENGINES)
    if engine != "reference":
        if (clearing := _clear_compiled(market, ties)) is not None:
            return Outcome(market, ties, "compiled", clearing)
        if engine == "compiled":
            raise InputError(
                "engine: this market's amounts need more than the compiled engine's 64 bits. "
                'Use engine="auto", or state the amounts and scales with fewer digits.'
            )
    return Outcome(market, ties, "reference", reference_engine.clear(market, ties))


def _clear_compiled(market: Market, ties: str) -> Clearing | None:
    """The compiled engine's answer, or None if its integers could wrap around."""
    grid = market._grid
    shift = len(market._pairs.bidders).bit_length() if ties == "priority" else 0
    if (grid.top + 2) << shift <= ROOM:
        return _compiled_engine()(market, grid, shift)
    if not grid.fits:
        return None
    coarse = grid.coarsened()
    if not (grid.caps <= grid.top).any():
        shift = 0  # no caps, so no ties between them
    if (coarse.top + 2) << shift > ROOM:
        return None
    step = int(coarse.tick / grid.tick)
    assignment, winners, prices, utilities = _compiled_engine()(market, coarse, shift)
    return Clearing(assignment, winners, prices * step, utilities * step)


@functools.cache
def _compiled_engine() -> Callable[[Market, Grid, int], Clearing]:
    from bidclear.solvers.compiled.engine import clear  # loads Numba

    return clear
