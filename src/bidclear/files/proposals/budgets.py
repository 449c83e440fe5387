"""Propose the reading of a table of budgets, as ad platforms export them."""

import re
from dataclasses import replace

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.proposals.columns import Glance, Proposal, open_rows
from bidclear.files.tables.budget_columns import (
    AD_SET,
    BUDGETS,
    CAMPAIGN,
    IS_PAUSED,
    IS_REMOVED,
    IS_TRUE,
    NAMES,
    REMOVED,
    SHARED,
    column_for,
    period_of,
)
from bidclear.files.tables.dates import DATE
from bidclear.files.tables.labels import vocabulary
from bidclear.files.tables.schemas import known_keys, mapping, only
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import holds_times
from bidclear.headers import CURRENCY, key, words

_LIKE = {
    "from": re.compile("(campaign|flight)?start(s|date|day|time)?"),
    "until": re.compile("to|(campaign|flight)?(end|stop)(s|date|day|time)?"),
    "paused": re.compile("(campaign)?(status|state)"),
}
_DAY = re.compile(rf"{DATE}|(4\d{{4}}|20\d{{6}})\b")  # also as a number, to be refused
_OF_A_POOL = ("budgetname", "budgetid", "sharedbudget")
_LIMITS = vocabulary("budget limit cap wallet")
_QUALIFIERS = vocabulary(
    "account campaign ad set avg average max amount spend spending balance per daily day hourly "
    "weekly week monthly month quarterly yearly annual year total lifetime overall flight"
)
_CURRENCY = re.compile(f"(?i:{CURRENCY})")
_SEVERAL_HOURS = re.compile(r"\d[^\d.,/]+\d|(\d,.*){23}")
_METRIC = re.compile("(?!.*budget).*(spent|cost|click|impr|conv|sales).*")
_SCALE = re.compile("micro|cents|pence|thousand|000|minor|subunit")
_ONLY_PERIOD = re.compile(
    "(per|campaign|calendar|average|usd)?(da(y|ily)|total|lifetime|onetime|customperiod|[0-9]+days"
    "|(hour|week|mo|month|quarter|year|annual)(ly)?)(budget|recurring)?(standard|accelerated)?"
)
_TYPE = re.compile("budget(type|period|interval|frequency|duration|policy)$|^period$")
_FLAG = re.compile("(is)?(lifetime|total|daily|weekly|monthly)(budget)?")
_NOT_OF_BUDGETS = re.compile("bill|invoic|pay|report|name|note|date")


def propose_budgets(given: object, options: ReadOptions) -> Table:
    source = open_rows(given, BUDGETS, options)
    # Whoever names a budget as the campaign means that its campaigns share it.
    has_campaigns = known_keys([CAMPAIGN]).keys() & set(map(key, source.header))
    columns = {
        SHARED
        if has_campaigns and key(name) == CAMPAIGN.name and key(text) in _OF_A_POOL
        else name: text
        for name, text in options.columns.items()
    }
    side = Proposal(Glance(source, options), BUDGETS, replace(options, columns=columns))
    side.leave_out_asides(totals=False)
    _find_schedule(side)
    for at in side.free(lambda at: all(map(_CURRENCY.fullmatch, side.cells[at])))[:1]:
        side.choose("currency", at, is_known=True)
    _find_limits(side)
    _find_type(side)
    _refuse_flights(side)
    _find_names(side)
    _find_parts(side)
    hours = [] if (own := side.found.get("hours")) is None else side.cells[own]
    if hours and not any(map(_SEVERAL_HOURS.search, hours)):  # then they are a count
        side.choose("hours", None)
    return side.table()


