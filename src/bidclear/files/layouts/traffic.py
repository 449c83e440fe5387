"""A table of the traffic in each hour."""

import os
import re
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_DAY, HOURS_A_WEEK, read_traffic
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key, words
from bidclear.files.layouts.ads import read_list
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.side_tables import SideTable
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import TimeReader, says_utc
from bidclear.model.amounts import Floats, Indices
from bidclear.model.unpacking import ArrayLike

_SCHEMA = (
    Column("weekday", "name", ("day", "day of week", "dow"), empty="refused"),
    Column("hour", "name", ("hour of day",), empty="refused"),
    Column(
        "share",
        "number",
        ("traffic", "traffic share", "auctions", "requests", "impressions", "searches", "weight"),
        guesses=("impr",),
        required=True,
        empty="refused",
        sign="not negative",
    ),
)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOUR = re.compile(  # then perhaps a word such as Uhr, or the hour's end
    r"(?i)(?:18\d\d-\d\d-\d\d )?(\d{1,3})(?:[:.h]0+)*\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:(?:[-–]|to).*|uhr|h|時)?"
)
_CURES = {
    "hour": "Write 0 to 23, or as in 00:00, 1 PM or 2026-03-10 14:00.",
    "weekday": "Write a name, a date such as 2026-03-10, or 1 for Monday to 7 for Sunday.",
}
_MOST_HOURS = 22  # of a day's: a column with so many is one of hours, with a slip or two
_SHORTEST_TIME = len("3/9/2026")


def read_hours(given: ArrayLike | os.PathLike[str], options: ReadOptions, zone: ZoneInfo) -> Floats:
    """Each hour's traffic from numbers, a list as text, a file or a data frame."""
    is_file = isinstance(given, str | os.PathLike)
    if isinstance(given, str) and "," in given and not os.path.exists(given):  # noqa: PTH110
        return read_traffic(read_list("--traffic", given))
    if not (is_file or hasattr(given, "columns")):
        index = list(getattr(given, "index", ())) if hasattr(given, "iloc") else []
        is_by_hour = index and set(index) == set(range(len(index)))  # a Series, in any order
        return read_traffic(np.asarray(given)[np.argsort(index)] if is_by_hour else given)
    with options.aimed_at("traffic") as own:
        table = _open(SideTable(given, _SCHEMA, own))
        return read_traffic(_in_order(table, table.read(), zone), table.name)


def _hour(cell: str) -> int | None:
    if (found := _HOUR.fullmatch(cell)) is None:
        return None
    hour, half = int(found[1]), (found[2] or "").lower()
    return hour % 12 + 12 * (half == "p") if half else hour


def _weekday(cell: str) -> int | None:
    """From 0 for Monday: by a name, or a number from 1."""
    if re.fullmatch(r"0?[1-7](\.0*)?", cell):
        return int(float(cell)) - 1
    name = key(cell)
    return next((at for at, day in enumerate(_DAYS) if name[1:] and day.startswith(name)), None)


def _open(side: SideTable) -> Table:
    def are_hours(at: int) -> bool:
        """Or nearly so, or text that tells rows apart as hours would. Those are then refused."""
        cells, title = set(side.cells[at]), set(words(side.header[at]))
        if len(cells) < _MOST_HOURS or side.counts_up(at):
            return False
        hours = set(map(_hour, cells))
        is_said = {"hour", "time"} & title and not {"avg", "on", "per"} & title
        is_text = not side.has_numbers(at) and all(re.search("[0-9]", cell) for cell in cells)
        is_run = len(hours.intersection(range(len(cells) + 1))) >= max(len(cells) - 2, _MOST_HOURS)
        return bool(is_said or is_text or is_run)

    def are_days(at: int) -> bool:
        is_even = [*Counter(side.cells[at]).values()] == [HOURS_A_DAY] * len(_DAYS)
        return is_even and (not side.has_numbers(at) or None not in map(_weekday, side.cells[at]))

    side.drop_totals()
    hours, days = side.free(are_hours), side.free(are_days)
    hours.sort(key=lambda at: (says_utc(side.header[at]), "hour" not in key(side.header[at])))
    side.guess("hour", hours[:1])
    names = [
        at for at in days if not side.has_numbers(at) and _weekday(side.cells[at][0]) is not None
    ]
    if names and "weekday" in side.found:  # since systems differ in which day is 1
        side.choose("weekday", names[0])
    side.guess("weekday", (names or days)[:1])
    numbers = side.free(lambda at: side.has_numbers(at) and at not in (*hours, *days))
    numbers = [at for at in numbers if not side.counts_up(at)] or numbers
    if "impr" not in map(key, side.header):
        side.guess("share", numbers[-1:] if len(side.header) == 2 else numbers)
    side.read_as_counts(*(at for at in side.cells if key(side.header[at]).startswith("impr")))
    return side.table()


def _read(table: Table, rows: pl.DataFrame, name: str, zone: ZoneInfo) -> tuple[Indices, Indices]:
    """Each row's weekday and hour, as far as this column tells them. Times are read as a log's."""
    header, cells = table.headers[name], rows[name].fill_null("")
    found = list(map(_hour if name == "hour" else _weekday, cells))
    if None not in found:
        if says_utc(header) and zone.key != "UTC":
            raise InputError(
                f"{table.name}: {quoted(header)} counts in UTC, and the replay in {zone.key}. "
                "Give the hours in that zone, or drop --timezone."
            )
        if name == "weekday" != key(header) and cells[0].isdigit():
            notify(
                table.name, f"in {quoted(header)}, 1 counts as Monday. If it is not, write names."
            )
        zeros, own = np.zeros(rows.height, np.int64), np.array(found, np.int64)
        return (zeros, own) if name == "hour" else (own, zeros)
    if min(map(len, cells)) >= _SHORTEST_TIME:
        times = TimeReader(table.name, header, zone).read(cells)
        if times.faults is None:
            local = times.values.dt.convert_time_zone(zone.key).dt
            return local.weekday().to_numpy() - np.int64(1), local.hour().to_numpy().astype(
                np.int64
            )
    cure = _CURES[name]
    if name == "hour" or rows.height == HOURS_A_DAY:
        cure += f" If the rows are in order from 00:00 without it, add {mapping(name, '')}."
    row = found.index(None)
    raise InputError(
        f"{table.name}, row {rows[ROW][row]}, column {quoted(header)}: {quoted(cells[row])} is no "
        f"{name}. {cure}"
    )


def _in_order(table: Table, rows: pl.DataFrame, zone: ZoneInfo) -> Floats:
    shares, days = rows["share"].cast(pl.Float64).to_numpy(), np.zeros(rows.height, np.int64)
    if "hour" in rows:
        days, hours = _read(table, rows, "hour", zone)
    if "weekday" in rows:
        days = _read(table, rows, "weekday", zone)[0]
    if "hour" not in rows:
        if table.unused:
            notify(
                table.name, f"its rows count as hours from 00:00. If not, add {mapping('hour')}."
            )
        return shares[np.argsort(days, kind="stable")]
    hours = hours + days * HOURS_A_DAY * (rows.height > HOURS_A_DAY)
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
