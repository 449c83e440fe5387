"""`Market`: who values what, with caps, reserves and outside options."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bidclear.errors import InputError
from bidclear.model import rounding
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import (
    BIDDER_SCALES,
    CAPS,
    ITEM_SCALES,
    OPTIONS,
    PRIORITY,
    RESERVES,
    Field,
    Term,
    check,
    read_option,
    read_values,
)
from bidclear.model.bid_tables import read_bids
from bidclear.model.grid import NO_FLOATS, Grid, Scales, build_grid, grid_of_floats
from bidclear.model.pairs import Pairs

_FLOAT64 = np.dtype(np.float64)
_ONE = Fraction(1)


class Offer(NamedTuple):
    """One bidder's terms for one item, exact and in the caller's units."""

    item: int
    value: Fraction | None  # None for no bid or a negative value
    cap: Fraction | None
    reserve: Fraction


class Market:
    """A matching market of n bidders, who each want at most one of k items.

    Integers, `Decimal` and `Fraction` are exact. Floats are rounded to 12 significant digits
    of the largest value or outside option. Labelled inputs align by label. The market keeps its
    own copy of everything, and cannot be changed.

    Args:
        values: (n, k) lists, NumPy, SciPy sparse, pandas or Polars, or {bidder: {item: value}}.
            None, -inf, and masked, missing or absent entries mean no bid.
        max_prices: A cap on the price of one item: a number, (n,) or (n, k). None or inf is none.
        reserve_prices: A number, (k,), or (n, k) for a floor per bidder and item.
        outside_options: A bidder's utility without an item: a number or (n,).
        bidder_scales, item_scales: (n,) and (k,), for the utility `value - c[i] * c[j] * price`.
        priority: (n,) ranks that break ties, lowest first. The default is row order.
        bidders, items: Names for the rows and columns, or the order of labelled ones.
        exact: Take each float as the decimal that it prints as, and never round.

    Raises:
        InputError: For input that cannot be used. It names the cell and the cure.
    """

    __slots__ = ("_beyond", "_bidder_scales", "_grid", "_item_scales", "_order", "_pairs")

    _pairs: Pairs
    _grid: Grid
    _order: Indices | None  # the bidders by priority; None for row order
    _bidder_scales: Scales
    _item_scales: Scales
    _beyond: dict[Field, Term]  # caps and reserves as stated, if the grid cut some short

    def __init__(
        self,
        values: Any,
        *,
        max_prices: Any = None,
        reserve_prices: Any = None,
        outside_options: Any = None,
        bidder_scales: Any = None,
        item_scales: Any = None,
        priority: Any = None,
        bidders: Any = None,
        items: Any = None,
        exact: bool = False,
    ) -> None:
        plain = bidder_scales is item_scales is priority is bidders is items is None
        plain &= exact is False
        if plain and self._take_floats(values, outside_options, max_prices, reserve_prices):
            return
        pairs, worth = read_values(values, bidders, items)
        given = (max_prices, reserve_prices, outside_options, bidder_scales, item_scales, priority)
        options = {
            field: read_option(field, option, pairs)
            for field, option in zip(OPTIONS, given, strict=True)
            if option is not None
        }
        self._take_terms(pairs, worth, options, exact)

    @classmethod
    def from_bids(cls, table: Any, *, exact: bool = False) -> Market:
        """A market from one row for each bid. Time and memory follow the number of bids.

        Args:
            table: A Polars or pandas frame, a dict of columns, a list of dicts, or a list of
                (bidder, item, value). The columns `bidder`, `item` and `value` are required.
                `max_price` and `bidder_reserve_price` belong to the row; `outside_option`,
                `bidder_scale` and `priority` to its bidder; `reserve_price` and `item_scale` to
                its item. Bidders and items keep the order in which they first appear.
            exact: As for `Market`.
        """
        return cls._from_terms(*read_bids(table), exact)

    @classmethod
    def _from_terms(
        cls, pairs: Pairs, values: Term, options: dict[Field, Term], exact: bool = False
    ) -> Market:
        market = cls.__new__(cls)
        market._take_terms(pairs, values, options, exact)
        return market

    def _take_floats(self, values: Any, outside: Any, caps: Any, reserves: Any) -> bool:
        """A short cut for clean float64 arrays, where reading would take longer than solving."""
        if type(values) is not np.ndarray or values.dtype is not _FLOAT64 or values.ndim != 2:
            return False
        n, k = shape = values.shape
        flat = []
        for option, length, table in ((outside, n, None), (caps, n, shape), (reserves, k, shape)):
            if option is None:
                flat.append(NO_FLOATS)
            elif type(option) is not np.ndarray or option.dtype is not _FLOAT64:
                return False
            elif option.shape in ((length,), table):
                flat.append(option.ravel())
            else:
                return False
        pair_caps = caps is not None and caps.ndim == 2
        floors = reserves is not None and reserves.ndim == 2
        grid = grid_of_floats(n, k, values.ravel(), flat[0], flat[1], flat[2], pair_caps, floors)
        if grid.findings & (rounding.INVALID | rounding.VANISHED):
            return False  # the long way names the cell
        self._pairs, self._grid, self._beyond = Pairs(range(n), range(k)), grid, {}
        self._order = self._bidder_scales = self._item_scales = None
        if grid.findings & rounding.BEYOND:
            for field, stated, per_pair in (
                (CAPS, flat[1], pair_caps),
                (RESERVES, flat[2], floors),
            ):
                if stated.size:
                    axis = "pair" if per_pair else field.axis
                    self._beyond[field] = Term(field, axis, Numbers(stated.copy()))
        return True

    def _take_terms(
        self, pairs: Pairs, values: Term, options: dict[Field, Term], exact: bool
    ) -> None:
        if not isinstance(exact, bool | np.bool_):
            raise InputError(f"exact: {exact!r} is not an option. Use True or False.")
        for field in (BIDDER_SCALES, ITEM_SCALES, PRIORITY):
            if term := options.get(field):
                check(field, term.numbers, term.place(pairs))
        self._pairs = pairs
        self._order = options[PRIORITY].numbers.argsort() if PRIORITY in options else None
        self._bidder_scales, bidders_rounded = _read_scales(options.get(BIDDER_SCALES), exact)
        self._item_scales, items_rounded = _read_scales(options.get(ITEM_SCALES), exact)
        grid = build_grid(pairs, values, options, self._bidder_scales, self._item_scales, exact)
        if bidders_rounded or items_rounded:
            grid = grid._replace(findings=grid.findings | rounding.ROUNDED)
        self._grid = grid
        self._beyond = {
            field: term._replace(numbers=term.numbers.apply(np.copy))
            for field, term in options.items()
            if field in (CAPS, RESERVES) and grid.findings & rounding.BEYOND
        }

    @property
    def bidders(self) -> Sequence[Hashable]:
        """The bidders' names, or their positions from 0 if they have none."""
        return self._pairs.bidders

    @property
    def items(self) -> Sequence[Hashable]:
        """The items' names, or their positions from 0 if they have none."""
        return self._pairs.items

    @property
    def shape(self) -> tuple[int, int]:
        """(n, k): the numbers of bidders and items."""
        return len(self._pairs.bidders), len(self._pairs.items)

    @property
    def tick(self) -> Fraction:
        """The amount of which all others are whole multiples, once scales are removed."""
        return self._grid.tick

    @property
    def rounded(self) -> bool:
        """Whether rounding changed an amount by more than float noise."""
        return bool(self._grid.findings & (rounding.ROUNDED | rounding.VANISHED))

    def __repr__(self) -> str:
        n, k = self.shape
        return f"<Market of {n} bidder{'s' * (n != 1)} and {k} item{'s' * (k != 1)}>"

    def _bidder_scale(self, bidder: int) -> Fraction:
        return self._bidder_scales[bidder] if self._bidder_scales else _ONE

    def _item_scale(self, item: int) -> Fraction:
        return self._item_scales[item] if self._item_scales else _ONE

    def _ranks(self) -> Indices:
        """Each bidder's place in the order of priority, from 0."""
        return np.arange(self.shape[0]) if self._order is None else np.argsort(self._order)

    def _outside_option(self, bidder: int) -> Fraction:
        return int(self._grid.outside[bidder]) * self.tick * self._bidder_scale(bidder)

    def _offer(self, bidder: int, item: int) -> Offer:
        grid, pair = self._grid, self._pairs.number(bidder, item)
        index = {"pair": pair, "bidder": bidder, "item": item}

        def price(field: Field, ticks: Any, per_pair: bool) -> Fraction | None:
            at = index["pair" if per_pair else field.axis]
            if at is None:
                return None
            if ticks[at] <= grid.top:
                return int(ticks[at]) * grid.tick / self._item_scale(item)
            stated = self._beyond.get(field)
            at = None if stated is None else index[stated.axis]
            return None if stated is None or at is None else stated.numbers.at(at)

        value = None
        if pair is not None and grid.values[pair] >= 0:
            value = int(grid.values[pair]) * grid.tick * self._bidder_scale(bidder)
        reserve = price(RESERVES, grid.reserves, grid.floors) or Fraction(0)
        return Offer(item, value, price(CAPS, grid.caps, grid.pair_caps), reserve)


def _read_scales(scales: Term | None, exact: bool) -> tuple[Scales, bool]:
    """Scales as fractions, each float to 12 digits of its own, and whether that changed one."""
    if scales is None:
        return None, False
    numbers = scales.numbers.as_exact(None if exact else rounding.DIGITS)
    read = [numbers.at(index) or _ONE for index in range(numbers.shape[0])]
    floats = () if scales.numbers.floats is None else enumerate(scales.numbers.floats.tolist())
    rounded = any(x and abs(float(read[index]) / x - 1) > rounding.NOISE for index, x in floats)
    return (None if all(scale == 1 for scale in read) else tuple(read)), rounded
