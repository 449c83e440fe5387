"""Times as logs hold them: timestamps, ISO text, or numbers since 1970. Doubt is refused."""

from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.tables.numbers import Parsed

_UTC = pl.Datetime("us", "UTC")
_ISO = (
    r"^(?P<date>\d{4}[-/]\d\d[-/]\d\d)(?:[T ](?P<minute>\d\d?:\d\d)(?P<second>:\d\d(?:[.,]\d+)?)?)?"
    r" ?(?P<zone>Z|UTC|GMT|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)?$"
)
_NUMBER = r"^\d+(\.\d*)?([eE]\+?\d+)?$"
_DAY_OR_MONTH_FIRST = r"^\d\d?[-/.]\d\d?[-/.]\d\d"
_RUN_TOGETHER = r"^(19[7-9]|20\d)\d(0\d|1[0-2])[0-3]\d(\d{2}|\d{4}|\d{6})?(\.0)?$"  # 20260310
_USUAL_SECONDS = 1e9, 2e9  # the years 2001 to 2033
_LAST_MICROSECOND = 7.3e15  # in the year 2201

_NOT_A_TIME = "is not a time. Write it as 2026-03-10T14:30:00, or as seconds since 1970."
_DOUBTFUL_DATE = "could have the day or the month first. Write the year first, as in 2026-03-10."
_DOUBTFUL_NUMBER = "could be a date or a count since 1970. Write it as 2026-03-10T14:30:00."


def read_times(cells: pl.Series, zone: ZoneInfo) -> Parsed:
    """Times in UTC. Those that state no zone are in `zone`."""
    if cells.dtype == pl.Datetime and cells.dtype.time_zone and not cells.has_nulls():  # type: ignore[attr-defined]
        return Parsed(cells.dt.convert_time_zone("UTC").cast(_UTC))
    # The rows of an auction share their time, so each run of one is read once.
    runs = cells.rle().struct.unnest()
    read = _read(runs["value"], zone)
    lengths, times, faults = runs["len"].to_numpy(), read["time"], read["fault"]
    if not faults.count():
        return Parsed(pl.Series(times.to_physical().to_numpy().repeat(lengths)).cast(_UTC))
    spread = np.arange(runs.height).repeat(lengths)
    return Parsed(times.gather(spread), faults.gather(spread))


def _read(cells: pl.Series, zone: ZoneInfo) -> pl.DataFrame:
    """The columns `time` and `fault`."""
    nothing, no_fault = pl.lit(None, pl.Datetime("us")), pl.lit(None, pl.String)
    if cells.dtype in (pl.Datetime, pl.Date):
        is_zoned = getattr(cells.dtype, "time_zone", None) is not None
        stamps = cells.dt.convert_time_zone("UTC") if is_zoned else cells
        stamps = stamps.cast(_UTC if is_zoned else pl.Datetime("us"))
        zoned, local = (stamps, nothing) if is_zoned else (nothing.cast(_UTC), stamps)
        parts = pl.select(cell=cells, zoned=zoned, local=local, fault=no_fault)
    elif _are_usual_seconds(cells):
        return pl.select(time=(cells.cast(pl.Int64) * 10**6).cast(_UTC), fault=no_fault)
    else:
        parts = _from_text(cells.cast(pl.String, strict=False).str.strip_prefix(TRUE_NUMBER))
    local = pl.col("local")
    in_zone = local.dt.replace_time_zone(zone.key, ambiguous="null", non_existent="null")
    parts = parts.with_columns(time=pl.coalesce("zoned", in_zone.dt.convert_time_zone("UTC")))
    if not parts["time"].has_nulls():
        return parts
    shifted = (
        f"comes twice or never in {zone.key}, where the clocks change then. Give the times their "
        "offset, as in 2026-10-25T02:30:00+02:00, or check --timezone."
    )
    why = pl.when(local.is_not_null()).then(pl.lit(shifted)).otherwise("fault")
    cell = pl.col("cell").cast(pl.String).str.head(60)
    fault = pl.format("'{}' {}", cell, why.fill_null(_NOT_A_TIME))
    fault = fault.fill_null("there is no time. Fill the cell or remove the row.")
    return parts.with_columns(fault=pl.when(pl.col("time").is_null()).then(fault))


def _are_usual_seconds(cells: pl.Series) -> bool:
    """Whole numbers that leave no doubt, and so need not be read as text."""
    is_whole = cells.dtype.is_integer() and not cells.has_nulls()
    return is_whole and bool(cells.cast(pl.Float64).is_between(*_USUAL_SECONDS).all())


def _from_text(text: pl.Series) -> pl.DataFrame:
    """The columns `cell`, `zoned`, `local`, and the `fault` of some that are neither."""
    cell, number = pl.col("cell"), pl.col("cell").cast(pl.Float64, strict=False)
    clock = pl.concat_str(
        pl.col("date").str.replace_all("/", "-"),
        pl.lit(" "),
        pl.col("minute").fill_null("00:00"),
        pl.col("second").fill_null(":00").str.replace(",", ".").str.head(10),
    ).str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    sign = pl.when(pl.col("hours").str.starts_with("-")).then(-1).otherwise(1)
    minutes = pl.col("hours", "minutes").cast(pl.Int64).fill_null(0)

    # A count's size tells its unit: seconds reach 1e11 only in the year 5138.
    whole = cell.cast(pl.Int64, strict=False)
    micros = (
        pl.when(number < 1e11).then((number * 1e6).round().cast(pl.Int64, strict=False))
        .when(number < 1e14).then((number * 1e3).round().cast(pl.Int64, strict=False))
        .when(number < 1e17).then(pl.coalesce(whole, number.cast(pl.Int64, strict=False)))
        .otherwise(pl.coalesce(whole, number.cast(pl.Int64, strict=False)) // 1000)
    )  # fmt: skip
    is_date = cell.str.contains(_RUN_TOGETHER) & ~number.is_between(*_USUAL_SECONDS)
    is_count = cell.str.contains(_NUMBER) & ~is_date & (micros < _LAST_MICROSECOND)
    parts = text.to_frame("cell").with_columns(iso=cell.str.extract_groups(_ISO)).unnest("iso")
    parts = parts.with_columns(minutes, sign=sign, clock=clock)
    offset = pl.duration(minutes=pl.col("hours") * 60 + pl.col("sign") * pl.col("minutes"))
    has_zone = pl.col("zone").is_not_null()
    return parts.select(
        "cell",
        zoned=pl.when(has_zone)
        .then((pl.col("clock") - offset).cast(_UTC))
        .when(is_count)
        .then(micros.cast(_UTC)),
        local=pl.when(~has_zone).then("clock"),
        fault=pl.when(is_date)
        .then(pl.lit(_DOUBTFUL_NUMBER))
        .when(cell.str.contains(_DAY_OR_MONTH_FIRST))
        .then(pl.lit(_DOUBTFUL_DATE)),
    )
