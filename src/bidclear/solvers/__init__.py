"""The two engines, and the choice between them."""

from bidclear import core
from bidclear.core.constants import ROOM
from bidclear.errors import InputError, check_choice
from bidclear.model.solution import Clearing, Progress, Solution
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.compiled import engine as compiled_engine
from bidclear.solvers.curved import engine as curved_engine
from bidclear.solvers.reference import engine as reference_engine

TIES = ("envy-free", "priority")
ENGINES = ("auto", "compiled", "reference")


def check_rule(ties: str, floors: bool) -> None:
    """Refuse what is no tie rule, or one that cannot clear a market that has `floors`."""
    check_choice("ties", ties, TIES)
    if floors and ties != "priority":
        raise InputError(
            "reserve_prices: the paper's rule has no reserve prices per bidder and item. "
            'Use ties="priority" (--ties priority), or give one reserve price for each item.'
        )


def clear(market: TickMarket, ties: str, engine: str, progress: Progress | None = None) -> Solution:
    """Clear a market, with the options of `solve`."""
    check_rule(ties, market.grid.floors)
    if engine != "auto":
        check_choice("engine", engine, ENGINES)
    if market.curves is not None and engine == "compiled":
        raise InputError('engine: the compiled engine takes no slopes or kinks. Use engine="auto".')
    if engine != "reference" and market.curves is None:
        if (clearing := _clear_compiled(market, ties)) is not None:
            return Solution(market, ties, "compiled", clearing)
        if engine == "compiled" and not core.is_built():
            raise InputError(f'engine: {core.builds.load().why} Or use engine="auto".')
        if engine == "compiled":
            raise InputError(
                "engine: this market's amounts need more than the compiled engine's 64 bits. "
                'Use engine="auto", or state the amounts and scales with fewer digits.'
            )
    if market.curves is not None or not (market.grid.is_whole or market.grid.floors):
        return Solution(market, ties, "reference", curved_engine.clear(market, ties, progress))
    return Solution(market, ties, "reference", reference_engine.clear(market, ties))


def _clear_compiled(market: TickMarket, ties: str) -> Clearing | None:
    """The compiled engine's answer, or None if its integers could wrap around."""
    grid = market.grid
    if not (grid.fits and core.is_built()):
        return None
    shift = len(market.pairs.bidders).bit_length() if ties == "priority" else 0
    if (grid.top + 2) << shift <= ROOM:
        return compiled_engine.clear(market, grid, shift)
    coarse = grid.coarsened()
    if not (grid.caps <= grid.top).any():
        shift = 0  # no caps, so no ties between them
    if (coarse.top + 2) << shift > ROOM:
        return None
    step = int(coarse.tick / grid.tick)
    assignment, winners, prices, utilities = compiled_engine.clear(market, coarse, shift)
    return Clearing(assignment, winners, prices * step, utilities * step)