def _find_schedule(side: Proposal) -> None:
    """An export's start, end and status are those of the day on which it was made.

    That need not be the log's, so only the headers `from`, `until` and `paused` count unasked.
    """

    def fits(term: str, cell: str) -> bool:
        return IS_PAUSED.get(cell.lower(), False) if term == "paused" else bool(_DAY.match(cell))

    for term in [term for term in _LIKE if term not in side.found]:
        # A column `from` may hold towns.
        columns = [at for at in side.free() if any(fits(term, cell) for cell in side.cells[at])]
        if own := [at for at in columns if key(side.header[at]) == term]:
            side.choose(term, own[0], is_known=True)
        elif like := [at for at in columns if _LIKE[term].fullmatch(key(side.header[at]))]:
            cure = f"If it held during the log, add {mapping(term, side.header[like[0]])}."
            notify(side.source.name, f"{side.source.title(like[0])} keeps nobody out. {cure}")


def _refuse_flights(side: Proposal) -> None:
    """A bare `budget` between a start and an end is as likely to be for all those days."""
    at, found = side.found.get("daily_budget"), side.found
    if at is None or side.is_named("daily_budget") or period_of(title := side.header[at]):
        return
    if found.get("budget_type") is None and found.get("total_budget") is None:
        dated = side.free(
            lambda own: (
                holds_times(side.glance(own)) and len(side.cells[own]) >= len(side.cells[at])
            )
        )
        if all(
            any(_LIKE[x].fullmatch(key(side.header[own])) for own in dated)
            for x in ("from", "until")
        ):
            raise InputError(
                f"{side.source.header_place}: each {quoted(title)} has a start and an end, so it "
                f"may be for all those days. If so, add {mapping('total_budget', title)}. If it is "
                f"for each day, add {mapping('daily_budget', title)}."
            )


def _find_names(side: Proposal) -> None:
    def are_names(at: int) -> bool:
        return len(set(side.cells[at])) == len(side.cells[at]) and not holds_times(side.glance(at))

    named, daily, campaign = map(side.found.get, ("advertiser", "daily_budget", "campaign"))
    if named is not None and daily is not None and campaign is not None:
        with_budgets = side.glance(named).filter(side.glance(daily).is_not_null())
        if len(with_budgets) and not with_budgets.count():  # other kinds of row have the `Name`
            side.choose("advertiser", None)
    keys = set(map(key, side.header))
    if side.found.get("advertiser") is None and not (
        "advertiser" not in side.found and keys & set(map(key, NAMES.guesses))
    ):
        if side.found.get("campaign") is not None or "campaignid" in keys:
            side.choose("advertiser", None)  # a campaign can stand in for one
            side.change("advertiser", required=False)
            side.change("campaign", required=True)
        else:
            side.guess("advertiser", side.free(are_names))
    side.guess_by_header()


def _find_parts(side: Proposal) -> None:
    """Budgets that campaigns share, those of ad sets, and campaigns that are gone."""
    for at in side.free(lambda at: key(side.header[at]) in _OF_A_POOL):
        if (
            len(set(side.cells[at])) < len(side.cells[at])
            and side.found.get("campaign") is not None
        ):
            side.guess(SHARED, [at], "campaigns with the same one share its budget")
    found = map(side.found.get, ("daily_budget", "total_budget"))
    limits = (side.header[own] for own in found if own is not None)
    if not any("campaign" in key(title) for title in limits):
        sets = side.free(lambda at: re.fullmatch("adset(name|id)?", key(side.header[at])))
        side.guess(AD_SET, sets[:1], "the budgets of a campaign's ad sets add up")
    statuses = side.free(
        lambda at: (
            any(map(IS_REMOVED.fullmatch, side.cells[at]))
            and _LIKE["paused"].search(key(side.header[at]))
        )
    )
    side.guess(REMOVED, statuses[:1], "removed campaigns add nothing to their advertiser's limit")


def _is_limit(header: str, daily: str) -> bool:
    """Whether a header says no more than which limit it holds, beside the daily one's header."""
    said = {word for word in words(header) if not _CURRENCY.fullmatch(word)}
    if said in ({"total"}, {"lifetime"}):  # which could be what was spent
        return key(daily) in ("", "daily")
    return bool(said & _LIMITS) and said <= _LIMITS | _QUALIFIERS and "%" not in header


