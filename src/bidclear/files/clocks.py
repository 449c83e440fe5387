"""Between moments and what a zone's clocks show.

Every offset comes from `zoneinfo`, as the budgets' days do. Polars has rules of its own, of
another age, so a zone on one of its columns is only a label here.
"""

import datetime as dt
from collections.abc import Callable
from zoneinfo import ZoneInfo

import polars as pl

_EPOCH = dt.datetime(1970, 1, 1)
_HOUR = 3600
_YEARS = -62e9, 253e9  # in seconds since 1970, a little within what `datetime` can hold
_DIGITS = {"ms": 3, "us": 6, "ns": 9}


def labelled(microseconds: pl.Series, zone: ZoneInfo) -> pl.Series:
    """Moments since 1970, for a result. A zone that Polars does not know leaves them in UTC."""
    moments = microseconds.cast(pl.Datetime("us", "UTC"))
    try:
        return moments.dt.convert_time_zone(zone.key or "UTC")
    except pl.exceptions.ComputeError:
        return moments


def on_clocks(moments: pl.Series, zone: ZoneInfo | None = None) -> pl.Series:
    """What the clocks of a zone, or of the column's own, show at these moments."""
    kind = moments.dtype
    assert isinstance(kind, pl.Datetime)
    zone = zone or ZoneInfo(kind.time_zone or "UTC")
    in_utc = moments.to_physical().cast(pl.Datetime(kind.time_unit))

    def offset(time: dt.datetime) -> dt.timedelta | None:
        return time.replace(tzinfo=dt.UTC).astimezone(zone).utcoffset()

    return _shifted(in_utc, zone, offset, 1)


def from_clocks(shown: pl.Series, zone: ZoneInfo) -> pl.Series:
    """The moments, in UTC, when the clocks show these times. Null if that is twice or never."""

    def offset(time: dt.datetime) -> dt.timedelta | None:
        first, second = zone.utcoffset(time), zone.utcoffset(time.replace(fold=1))
        return first if first == second else None

    return _shifted(shown, zone, offset, -1).dt.replace_time_zone("UTC")


def zoned_as_text(frame: pl.DataFrame, form: str) -> pl.DataFrame:
    """Write the times that have a zone, but for UTC, in a form that ends in `%z` or `%:z`.

    `{digits}` in the form stands for as many as a column's unit has.
    """
    for cells in frame:
        if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone not in (None, "UTC"):
            clock, _, ending = form.format(digits=_DIGITS[cells.dtype.time_unit]).rpartition("%")
            shown = on_clocks(cells)
            minutes = (shown - cells.to_physical().cast(shown.dtype)).dt.total_minutes()
            offsets = {
                x: f"{'+-'[x < 0]}{abs(x) // 60:02}{ending[:-1]}{abs(x) % 60:02}"
                for x in minutes.unique().drop_nulls()
            }
            text = minutes.replace_strict(offsets, default=None, return_dtype=pl.String)
            frame = frame.with_columns(shown.dt.to_string(clock) + text)
    return frame


def _shifted(
    times: pl.Series,
    zone: ZoneInfo,
    offset: Callable[[dt.datetime], dt.timedelta | None],
    sign: int,
) -> pl.Series:
    """Add offsets, asked for once for each hour, and for each second where they change in it."""
    if zone.utcoffset(None) == dt.timedelta(0):
        return times

    def at(second: int) -> int | None:
        found = offset(_EPOCH + dt.timedelta(seconds=min(max(second, _YEARS[0]), _YEARS[1])))
        return None if found is None else sign * int(found.total_seconds())

    def looked_up(keys: pl.Series, known: dict[int, int | None]) -> pl.Series:
        return keys.replace_strict(known, default=None, return_dtype=pl.Int64)

    assert isinstance(times.dtype, pl.Datetime)
    per_second = 10 ** _DIGITS[times.dtype.time_unit]
    seconds = times.to_physical() // per_second
    hours = seconds // _HOUR
    ends = {x: (at(x * _HOUR), at((x + 1) * _HOUR - 1)) for x in hours.unique().drop_nulls()}
    shifts = looked_up(hours, {x: first for x, (first, last) in ends.items() if first == last})
    if shifts.null_count() > times.null_count():
        rest = seconds.filter(shifts.is_null()).unique().drop_nulls()
        shifts = shifts.fill_null(looked_up(seconds, {x: at(x) for x in rest}))
    moved: pl.Series = times.to_physical() + shifts * per_second
    return moved.cast(times.dtype)
