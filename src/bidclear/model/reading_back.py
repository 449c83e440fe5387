"""A market's statement as the caller reads it: by argument, as a table, or beside another."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from bidclear.errors import InputError
from bidclear.model import arguments as fields
from bidclear.model.amounts import (
    AnyArray,
    Indices,
    Numbers,
    is_decimal,
    magnitude,
    multiply,
    read_numbers,
    read_only,
    show,
)
from bidclear.model.arguments import FLOORS, PRIORITY, RESERVES, VALUES, Field
from bidclear.model.bid_tables import COPY_OF
from bidclear.model.editing import differs, reduced
from bidclear.model.grid_building import largest_amount
from bidclear.model.pairs import Labels
from bidclear.model.stated_curves import soft_budget_rows
from bidclear.model.statement import Statement
from bidclear.model.tick_market import TickMarket

if TYPE_CHECKING:
    import polars as pl

_FLOAT_UNITS, _DECIMAL_DIGITS = 10**12, 38


def read_back(stated: Statement, field: Field) -> Any:
    """None, one number, an array, or for a market that was not given as a matrix, a mapping."""
    pairs, has_floors = stated.pairs, field is RESERVES and stated.has_floors
    argument = stated.argument(FLOORS if has_floors else field)
    if argument.named is None and argument.each is None:
        return argument.one and _entries(argument.one)[0]
    if argument.named is None:
        numbers = argument.term(pairs).numbers
        if stated.form == "matrix":
            return _array(numbers)
        return MappingProxyType(dict(zip(pairs.along(field.axis), _entries(numbers), strict=True)))
    n, k = len(pairs.bidders), len(pairs.items)
    keys = [] if stated.form == "matrix" else [x.coordinates() for x in (pairs, argument.named[0])]
    cells = np.union1d(*(i * k + j for i, j in keys)) if keys else np.arange(n * k)
    bidders, items = np.divmod(cells, max(k, 1))
    numbers = argument.at(bidders, items)
    numbers = stated.raised(numbers, items) if has_floors else numbers
    if stated.form == "matrix":
        return _array(numbers).reshape(n, k)
    rows: list[dict[Any, Any]] = [{} for _ in range(n)]
    for i, j, amount in zip(bidders.tolist(), items.tolist(), _entries(numbers), strict=True):
        if amount is not None or field is not VALUES:
            rows[i][pairs.items[j]] = amount
    return MappingProxyType(dict(zip(pairs.bidders, map(MappingProxyType, rows), strict=True)))


def kinks_of(stated: Statement) -> tuple[tuple[Any, ...], ...] | None:
    """As `Market` takes them, with a table's soft budgets among them."""
    bidders, items = (pairs := stated.pairs)[:2]
    if (rows := stated.kinks or soft_budget_rows(pairs, stated.terms())) is None:
        return None
    return tuple(
        (bidders[i], None if j is None else items[j], *amounts)
        for (i, j), *amounts in zip(rows.owners, *map(_entries, rows[1:]), strict=True)
    )


