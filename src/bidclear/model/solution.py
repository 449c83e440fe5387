"""`Solution`: an engine's answer and its market, which give the amounts that `Outcome` shows."""

import functools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np

from bidclear.model.amounts import WHOLE_FLOATS, Flags, Floats, Indices, Integers, to_float
from bidclear.model.grid import Scales
from bidclear.model.tick_market import TickMarket

_T = TypeVar("_T")
Progress = Callable[[int, int], object]  # called as `progress(done, total)`


def reporting(work: Sequence[_T], progress: Progress | None) -> Iterator[_T]:
    """Yield each piece of work, and report it as done when the loop comes back for the next."""
    for done, piece in enumerate(work, 1):
        yield piece
        if progress is not None:
            progress(done, len(work))


class Clearing(NamedTuple):
    """An engine's answer, in ticks of the market's grid. With curves they need not be whole."""

    assignment: Indices
    winners: Indices
    prices: Integers
    utilities: Integers


class _Amounts(NamedTuple):
    prices: tuple[Fraction, ...]
    utilities: tuple[Fraction, ...]
    revenue: Fraction
    welfare: Fraction


class ExactAmounts(_Amounts):
    """An outcome's amounts as fractions."""

    _solution: "Solution"

    @functools.cached_property
    def highest_prices(self) -> tuple[Fraction, ...]:
        """Not in the tuple, since it takes more work, and not every market has them."""
        from bidclear.model.highest_prices import highest_prices

        market, *_, clearing = self._solution
        return highest_prices(market, clearing.assignment, clearing.prices, self._solution.ties)


class Solution(NamedTuple):
    market: TickMarket
    ties: str
    engine: str
    clearing: Clearing

    def prices(self) -> Floats:
        return self._floats(self.clearing.prices, self.market.item_scales, -1)

    def utilities(self) -> Floats:
        return self._floats(self.clearing.utilities, self.market.bidder_scales, 1)

    def exact(self) -> ExactAmounts:
        amounts = ExactAmounts(
            prices=self._fractions(self.clearing.prices, self.market.item_scales, -1),
            utilities=self._fractions(self.clearing.utilities, self.market.bidder_scales, 1),
            revenue=self.revenue(),
            welfare=self.welfare(),
        )
        amounts._solution = self  # noqa: SLF001
        return amounts

    def revenue(self) -> Fraction:
        paid = np.where(self.clearing.winners >= 0, self.clearing.prices, 0)
        return self._total(paid, self.market.item_scales, -1)

    def welfare(self) -> Fraction:
        assignment, _, prices, utilities = self.clearing
        if self.market.curves is None:
            values = utilities + np.append(prices, 0)[assignment]
        else:
            grid, winners = self.market.grid, np.flatnonzero(assignment >= 0)
            values = grid.outside.copy()
            values[winners] = grid.values[self.market.pairs.find(winners, assignment[winners])]
        return self._total(values, self.market.bidder_scales, 1)

    def unsold_by_tie(self) -> Flags:
        market, grid = self.market, self.market.grid
        assignment, winners, prices, utilities = self.clearing
        if self.ties == "priority":
            return np.zeros(winners.size, dtype=bool)
        tied = (winners < 0) & (prices > grid.reserves)
        at_reserve = (winners < 0) & (prices == grid.reserves)
        if at_reserve.any() and (market.curves is not None or (grid.caps <= grid.top).any()):
            pairs = np.flatnonzero(grid.values > 0)
            pairs = pairs[at_reserve[market.pairs.item_of(pairs)]]
            bidders, items, values, caps, costs = market.bids(pairs)  # the price is the reserve
            stops = caps == costs
            if market.curves is not None:
                for at, curve in enumerate(map(market.curve, bidders.tolist(), items.tolist())):
                    stops[at] |= costs[at] < caps[at] and curve.fee_at(costs[at]) > 0
                    costs[at] = curve.cost(costs[at], before_fee=True)
            gain = values - costs - utilities[bidders]
            tied[items[stops & ((gain > 0) | ((gain == 0) & (assignment[bidders] < 0)))]] = True
        return tied

    def _fractions(self, ticks: Integers, scales: Scales, power: int) -> tuple[Fraction, ...]:
        """Amounts in the caller's units: ticks times a power of each one's scale."""
        whole, tick = ticks.tolist(), self.market.grid.tick
        amount = {count: count * tick for count in set(whole)}
        if scales is None:
            return tuple(amount[count] for count in whole)
        return tuple(amount[count] * c**power for count, c in zip(whole, scales, strict=True))

    def _floats(self, ticks: Integers, scales: Scales, power: int) -> Floats:
        grid = self.market.grid
        top, bottom = grid.tick.as_integer_ratio()
        is_small = ticks.dtype != object and max(grid.top, bottom) < WHOLE_FLOATS
        if scales is None and top == 1 and is_small:
            return ticks / float(bottom)  # both are exact, so this rounds once
        amounts = self._fractions(ticks, scales, power)
        return np.array([to_float(amount) for amount in amounts], dtype=np.float64)

    def _total(self, ticks: Integers, scales: Scales, power: int) -> Fraction:
        if scales is None:
            return self.market.grid.tick * sum(ticks[ticks != 0].tolist())
        return sum(self._fractions(ticks, scales, power), Fraction(0))
