"""`TickMarket`: a market as the rest of the package works on it. `Market` wraps one."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bidclear.core.constants import ROUNDED, VANISHED
from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Integers
from bidclear.model.arguments import (
    BIDDER_SCALES,
    CAPS,
    ITEM_SCALES,
    OUTSIDE,
    PRIORITY,
    SLOPES,
    VALUES,
    Term,
    check,
)
from bidclear.model.curves import ONE, PLAIN, Curve, Curves
from bidclear.model.grid import Grid, Scales
from bidclear.model.grid_building import build_grid, largest_amount, read_factors
from bidclear.model.infinitesimals import Exact
from bidclear.model.pairs import Labels, Pairs
from bidclear.model.stated_curves import (
    build_curves,
    read_slopes,
    soft_budget_rows,
)
from bidclear.model.statement import Statement


class Offer(NamedTuple):
    """One bidder's terms for one item, exact and in the caller's units."""

    item: int
    value: Fraction | None  # None for no bid or a negative value
    cap: Fraction | None
    reserve: Fraction


class Bids(NamedTuple):
    """Some of a market's pairs, as flat arrays. Amounts are ticks."""

    bidder: Indices
    item: Indices
    value: Integers
    cap: Integers
    floor: Integers  # the reserve price that holds for this bidder

    def rows(self) -> list[tuple[int, int, Exact, Exact, Exact]]:
        return list(zip(*(column.tolist() for column in self), strict=True))


class TickMarket(NamedTuple):
    """Checked terms, on one tick. Bidders and items are positions."""

    pairs: Pairs
    grid: Grid
    record: Statement | Callable[[], Statement]  # from which the rest follows; see `stated`
    order: Indices | None = None  # the bidders by priority; None for row order
    bidder_scales: Scales = None
    item_scales: Scales = None
    curves: Curves | None = None
    ran_under: str | None = None  # for an ad auction's, its mechanism if that is another

    @property
    def stated(self) -> Statement:
        return self.record() if callable(self.record) else self.record

    @property
    def bidders(self) -> Labels:
        return self.pairs.bidders

    @property
    def items(self) -> Labels:
        return self.pairs.items

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.pairs.bidders), len(self.pairs.items)

    @property
    def tick(self) -> Fraction:
        return self.grid.tick

    @property
    def rounded(self) -> bool:
        return bool(self.grid.findings & (ROUNDED | VANISHED))

    @property
    def has_caps(self) -> bool:
        """Whether any is stated, however high."""
        return self.stated.says(CAPS)

    def bidder_scale(self, bidder: int) -> Fraction:
        return self.bidder_scales[bidder] if self.bidder_scales else ONE

    def item_scale(self, item: int) -> Fraction:
        return self.item_scales[item] if self.item_scales else ONE

    def price(self, item: int, ticks: Exact) -> Fraction:
        """Ticks as a price of this item, in the caller's units."""
        amount = self.tick * _python_number(ticks)
        return amount / self.item_scales[item] if self.item_scales else amount

    def worth(self, bidder: int, ticks: Exact) -> Fraction:
        """Ticks as a value or utility of this bidder, in the caller's units."""
        amount = self.tick * _python_number(ticks)
        return amount * self.bidder_scales[bidder] if self.bidder_scales else amount

    def bids(self, pairs: Indices) -> Bids:
        grid, bidders, items = self.grid, self.pairs.bidder_of(pairs), self.pairs.item_of(pairs)
        caps = grid.caps[pairs if grid.pair_caps else bidders]
        floors = grid.reserves[pairs if grid.floors else items]
        return Bids(bidders, items, grid.values[pairs], caps, floors)

    def curve(self, bidder: int, item: int) -> Curve:
        if (curves := self.curves) is None:
            return PLAIN
        at = self.pairs.number(bidder, item) if curves.pair_slopes else bidder
        kinks = curves.kinks.get((bidder, item)) or curves.kinks.get((bidder, None), ())
        if at is None:
            return Curve(self.stated.argument(SLOPES).amount(bidder, item) or ONE, kinks)
        return Curve(curves.slopes[at], kinks)

    def ranks(self) -> Indices:
        """Each bidder's place in the order of priority, from 0."""
        return np.arange(self.shape[0]) if self.order is None else np.argsort(self.order)

    def outside_option(self, bidder: int) -> Fraction:
        return self.worth(bidder, self.grid.outside[bidder])

    def offer(self, bidder: int, item: int) -> Offer:
        """The grid has no place for a pair that is not stored, or for a price above its top."""
        grid, pair = self.grid, self.pairs.number(bidder, item)

        def on_grid(ticks: Integers, at: int | None) -> Fraction | None:
            return None if at is None or ticks[at] > grid.top else self.price(item, ticks[at])

        value = None
        if pair is not None and grid.values[pair] >= 0:
            value = self.worth(bidder, grid.values[pair])
        cap = on_grid(grid.caps, pair if grid.pair_caps else bidder)
        if cap is None and CAPS in self.stated.arguments:
            cap = self.stated.arguments[CAPS].amount(bidder, item)
        reserve = on_grid(grid.reserves, pair if grid.floors else item)
        return Offer(
            item, value, cap, self.stated.reserve(bidder, item) if reserve is None else reserve
        )


