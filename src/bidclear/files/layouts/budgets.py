"""A table of advertisers' and campaigns' budgets, as ad platforms export them."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.budgets.days import HOURS_A_DAY, read_traffic
from bidclear.budgets.limits import Account, Budget, entries_of, read_amount, read_term
from bidclear.budgets.schedules import Schedule
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, tidy_name
from bidclear.files.layouts.budget_periods import check_other_periods, term_of, without_unset_zeros
from bidclear.files.layouts.budget_schedules import read_schedules
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.proposals.budgets import propose_budgets
from bidclear.files.reading import IGNORED, Entry
from bidclear.files.tables.budget_columns import AD_SET, IS_REMOVED, REMOVED, SHARED
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.currencies import may_be_one, named_in
from bidclear.files.tables.repeats import one_amount
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.summaries import says_total
from bidclear.files.tables.table import Table
from bidclear.headers import key
from bidclear.model.amounts import Floats
from bidclear.model.unpacking import ArrayLike
from bidclear.model.wording import counted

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
    currency_place: str = ""  # what states it, where no cell does
    pools: Mapping[Account, Account] = {}  # the budget that a campaign shares with others
    removed: Collection[Account] = ()
    other_names: Mapping[str, Collection[str]] = {}  # the cells of its unused columns, by header
    are_names_stated: bool = False  # whether the user chose the column of its names

    def check_currency(self, log: str, stated: str | None) -> None:
        if stated and self.currency and not may_be_one(stated, self.currency):
            raise InputError(
                f"{self.name} is in {self.currency.upper()}{self.currency_place}, and {log} in "
                f"{stated.upper()}. Convert the budgets. If that is not their currency, add "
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
        return _from_table(propose_budgets(given, own), own)


def _from_table(table: Table, options: ReadOptions) -> Budgeted:
    others = table.carry_the_rest([x * (x in table.unused) for x in table.source.header])
    place = _settle_currency(table, options, is_early=True)
    rows = _with_sets_added(table, without_unset_zeros(table, table.read()))
    check_other_periods(table, rows)
    if rows.is_empty():
        notify(table.name, "has no rows below its header, so nobody has a budget.")
    accounts = [_account(table, row) for row in rows.rows(named=True)]
    pools = _pools(table, rows, accounts)
    stated = one_budget_each(_stated(table, rows, [x and pools.get(x, x) for x in accounts]))
    budgets = {account: budget for account, budget in stated.items() if budget.has_terms}
    table.source.reading.size = counted(len(budgets), "account")
    is_unnamed, columns = "advertiser" not in table.headers, table.source.reading.columns
    statuses = zip(accounts, rows.get_column(REMOVED, default=[]), strict=False)
    place = place or _settle_currency(table, options, is_early=False)
    return Budgeted(
        name=table.name,
        budgets=budgets,
        has_campaigns=is_unnamed or any(account.campaign is not None for account in budgets),
        may_name_campaigns=is_unnamed,
        currency=table.currency.stated,
        unlimited=tuple(account for account in stated if account not in budgets),
        currency_place=place,
        pools=pools,
        removed={x for x, status in statuses if x and IS_REMOVED.fullmatch(status or "")},
        other_names={
            title: set(map(name_key, rows[x].drop_nulls())) for x, title in others.items()
        },
        are_names_stated=any(
            x.basis == "stated" and x.role in ("advertiser", "campaign", SHARED) for x in columns
        ),
    )


def _settle_currency(table: Table, options: ReadOptions, *, is_early: bool) -> str:
    """From the amounts' headers; or, if no cell has one, their formats or a title. Says which."""
    source, names = table.source, table.headers.keys() & {"daily_budget", "total_budget"}
    if table.currency.stated or options.columns.get("currency") == "":
        return ""
    if is_early:
        said = {
            f"the header {quoted(table.headers[x])}": named_in(table.headers[x], is_header=True)
            for x in names
        }
    else:
        signs = (own for x in names for own in source.currencies(source.reading.position(x) or 0))
        said = {"its cells' format": next(signs, None)}
        said |= {f"the title {quoted(x)}": named_in(x, is_header=False) for x in source.titles}
    for place, currency in said.items():
        if currency:
            table.currency.stated = currency
            return f", by {place}"
    return ""


