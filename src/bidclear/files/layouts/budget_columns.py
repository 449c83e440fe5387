"""The columns of a table of budgets, and the periods that its headers and cells name."""

import re
from dataclasses import replace

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.ad_columns import ADVERTISER
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.currencies import Currency
from bidclear.files.tables.dates import MONTHS
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.side_tables import SideTable
from bidclear.files.tables.table import Table

CAMPAIGN = Column("campaign", "name", ("campaign name",), guesses=("campaign id",))
DAILY_BUDGET = Column(
    "daily_budget",
    "cap",
    (
        "budget", "daily", "day budget", "budget per day", "daily cap", "daily limit", "amount",
    ),
    required=True,
    sign="not negative",
)  # fmt: skip
_TOTAL_BUDGET = Column("total_budget", "cap", ("wallet", "spend cap"), sign="not negative")
_NAMES = replace(
    ADVERTISER, empty="refused", guesses=tuple(x for x in ADVERTISER.guesses if "campaign" not in x)
)
# The periods that bidclear lacks, with their fewest days.
_DAYS_IN = {"hour": 1, "week": 7, "month": 28, "quarter": 90, "year": 365}
_SCHEMA = (
    _NAMES,
    CAMPAIGN,
    DAILY_BUDGET,
    _TOTAL_BUDGET,
    Column("budget_type", "name"),
    Column("hours", "name", ("active hours",), is_like_other_words=True),
    *(Column(f"{each}ly_budget", "cap", is_like_other_words=True) for each in _DAYS_IN),
)

_OTHER_PERIOD = re.compile("month|week|quarter|year|annual|hour|[0-9]+days")
_TERMS = {
    "daily": re.compile("daily|(^|per)day$|^day"),
    "total": re.compile("total|life|customperiod|wallet|prepaid"),
}
_LIMIT = re.compile("budget|limit|cap$")
_NO_LIMIT = re.compile(
    "remain|left|used|spent|recommend|suggest|previous|share|lost|id$|freq|bid|cp[cm]|click|impr"
)
_SCALE = re.compile("micro|cent|pence|thousand|000")
_ONLY_PERIOD = re.compile(
    f"(per|campaign|calendar|average)?(da(y|ily)|total|lifetime|({_OTHER_PERIOD.pattern})(ly)?)"
    "(budget)?(standard|accelerated)?"
)
_TYPE = re.compile("(campaign)?budget(type|period)|period")
_NOT_OF_BUDGETS = re.compile("bill|invoic|pay|report")


def open_budgets(given: object, options: ReadOptions, currency: Currency) -> Table:
    side = SideTable(given, _SCHEMA, options)
    _find_limits(side)
    _find_type(side)
    hours = side.cells.get(side.found.get("hours") or -1)
    if hours and not any(re.search(r"\d[^\d.,]+\d|(\d,.*){23}", cell) for cell in hours):
        side.choose("hours", None)
    keys = set(map(key, side.header))
    if "advertiser" not in side.found and not keys & set(map(key, _NAMES.guesses)):
        if side.found.get("campaign") is not None or "campaignid" in keys:
            side.choose("advertiser", None)  # a campaign can stand in for one
            side.change("advertiser", required=False)
            side.change("campaign", required=True, empty="refused")
        else:
            names = side.free(lambda at: len(set(side.cells[at])) == len(side.cells[at]))
            side.guess("advertiser", names)
    return side.table(currency)


def _find_limits(side: SideTable) -> None:
    """By the period in each header. A column that is the only one of numbers is a daily limit."""
    numbers = side.free(side.has_numbers)
    if len(side.header) == 2 and not side.found:  # the first holds names, though they be numbers
        numbers = numbers[-1:]
    is_alone = len(numbers) == 1 and not {"daily_budget", "total_budget"} & side.found.keys()
    daily, found = side.found.get("daily_budget"), dict[str, list[int]]()
    is_bare = daily is None or key(side.header[daily]) == "daily"
    for at in numbers:
        text = key(side.header[at])
        is_limit = _LIMIT.search(text) and not _NO_LIMIT.search(text)
        if period := _OTHER_PERIOD.search(text):
            name = f"{_period_in(period[0])}ly_budget"
        elif _TERMS["total"].search(text) or ("spend" in text and not _TERMS["daily"].search(text)):
            name, is_limit = "total_budget", is_limit or (is_bare and text in ("total", "lifetime"))
        else:
            name = "daily_budget"
        if is_limit or is_alone:
            found.setdefault(name, []).append(at)
        elif text in ("total", "lifetime") and name not in side.found:
            cure = f"If it is a budget, add {mapping(name, side.header[at])}."
            notify(side.source.name, f"{side.source.title(at)} limits nobody. {cure}")
    for name, candidates in found.items():
        if name in side.found:
            continue
        header = side.header[candidates[0]]
        if scale := _SCALE.search(key(header)):
            raise InputError(
                f"{side.source.header_place}: {quoted(header)} may count in another unit than the "
                f"bids ({scale[0]}). Convert it, or if they agree, add {mapping(name, header)}."
            )
        if name in ("daily_budget", "total_budget"):
            side.guess(name, candidates)
        else:
            side.choose(name, candidates[0])
    if any(side.found.get(x.name) is not None for x in _SCHEMA if x.kind == "cap"):
        side.change("daily_budget", required=side.found.get("daily_budget") is not None)


