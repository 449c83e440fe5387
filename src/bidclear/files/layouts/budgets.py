"""A table of advertisers' and campaigns' budgets, as ad platforms export them."""

import os
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bidclear.budgets.days import HOURS_A_DAY, read_traffic
from bidclear.budgets.limits import Account, Budget, entries_of, read_amount, read_term
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, tidy_name
from bidclear.files.layouts.budget_columns import (
    check_other_periods,
    open_budgets,
    term_of,
    without_unset_zeros,
)
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.currencies import Currency
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.table import Table
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike

_SPAN = re.compile(r"\s*(\d\d?)(?::00)?\s*(?:[-–]|to)\s*(\d\d?)(?::00)?\s*")


class Budgeted(NamedTuple):
    """Budgets by `name_key`."""

    name: str  # of their source
    budgets: dict[Account, Budget]
    has_campaigns: bool = False
    may_name_campaigns: bool = False  # in the place of advertisers, which the source lacks
    currency: Currency | None = None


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
        currency = Currency("budgets file")
        table = open_budgets(given, own, currency)
        budgets = one_budget_each(_stated(table))
    is_unnamed = "advertiser" not in table.headers
    has_campaigns = is_unnamed or any(account.campaign is not None for account in budgets)
    return Budgeted(
        table.name, budgets, has_campaigns, is_unnamed, currency if currency.is_met else None
    )


def _stated(table: Table) -> Iterator[Stating]:
    rows = without_unset_zeros(table, table.read())
    check_other_periods(table, rows)
    for row in rows.rows(named=True):
        place, campaign = f"{table.name}, row {row[ROW]}", row.get("campaign")
        account = account_key(row["advertiser"], campaign) if "advertiser" in row else None
        account = account or account_key(campaign)
        if (amount := row.get("daily_budget")) is not None:
            yield Stating(account, term_of(place, row.get("budget_type") or "daily"), amount, place)
        if (total := row.get("total_budget")) is not None:
            yield Stating(account, "total", total, place)
        if (hours := row.get("hours")) is not None:
            yield Stating(account, "hours", hours, place)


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
    for each in stated:
        first = firsts.setdefault((each.account, each.term), each)
        if first.given != each.given:
            what = {"daily": "budget"}.get(each.term, each.term)
            raise InputError(
                f"{each.place}: {titled(each.account)} has the {what} {each.given} here, but "
                f"{first.given} in {first.place}. Give each one budget."
            )
    terms: dict[Account, dict[str, Any]] = defaultdict(dict)
    for account, term, given, place in firsts.values():
        terms[account][term] = (_read_hours if term == "hours" else read_amount)(place, given)
    budgets = {account: Budget(**own) for account, own in terms.items()}
    return {account: budget for account, budget in budgets.items() if budget.has_limit}


def without_campaigns(budgeted: Budgeted, log: str) -> Budgeted:
    """For a log that names none: an advertiser may spend what their campaigns may together."""
    budgets = {x: budget for x, budget in budgeted.budgets.items() if x.campaign is None}
    campaigns: dict[Account, list[Budget]] = defaultdict(list)
    for account, budget in budgeted.budgets.items():
        if account.campaign is not None:
            campaigns[Account(account.advertiser)].append(budget)
    for account, own in campaigns.items():
        whole = budgets.get(account, Budget())
        for term in ("daily", "total"):
            if None not in (amounts := [getattr(each, term) for each in own]):
                limits = (x for x in (getattr(whole, term), sum(amounts)) if x is not None)
                least: dict[str, Any] = {term: min(limits)}
                whole = whole._replace(**least)
            elif set(amounts) != {None}:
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
