"""The columns that a replay reads only when it is asked to: times, groups, budgets and the like."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.budgets import DAILY_BUDGET
from bidclear.files.options import ReadOptions, listed, quoted
from bidclear.files.tables.schemas import Column
from bidclear.model.amounts import Indices

TIME, GROUP, KEPT = "time", "group", "kept: "
PERIODS = ("day", "hour")

_TIME_HEADERS = ("time", "timestamp", "datetime", "event time", "request time", "ts", "date")
_SALE_COLUMNS = ("auction", "item", "bidder", "ad", "price", "value", "cpc", "clicks")
_SLOTS = Column("slots", "number", sign="not negative")
_MULTIPLIER = Column("multiplier", "number", required=True, sign="not negative")


class Extras(NamedTuple):
    """What is asked for. Columns go by their headers."""

    zone: ZoneInfo = ZoneInfo("UTC")
    has_budgets: bool = False
    budget_column: str | None = None
    multiplier_column: str | None = None
    by: str | None = None
    keep: tuple[str, ...] = ()

    @property
    def means_ads(self) -> bool:
        return self.has_budgets or self.multiplier_column is not None

    def ad_columns(
        self, header: Sequence[str], options: ReadOptions
    ) -> tuple[list[Column], ReadOptions]:
        """More columns for an ad log's schema, and the options that find them."""
        named = {DAILY_BUDGET: self.budget_column, _MULTIPLIER: self.multiplier_column}
        found = {column.name: text for column, text in named.items() if text is not None}
        columns = [replace(column, aliases=()) for column in named if column.name in found]
        if _SLOTS.name in map(key, (*header, *options.columns)):
            columns.append(_SLOTS)
        return columns, replace(options, columns={**options.columns, **found})

    def period(self, header: Sequence[str]) -> str | None:
        """Day or hour, if the split is by that and the log has no column of that name."""
        by = key(self.by or "")
        return by if by in PERIODS and by not in map(key, header) else None

    def carried(self, name: str, header: Sequence[str], time: str | None) -> dict[str, str]:
        """The headers to carry through as they are, by their names in a block."""
        keep = [text for text in self.keep if text != TIME or not self.has_budgets]
        carried = {KEPT + text: _find(name, header, [text], "keep (--keep)") for text in keep}
        if self.has_budgets or self.period(header):
            wanted = "time, which budgets and a split by day or hour need (--column time=HEADER)"
            carried[TIME] = _find(name, header, [time] if time else _TIME_HEADERS, wanted)
        if self.by is not None and not self.period(header):
            carried[GROUP] = _find(name, header, [self.by], "by (--by)")
        return carried


def read_keep(keep: str | Iterable[str] | None) -> tuple[str, ...]:
    headers = () if keep is None else (keep,) if isinstance(keep, str) else tuple(keep)
    for text in headers:
        check_header("keep", text)
        if text in _SALE_COLUMNS:
            raise InputError(f"keep (--keep): sales have a column {text} already. Leave it out.")
    return tuple(dict.fromkeys(headers))


def check_header(argument: str, given: object) -> None:
    if given is not None and not (isinstance(given, str) and given.strip()):
        raise InputError(
            f"{argument} is {given!r:.60}. Give the header of one of the log's columns."
        )


def without_time(options: ReadOptions) -> tuple[ReadOptions, str | None]:
    """The time is no column of a schema, so take its header out of the options."""
    others = {x: y for x, y in options.columns.items() if key(x) != TIME}
    header = next((y for x, y in options.columns.items() if key(x) == TIME), None)
    return replace(options, columns=others), header


def kept_columns(block: pl.DataFrame, rows: Indices) -> list[pl.Series]:
    """For some rows, the columns to carry into the sales, under their own headers."""
    names = (name for name in block.columns if name.startswith(KEPT))
    return [block[name].gather(rows).alias(name.removeprefix(KEPT)) for name in names]


def _find(name: str, header: Sequence[str], texts: Sequence[str], wanted: str) -> str:
    for text in texts:
        hits = [each for each in header if each == text.strip()]
        hits = hits or [each for each in header if each and key(each) == key(text)]
        if len(hits) > 1:
            raise InputError(f"{name}: {listed(hits)} could both be {quoted(text)}. Rename one.")
        if hits:
            return hits[0]
    raise InputError(
        f"{name}: there is no column {quoted(texts[0])} for {wanted}. "
        f"Choose one of {listed(header)}."
    )