def _lone_amounts(side: Proposal) -> list[int]:
    """The only column of numbers, unless it is a report's figure."""
    numbers = side.free(side.has_numbers)
    if len(side.header) == 2 and len(side.cells.get(0, ())) > 1:  # names can be numbers too
        numbers = numbers[-1:]
    is_lone = len(numbers) == 1 and not _METRIC.fullmatch(key(side.header[numbers[0]]))
    return numbers if is_lone else []


def _find_limits(side: Proposal) -> None:
    daily = "" if (at := side.found.get("daily_budget")) is None else side.header[at]
    candidates = side.free(
        lambda at: _is_limit(side.header[at], daily) and not key(side.header[at]).startswith("is")
    )
    if not (candidates or daily or "total_budget" in side.found):
        candidates = _lone_amounts(side)
    limits: dict[str | None, list[int]] = {}
    for at in candidates:
        title = key(side.header[at])
        is_spend_limit = "spend" in title and "budget" not in title and len(side.header) > 2
        period = period_of(side.header[at]) or ("total" if is_spend_limit else None)
        limits.setdefault(period, []).append(at)
    if not daily:
        limits.setdefault("daily", limits.get(None, []))
    elif period_of(daily):  # it says that it is daily, so it has no rival
        limits.pop("daily", None)
    for period, own in limits.items():
        if period and own and not side.is_named(name := column_for(period)):
            _take(side, name, [at for at in (side.found.get(name), *own) if at is not None])
    for at in side.free(
        lambda at: key(side.header[at]) in ("total", "lifetime") and side.has_numbers(at)
    ):
        cure = f"If it is a budget, add {mapping('total_budget', side.header[at])}."
        notify(side.source.name, f"{side.source.title(at)} limits nobody. {cure}")
    if any(side.found.get(x.name) is not None for x in BUDGETS if x.kind == "cap"):
        side.change("daily_budget", required=side.found.get("daily_budget") is not None)


def _take(side: Proposal, name: str, candidates: list[int]) -> None:
    header = side.header[at := only(side.source.header_place, side.header, candidates, name)]
    if scale := _SCALE.search(key(header)):
        raise InputError(
            f"{side.source.header_place}: {quoted(header)} may count in another unit than the "
            f"bids ({scale[0]}). Convert it, or if they agree, add {mapping(name, header)}."
        )
    if name in ("daily_budget", "total_budget"):
        side.guess(name, [at])
    else:
        side.choose(name, at, is_known=True)


def _find_type(side: Proposal) -> None:
    """The column whose cells name periods, or else the one that is headed so."""

    def names_periods(at: int) -> bool:
        """As `Lifetime` does, but not `Lifestyle`, or a report's `March` or `Last 30 days`."""
        periods = [period_of(cell) for cell in side.cells[at] if _ONLY_PERIOD.fullmatch(key(cell))]
        if at not in headed and is_daily and "total" not in periods:
            return False
        is_mostly = 2 * len(periods) >= len(side.cells[at])
        return is_mostly and not _NOT_OF_BUDGETS.search(key(side.header[at]))

    if side.is_named("budget_type"):
        return
    daily, own = (side.found.get(name) for name in ("daily_budget", "budget_type"))
    is_daily = daily is not None and period_of(side.header[daily]) == "daily"
    others = side.free()
    headed = [x for x in (own, *others) if x in side.cells and _TYPE.search(key(side.header[x]))]
    named = [at for at in (*headed, *others) if side.cells[at] and names_periods(at)]
    flags = (at for at in others if all(cell.lower() in IS_TRUE for cell in side.cells[at]))
    named += [at for at in flags if _FLAG.fullmatch(key(side.header[at])) and not is_daily]
    for at in (named or [at for at in headed if key(side.header[at]) != "period"])[:1]:
        side.choose("budget_type", at)
