"""A table of advertisers' and campaigns' budgets, as ad platforms export them."""

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bidclear.budgets.days import HOURS_A_DAY, read_traffic
from bidclear.budgets.limits import Account, Budget, entries_of, read_amount, read_term
from bidclear.budgets.schedules import Schedule
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, tidy_name
from bidclear.files.formats.spelling import key
from bidclear.files.layouts.budget_columns import (
    check_other_periods,
    open_budgets,
    term_of,
    without_unset_zeros,
)
from bidclear.files.layouts.budget_schedules import read_schedules
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.currencies import may_be_one
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.table import Table
from bidclear.files.tables.totals import note_skipped, says_total
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

_SPAN = re.compile(r"\s*(\d\d?)(?::00)?\s*(?:[-–]|to)\s*(\d\d?)(?::00)?\s*")
_TITLES = {"daily": "budget", "first": "first day", "until": "last day", "paused": "pause"}


class Budgeted(NamedTuple):
    """Budgets by `name_key`."""

    name: str  # of their source
    budgets: dict[Account, Budget]
    has_campaigns: bool = False
    may_name_campaigns: bool = False  # in the place of advertisers, which the source lacks
    currency: str | None = None
    unlimited: tuple[Account, ...] = ()  # those that it lists with no limit

    def check_currency(self, log: str, stated: str | None) -> None:
        if stated and self.currency and not may_be_one(stated, self.currency):
            raise InputError(
                f"{self.name} is in {self.currency.upper()}, and {log} in {stated.upper()}. "
                "Convert the budgets. If only a column says so, and not of them, add "
                "--column budgets:currency=."
            )


class Stating(NamedTuple):
    account: Account
    term: str  # a field of `Budget`
    given: Any
    place: str


def name_key(name: Hashable) -> str:
    """A name as a file would give it, so that 7 and "7" are one advertiser."""
    return tidy_name(str(name))


def account_key(advertiser: Hashable, campaign: Hashable = None) -> Account:
    return Account(name_key(advertiser), None if campaign is None else name_key(campaign))


def titled(account: Account) -> str:
    """For a message."""
    own = "" if account.campaign is None else f"{quoted(account.campaign)} of "
    return own + quoted(account.advertiser)


def read_budgets(given: ArrayLike | os.PathLike[str], options: ReadOptions) -> Budgeted:
    """From a mapping of daily budgets, a file or a data frame."""
    if hasattr(given, "items") and not hasattr(given, "columns"):
        budgets: dict[Account, Budget] = {}
        for name, amount in entries_of("budgets", given, "{advertiser: amount}").items():
            if (daily := read_term("daily", f"budgets[{name!r}]", amount)) is not None:
                if account_key(name) in budgets:
                    raise InputError(f"budgets: {quoted(name)} has two. Give each one budget.")
                budgets[account_key(name)] = Budget(daily)
        return Budgeted("budgets", budgets)
    with options.aimed_at("budgets") as own:
        table = open_budgets(given, own)
        stated = one_budget_each(_stated(table))
    budgets = {account: budget for account, budget in stated.items() if budget.has_terms}
    is_unnamed = "advertiser" not in table.headers
    has_campaigns = is_unnamed or any(account.campaign is not None for account in budgets)
    unlimited = tuple(account for account in stated if account not in budgets)
    currency = table.currency.stated
    return Budgeted(table.name, budgets, has_campaigns, is_unnamed, currency, unlimited)


def _stated(table: Table) -> Iterator[Stating]:
    rows = without_unset_zeros(table, table.read())
    check_other_periods(table, rows)
    typed, accounts = "daily" if "daily_budget" in rows else "total", set[Account]()
    for row, schedule in zip(rows.rows(named=True), read_schedules(table.name, rows), strict=True):
        place, campaign = f"{table.name}, row {row[ROW]}", row.get("campaign") or ""
        if "advertiser" not in row:
            account = account_key(campaign)
        elif says_total(campaign):
            note_skipped(table.name, row[ROW])
            continue
        else:
            is_own = key(campaign) in ("all", "allcampaigns")
            account = account_key(row["advertiser"], None if is_own else campaign or None)
        for term in ("daily", "total"):
            if (amount := row.get(f"{term}_budget")) is not None:
                kind = term == typed and row.get("budget_type")
                yield Stating(account, term_of(place, kind) if kind else term, amount, place)
        for term, given in {"hours": row.get("hours"), **schedule}.items():
            yield Stating(account, term, given, place)
        accounts.add(account)
    if len(accounts) < rows.height and table.unused:
        notify(
            table.name,
            "a budget that several rows repeat counts once. If each row has one of its own, name "
            f"the column that tells them apart, with {mapping('campaign')}.",
        )


