"""The columns of a table of budgets, and the periods that its headers and cells name."""

import re
from dataclasses import replace

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import CURRENCY, key, words
from bidclear.files.layouts.ad_columns import ADVERTISER
from bidclear.files.layouts.budget_schedules import SCHEDULE, find_schedule, with_schedule_names
from bidclear.files.layouts.lookalikes.labels import vocabulary
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.dates import MONTHS
from bidclear.files.tables.schemas import Column, mapping, only
from bidclear.files.tables.side_tables import SideTable
from bidclear.files.tables.table import Table

CAMPAIGN = Column("campaign", "name", ("campaign name", "campaigns"), guesses=("campaign id",))
DAILY_BUDGET = Column(
    "daily_budget",
    "cap",
    ("budget", "daily", "day budget", "budget per day", "daily cap", "daily limit", "amount"),
    required=True,
    sign="not negative",
)
_TOTAL_BUDGET = Column("total_budget", "cap", sign="not negative")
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
    *SCHEDULE,
)

# Each period, by the words of a header or a cell that name it. The first that is found counts.
_PERIODS = {
    "daily": r"daily|^tages|(?<!\d )\bday\b|\b(1 day|24 h)",
    "hour": "hour",
    "week": r"week|\bwk\b",
    "month": rf"month|monat|mensu|\b(mo|\d+ d(ays?)?|({MONTHS})(r?uary|ch|il|e|y|ust|.*ber)?)\b",
    "quarter": r"quarter|\bq \d",
    "year": r"year|annual|\b(yr|fy)\b",
    "total": "total|life|overall|flight|wallet|balance|prepaid|custom period|one time|gesamt",
}
_LIMITS = vocabulary("budget limit cap wallet")
_QUALIFIERS = vocabulary(
    "account campaign ad set avg average max amount spend spending balance per daily day hourly "
    "weekly week monthly month quarterly yearly annual year total lifetime overall flight"
)
_OWN_TOTALS = ("total", "total_budget", "wallet")  # under which 0 is an empty wallet
_CURRENCY = re.compile(f"(?i:{CURRENCY})")
_SEVERAL_HOURS = re.compile(r"\d[^\d.,/]+\d|(\d,.*){23}")
_METRIC = re.compile("(?!.*budget).*(spent|cost|click|impr|conv|sales).*")
_SCALE = re.compile("micro|cents|pence|thousand|000")
_ONLY_PERIOD = re.compile(
    "(per|campaign|calendar|average|usd)?(da(y|ily)|total|lifetime|onetime|customperiod|[0-9]+days"
    "|(hour|week|mo|month|quarter|year|annual)(ly)?)(budget|recurring)?(standard|accelerated)?"
)
_TYPE = re.compile("budget(type|period|interval|frequency|duration|policy)$|^period$")
_NOT_OF_BUDGETS = re.compile("bill|invoic|pay|report|name|note|date")


def _period_of(text: str) -> str | None:
    said = " ".join(words(text))
    return next((name for name, pattern in _PERIODS.items() if re.search(pattern, said)), None)


def _column_for(period: str) -> str:
    return f"{period}{'ly' * (period in _DAYS_IN)}_budget"


def open_budgets(given: object, options: ReadOptions) -> Table:
    side = SideTable(given, _SCHEMA, with_schedule_names(options))
    find_schedule(side)
    for at in side.free(lambda at: all(map(_CURRENCY.fullmatch, side.cells[at])))[:1]:
        side.choose("currency", at)
    _find_limits(side)
    _find_type(side)
    _find_names(side)
    hours = [
        cell for at, own in side.cells.items() if at == side.found.get("hours") for cell in own
    ]
    if hours and not any(map(_SEVERAL_HOURS.search, hours)):  # then they are a count
        side.choose("hours", None)
    table = side.table()
    for name in table.headers.keys() & {"daily_budget", "total_budget"}:
        stated = filter(_CURRENCY.fullmatch, words(table.headers[name]))
        table.currency.others(pl.Series(list(stated), dtype=pl.String))
    return table


def _find_names(side: SideTable) -> None:
    def are_distinct(at: int) -> bool:
        return len(set(side.cells[at])) == len(side.cells[at])

    keys = set(map(key, side.header))
    if "advertiser" not in side.found and not keys & set(map(key, _NAMES.guesses)):
        if side.found.get("campaign") is not None or "campaignid" in keys:
            side.choose("advertiser", None)  # a campaign can stand in for one
            side.change("advertiser", required=False)
            side.change("campaign", required=True, empty="refused")
        else:
            side.guess("advertiser", side.free(are_distinct))
    for at in side.free(lambda at: key(side.header[at]) in ("budgetname", "budgetid")):
        if not (are_distinct(at) or side.is_named("campaign")):
            raise InputError(
                f"{side.source.name}: by {side.source.title(at)}, some campaigns share a budget. "
                f"To make each budget a campaign, add {mapping('campaign', side.header[at])}, "
                "and name it in the log or add --column campaign=."
            )


def _is_limit(header: str, daily: str) -> bool:
    """Whether a header says no more than which limit it holds, beside the daily one's header."""
    said = {word for word in words(header) if not _CURRENCY.fullmatch(word)}
    if said in ({"total"}, {"lifetime"}):  # which could be what was spent
        return key(daily) in ("", "daily")
    return bool(said & _LIMITS) and said <= _LIMITS | _QUALIFIERS and "%" not in header


