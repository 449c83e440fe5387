"""Times as logs hold them: timestamps, text, or numbers since 1970. Doubt is refused."""

import re
from collections.abc import Callable, Iterable
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from bidclear.files.clocks import from_clocks
from bidclear.files.formats.spelling import DATE_OR_TIME, TRUE_NUMBER
from bidclear.files.reading import TableReading
from bidclear.files.tables import dates
from bidclear.files.tables.numbers import Parsed
from bidclear.headers import key, words

_ORDERS = ("day-first", "month-first")
_UTC = pl.Datetime("us", "UTC")
_WRITTEN = (
    rf"^(?:[A-Za-z]{{3,9}},? )??(?P<date>{dates.DATE})"  # perhaps after a weekday
    r"(?:(?:[T:]|,? +(?:at )?)(?P<hour>[0-9]{1,2})"
    r"(?P<rest>:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?)(?:\s?(?P<half>[AaPp])[.]?[Mm][.]?)?)?"
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<hours>[-+][0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?$"
)
_NUMBER = r"^\d+(\.\d*)?([eE]\+?\d+)?$"
_RUN_TOGETHER = r"^(19[7-9]|20\d)\d(0\d|1[0-2])[0-3]\d(\d{2}|\d{4}|\d{6})?(\.0)?$"  # 20260310
_OTHER_UNIT = re.compile("[mun]s|(milli|micro|nano|min|hour|day).*")
_USUAL_SECONDS = 1e9, 2e9  # the years 2001 to 2033
_FIRST_MICROSECOND, _LAST_MICROSECOND = 315_532_800e6, 7.3e15  # in the years 1980 and 2201
# A spreadsheet counts days from 1900. Seconds of a day can lie among these, but spread wider.
_DAY_NUMBERS, _MOST_DAYS, _DAY_OF_1970 = (36_526, 54_789), 366, 25_569  # the years 2000 to 2049
_NO_DATE = 10_000  # a count below this is no recent date, in days or in any other unit

_NOT_A_TIME = "is not a time. Write it as 2026-03-10T14:30:00, or as seconds since 1970."
_DOUBTFUL_DATE = (
    "could have the day or the month first. Write the year first, as in 2026-03-10, or add "
    "--time-format day-first or --time-format month-first."
)
_DOUBTFUL_NUMBER = (
    "could be a date or a count since 1970. Write it as 2026-03-10T14:30:00, or if it counts "
    "seconds, add --time-format seconds."
)


def says_utc(header: str) -> bool:
    """But not an offset from it."""
    return bool({"utc", "gmt"} & {*words(header)}) and not re.search("[-+]0*[1-9]", header)


class TimeReader:
    """Reads a log's times, batch after batch. Those that state no zone are in `zone`."""

    def __init__(
        self,
        reading: TableReading,
        header: str,
        zone: ZoneInfo,
        stated: str | None = None,
        whole: Callable[[], Iterable[pl.Series]] = tuple,
        others: Iterable[str] = (),
    ) -> None:
        """`whole` reads the column afresh, in case only later rows show the order of a date.

        `others` are the table's other headers: beside a date, a small number is a time of day.
        """
        self._reading, self._stated, self._whole = reading, stated, whole
        self._zone = ZoneInfo("UTC") if says_utc(header) else zone
        self._has_other_unit = any(map(_OTHER_UNIT.fullmatch, words(header)))
        self._has_other_unit |= "date" in map(key, others)
        self._orders = {stated} if stated in _ORDERS else set[str]()
        self._has_looked_ahead = self._is_from_its_start = False

    def read(self, cells: pl.Series) -> Parsed:
        """Times in UTC."""
        if cells.dtype == pl.Datetime and cells.dtype.time_zone and not cells.has_nulls():  # type: ignore[attr-defined]
            return Parsed(cells.dt.convert_time_zone("UTC").cast(_UTC))
        # The rows of an auction share their time, so each run of one is read once.
        runs = cells.rle().struct.unnest()
        read = self._read(runs["value"])
        lengths, times, faults = runs["len"].to_numpy(), read["time"], read["fault"]
        if not faults.count():
            return Parsed(pl.Series(times.to_physical().to_numpy().repeat(lengths)).cast(_UTC))
        spread = np.arange(runs.height).repeat(lengths)
        return Parsed(times.gather(spread), faults.gather(spread))

    def _read(self, cells: pl.Series) -> pl.DataFrame:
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
            parts = self._from_text(_as_text(cells))
        local, zone = pl.col("local"), self._zone.key
        parts = parts.with_columns(
            time=pl.coalesce("zoned", from_clocks(parts["local"], self._zone))
        )
        if not parts["time"].has_nulls():
            return parts.with_columns(fault=no_fault)
        shifted = (
            f"comes twice or never in {zone}, where the clocks change then. Give the times their "
            "offset, as in 2026-10-25T02:30:00+02:00, or check --timezone."
        )
        why = pl.when(local.is_not_null()).then(pl.lit(shifted)).otherwise("fault")
        cell = pl.col("cell").cast(pl.String).str.head(60)
        fault = pl.format("'{}' {}", cell, why.fill_null(_NOT_A_TIME))
        fault = fault.fill_null("there is no time. Fill the cell or remove the row.")
        return parts.with_columns(fault=pl.when(pl.col("time").is_null()).then(fault))

    def _order(self, written: list[str]) -> str | None:
        """Of day and month: the first that the log proves, unless those rows prove both."""
        self._orders = self._orders or dates.orders_in(written)
        is_needed = any(dates.in_iso(date, None) is None for date in written)
        if is_needed and not self._orders and not self._has_looked_ahead:
            self._has_looked_ahead = True
            starts = (_as_text(x).str.extract(f"^ *({dates.YEAR_LAST})") for x in self._whole())
            proofs = (dates.orders_in(each.unique().drop_nulls()) for each in starts)
            self._orders = next(filter(None, proofs), set())
        if not is_needed or len(self._orders) != 1:
            return None
        (order,) = self._orders
        self._reading.settle("time_format", order)
        return order

    def _small_numbers(self, text: pl.Series) -> pl.Series | None:
        """Local times, if they are day numbers. Or note that they count from the log's start."""
        numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        known = numbers.drop_nulls().to_numpy()
        if self._stated == "seconds" or not known.size or known.max() * 1e6 >= _FIRST_MICROSECOND:
            return None
        days = known[known != 0]  # a zero may stand for no time
        fit = days.size and _DAY_NUMBERS[0] <= days.min() and days.max() < _DAY_NUMBERS[1]
        most = _MOST_DAYS * (10 if (days % 1).any() else 1)
        is_likely = fit and np.ptp(days) <= most and not self._is_from_its_start
        if is_likely or self._stated == "day-numbers":
            what = "a spreadsheet's day numbers. If they count seconds, add --time-format seconds"
            self._guess("day-numbers", f"read its times as {what}.")
            milliseconds = ((numbers - _DAY_OF_1970) * 86_400_000).round().cast(pl.Int64)
            return (
                (milliseconds * 1000).cast(pl.Datetime("us")).set(numbers.fill_null(0) == 0, None)
            )
        is_of_a_day = 0 < known.max() < 1
        if known.min() < _NO_DATE and not (is_of_a_day or self._has_other_unit):
            self._is_from_its_start = True
            self._guess(
                "seconds",
                "its times hold no date, so they count as seconds from a midnight, on 1970-01-01. "
                "If they count anything else, write them as 2026-03-10T14:30:00.",
            )
        return None

    def _guess(self, value: str, note: str) -> None:
        self._reading.guess("time_format", value, ("time-format", value), note, note)

    def _from_text(self, text: pl.Series) -> pl.DataFrame:
        """The columns `cell`, `zoned`, `local`, and the `fault` of some that are neither."""
        cell, hour = pl.col("cell"), pl.col("hour").cast(pl.Int64)
        parts = text.to_frame("cell").with_columns(x=cell.str.extract_groups(_WRITTEN)).unnest("x")
        written = parts["date"].unique().drop_nulls().to_list()
        order = self._order(written)
        in_iso = {date: dates.in_iso(date, order) for date in written}
        day = pl.col("date").replace_strict(in_iso, default=None, return_dtype=pl.String)
        half = 12 * pl.col("half").is_in(["p", "P"]).cast(pl.Int64)
        hour = pl.when(hour <= 12).then((hour % 12 + half).fill_null(hour)).otherwise(hour)
        rest = pl.col("rest").fill_null(":00").str.replace(",", ".").str.head(13)
        rest = pl.when(rest.str.len_bytes() == 3).then(rest + ":00").otherwise(rest)
        clock = pl.concat_str(day, pl.lit(" "), hour.fill_null(0), rest).str.to_datetime(
            "%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False
        )
        sign = pl.when(pl.col("hours").str.starts_with("-")).then(-1).otherwise(1)
        minutes = pl.col("hours", "minutes").cast(pl.Int64).fill_null(0)
        parts = parts.with_columns(minutes, sign=sign, clock=clock)
        offset = pl.duration(minutes=pl.col("hours") * 60 + pl.col("sign") * pl.col("minutes"))
        has_zone, number = pl.col("zone").is_not_null(), cell.cast(pl.Float64, strict=False)
        micros = _microseconds(cell, number)
        is_date = cell.str.contains(_RUN_TOGETHER) & ~number.is_between(*_USUAL_SECONDS)
        day_numbers = pl.lit(self._small_numbers(text), pl.Datetime("us"))
        are_seconds = self._stated == "seconds" or self._is_from_its_start
        is_doubtful = (is_date | (micros < _FIRST_MICROSECOND)) & (not are_seconds)
        is_count = cell.str.contains(_NUMBER) & (micros < _LAST_MICROSECOND)
        return parts.select(
            "cell",
            zoned=pl.when(has_zone)
            .then((pl.col("clock") - offset).cast(_UTC))
            .when(is_count & ~is_doubtful)
            .then(micros.cast(_UTC)),
            local=pl.when(~has_zone).then("clock").fill_null(day_numbers),
            fault=pl.when(cell.str.contains(_NUMBER) & is_doubtful)
            .then(pl.lit(_DOUBTFUL_NUMBER))
            .when(pl.col("date").is_not_null() & day.is_null())
            .then(pl.lit(_DOUBTFUL_DATE)),
        )


def holds_times(cells: pl.Series) -> bool:
    """Whether most of the first cells are dates or times."""
    first = cells.head(100).drop_nulls()
    if first.dtype != pl.String:
        return first.dtype.is_temporal() and len(first) > 0
    return bool(2 * first.str.contains(f"{DATE_OR_TIME}|{_WRITTEN}").sum() > len(first))


def moments(cells: pl.Series, reading: TableReading, stated: str | None) -> Parsed:
    """Whole numbers in the order of some times, where only that order matters.

    Dates that could have the day or the month first are read in the way that keeps them sorted.
    """
    text = _as_text(cells).str.replace(r"^(\d{1,2}:\d\d)", "2000-01-01 $1")  # a time of day

    def read(order: str | None, record: TableReading) -> Parsed:
        times = TimeReader(record, "", ZoneInfo("UTC"), order).read(text)
        faults = None if times.faults is None else times.faults.set(text.is_null(), None)
        return Parsed(
            times.values.to_physical(), faults if faults is not None and faults.count() else None
        )

    if (found := read(stated, reading)).faults is None or stated is not None:
        return found
    tried = [x for order in _ORDERS if (x := read(order, TableReading())).faults is None]
    if len(tried) == 2 and not tried[0].values.rank().equals(tried[1].values.rank()):
        known = (x.values.drop_nulls() for x in tried)
        is_sorted = [x.is_sorted() or x.is_sorted(descending=True) for x in known]
        tried = [tried[is_sorted.index(True)]] if sum(is_sorted) == 1 else []
    return tried[0] if tried else found


def _as_text(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String, strict=False).str.strip_prefix(TRUE_NUMBER)


def _are_usual_seconds(cells: pl.Series) -> bool:
    """Whole numbers that leave no doubt, and so need not be read as text."""
    is_whole = cells.dtype.is_integer() and not cells.has_nulls()
    return is_whole and bool(cells.cast(pl.Float64).is_between(*_USUAL_SECONDS).all())


def _microseconds(cell: pl.Expr, number: pl.Expr) -> pl.Expr:
    """A count's size tells its unit: seconds reach 1e11 only in the year 5138."""
    whole = pl.coalesce(cell.cast(pl.Int64, strict=False), number.cast(pl.Int64, strict=False))
    return (
        pl.when(number < 1e11).then((number * 1e6).round().cast(pl.Int64, strict=False))
        .when(number < 1e14).then((number * 1e3).round().cast(pl.Int64, strict=False))
        .when(number < 1e17).then(whole)
        .otherwise(whole // 1000)
    )  # fmt: skip
