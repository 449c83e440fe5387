"""What the console shows: a page of accounts with their sums, and one advertiser's day."""

import datetime as dt
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.budgets.days import STEP_SECONDS
from bidclear.service.ledger import accounts
from bidclear.service.ledger.accounts import Standing
from bidclear.service.ledger.reports import SUMS, Scope, Sums

_IN_DAYS = """EXISTS (
    SELECT 1 FROM bidclear_days AS x WHERE x.advertiser = a.advertiser
    AND x.day >= :first AND x.day <= :last AND {}
)"""
_IS_OUT = f"""({_IN_DAYS.format("x.ran_out IS NOT NULL")} OR EXISTS (
    SELECT 1 FROM bidclear_accounts AS x WHERE x.advertiser = a.advertiser
    AND (x.ran_out IS NOT NULL OR x.spent >= x.total)
))"""


class Line(NamedTuple):
    standing: Standing  # on the last of the days
    sums: Sums


def totals(db: sa.Connection, scope: Scope) -> Sums:
    query = f"SELECT {SUMS} FROM bidclear_days WHERE campaign = '' AND {scope.condition}"
    return Sums.of(db.execute(sa.text(query), scope.given).one())


def advertisers(
    db: sa.Connection,
    scope: Scope,
    today: dt.date,
    after: str,
    count: int,
    find: str,
    only_out: bool,
) -> list[Line]:
    """Those who ever had a budget or won a slot, by name."""
    pattern = "%" + find.replace("!", "!!").replace("%", "!%").replace("_", "!_") + "%"
    condition = "a.campaign = '' AND a.advertiser > :after"
    condition += " AND lower(a.advertiser) LIKE lower(:pattern) ESCAPE '!'" * bool(find)
    condition += f" AND {_IS_OUT}" * only_out
    condition += f" ORDER BY a.advertiser LIMIT {count}"
    return _lines(db, scope, today, condition, {"after": after, "pattern": pattern})


def campaigns(
    db: sa.Connection, scope: Scope, today: dt.date, after: str, count: int
) -> list[Line]:
    """The advertiser's own account, and then their campaigns by name."""
    condition = f"""
        a.advertiser = :advertiser AND (a.campaign = '' OR a.campaign > :after)
        ORDER BY a.campaign LIMIT {count + 1}
    """
    lines = _lines(db, scope, today, condition, {"after": after})
    return lines or [Line(Standing(str(scope.advertiser), ""), Sums())]


def _lines(
    db: sa.Connection, scope: Scope, today: dt.date, condition: str, given: dict[str, Any]
) -> list[Line]:
    day = min(scope.last, today)
    found = accounts.standings(db, day, today, condition, scope.given | given, with_paces=True)
    query = sa.text(f"""
        SELECT advertiser, campaign, {SUMS} FROM bidclear_days
        WHERE advertiser IN :advertisers AND campaign IN :campaigns AND {scope.condition}
        GROUP BY advertiser, campaign
    """).bindparams(*(sa.bindparam(name, expanding=True) for name in ("advertisers", "campaigns")))
    names = {
        "advertisers": [*{x.advertiser for x in found}],
        "campaigns": [*{x.campaign for x in found}],
    }
    sums = (
        {tuple(x[:2]): Sums.of(x[2:]) for x in db.execute(query, scope.given | names)}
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