def _python_number(entry: np.generic | Exact) -> int | Fraction:
    """An array's entry as a number that cannot overflow."""
    number: int | Fraction = entry.item() if isinstance(entry, np.generic) else entry
    return number


def ticks_from(stated: Statement) -> TickMarket:
    """Check a market's terms, and round its floats unless it is `exact`."""
    pairs, options, kinks, exact = stated.pairs, stated.terms(), stated.kinks, stated.exact
    values = options.pop(VALUES)
    if not isinstance(exact, bool | np.bool_):
        raise InputError(f"exact: {exact!r} is not an option. Use True or False.")
    for field in (BIDDER_SCALES, ITEM_SCALES, PRIORITY, SLOPES):
        if term := options.get(field):
            check(field, term.numbers, term.place(pairs))
    bidder_scales, bidders_rounded = _read_scales(options.get(BIDDER_SCALES), exact)
    item_scales, items_rounded = _read_scales(options.get(ITEM_SCALES), exact)
    kinks = kinks or soft_budget_rows(pairs, options)
    slopes = read_slopes(options.get(SLOPES), kinks, len(pairs.bidders), exact)
    least_slope = None if slopes is None else slopes.least
    grid = build_grid(pairs, values, options, bidder_scales, item_scales, exact, least_slope)
    curves, findings = None, ROUNDED * (bidders_rounded or items_rounded)
    if slopes is not None:
        if bidder_scales or item_scales:
            raise InputError(
                "slopes and kinks do not go with scales. Multiply each pair's slopes by its "
                "bidder's scale and its item's, and leave the scales out."
            )
        if grid.floors:
            raise InputError(
                "slopes and kinks do not go with reserve prices per bidder. Give one reserve price "
                "for each item."
            )
        largest = None if exact else largest_amount(values, options.get(OUTSIDE))
        grid = grid.apply(lambda ticks: ticks.astype(object))  # int64 would overflow in fractions
        curves, findings = build_curves(pairs, slopes, kinks, grid.tick, largest)
    if findings:
        grid = grid._replace(findings=grid.findings | findings)
    return TickMarket(
        pairs=pairs,
        grid=grid,
        record=stated,
        order=options[PRIORITY].numbers.argsort() if PRIORITY in options else None,
        bidder_scales=bidder_scales,
        item_scales=item_scales,
        curves=curves,
    )


def _read_scales(scales: Term | None, exact: bool) -> tuple[Scales, bool]:
    if scales is None:
        return None, False
    read = read_factors(scales.numbers, exact)
    return (
        None if all(x == 1 for x in read.distinct) else tuple(read.entries.tolist())
    ), read.is_rounded
