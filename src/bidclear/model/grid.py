"""A market as whole numbers of one tick, with scales removed: what the engines solve.

The paper's last theorem removes the scales. Values and outside options are divided by the
bidder's scale, and caps and reserves multiplied by the item's.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear import core
from bidclear.core.constants import NO_BID, ROOM
from bidclear.model.amounts import Floats, Integers, common_denominator
from bidclear.model.infinitesimals import Exact

Scales = Sequence[Fraction] | None

NO_FLOATS: Floats = np.zeros(0)


class Grid(NamedTuple):
    """Flat arrays of ticks. They hold int64 if `fits` and there are no curves, else Python numbers.

    A negative value is stored as `NO_BID`. A cap or reserve above `top` cannot matter and is
    stored as `top + 1`, as is no cap. Where no tick of a useful size makes all amounts whole, they
    are fractions.
    """

    values: Integers  # for each pair
    outside: Integers  # for each bidder
    caps: Integers  # for each pair if `pair_caps`, else for each bidder
    reserves: Integers  # for each pair if `floors`, else for each item
    pair_caps: bool
    floors: bool
    top: Exact  # the largest value or outside option, or the price that some slope turns it into
    tick: Fraction
    findings: int  # what rounding found, as the bits in `core.constants`
    is_whole: bool = True

    @property
    def amounts(self) -> tuple[Integers, Integers, Integers, Integers]:
        return self.values, self.outside, self.caps, self.reserves

    @property
    def fits(self) -> bool:
        return self.is_whole and self.top + 2 <= ROOM

    def apply(self, change: Callable[[Integers], Integers]) -> Grid:
        """The grid with each of its four arrays changed."""
        values, outside, caps, reserves = map(change, self.amounts)
        return self._replace(values=values, outside=outside, caps=caps, reserves=reserves)

    def made_whole(self, most_bits: float = math.inf) -> Grid:
        """The same market in whole ticks, unless their denominator would be too long."""
        if self.is_whole:
            return self
        every = (amount.denominator for ticks in self.amounts for amount in ticks.tolist())
        if (common := common_denominator(every, most_bits)) is None:
            return self
        top = int(self.top * common)
        rounded_down = self.apply(lambda ticks: np.clip(ticks * common // 1, NO_BID, top + 1))
        return rounded_down._replace(top=top, tick=self.tick / common, is_whole=True).coarsened()

    def coarsened(self) -> Grid:
        """The same market on the largest tick that holds it, for when range is short."""
        on_grid = (ticks[(ticks >= 0) & (ticks <= self.top)] for ticks in self.amounts)
        step = math.gcd(*(int(np.gcd.reduce(ticks, initial=0)) for ticks in on_grid), self.top) or 1
        top = self.top // step
        kind = np.int64 if top + 2 <= ROOM else object
        coarse = self.apply(lambda x: (x // step + ((x > self.top) & (step > 1))).astype(kind))
        return coarse._replace(top=top, tick=self.tick * step)


@functools.cache
def decimal_tick(decimals: int) -> Fraction:
    return Fraction(10) ** -decimals


def grid_of_floats(
    n: int, k: int, floats: Sequence[Floats], pair_caps: bool, floors: bool, compares: bool = False
) -> Grid:
    """By the core, from a flat array for each of `Grid.amounts`. An empty option is its default."""
    size = floats[0].size
    ticks = (
        np.empty(size, np.int64),
        np.empty(n, np.int64),
        np.empty(size if pair_caps else n, np.int64),
        np.empty(size if floors else k, np.int64),
    )
    findings, decimals, top = core.round_market(floats, ticks, compares)
    return Grid(*ticks, pair_caps, floors, top, decimal_tick(decimals), findings)