def _find_type(side: SideTable) -> None:
    """The column whose cells name periods, or else the one that is headed so."""

    def names_periods(at: int) -> bool:
        periods = [cell for cell in side.cells[at] if _ONLY_PERIOD.fullmatch(key(cell))]
        is_of_budgets = not _NOT_OF_BUDGETS.search(key(side.header[at]))
        return is_of_budgets and 2 * len(periods) >= len(side.cells[at])

    def may_be_type(at: int) -> bool:
        """A `period` can also be the report's: March, Q1 or 2026-03."""
        is_dated = key(side.header[at]) == "period" and all(map(_is_a_date, side.cells[at]))
        return bool(_TYPE.fullmatch(key(side.header[at]))) and not is_dated

    if (daily := side.found.get("daily_budget")) is None:
        return
    headed = side.free(may_be_type)
    named = [at for at in headed if names_periods(at)]
    if not _TERMS["daily"].search(key(side.header[daily])):
        named = named or side.free(names_periods)
    if (at := side.found.get("budget_type")) is not None and side.cells.get(at):
        named = [] if names_periods(at) else named
    elif not named:
        named = headed
    if named:
        side.choose("budget_type", named[0])


def _is_a_date(cell: str) -> bool:
    return bool(re.search(f"(?i)[0-9]|{MONTHS}", cell)) and not _OTHER_PERIOD.search(key(cell))


def _period_in(text: str) -> str:
    """One of `_DAYS_IN`. A number of days counts as the longest that it holds."""
    if not text.endswith("days"):
        return text.replace("annual", "year")
    days = int(text.removesuffix("days")[:9])
    return max((x for x in _DAYS_IN if _DAYS_IN[x] <= max(days, 7)), key=_DAYS_IN.__getitem__)


def _no_such_period(place: str, text: str, period: str, column: str) -> InputError:
    return InputError(
        f"{place}: {quoted(text)} is a budget for each {period}, and bidclear has only daily and "
        "total ones. State it by the day, or as a total if the log lies within one such period. "
        f"If the column means something else, add {mapping(column, '')}."
    )


def term_of(place: str, text: str) -> str:
    """Daily or total, from a budget's type."""
    if period := _OTHER_PERIOD.search(key(text)):
        each = text if period[0].endswith("days") else _period_in(period[0])
        raise _no_such_period(place, text, each, "budget_type")
    for term, words in _TERMS.items():
        if words.search(key(text)):
            return term
    raise InputError(
        f"{place}: {quoted(text)} is no type of budget. Write daily or total, or if all are "
        f"daily, add {mapping('budget_type', '')}."
    )


def check_other_periods(table: Table, rows: pl.DataFrame) -> None:
    """Such a budget does no harm where the daily one is within it."""
    for period, days in _DAYS_IN.items():
        if (name := f"{period}ly_budget") in rows:
            own, header = pl.col(name).cast(pl.Float64), table.headers[name]
            daily = (
                pl.col("daily_budget").cast(pl.Float64) if "daily_budget" in rows else pl.lit(None)
            )
            for row in rows.filter(own > 0, (own < days * daily).fill_null(True))[ROW][:1]:
                raise _no_such_period(f"{table.name}, row {row}", header, period, name)
            notify(
                table.name, f"{quoted(header)} is not used: there are no budgets by the {period}."
            )


def without_unset_zeros(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Platforms with a daily or a lifetime budget write 0 for the one that is not set."""
    if "daily_budget" not in rows or "life" not in key(table.headers.get("total_budget", "")):
        return rows
    daily, total = pl.col("daily_budget"), pl.col("total_budget")
    unset = [(daily, (daily == 0) & (total > 0)), (total, (total == 0) & (daily > 0))]
    if rows.filter(pl.any_horizontal(where for _, where in unset)).height:
        notify(table.name, "a 0 beside the other kind of budget counts as not set.")
    return rows.with_columns(pl.when(~x.fill_null(False)).then(own) for own, x in unset)
