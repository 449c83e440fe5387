"""The last steps of every layout: make a market of a file's numbers."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import polars as pl

from bidclear.core.constants import ROOM
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.options import listed, notify, quoted
from bidclear.files.tables.columns import ColumnReader
from bidclear.files.tables.market_columns import SURNAME, TIME
from bidclear.files.tables.repeats import ORDER
from bidclear.market import Market, market_of
from bidclear.model import arguments as fields
from bidclear.model.amounts import Numbers, has_fractions
from bidclear.model.editing import as_nearest_floats
from bidclear.model.statement import Statement
from bidclear.model.stating import without
from bidclear.model.tick_market import TickMarket, ticks_from

_UNSEEN = r"\x1b\[[0-9;]*m|[\s\p{C}]"
_MONEY = (
    fields.VALUES, fields.CAPS, fields.RESERVES, fields.FLOORS, fields.OUTSIDE,
    fields.SOFT_BUDGET, fields.OVERSPEND_FEE,
)  # fmt: skip
_FACTORS = (fields.BIDDER_SCALES, fields.ITEM_SCALES, fields.SLOPES, fields.OVERSPEND_SLOPE)


class MarketFile(NamedTuple):
    """What a file states, before any of it is rounded."""

    name: str
    stated: Statement
    reader: ColumnReader  # which knows the file's decimal mark and currency
    # What the other columns say of the bidders, whose names come first. A name may be repeated.
    remarks: pl.DataFrame | None = None
    item_reader: ColumnReader | None = None  # of a second table, for the items
    item_rows: pl.DataFrame | None = None  # that table, if it came from another file

    def currency(self) -> str | None:
        return self.reader.currency() or (self.item_reader.currency() if self.item_reader else None)

    def market(self, *, is_quiet: bool = False) -> Market:
        with faults_in(self.name):
            ticks = _fitted(self.stated)
        if ticks.rounded and not is_quiet:
            notify(self.name, "amounts were rounded to 12 significant digits of the largest one.")
        elif not (is_quiet or ticks.grid.values.max(initial=0) > 0):
            notify(
                self.name,
                "no value is above zero, so nothing sells. Values are what bidders would pay, not "
                "costs. To find the cheapest matching, use bidclear assign.",
            )
        return market_of(ticks)


@contextmanager
def faults_in(name: str) -> Iterator[None]:
    """Name the file in the model's errors."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _fitted(stated: Statement) -> TickMarket:
    """Exact where that fits 64 bits, and otherwise with money as floats."""
    if stated.exact or not _too_fine(stated.bids[1]):
        ticks = ticks_from(stated)
        if ticks.grid.fits or stated.exact:
            return ticks
        # Fractions that come from scales and slopes are the model's own, and stay exact.
        has_factors = stated.kinks or stated.arguments.keys() & _FACTORS
        if has_factors and ticks_from(without(stated, *_FACTORS)._replace(kinks=None)).grid.fits:
            return ticks
    money = {x: own.apply(as_nearest_floats) for x, own in stated.arguments.items() if x in _MONEY}
    if kinks := stated.kinks:
        kinks = kinks._replace(
            prices=as_nearest_floats(kinks.prices), fees=as_nearest_floats(kinks.fees)
        )
    return ticks_from(stated._replace(arguments={**stated.arguments, **money}, kinks=kinks))


def _too_fine(values: Numbers) -> bool:
    """Whether the exact attempt is bound to fail, as for floats written with 17 digits."""
    if values.units is None or values.units.dtype != object or has_fractions(values.units):
        return False
    units = values.units[values.units > 0]
    # The market's tick divides what any of its values share.
    return bool(units.max(initial=0) > ROOM * math.gcd(*units[:1000]))


def ranked(name: str, bids: pl.DataFrame, line: str = "row") -> pl.DataFrame:
    """Rows in which every bidder has a priority, or else without that column."""
    unranked = bids.filter(pl.col("priority").is_null())
    if unranked.height == bids.height:
        return bids.drop("priority")
    if unranked.height:
        raise InputError(
            f"{name}, {line} {unranked[ROW][0]}: bidder {quoted(unranked['bidder'][0])} has no "
            "priority, and others have. Give every bidder one."
        )
    return bids


def with_surnames(rows: pl.DataFrame) -> pl.DataFrame:
    if SURNAME.name not in rows.columns:
        return rows
    full = pl.concat_str("bidder", SURNAME.name, separator=" ", ignore_nulls=True)
    return rows.with_columns(bidder=full.replace("", None))


def in_order(
    name: str, rows: pl.DataFrame, reader: ColumnReader, keys: Sequence[str]
) -> pl.DataFrame:
    """With ORDER, if a column of times tells the last of the rows with the same `keys`."""
    if TIME.name not in rows.columns:
        return rows
    times = reader.moments(rows[TIME.name])
    if times.faults is None:
        return rows.with_columns(times.values.alias(ORDER))
    if rows.select(keys).is_duplicated().any():
        at = times.faults.is_not_null().arg_true()[0]
        title = reader.reading.columns[reader.reading.position(TIME.name) or 0].label
        raise InputError(
            f"{name}, row {rows[ROW][at]}, column {quoted(title)}: {quoted(rows[TIME.name][at])} "
            f"{times.faults[at]} To go by the order of the rows, add --column time=."
        )
    return rows


def note_twins(name: str, noun: str, names: pl.Series) -> None:
    """One bidder under two spellings could win twice, and one item be sold twice."""
    distinct = names.unique(maintain_order=True)
    looks = distinct.str.replace_all(_UNSEEN, "").str.to_lowercase()
    if (twinned := looks.is_duplicated()).any():
        twins = distinct.filter(looks == looks.filter(twinned)[0])
        notify(name, f"{listed(twins)} count as different {noun}s. If not meant, use one spelling.")