def _entries(numbers: Numbers) -> list[Any]:
    """Floats, integers and fractions, and None for no bid or no cap."""
    floats, units, denominator = numbers
    if units is None:
        return [x if math.isfinite(x) else None for x in numbers.signs().tolist()]
    exact = units.tolist()
    if denominator != 1 or units.dtype == object:
        exact = [Fraction(x, denominator) if x % denominator else x // denominator for x in exact]
    if floats is None:
        return list(exact)
    both = zip(floats.tolist(), exact, strict=True)
    return [(x or y) if math.isfinite(x) else None for x, y in both]


def _array(numbers: Numbers) -> AnyArray:
    floats, units, denominator = reduced(numbers)
    part = floats if units is None else units if floats is None and denominator == 1 else None
    return read_only(np.array(_entries(numbers), dtype=object) if part is None else part.copy())


def are_equal(one: TickMarket, other: TickMarket) -> bool:
    """Whether the same is stated of each bidder, item and bid, and rounds to the same."""
    bids, has_floors = _bids(one.stated), one.grid.floors or other.grid.floors

    def outline(market: TickMarket) -> list[Any]:
        stated, names = market.stated, [[*market.bidders], [*market.items]]
        return [names, market.ranks().tolist(), stated.exact, dict(stated.originals)]

    def amounts(market: TickMarket) -> Iterator[Numbers]:
        stated, (top, bottom) = market.stated, market.tick.as_integer_ratio()
        for field in (x for x in (VALUES, *fields.OPTIONS) if x is not PRIORITY):
            if field is RESERVES and has_floors:
                yield stated.raised(stated.argument(FLOORS).at(*bids), bids[1])
            elif field.per_pair and field is not RESERVES:
                yield stated.argument(field).at(*bids)
            else:
                yield stated.argument(field).term(stated.pairs).numbers
        own = market.bids(market.pairs.find(*bids))
        largest = max(own.value.max(initial=0), market.grid.outside.max(initial=0))
        for ticks in (own.value, own.cap, own.floor, market.grid.outside):
            on_grid = np.where(ticks > largest, 0, ticks)
            yield Numbers(None, multiply(on_grid, top), bottom)

    if outline(one) != outline(other) or not all(map(np.array_equal, bids, _bids(other.stated))):
        return False
    if any(unequal.any() for unequal in map(differs, amounts(one), amounts(other))):
        return False
    if one.curves is other.curves is None:
        return True
    mine, theirs = ([*map(set, _kinks_at(x.stated, *bids))] for x in (one, other))
    return mine == theirs


def _bids(stated: Statement) -> tuple[Indices, Indices]:
    pairs, values = stated.bids
    numbers = np.flatnonzero(values.signs() >= 0)
    return pairs.bidder_of(numbers), pairs.item_of(numbers)


def _kinks_at(stated: Statement, bidders: Indices, items: Indices) -> list[dict[str, Any]]:
    """For each of these pairs, the price, slope and fee of each kink, under a key to compare."""
    own: dict[tuple[int, int | None], dict[str, Any]] = {}
    if rows := stated.kinks or soft_budget_rows(stated.pairs, stated.terms()):
        for row, amounts in enumerate(zip(*map(_entries, rows[1:]), strict=True)):
            own.setdefault(rows.owners[row], {})[str([x.at(row) for x in rows[1:]])] = amounts
    pairs = zip(bidders.tolist(), items.tolist(), strict=True)
    return [own.get((i, None), {}) | own.get((i, j), {}) for i, j in pairs]


def bids_frame(market: TickMarket) -> pl.DataFrame:
    """What `from_bids` turns into the same market."""
    import polars as pl

    stated = market.stated
    bidders, items = _rows(market)
    said = [x for x in fields.TABLE_OPTIONS if x in stated.arguments and stated.says(x)]
    columns = {x.column: stated.arguments[x].at(bidders, items) for x in (VALUES, *said)}
    if stated.kinks is not None:
        columns |= _soft_budgets(stated, bidders, items)
    largest = largest_amount(
        *(stated.argument(x).term(market.pairs) for x in (VALUES, fields.OUTSIDE))
    )
    frame = {
        "bidder": label_column(market.bidders)[bidders],
        "item": label_column(market.items)[items],
    }
    for name, numbers in columns.items():
        frame[name] = _column(numbers.without_floats() if stated.exact else numbers, largest)
    if stated.originals:
        copies = np.array([item in stated.originals for item in market.items])
        originals = label_column([stated.original(item) for item in market.items])
        frame[COPY_OF] = originals.scatter(np.flatnonzero(~copies), None)[items]
    return pl.DataFrame(frame)


def _rows(market: TickMarket) -> tuple[Indices, Indices]:
    """The bids, and an empty one wherever a name would else be lost or come out of order."""
    (n, k), (bidders, items) = market.shape, _bids(market.stated)
    if not n or not k:
        return bidders, items
    firsts = np.full(k, n - 1)
    np.minimum.at(firsts, items, bidders)
    idle = np.flatnonzero(np.bincount(bidders, minlength=n) == 0)
    in_order = np.minimum.accumulate(firsts[::-1])[::-1] * k + np.arange(k)
    return np.divmod(np.unique(np.concatenate([bidders * k + items, in_order, idle * k])), k)


def _soft_budgets(stated: Statement, bidders: Indices, items: Indices) -> dict[str, Numbers]:
    cells = np.full((bidders.size, len(fields.ONE_KINK)), None)
    for at, kinks in enumerate(_kinks_at(stated, bidders, items)):
        if len(kinks) > 1:
            raise InputError(
                f"bidder {stated.pairs.bidders[bidders[at]]!r} has {len(kinks)} kinks for item "
                f"{stated.pairs.items[items[at]]!r}, and a table of bids holds one. For the rest "
                "of the market, use market.replace(kinks=None).to_frame()."
            )
        cells[at] = next(iter(kinks.values()), None)
    columns = zip(fields.ONE_KINK, cells.T, strict=True)
    return {field.column: read_numbers(column, math.inf, str) for field, column in columns}


def label_column(names: Labels) -> pl.Series:
    """Whole numbers, or else text."""
    import polars as pl

    whole = all(type(name) is int and abs(name) < 2**63 for name in names)
    return pl.Series(
        list(names if whole else map(str, names)), dtype=pl.Int64 if whole else pl.String
    )


def _column(numbers: Numbers, largest: Fraction) -> pl.Series:
    """In the plainest type that reads back the same: integers, floats, decimals or objects."""
    import polars as pl

    signs = numbers.signs()
    empty = np.flatnonzero(np.isinf(signs))
    has_floats = numbers.floats is not None and np.isfinite(signs[numbers.floats != 0]).any()
    if has_floats and numbers.units is None:
        floats = np.where(np.isinf(signs), 0, signs)
        is_whole = max(largest, np.abs(floats).max()) < _FLOAT_UNITS and not (floats % 1).any()
        return pl.Series(floats.astype(np.int64) if is_whole else floats).scatter(empty, None)
    _, units, denominator = reduced(numbers.as_exact())
    units = np.zeros(signs.size, np.int64) if units is None else units
    if is_decimal(Fraction(1, denominator)):
        decimals = next(d for d in range(denominator.bit_length()) if 10**d % denominator == 0)
        most = magnitude(units) * 10**decimals // denominator
        is_short = max(most, largest * 10**decimals) < _FLOAT_UNITS  # so rounding keeps it
        if not decimals and most < 2**63 and (is_short or not has_floats):
            return pl.Series(units.astype(np.int64)).scatter(empty, None)
        if is_short:
            return pl.Series(units.astype(np.float64) / denominator).scatter(empty, None)
        if max(len(str(most)), decimals) < _DECIMAL_DIGITS and not has_floats:
            amounts = map(numbers.at, range(units.size))
            return pl.Series(
                [x if x is None else Decimal(show(x)) for x in amounts],
                dtype=pl.Decimal(None, decimals),
            )
    return pl.Series(_entries(numbers), dtype=pl.Object)
