"""What the console shows: a page of accounts with their sums, and one advertiser's day."""

import datetime as dt
from collections import defaultdict
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.budgets.days import STEP_SECONDS
from bidclear.service.ledger import accounts, names
from bidclear.service.ledger.accounts import Standing
from bidclear.service.ledger.database import Database
from bidclear.service.ledger.reports import SUMS, Scope, Sums


class Line(NamedTuple):
    standing: Standing  # on the last of the days
    sums: Sums


class Search(NamedTuple):
    after: str
    find: str
    only_out: bool


def _out(day: dt.date, today: dt.date) -> str:
    """SQL for the accounts `a` that had not ended by a day, but had nothing left of a limit."""
    terms = accounts.THEN if day < today else accounts.NOW
    return f"""
        FROM {accounts.WITH_DAY} WHERE a.since IS NOT NULL AND (
            COALESCE(d.charged - d.restored, 0) >= {accounts.DAILY}
            OR CASE WHEN {terms["total_limit"]} IS NOT NULL
                THEN {terms["spent"]} >= {terms["total_limit"]} END
        ) AND COALESCE({terms["last_day"]}, :day) >= :day
    """


def totals(db: sa.Connection, scope: Scope) -> Sums:
    query = f"SELECT {SUMS} FROM bidclear_days WHERE campaign = '' AND {scope.condition}"
    return Sums.of(db.execute(sa.text(query), scope.given).one())


def advertisers(
    database: Database, db: sa.Connection, scope: Scope, today: dt.date, search: Search, count: int
) -> list[Line]:
    """Those who ever had a budget or won a slot, by name."""
    condition = "a.campaign = '' AND a.advertiser > :after"
    if search.find:
        condition += f" AND a.advertiser {database.matches} :pattern"
    if search.only_out:
        condition += (
            f" AND a.advertiser IN (SELECT a.advertiser {_out(min(scope.last, today), today)})"
        )
    condition += f" ORDER BY a.advertiser LIMIT {count}"
    given = {"after": search.after, "pattern": names.pattern_for(search.find)}
    return _lines(db, scope, today, condition, given)


def campaigns_out(
    db: sa.Connection, advertisers: list[str], day: dt.date, today: dt.date
) -> dict[str, list[str]]:
    """Of these advertisers, the campaigns that have run out."""
    query = sa.text(f"""
        SELECT a.advertiser, a.campaign {_out(day, today)}
        AND a.campaign <> '' AND a.advertiser IN :advertisers ORDER BY a.campaign
    """).bindparams(sa.bindparam("advertisers", expanding=True))
    given = {"advertisers": advertisers, "day": day.isoformat(), "today": today.isoformat()}
    found = defaultdict(list)
    for advertiser, campaign in db.execute(query, given) if advertisers else ():
        found[advertiser].append(campaign)
    return found


def budgeted_campaigns(
    db: sa.Connection, advertiser: str, day: dt.date, today: dt.date
) -> list[Standing]:
    condition = "a.advertiser = :advertiser AND a.campaign <> '' AND a.since IS NOT NULL"
    return _standings(db, day, today, condition, {"advertiser": advertiser})


def _standings(
    db: sa.Connection, day: dt.date, today: dt.date, condition: str, given: dict[str, Any]
) -> list[Standing]:
    return accounts.standings(
        db, day, today, condition, given, with_paces=True, as_then=day < today
    )


def campaigns(
    db: sa.Connection, scope: Scope, today: dt.date, after: str, count: int
) -> list[Line]:
    """The advertiser's own account, and then their campaigns by name."""
    condition = f"""
        a.advertiser = :advertiser AND (a.campaign = '' OR a.campaign > :after)
        ORDER BY a.campaign LIMIT {count + 1}
    """
    lines = _lines(db, scope, today, condition, {"after": after})
    return lines or [Line(Standing(str(scope.advertiser), "", str(today)), Sums())]


def _lines(
    db: sa.Connection, scope: Scope, today: dt.date, condition: str, given: dict[str, Any]
) -> list[Line]:
    found = _standings(db, min(scope.last, today), today, condition, scope.given | given)
    query = sa.text(f"""
        SELECT advertiser, campaign, {SUMS} FROM bidclear_days
        WHERE advertiser IN :advertisers AND campaign IN :campaigns AND {scope.condition}
        GROUP BY advertiser, campaign
    """).bindparams(*(sa.bindparam(name, expanding=True) for name in ("advertisers", "campaigns")))
    listed = {
        "advertisers": [*{x.advertiser for x in found}],
        "campaigns": [*{x.campaign for x in found}],
    }
    sums = (
        {tuple(x[:2]): Sums.of(x[2:]) for x in db.execute(query, scope.given | listed)}
        if found
        else {}
    )
    return [Line(each, sums.get(each.key, Sums())) for each in found]


def spend_by_step(db: sa.Connection, day: dt.date, advertiser: str) -> dict[int, float]:
    """From the records of the day's clicks that were not refunded."""
    query = sa.text(f"""
        SELECT time / {STEP_SECONDS}, SUM(charged * 1.0) FROM bidclear_clicks
        WHERE day = :day AND advertiser = :advertiser AND refunded_on IS NULL GROUP BY 1
    """)
    rows = db.execute(query, {"day": day.isoformat(), "advertiser": advertiser})
    return {step: float(amount) for step, amount in rows}
