"""A table of the traffic in each hour."""

import os
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_DAY, HOURS_A_WEEK, read_traffic
from bidclear.errors import InputError
from bidclear.files.clocks import on_clocks
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.ads import read_list
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.proposals.traffic import propose_traffic
from bidclear.files.tables.dates import DAYS, hour_in, weekday_in
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import TimeReader, says_utc
from bidclear.headers import key
from bidclear.model.amounts import Floats, Indices
from bidclear.model.unpacking import ArrayLike

_CURES = {
    "hour": "Write 0 to 23, or as in 00:00, 1 PM or 2026-03-10 14:00.",
    "weekday": "Write a name, a date such as 2026-03-10, or 1 for Monday to 7 for Sunday.",
}
_ZONE = re.compile(
    r"\b([A-Z]{1,3}[SDE]T|[PMCE]T|(UTC|GMT) ?[-+][0-9:]+|[A-Z][a-z]+/[A-Z][A-Za-z_]+)\b"
)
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
        table = propose_traffic(given, own)
        table.read_as_counts(*["share"] * key(table.headers["share"]).startswith("impr"))
        if (rows := table.read()).is_empty():
            raise InputError(
                f"{table.name}: there are no rows below the header. Add one for each hour."
            )
        return read_traffic(_in_order(table, rows, zone), table.name)


def _read(table: Table, rows: pl.DataFrame, name: str, zone: ZoneInfo) -> tuple[Indices, Indices]:
    """Each row's weekday and hour, as far as this column tells them. Times are read as a log's."""
    header, cells = table.headers[name], rows[name].fill_null("")
    found = [hour_in(cell) if name == "hour" else weekday_in(cell, header) for cell in cells]
    if None not in found:
        _refuse_other_zone(table, name, zone)
        zeros, own = np.zeros(rows.height, np.int64), np.array(found, np.int64)
        return (zeros, own) if name == "hour" else (own, zeros)
    if min(map(len, cells)) >= _SHORTEST_TIME:
        times = TimeReader(table.source.reading, header, zone).read(cells)
        if times.faults is None:
            local = on_clocks(times.values, zone).dt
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


def _refuse_other_zone(table: Table, name: str, zone: ZoneInfo) -> None:
    """Hours under a header such as `Hour (PST)` must be those of the replay's zone."""
    header, reading = table.headers[name], table.source.reading
    if (found := _ZONE.search(header)) is None and not says_utc(header):
        return
    said = "UTC" if found is None or says_utc(header) else found[0]
    names = {datetime(2026, month, 1, tzinfo=zone).tzname() or "" for month in (1, 7)}
    names |= {zone.key, *(re.sub("^(.)[SD]T$", r"\1T", each) for each in names)}
    is_stated = said != "UTC" and reading.columns[reading.position(name) or 0].basis == "stated"
    if (zone.key != "UTC" if said == "UTC" else said not in names) and not is_stated:
        cure = (
            "drop --timezone"
            if said == "UTC"
            else f"name theirs with --timezone. If the two agree, add {mapping(name, header)}"
        )
        raise InputError(
            f"{table.name}: {quoted(header)} counts in {said}, and the replay in {zone.key}. "
            f"Give the hours in that zone, or {cure}."
        )


def _in_order(table: Table, rows: pl.DataFrame, zone: ZoneInfo) -> Floats:
    shares, days = rows["share"].cast(pl.Float64).to_numpy(), np.zeros(rows.height, np.int64)
    if "hour" in rows:
        days, hours = _read(table, rows, "hour", zone)
    if "weekday" in rows:
        days = _read(table, rows, "weekday", zone)[0]
    if "hour" not in rows:
        return shares[np.argsort(days, kind="stable")]
    hours = hours + days * HOURS_A_DAY * (rows.height > HOURS_A_DAY)
    size = HOURS_A_WEEK if hours.max(initial=0) > HOURS_A_DAY else HOURS_A_DAY
    for at, count in enumerate(np.bincount(hours, minlength=size)):
        if count != (at < size):
            day = f" of {DAYS[at // HOURS_A_DAY].title()}" if HOURS_A_DAY < size > at else ""
            raise InputError(
                f"{table.name}: hour {at % HOURS_A_DAY if day else at}{day} has {count} rows. Give "
                "each hour from 0 to 23 once, with 0 where there was no traffic; with a column "
                "weekday, once for each day."
            )
    return shares[np.argsort(hours)]