def _with_sets_added(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Each row has the sum of the budgets of its campaign's ad sets."""
    if AD_SET not in rows:
        return rows
    keys = [name for name in ("advertiser", "campaign", "budget_type") if name in rows]
    for name in [name for name in ("daily_budget", "total_budget") if name in rows]:
        rows = refuse_problems(one_amount(table.name, rows, [*keys, AD_SET], name, None))
        own = pl.col(name).filter(pl.col(AD_SET).is_first_distinct() & pl.col(AD_SET).is_not_null())
        is_summed = pl.col(AD_SET).is_not_null() & pl.col(name).is_not_null()
        rows = rows.with_columns(
            pl.when(is_summed).then(own.sum().over(keys)).otherwise(name).alias(name)
        )
    return rows


def _account(table: Table, row: Mapping[str, Any]) -> Account | None:
    """None for a row of totals, and for one that has no name and states no budget."""
    campaign, column = (
        row.get("campaign") or "",
        "advertiser" if "advertiser" in row else "campaign",
    )
    if row[column] is None:
        if any(
            amount is not None
            for name, amount in row.items()
            if name.endswith("y_budget") or name == "total_budget"
        ):
            raise InputError(
                f"{table.name}, row {row[ROW]}, column {quoted(table.headers[column])}: there is "
                f"no {column}. Fill the cell or remove the row."
            )
        return None
    if column == "campaign":
        return account_key(campaign)
    if says_total(campaign):
        note = f"skipped row {row[ROW]}, which holds totals."
        table.source.reading.rows.append(Entry(campaign, IGNORED, note=note, at=row[ROW]))
        return None
    is_own = key(campaign) in ("all", "allcampaigns")
    return account_key(row["advertiser"], None if is_own else campaign or None)


def _pools(
    table: Table, rows: pl.DataFrame, accounts: list[Account | None]
) -> dict[Account, Account]:
    sharers: dict[Account, set[Account]] = defaultdict(set)
    for account, pool in zip(accounts, rows.get_column(SHARED, default=[]), strict=False):
        if account and pool:
            is_named = "advertiser" in rows
            sharers[account_key(account.advertiser, pool) if is_named else account_key(pool)].add(
                account
            )
    is_stated = any(x.role == SHARED and x.basis == "stated" for x in table.source.reading.columns)
    return {x: pool for pool, own in sharers.items() if is_stated or len(own) > 1 for x in own}


def _stated(table: Table, rows: pl.DataFrame, accounts: list[Account | None]) -> Iterator[Stating]:
    typed, limited = "daily" if "daily_budget" in rows else "total", Counter[tuple[Account, str]]()
    schedules = read_schedules(table.name, rows)
    for account, row, schedule in zip(accounts, rows.rows(named=True), schedules, strict=True):
        if account is None:
            continue
        place = f"{table.name}, row {row[ROW]}"
        for term in ("daily", "total"):
            if (amount := row.get(f"{term}_budget")) is not None:
                kind = term == typed and row.get("budget_type")
                own = term_of(place, kind, table.headers["budget_type"]) if kind else term
                limited[account, own] += not (row.get(SHARED) or row.get(AD_SET))
                yield Stating(account, own, amount, place)
        for term, given in {"hours": row.get("hours"), **schedule}.items():
            yield Stating(account, term, given, place)
    if max(limited.values(), default=0) > 1 and table.unused:
        notify(
            table.name,
            "a budget that several rows repeat counts once. If each row has one of its own, name "
            f"the column that tells them apart, with {mapping(AD_SET)}.",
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
