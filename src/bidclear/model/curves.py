"""Slopes and kinks: what a price costs a bidder, where that is not just the price.

Prices, fees and costs are in ticks, and need not be whole.
"""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from bidclear.model.amounts import Integers
from bidclear.model.infinitesimals import Exact

ONE = Fraction(1)


class Kink(NamedTuple):
    """From `price` on, the fee is due and the slope is the new one."""

    price: Exact
    slope: Fraction | None  # None keeps it
    fee: Exact


class Curve(NamedTuple):
    """One bidder's cost of one item, as its price rises."""

    slope: Fraction = ONE
    kinks: tuple[Kink, ...] = ()  # by price

    def cost(self, price: Exact, *, before_fee: bool = False) -> Exact:
        """With `before_fee`, a fee that starts at exactly this price does not count."""
        total, start, slope = 0, 0, self.slope
        for kink in self.kinks:
            if price < kink.price or (before_fee and price == kink.price):
                break
            total += (kink.price - start) * slope + kink.fee
            start, slope = kink.price, kink.slope or slope
        return total + (price - start) * slope

    def price_at(self, cost: Exact) -> Exact:
        """The lowest price that costs this much or more. It is negative if `cost` is."""
        start, slope = 0, self.slope
        for kink in self.kinks:
            stretch = (kink.price - start) * slope
            if cost <= stretch:
                break
            if (cost := cost - stretch - kink.fee) <= 0:
                return kink.price
            start, slope = kink.price, kink.slope or slope
        return start + cost / slope

    def fee_at(self, price: Exact) -> Exact:
        return next((kink.fee for kink in self.kinks if kink.price == price), 0)

    def lifted(self, epsilon: Exact) -> Curve:
        """The same curve with each kink higher by `epsilon`, as the priority rule has it."""
        return Curve(self.slope, tuple(Kink(p + epsilon, s, fee) for p, s, fee in self.kinks))


PLAIN = Curve()


class Curves(NamedTuple):
    """A market's slopes and kinks."""

    slopes: Integers  # fractions: for each pair if `pair_slopes`, else for each bidder
    pair_slopes: bool
    # By bidder and item. The item None stands for every item that has no entry of its own.
    kinks: Mapping[tuple[int, int | None], tuple[Kink, ...]]

    @property
    def has_fees(self) -> bool:
        return any(kink.fee for kinks in self.kinks.values() for kink in kinks)
