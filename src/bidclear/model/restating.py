"""A market's terms again, exact and in the caller's units, and its bids as a table."""

from __future__ import annotations

import math
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from bidclear.errors import InputError
from bidclear.model import arguments as fields
from bidclear.model.amounts import Indices, Integers, Numbers, is_decimal, magnitude, multiply, show
from bidclear.model.arguments import Axis, Field, Term
from bidclear.model.grid import Scales
from bidclear.model.pairs import Labels
from bidclear.model.tick_market import TickMarket
from bidclear.model.unpacking import Cells

if TYPE_CHECKING:
    import polars as pl

KinkRow = tuple[Hashable, Hashable, Fraction, Fraction | None, Fraction]

_FLOAT_UNITS, _DECIMAL_DIGITS = 10**12, 38


def exactly(amounts: list[Fraction | None], missing: float = math.inf) -> Numbers:
    return Cells(np.array(amounts, dtype=object), (None,)).read(missing, str)


def chosen(one: Numbers, other: Numbers, indices: Indices) -> Numbers:
    """Entries of the two, laid end to end."""
    common, floats, units = math.lcm(one.denominator, other.denominator), [], []
    for each in (one, other):
        floats.append(np.zeros(each.shape) if each.floats is None else each.floats)
        whole = np.zeros(each.shape, np.int64) if each.units is None else each.units
        units.append(multiply(whole, common // each.denominator))
    inexact = np.concatenate(floats)[indices]
    return Numbers(inexact if inexact.any() else None, np.concatenate(units)[indices], common)


def positions_on(market: TickMarket, axis: Axis, of_axis: Axis) -> Indices:
    """For each entry along one axis, its position along another, or along the same."""
    if axis == of_axis:
        return np.arange(
            {"bidder": market.shape[0], "item": market.shape[1]}.get(axis, market.pairs.size)
        )
    return market.pairs.coordinates()[of_axis == "item"]


def terms_of(market: TickMarket) -> dict[Field, Term]:
    """The values, and each option that changes anything."""
    grid, terms = market.grid, {}
    cap_axis: Axis = "pair" if grid.pair_caps else "bidder"
    reserve_axis: Axis = "pair" if grid.floors else "item"
    amounts: tuple[tuple[Field, Axis, Integers], ...] = (
        (fields.VALUES, "pair", grid.values),
        (fields.CAPS, cap_axis, grid.caps),
        (fields.RESERVES, reserve_axis, grid.reserves),
        (fields.OUTSIDE, "bidder", grid.outside),
    )
    for field, axis, ticks in amounts:
        is_off_grid = np.asarray((ticks < 0) | (ticks > grid.top))
        numbers = _amounts(market, field, axis, np.where(is_off_grid, 0, ticks))
        stated = market.beyond.get(field)
        if stated is not None and stated.axis != axis:
            terms[field] = stated
            continue
        if is_off_grid.any():
            rest = Numbers(np.full(ticks.size, field.missing)) if stated is None else stated.numbers
            numbers = chosen(
                numbers, rest.without_floats(), np.arange(ticks.size) + ticks.size * is_off_grid
            )
        if field is fields.VALUES or (numbers.signs() != field.missing).any():
            terms[field] = Term(field, axis, numbers)
    scales = (fields.BIDDER_SCALES, market.bidder_scales), (fields.ITEM_SCALES, market.item_scales)
    terms |= {field: Term(field, field.axis, exactly([*x])) for field, x in scales if x}
    if market.order is not None:
        terms[fields.PRIORITY] = priorities_of(market)
    if (curves := market.curves) is not None and (curves.slopes != 1).any():
        axis = "pair" if curves.pair_slopes else "bidder"
        terms[fields.SLOPES] = Term(fields.SLOPES, axis, exactly(curves.slopes.tolist()))
    return terms


def priorities_of(market: TickMarket) -> Term:
    return Term(fields.PRIORITY, "bidder", Numbers(None, market.ranks() + 1))


def _amounts(market: TickMarket, field: Field, axis: Axis, ticks: Integers) -> Numbers:
    is_price = field in (fields.CAPS, fields.RESERVES)
    scales: Scales = market.item_scales if is_price else market.bidder_scales
    if not scales and ticks.dtype != object:
        return Numbers(None, multiply(ticks, market.tick.numerator), market.tick.denominator)
    amount = market.price if is_price else market.worth
    owners = np.zeros(ticks.size, np.int64)
    if scales and not (is_price and axis == "bidder"):  # then there are no caps
        owners = positions_on(market, axis, "item" if is_price else "bidder")
    return exactly(list(map(amount, owners.tolist(), ticks.tolist())))


def kinks_of(market: TickMarket) -> list[KinkRow]:
    """As `Market` takes them."""
    kinks, tick = {} if market.curves is None else market.curves.kinks, market.tick
    return [
        (
            market.bidders[i],
            None if j is None else market.items[j],
            x.price * tick,
            x.slope,
            x.fee * tick,
        )
        for (i, j), own in kinks.items()
        for x in own
        if j is None or x not in kinks.get((i, None), ())
    ]


def bids_frame(market: TickMarket) -> pl.DataFrame:
    """What `from_bids` turns into the same market."""
    import polars as pl

    terms, (bidders, items) = terms_of(market), _rows(market)
    at: dict[Axis, Indices] = {
        "bidder": bidders,
        "item": items,
        "pair": market.pairs.find(bidders, items),
    }
    columns = {}
    for field, (_, axis, numbers) in terms.items():
        name = (
            "bidder_reserve_price" if field is fields.RESERVES and axis == "pair" else field.column
        )
        columns[name] = chosen(numbers, exactly([None], field.missing), at[axis])
    if market.curves is not None and market.curves.kinks:
        columns |= _soft_budgets(market, bidders, items)
    largest = market.grid.top * market.tick * max(market.bidder_scales or [Fraction(1)])
    names = {
        "bidder": label_column(market.bidders)[bidders],
        "item": label_column(market.items)[items],
    }
    return pl.DataFrame(names | {name: _column(x, largest) for name, x in columns.items()})


def _rows(market: TickMarket) -> tuple[Indices, Indices]:
    """The bids, and an empty one wherever a name would else be lost or come out of order."""
    (n, k), pairs = market.shape, np.flatnonzero(market.grid.values >= 0)
    bidders, items = market.pairs.bidder_of(pairs), market.pairs.item_of(pairs)
    if not n or not k:
        return bidders, items
    firsts = np.full(k, n - 1)
    np.minimum.at(firsts, items, bidders)
    idle = np.flatnonzero(np.bincount(bidders, minlength=n) == 0)
    in_order = np.minimum.accumulate(firsts[::-1])[::-1] * k + np.arange(k)
    return np.divmod(np.unique(np.concatenate([bidders * k + items, in_order, idle * k])), k)


def _soft_budgets(market: TickMarket, bidders: Indices, items: Indices) -> dict[str, Numbers]:
    rows: list[tuple[Fraction | None, ...]] = []
    for bidder, item in zip(bidders.tolist(), items.tolist(), strict=True):
        if len(kinks := market.curve(bidder, item).kinks) > 1:
            raise InputError(
                f"bidder {market.bidders[bidder]!r} has {len(kinks)} kinks for item "
                f"{market.items[item]!r}, and a table of bids holds one. For the rest of the "
                "market, use market.replace(kinks=None).to_frame()."
            )
        own = [(x.price * market.tick, x.slope, x.fee * market.tick) for x in kinks]
        rows.append(own[0] if own else (None, None, None))
    names = (fields.SOFT_BUDGET, fields.OVERSPEND_SLOPE, fields.OVERSPEND_FEE)
    return {field.column: exactly([row[at] for row in rows]) for at, field in enumerate(names)}


def label_column(names: Labels) -> pl.Series:
    """Whole numbers, or else text."""
    import polars as pl

    whole = all(type(name) is int and abs(name) < 2**63 for name in names)
    return pl.Series(
        list(names if whole else map(str, names)), dtype=pl.Int64 if whole else pl.String
    )


def _column(numbers: Numbers, largest: Fraction) -> pl.Series:
    """In the plainest type that reads back exactly: integers, floats, decimals or fractions."""
    import polars as pl

    floats, units, denominator = numbers.as_exact()
    assert units is not None
    shared = math.gcd(int(np.gcd.reduce(units, initial=0)), denominator)
    units, denominator = (units // shared if units.any() else units), denominator // shared
    empty = np.empty(0, np.int64) if floats is None else np.flatnonzero(floats)
    if is_decimal(Fraction(1, denominator)):
        decimals = next(d for d in range(denominator.bit_length()) if 10**d % denominator == 0)
        most = magnitude(units) * 10**decimals // denominator
        if not decimals and most < 2**63:
            return pl.Series(units.astype(np.int64)).scatter(empty, None)
        if max(most, largest * 10**decimals) < _FLOAT_UNITS:
            return pl.Series(units.astype(np.float64) / denominator).scatter(empty, None)
        if max(len(str(most)), decimals) < _DECIMAL_DIGITS:
            amounts = map(numbers.at, range(units.size))
            return pl.Series(
                [x if x is None else Decimal(show(x)) for x in amounts],
                dtype=pl.Decimal(None, decimals),
            )
    return pl.Series(list(map(numbers.at, range(units.size))), dtype=pl.Object)
