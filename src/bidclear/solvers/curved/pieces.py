"""Every bidder's utilities as straight pieces, worked out exactly when they are asked for.

Floats serve only to rule pieces out. Each bound on them is widened by far more than rounding can
lose, so what they rule out is out, and all that is left is decided exactly.
"""

import functools
import itertools
import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bidclear.model.amounts import Floats, Indices, Integers
from bidclear.model.curves import ONE, Kink
from bidclear.model.infinitesimals import Exact, epsilon, real
from bidclear.model.tick_market import TickMarket
from bidclear.solvers.reference.search import DUMMY

_SLACK = 1e-12  # of an amount: a thousand times what the few operations on it can lose
_TINY = 1e-150  # of the largest amount: far above where floats lose digits
_TAME = 1e70  # slopes and rates between this and its inverse keep every product in range
_NO_KINK = (math.inf, 0.0, 0.0)  # after a bid's last one


class Piece(NamedTuple):
    """From the price `start` to just below `end`, utility is `intercept - slope * price`."""

    bidder: int
    item: int
    start: Exact
    end: Exact
    intercept: Exact
    slope: Fraction


def _past_kink(intercept: Exact, slope: Exact, price: Exact, new_slope: Exact, fee: Exact) -> Exact:
    """The next piece's intercept, in exact numbers or in arrays of floats."""
    return intercept - fee + price * (new_slope - slope)