def _lone_amounts(side: SideTable) -> list[int]:
    """The only column of numbers, unless it is a report's figure."""
    numbers = side.free(side.has_numbers)
    if len(side.header) == 2 and len(side.cells.get(0, ())) > 1:  # names can be numbers too
        numbers = numbers[-1:]
    is_lone = len(numbers) == 1 and not _METRIC.fullmatch(key(side.header[numbers[0]]))
    return numbers if is_lone else []


def _find_limits(side: SideTable) -> None:
    daily = "" if (at := side.found.get("daily_budget")) is None else side.header[at]
    candidates = side.free(lambda at: _is_limit(side.header[at], daily))
    if not (candidates or daily or "total_budget" in side.found):
        candidates = _lone_amounts(side)
    limits: dict[str | None, list[int]] = {}
    for at in candidates:
        title = key(side.header[at])
        is_spend_limit = "spend" in title and "budget" not in title and len(side.header) > 2
        period = _period_of(side.header[at]) or ("total" if is_spend_limit else None)
        limits.setdefault(period, []).append(at)
    if not daily:
        limits.setdefault("daily", limits.get(None, []))
    elif _period_of(daily):  # it says that it is daily, so it has no rival
        limits.pop("daily", None)
    for period, own in limits.items():
        if period and own and not side.is_named(name := _column_for(period)):
            _take(side, name, [at for at in (side.found.get(name), *own) if at is not None])
    for at in side.free(lambda at: key(side.header[at]) in ("total", "lifetime")):
        cure = f"If it is a budget, add {mapping('total_budget', side.header[at])}."
        notify(side.source.name, f"{side.source.title(at)} limits nobody. {cure}")
    if any(side.found.get(x.name) is not None for x in _SCHEMA if x.kind == "cap"):
        side.change("daily_budget", required=side.found.get("daily_budget") is not None)


def _take(side: SideTable, name: str, candidates: list[int]) -> None:
    header = side.header[at := only(side.source.header_place, side.header, candidates, name)]
    if scale := _SCALE.search(key(header)):
        raise InputError(
            f"{side.source.header_place}: {quoted(header)} may count in another unit than the "
            f"bids ({scale[0]}). Convert it, or if they agree, add {mapping(name, header)}."
        )
    if name in ("daily_budget", "total_budget"):
        side.guess(name, [at])
    else:
        side.choose(name, at)


def _find_type(side: SideTable) -> None:
    """The column whose cells name periods, or else the one that is headed so."""

    def names_periods(at: int) -> bool:
        """As `Lifetime` does, but not `Lifestyle`, or a report's `March` or `Last 30 days`."""
        periods = [_period_of(cell) for cell in side.cells[at] if _ONLY_PERIOD.fullmatch(key(cell))]
        if at not in headed and is_daily and "total" not in periods:
            return False
        is_mostly = 2 * len(periods) >= len(side.cells[at])
        return is_mostly and not _NOT_OF_BUDGETS.search(key(side.header[at]))

    if side.is_named("budget_type"):
        return
    daily, own = (side.found.get(name) for name in ("daily_budget", "budget_type"))
    is_daily = daily is not None and _period_of(side.header[daily]) == "daily"
    others = side.free()
    headed = [x for x in (own, *others) if x in side.cells and _TYPE.search(key(side.header[x]))]
    named = [at for at in (*headed, *others) if side.cells[at] and names_periods(at)]
    for at in (named or [at for at in headed if key(side.header[at]) != "period"])[:1]:
        side.choose("budget_type", at)


def _no_such_period(place: str, text: str, period: str, cure: str) -> InputError:
    return InputError(
        f"{place}: {quoted(text)} is a budget for each {period}, and bidclear has only daily and "
        f"total ones. State it by the day, or as a total if the log lies within one such period. "
        f"{cure}"
    )


def term_of(place: str, text: str) -> str:
    """Daily or total, from a budget's type."""
    cure = f"If the column means something else, add {mapping('budget_type', '')}."
    if (period := _period_of(text)) is None:
        raise InputError(
            f"{place}: {quoted(text)} is no type of budget. Write daily or total. {cure}"
        )
    if period in _DAYS_IN:
        raise _no_such_period(place, text, period, cure)
    return period


def check_other_periods(table: Table, rows: pl.DataFrame) -> None:
    """Such a budget does no harm where the daily one is within it."""
    for period, days in _DAYS_IN.items():
        if (name := _column_for(period)) in rows:
            own, header = pl.col(name).cast(pl.Float64), table.headers[name]
            daily = (
                pl.col("daily_budget").cast(pl.Float64) if "daily_budget" in rows else pl.lit(None)
            )
            for row in rows.filter(own > 0, (own < days * daily).fill_null(True))[ROW][:1]:
                cure = f"For a total, add {mapping('total_budget', header)}."
                if {"daily_budget", "total_budget"} & {*rows.columns}:
                    cure = f"To leave it out, add {mapping(name, '')}."
                raise _no_such_period(f"{table.name}, row {row}", header, period, cure)
            notify(
                table.name, f"{quoted(header)} is not used: there are no budgets by the {period}."
            )


def without_unset_zeros(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Platforms with a daily or a lifetime budget write 0 for the one that is not set."""
    if "daily_budget" not in rows or table.headers.get("total_budget", "total") in _OWN_TOTALS:
        return rows
    daily, total = pl.col("daily_budget"), pl.col("total_budget")
    unset = [(daily, (daily == 0) & (total > 0)), (total, (total == 0) & (daily > 0))]
    if rows.filter(pl.any_horizontal(where for _, where in unset)).height:
        notify(table.name, "a 0 beside the other kind of budget counts as not set.")
    return rows.with_columns(pl.when(~x.fill_null(False)).then(own) for own, x in unset)