def _read_hours(place: str, text: str) -> Floats:
    """Spans of the clock, or a weight for each hour."""
    parts = re.split(r"[|;,]", text)
    if not all(spans := list(map(_SPAN.fullmatch, parts))):
        if len(weights := re.split(r"[|;,\s]+", text.strip("[] "))) >= HOURS_A_DAY:
            return read_traffic(weights, place)
        spans = []
    bounds = [(int(span[1]), int(span[2])) for span in spans if span]
    if not bounds or max(map(max, bounds)) > HOURS_A_DAY:
        raise InputError(
            f"{place}: the hours {quoted(text)} cannot be read. Write them as in 9-17 or "
            "6-9|18-22, or give a number for each of the 24. If the column means something else, "
            f"add {mapping('hours', '')}."
        )
    hours, week = np.arange(HOURS_A_DAY), np.zeros(HOURS_A_DAY)
    for first, end in bounds:
        week[(hours - first) % HOURS_A_DAY <= (end - first - 1) % HOURS_A_DAY] = 1
    return read_traffic(week)


def one_budget_each(stated: Iterable[Stating]) -> dict[Account, Budget]:
    """Gather terms, which may be repeated but must not differ."""
    firsts: dict[tuple[Account, str], Stating] = {}
    terms: dict[Account, dict[str, Any]] = {}
    for each in stated:
        terms.setdefault(each.account, {})
        if each.given is None:
            continue
        first = firsts.setdefault((each.account, each.term), each)
        if first.given != each.given:
            what = _TITLES.get(each.term, each.term)
            raise InputError(
                f"{each.place}: {titled(each.account)} has the {what} {each.given} here, but "
                f"{first.given} in {first.place}. Give each one budget."
            )
    for account, term, given, place in firsts.values():
        read = _read_hours if term == "hours" else read_amount
        terms[account][term] = given if term in Schedule._fields else read(place, given)
        if term in Schedule._fields:
            Budget(**terms[account]).schedule.check(place)
    return {account: Budget(**own) for account, own in terms.items()}


def _within_both(one: Schedule, other: Schedule) -> Schedule:
    firsts, lasts = ([day for day in pair if day] for pair in zip(one[:2], other[:2], strict=True))
    return Schedule(max(firsts, default=None), min(lasts, default=None), one.paused or other.paused)


def without_campaigns(budgeted: Budgeted, log: str) -> Budgeted:
    """For a log that names none: an advertiser's limit is the sum of their campaigns' limits."""
    budgets = {x: budget for x, budget in budgeted.budgets.items() if x.campaign is None}
    campaigns: dict[Account, list[Budget]] = defaultdict(list)
    for account, budget in budgeted.budgets.items():
        if account.campaign is not None:
            campaigns[Account(account.advertiser)].append(budget)
    for advertiser, campaign in budgeted.unlimited:
        if campaign is not None and Account(advertiser) in campaigns:
            campaigns[Account(advertiser)].append(Budget())
    for account, every in campaigns.items():
        own = [each for each in every if not each.paused] or every
        whole = budgets.get(account, Budget())
        if len({each.schedule for each in own}) > 1 and not own[0].paused:
            raise InputError(
                f"{budgeted.name}: the campaigns of {titled(account)} run on different days, and "
                f"{log} does not say whose each bid is. Name its column with "
                "--column campaign=HEADER, or give one budget for the advertiser."
            )
        whole = whole._replace(**_within_both(whole.schedule, own[0].schedule)._asdict())
        for term in ("daily", "total"):
            if None not in (amounts := [getattr(each, term) for each in own]):
                limits = (x for x in (getattr(whole, term), sum(amounts)) if x is not None)
                least: dict[str, Any] = {term: min(limits)}
                whole = whole._replace(**least)
            elif set(amounts) != {None} and getattr(whole, term) is None:
                raise InputError(
                    f"{budgeted.name}: only some campaigns of {titled(account)} have a {term} "
                    f"budget, and {log} does not say whose each bid is. Name its column with "
                    "--column campaign=HEADER, or give one budget for the advertiser."
                )
        hours = own[0].hours if whole.hours is None and len(own) == 1 else whole.hours
        budgets[account] = whole._replace(hours=hours)
    if any(len(own) > 1 for own in campaigns.values()):
        notify(
            budgeted.name,
            f"{log} names no campaigns, so each advertiser's are added up. If it has a column "
            "for them, add --column campaign=HEADER.",
        )
    return Budgeted(budgeted.name, budgets)
