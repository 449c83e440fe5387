"""`verify`: judge anyone's outcome.

Feasibility and envy come straight from the definitions, with no solver code, so that they can
check the solvers. Bidder optimality is judged against a solve, or with slopes and kinks by the
chains that hold the prices up.
"""

import math
from fractions import Fraction

import numpy as np

from bidclear.errors import InputError, check_choice
from bidclear.market import Market, ticks_of
from bidclear.model.amounts import Indices, show
from bidclear.model.arguments import Field, check, read_option
from bidclear.model.grid import decimal_tick
from bidclear.model.grid_building import decimals_for
from bidclear.model.tick_market import TickMarket
from bidclear.model.unpacking import ArrayLike, unpack
from bidclear.solvers import ENGINES, check_rule
from bidclear.verification.claims import Claim, Verdict, Violation
from bidclear.verification.curved_claims import CurvedClaim, nearest_held_up

__all__ = ["Verdict", "Violation", "verify"]

_ASSIGNMENT = Field(
    "assignment", "", "bidder", -1.0, "any", "Use an item's position from 0, or -1 for none."
)
_PRICES = Field("prices", "", "item", math.nan, "any", "Give every item a finite price.")


def verify(
    market: Market,
    assignment: ArrayLike,
    prices: ArrayLike,
    *,
    ties: str = "envy-free",
    engine: str = "auto",
) -> Verdict:
    """Check that an outcome is feasible, envy-free and bidder optimal.

    Args:
        market: The market that the outcome is for.
        assignment: (n,) each bidder's item by position, -1 or None for none.
        prices: (k,) prices, of unsold items too. Floats are rounded as a market's are.
        ties: Under "priority" caps are inclusive, and `envy_free` means stable: a bidder may
            prefer an item only if its price is at their cap or above.
        engine: The engine for the solve that judges optimality.
    """
    ticks = ticks_of(market)
    check_rule(ties, ticks.grid.floors)
    check_choice("engine", engine, ENGINES)
    assignment = _read_assignment(ticks, assignment)
    kind = Claim if ticks.curves is None else CurvedClaim
    claim = kind(ticks, assignment, _read_prices(ticks, prices, assignment, ties), ties)
    infeasible, envy = [*claim.infeasibilities()], [*claim.envy()]
    if infeasible or envy:
        return Verdict(not infeasible, False, False, (*infeasible, *envy))
    shortfalls = tuple(claim.shortfalls(engine))
    return Verdict(True, True, not shortfalls, shortfalls)


def _read_assignment(market: TickMarket, given: ArrayLike) -> Indices:
    if any(isinstance(item, str) for item in unpack("assignment", given).array.flat):
        raise InputError(f"assignment holds names. {_ASSIGNMENT.cure}")
    term = read_option(_ASSIGNMENT, given, market.pairs)
    place = term.place(market.pairs)
    check(_ASSIGNMENT, term.numbers, place)
    _, units, denominator = term.numbers.as_exact()
    assert units is not None
    items = units // denominator
    is_invalid = (units % denominator != 0) | (items < -1) | (items >= market.shape[1])
    for bidder in np.flatnonzero(is_invalid):
        raise InputError(
            f"{place(int(bidder))} is {show(Fraction(int(units[bidder]), denominator))}, "
            f"and there are {market.shape[1]} items. {_ASSIGNMENT.cure}"
        )
    return items.astype(np.int64)


def _read_prices(
    market: TickMarket, given: ArrayLike, assignment: Indices, ties: str
) -> list[Fraction]:
    """A float cannot say 10/3, so it stands for a possible price that it matches to 12 digits."""
    term, grid = read_option(_PRICES, given, market.pairs), market.grid
    check(_PRICES, term.numbers, term.place(market.pairs))
    prices = [term.numbers.at(item) or Fraction(0) for item in range(market.shape[1])]
    if term.numbers.floats is None:
        return prices
    quantum = decimal_tick(decimals_for(grid.top * grid.tick or Fraction(1))) / grid.tick
    ticks = [price * market.item_scale(j) / grid.tick for j, price in enumerate(prices)]
    margins = [quantum / 2 if number else 0 for number in term.numbers.floats.tolist()]
    if grid.floors or (grid.is_whole and market.curves is None):
        possible = [round(x) if abs(x - round(x)) <= quantum / 2 else None for x in ticks]
    else:
        possible = nearest_held_up(market, assignment, ticks, margins, ties)
    for item in np.flatnonzero(term.numbers.floats).tolist():
        near = round(ticks[item] / quantum) * quantum if possible[item] is None else possible[item]
        prices[item] = near * grid.tick / market.item_scale(item)  # type: ignore[operator]
    return prices
