"""Find a block's auctions whose exact amounts need more than 12 digits, and count them in ticks.

The batch kernel takes floats, and keeps 12 digits of each auction's largest amount. `solve` keeps a
file's numbers as they are wherever 64 bits hold them. A replay must too, in each auction.
"""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.core.constants import DIGITS, MOST_DECIMALS, NO_BID, NOISE, ROOM
from bidclear.core.records import POWERS_OF_TEN, Flags
from bidclear.logs.amounts import scale_of
from bidclear.model.amounts import Floats, Indices, Integers

_WORTH = ("value", "outside_option")  # the largest of these sets an auction's digits


class LongAmounts(NamedTuple):
    """Flags and steps are for each auction of the block, and ticks for each row."""

    in_ticks: Flags  # to be cleared in ticks
    too_long: Flags  # beyond 64 bits too, so to be rounded after all
    rounded: Flags  # floats beside the exact amounts have changed
    ticks: Mapping[str, Indices]
    steps: Integers  # a tick, in units of 10**-decimals
    decimals: int

    def amounts(self, ticks: Indices, auctions: Indices) -> list[Fraction]:
        unit = 10**self.decimals
        return [Fraction(units, unit) for units in ticks.astype(object) * self.steps[auctions]]


class _Rows(NamedTuple):
    """Rows of a block, with their auction's largest amount and the decimals that floats keep."""

    at: Indices
    top: Floats
    decimals: Indices

    def where(self, keep: Flags) -> "_Rows":
        return _Rows(self.at[keep], self.top[keep], self.decimals[keep])

    def matter(self, floats: Floats) -> Flags:
        """Which amounts can affect the outcome: those above zero, and not far above `top`."""
        own = floats[self.at]
        return np.asarray((own > 0) & (own / 2 <= self.top))


def long_amounts(
    columns: Mapping[str, pl.Series], floats: Mapping[str, Floats], starts: Indices
) -> LongAmounts:
    """`columns` hold a block's money as it was read, and `floats` the nearest floats."""
    sizes, nobody = np.diff(starts), np.zeros(starts.size - 1, dtype=bool)
    nothing = LongAmounts(nobody, nobody, nobody, {}, np.zeros(0, dtype=object), 0)
    exact = [name for name, column in columns.items() if not column.dtype.is_float()]
    if not exact or not sizes.size:
        return nothing
    worth = np.max([floats[name] for name in _WORTH if name in floats], axis=0)
    top = np.maximum.reduceat(worth, starts[:-1])
    decades = np.floor(np.log10(np.where(top > 0, top, 1))).astype(np.int64)
    decimals = np.minimum(DIGITS - 1 - decades, MOST_DECIMALS)
    if max(scale_of(columns[name]) for name in exact) <= decimals.min():
        return nothing
    rows = _Rows(np.arange(starts[-1]), top.repeat(sizes), decimals.repeat(sizes))
    is_long = nobody.copy()
    for name in exact:
        long_rows = _long_rows(columns[name], floats[name], rows)
        is_long[np.searchsorted(starts, long_rows, "right") - 1] = True
    if not is_long.any():
        return nothing
    return _in_ticks(columns, floats, rows.where(is_long.repeat(sizes)), is_long, sizes)


def _powers(exponents: Indices) -> Integers:
    return np.array([10**each for each in range(exponents.max(initial=0) + 1)], object)[exponents]


def _physical(column: pl.Series, rows: Indices) -> Integers:
    return np.array(column.gather(rows).to_physical().fill_null(0).to_list(), dtype=object)


def _long_rows(column: pl.Series, floats: Floats, rows: _Rows) -> Indices:
    """The rows whose amount has digits past their auction's twelfth."""
    rows = rows.where((rows.decimals < scale_of(column)) & rows.matter(floats))
    last_digits = _physical(column, rows.at) % _powers(scale_of(column) - rows.decimals)
    return rows.at[np.flatnonzero(last_digits)]


def _units(column: pl.Series, floats: Floats, rows: _Rows, decimals: int) -> tuple[Integers, Flags]:
    """Whole units of 10**-decimals, zero where they cannot matter; and which were rounded."""
    matter = rows.matter(floats)
    if not column.dtype.is_float():
        units = _physical(column, rows.at) * 10 ** (decimals - scale_of(column))
        return np.where(matter, units, 0), np.zeros(matter.size, dtype=bool)
    shift = POWERS_OF_TEN[rows.decimals]
    unrounded = np.where(matter, floats[rows.at], 0) * shift
    whole = np.rint(unrounded)
    units = whole.astype(np.int64).astype(object) * _powers(decimals - rows.decimals)
    return units, abs(unrounded - whole) > NOISE * rows.top * shift


def _in_ticks(
    columns: Mapping[str, pl.Series],
    floats: Mapping[str, Floats],
    rows: _Rows,
    is_long: Flags,
    block_sizes: Indices,
) -> LongAmounts:
    """Count each auction in its largest possible tick, as `Grid` does, if that fits 64 bits."""
    sizes = block_sizes[is_long]
    firsts = np.cumsum(sizes) - sizes
    decimals = max(0, int(rows.decimals.max()), *map(scale_of, columns.values()))
    units, changed = {}, np.zeros(rows.at.size, dtype=bool)
    for name, column in columns.items():
        units[name], more = _units(column, floats[name], rows, decimals)
        changed |= more
    worth = np.max([units[name] for name in _WORTH if name in units], axis=0)
    top = np.maximum.reduceat(worth, firsts)
    within = {name: each <= top.repeat(sizes) for name, each in units.items()}
    shared = [np.gcd.reduceat(np.where(within[name], units[name], 0), firsts) for name in units]
    steps = np.maximum(np.gcd.reduce(shared), 1)
    fits = top // steps + 2 <= ROOM

    ticks = {}
    for name, each in units.items():
        beyond = ~within[name] | (floats[name][rows.at] / 2 > rows.top) | ~fits.repeat(sizes)
        own = np.where(beyond, ROOM, each // steps.repeat(sizes)).astype(np.int64)
        ticks[name] = np.zeros(block_sizes.sum(), np.int64)
        ticks[name][rows.at] = np.where(floats[name][rows.at] < 0, NO_BID, own)

    def spread(own: Integers) -> Integers:
        whole = np.zeros(is_long.size, own.dtype)
        whole[is_long] = own
        return whole

    return LongAmounts(
        in_ticks=spread(fits),
        too_long=spread(~fits),
        rounded=spread(fits & np.logical_or.reduceat(changed, firsts)),
        ticks=ticks,
        steps=spread(steps),
        decimals=decimals,
    )
