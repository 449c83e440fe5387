"""A table of the traffic in each hour."""

import contextlib
import datetime as dt
import os
import re
from collections import Counter
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_DAY, HOURS_A_WEEK, read_traffic
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.ads import read_list
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.side_tables import SideTable
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import says_utc
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

_SCHEMA = (
    Column("weekday", "name", ("day", "day of week", "dow"), empty="refused"),
    Column("hour", "name", ("hour of day",), empty="refused"),
    Column(
        "share",
        "number",
        ("traffic", "traffic share", "auctions", "requests", "impressions", "searches", "weight"),
        required=True,
        empty="refused",
        sign="not negative",
    ),
)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DATE = r"\d{4}-\d\d-\d\d"
_HOUR = re.compile(  # then perhaps a word such as Uhr, or the hour's end
    rf"(?i)(?:({_DATE})[T ])?(\d{{1,3}})(?:[:.h]0+)*\s*(?:([ap])\.?m\.?)?"
    r"\s*(?(1)|(?:(?:[-–]|to).*|(?!utc|gmt|z)[^\W\d]*))"
)


def read_hours(given: ArrayLike | os.PathLike[str], options: ReadOptions, zone: ZoneInfo) -> Floats:
    """Each hour's traffic from numbers, a list as text, a file or a data frame."""
    is_file = isinstance(given, str | os.PathLike)
    if isinstance(given, str) and "," in given and not os.path.exists(given):  # noqa: PTH110
        return read_traffic(read_list("--traffic", given))
    if not (is_file or hasattr(given, "columns")):
        return read_traffic(given)
    with options.aimed_at("traffic") as own:
        table = _open(SideTable(given, _SCHEMA, own))
        if says_utc(header := table.headers.get("hour", "")) and zone.key != "UTC":
            raise InputError(
                f"{table.name}: {quoted(header)} counts in UTC, and the replay in {zone.key}. "
                "Give the hours in that zone, or drop --timezone."
            )
        return read_traffic(_in_order(table, table.read()), table.name)


def _hour(cell: str) -> int | None:
    if (found := _HOUR.fullmatch(cell)) is None:
        return None
    hour, half = int(found[2]), (found[3] or "").lower()
    return hour % 12 + 12 * (half == "p") if half else hour


def _weekday(cell: str) -> int | None:
    """From 0 for Monday: by a name, a date, or a number from 1."""
    if re.match(_DATE, cell):
        with contextlib.suppress(ValueError):
            return dt.date.fromisoformat(cell[:10]).weekday()
    if re.fullmatch(r"0?[1-7](\.0*)?", cell):
        return int(float(cell)) - 1
    name = key(cell)
    return next((at for at, day in enumerate(_DAYS) if name[1:] and day.startswith(name)), None)


def _open(side: SideTable) -> Table:
    def are_hours(at: int) -> bool:
        hours = list(map(_hour, side.cells[at]))
        if "hour" in key(side.header[at]) and None not in hours:
            return hours != list(range(1, len(hours) + 1)) and len(set(hours)) in counts
        return len(set(hours)) in counts and set(hours) == set(range(len(set(hours))))

    def are_days(at: int) -> bool:
        days = Counter(map(_weekday, side.cells[at]))
        return None not in days and list(days.values()) == [HOURS_A_DAY] * len(_DAYS)

    counts = HOURS_A_DAY, HOURS_A_WEEK
    side.drop_totals()
    hours = side.free(are_hours)  # pandas' index, which has no header, may be among them
    side.guess("hour", [at for at in hours if "hour" in key(side.header[at])] or hours[-1:])
    side.guess("weekday", side.free(are_days))
    numbers = side.free(lambda at: side.has_numbers(at) and at not in hours)
    side.guess("share", numbers[-1:] if len(side.header) == 2 else numbers)
    unordered = side.free(
        lambda at: side.cells[at] != [str(x + 1) for x in range(len(side.cells[at]))]
    )
    if len(side.header) == 2 and "weekday" not in side.found:  # its cells will then be refused
        side.guess("hour", [at for at in unordered if len(set(side.cells[at])) in counts])
    return side.table()


def _in_order(table: Table, rows: pl.DataFrame) -> Floats:
    def read(name: str, reader: Callable[[str], int | None], cure: str) -> list[int]:
        found = list(map(reader, rows[name]))
        if None in found:
            row, cell = rows.select(ROW, name).row(found.index(None))
            raise InputError(
                f"{table.name}, row {row}, column {quoted(table.headers[name])}: {quoted(cell)} is "
                f"no {name}. {cure} If the column means something else, add {mapping(name, '')}."
            )
        return [each or 0 for each in found]

    shares, days = rows["share"].cast(pl.Float64).to_numpy(), np.zeros(rows.height, int)
    if "weekday" in rows:
        days += read("weekday", _weekday, "Write a name, a date, or 1 for Monday to 7 for Sunday.")
    if "hour" not in rows:
        if table.unused:
            notify(
                table.name, f"its rows count as hours from 00:00. If not, add {mapping('hour')}."
            )
        return shares[np.argsort(days, kind="stable")]
    hours = np.array(read("hour", _hour, "Write 0 to 23, or as in 00:00 or 1 PM."), int)
    if "weekday" not in rows and rows.height == HOURS_A_WEEK:
        days += [_weekday(cell) or 0 if re.match(_DATE, cell) else 0 for cell in rows["hour"]]
    hours += days * HOURS_A_DAY * (rows.height > HOURS_A_DAY or len(set(days)) > 1)
    size = HOURS_A_WEEK if hours.max(initial=0) > HOURS_A_DAY else HOURS_A_DAY
    for at, count in enumerate(np.bincount(hours, minlength=size)):
        if count != (at < size):
            day = f" of {_DAYS[at // HOURS_A_DAY].title()}" if HOURS_A_DAY < size > at else ""
            raise InputError(
                f"{table.name}: hour {at % HOURS_A_DAY if day else at}{day} has {count} rows. Give "
                "each hour from 0 to 23 once, with 0 where there was no traffic; with a column "
                "weekday, once for each day."
            )
    return shares[np.argsort(hours)]