class Pieces:
    """Pieces are numbered bidder by bidder. A bidder's first is going without, the item `DUMMY`.

    Attributes:
        p: The prices, and a zero for `DUMMY`. They only rise, through `set_price`.
    """

    def __init__(self, market: TickMarket, ties: str) -> None:
        k = market.shape[1]
        self._market, self._unit = market, market.grid.top + 1
        self._per_unit = self._unit.as_integer_ratio()
        self._ranks = market.ranks().tolist() if ties == "priority" else None
        self.exact = functools.cache(self._exact)
        self._fill_floats()
        self.p: list[Exact] = [0] * (k + 1)
        self._p = np.zeros(k + 1)
        self._start_at(market.grid.reserves.tolist())

    def set_price(self, item: int, price: Exact) -> None:
        self.p[item], self._p[item] = price, self._float(price)

    def _float(self, amount: Exact) -> float:
        top, bottom = real(amount).as_integer_ratio()
        return top * self._per_unit[1] / (bottom * self._per_unit[0])  # type: ignore[no-any-return]

    def _exact(self, index: int) -> Piece:
        grid, (i, j, pair, nth) = self._market.grid, self._origins[:, index].tolist()
        if j == DUMMY:
            return Piece(i, j, 0, self._unit, grid.outside.item(i), ONE)
        slope, kinks = self._market.curve(i, j)
        end = grid.caps.item(pair if grid.pair_caps else i)
        end = min(end, kinks[nth].price) if nth < len(kinks) else end
        lift = 0 if self._ranks is None else epsilon(self._ranks[i])
        end = end + lift if end <= grid.top else end
        start, intercept = 0, grid.values.item(pair)
        for price, new_slope, fee in kinks[:nth]:
            start, before, slope = price + lift, slope, new_slope or slope
            intercept = _past_kink(intercept, before, start, slope, fee)
        return Piece(i, j, start, end, intercept, slope)

    def _layers(self) -> Iterator[tuple[tuple[Any, ...], tuple[Any, ...]]]:
        """Going without, then all bids' first pieces, their second ones, and so on.

        Each has a bidder, item, pair and place; and a start, end, intercept, slope and size, which
        bounds every term that went into the intercept.
        """
        market, grid, everyone = self._market, self._market.grid, np.arange(self._market.shape[0])
        outside = self._floats(grid.outside)
        yield (everyone, DUMMY, -1, 0), (0.0, math.inf, outside, 1.0, outside)
        pair = np.flatnonzero(grid.values > 0)
        i, j = market.pairs.bidder_of(pair), market.pairs.item_of(pair)
        cap = self._floats(grid.caps)[pair if grid.pair_caps else i]
        intercept = size = self._floats(grid.values[pair])
        start, slope, at, kinks = np.zeros(pair.size), np.ones(pair.size), 0 * pair, [_NO_KINK]
        if (curves := market.curves) is not None:
            slope = np.array(list(map(_tamed, curves.slopes)))[pair if curves.pair_slopes else i]
            first = {}
            for owner, own in curves.kinks.items():
                first[owner] = len(kinks)
                kinks += [*map(self._kink_in_floats, own), _NO_KINK]
            owners = zip(i.tolist(), j.tolist(), strict=True)
            at += [first.get(owner) or first.get((owner[0], None), 0) for owner in owners] or 0
        table = np.array(kinks).T
        for nth in itertools.count():
            price, new_slope, fee = table[:, at]
            yield (i, j, pair, nth), (start, np.minimum(price, cap), intercept, slope, size)
            if not (more := np.flatnonzero(price < math.inf)).size:
                return
            i, j, pair, at = i[more], j[more], pair[more], at[more] + 1
            start, cap = price[more], cap[more]
            before, slope = slope[more], np.where(new_slope == 0, slope, new_slope)[more]
            intercept = _past_kink(intercept[more], before, start, slope, fee[more])
            size = size[more] + abs(intercept) + (before + slope) * start

    def _fill_floats(self) -> None:
        layers = list(self._layers())
        bounds = list(itertools.accumulate((len(layer[0][0]) for layer in layers), initial=0))
        origins, floats = np.empty((4, bounds[-1]), np.int64), np.empty((5, bounds[-1]))
        for (first, last), layer in zip(itertools.pairwise(bounds), layers, strict=True):
            for row, entries in zip((*origins, *floats), itertools.chain(*layer), strict=True):
                row[first:last] = entries
        order, numbers = np.lexsort(origins[[2, 0]]), np.arange(bounds[-1])
        self._origins = origins.take(order, 1)
        start, end, intercept, slope, size = floats.take(order, 1)
        self._bidders, self._items, _, nths = self._origins
        self._starts = np.searchsorted(self._bidders, np.arange(bounds[1] + 1)).tolist()
        self._spans = [numbers[first:last] for first, last in itertools.pairwise(self._starts)]
        self._slope, self._is_tame = slope, not np.isnan(slope).any()
        error = _SLACK * size + _TINY
        self._low, self._high = intercept - error, intercept + error
        self._early_start, self._early_end = _below(start), _below(end)
        self._late_start, self._late_end = np.where(nths > 0, _above(start), 0), _above(end)

    def _floats(self, amounts: Integers) -> Floats:
        if self._market.grid.fits:
            return amounts.astype(np.float64) / float(self._unit)
        return np.array(list(map(self._float, amounts.tolist())))

    def _kink_in_floats(self, kink: Kink) -> tuple[float, float, float]:
        """Past the grid's top, neither a price nor a fee leaves anything worth having."""
        price, fee = (self._float(min(amount, 2 * self._unit)) for amount in (kink.price, kink.fee))
        return price, _tamed(kink.slope) if kink.slope else 0.0, fee

    def _start_at(self, reserves: Sequence[Exact]) -> None:
        """Set the first prices, and find the bidders whom those surely leave without an item."""
        for item, bound in enumerate(self._lower_bounds()):
            self.set_price(item, max(reserves[item], bound))
        p = np.maximum(self._p[self._items], self._early_start)
        is_worse = self._high - self._slope * p < self._low[self._starts[:-1]][self._bidders]
        is_out = is_worse | (p > self._late_end) | (self._items == DUMMY)
        self._in_play = set(self._bidders[~is_out].tolist())

    def _lower_bounds(self) -> list[int]:
        """For each item, whole ticks that its least price is sure to reach.

        If k + 1 bidders would gain by it at some price, one of them gets no item, and would envy
        its winner at that price. So it costs more.
        """
        n, k = self._market.shape
        if n <= k or not self._is_tame:
            return [0] * k
        outside = self._high[self._starts[:-1]][self._bidders]
        gains_until = _below(np.minimum((self._low - outside) / self._slope, self._early_end))
        sure = np.flatnonzero((gains_until > self._late_start) & (self._items != DUMMY))
        sure = sure[np.diff(self._origins[2, sure], append=-1) != 0]  # each pair's last such piece
        sure = sure[np.lexsort((-gains_until[sure], self._items[sure]))]
        firsts = np.searchsorted(self._items[sure], np.arange(k + 1)).tolist()
        return [
            math.floor(Fraction(gains_until[sure[first + k]]) * self._unit)
            if last > first + k
            else 0
            for first, last in itertools.pairwise(firsts)
        ]

    def strongest_first(self) -> list[int]:
        """The bidders, roughly by the most that they would pay. The order saves only time."""
        most = np.fmin(self._high / self._slope, self._late_end)
        most[(self._items == DUMMY) | (most < self._early_start)] = 0
        return np.argsort(-np.fmax.reduceat(most, self._starts[:-1])).tolist() if most.size else []

    def likely_best(self, bidder: int) -> Sequence[int]:
        """Pieces among which are all that give this bidder their highest utility."""
        first, last = self._starts[bidder : bidder + 2]
        if bidder not in self._in_play:
            return [first]
        if not self._is_tame:
            return range(first, last)
        own = slice(first, last)
        p = self._p[self._items[own]]
        cost = self._slope[own] * p
        is_sure = (self._late_start[own] <= p) & (p < self._early_end[own])
        least = max((self._low[own] - cost)[is_sure].tolist())
        may_be = (self._early_start[own] <= p) & (p <= self._late_end[own])
        may_be &= self._high[own] - cost >= least
        return [first + at for at in may_be.nonzero()[0].tolist()]

    def earliest_events(
        self,
        u: Mapping[int, Exact],
        losses: Mapping[int, Fraction],
        d: Mapping[int, Fraction],
        tight: Sequence[int],
    ) -> tuple[Indices, Floats]:
        """These bidders' pieces, and for each a time before which it causes no event.

        In a unit of time each price rises by `d`, and each utility `u` falls by `losses`. The event
        of a `tight` piece is its end, and that of any other is to become tight.
        """
        spans = [self._spans[i] for i in u]
        at, counts = np.concatenate(spans), list(map(len, spans))
        falls, rates = [_tamed(losses[i]) * (1 + _SLACK) for i in u], np.zeros(self._p.size)
        rates[list(d)] = rises = list(map(_tamed, d.values()))
        if not self._is_tame or math.isnan(sum(falls) + sum(rises)):
            return at, np.zeros(at.size)
        utilities = [self._float(u[i]) * (1 - _SLACK) for i in u]
        utility, loss = np.array([utilities, falls]).repeat(counts, axis=1)
        items, slope = self._items[at], self._slope[at]
        p, rate = self._p[items], rates[items]
        gap = utility - self._high[at] + slope * p
        closing = loss - slope * rate
        is_tight = np.zeros(self._items.size, dtype=bool)
        is_tight[tight] = True
        with np.errstate(all="ignore"):
            times = np.fmax(np.maximum(gap, 0) / closing, (self._early_start[at] - p) / rate)
            times[(closing <= 0) | (p > self._late_end[at])] = math.inf
            return at, np.where(is_tight[at], (self._early_end[at] - p) / rate, times)

    def surely_after(self, time: Exact) -> float:
        """A bound from `earliest_events` above this is later than `time`."""
        try:
            return self._float(time) * (1 + 1e-9) + _TINY
        except OverflowError:
            return math.inf

    def tempting(self, items: Sequence[int], u: Sequence[Exact]) -> list[int]:
        """Pieces for these items, among which are all that give more than `u` at some price."""
        utility = np.array(list(map(self._float, u)))[self._bidders] * (1 - _SLACK)
        is_out = self._high - self._slope * self._early_start < utility
        return np.flatnonzero(np.isin(self._items, items) & ~is_out).tolist()


def _tamed(factor: Fraction) -> float:
    """The factor as a float, or NaN if it is too large or too small to be safe."""
    try:
        near = operator.truediv(*factor.as_integer_ratio())
    except OverflowError:
        return math.nan
    return near if 1 / _TAME < near < _TAME else math.nan


def _below(amounts: Floats) -> Floats:
    return amounts * (1 - _SLACK) - _TINY


def _above(amounts: Floats) -> Floats:
    return amounts * (1 + _SLACK) + _TINY
