"""Accounts: their budgets, and how they stand on a day."""

import datetime as dt
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from bidclear.budgets.days import HOURS_A_DAY, Day, read_traffic
from bidclear.budgets.hours import HABIT, plans_for
from bidclear.budgets.limits import left_of
from bidclear.budgets.pacing import keeps_multiplier
from bidclear.model.amounts import Floats
from bidclear.service.ledger import clocks
from bidclear.service.ledger.database import Database

Key = tuple[str, str]  # an advertiser, and a campaign or ""

_LOCK = sa.text("""
    INSERT INTO bidclear_accounts (advertiser, campaign) VALUES (:advertiser, '')
    ON CONFLICT (advertiser, campaign) DO UPDATE SET spent = 0 WHERE 1 = 0
""")
_OWN_LIMITS = "FROM bidclear_daily_limits WHERE advertiser = a.advertiser AND campaign = a.campaign"
# A limit for a day that has not come means that some clock is wrong. If the one that set it was far
# ahead, the limit holds at once. Otherwise either may be wrong, so the lower limit holds.
DAILY = f"""
    CASE WHEN a.since <= :day OR (a.is_doubted = 1 AND a.since > :today) THEN a.daily ELSE (
        SELECT MIN(daily) {_OWN_LIMITS} AND day IN (
            (SELECT MAX(day) {_OWN_LIMITS} AND day <= :day),
            CASE WHEN :day >= :today THEN a.since END
        )
    ) END
"""
_STANDINGS = f"""
    SELECT a.advertiser, a.campaign, {DAILY}, a.total, a.pacing, a.hours, a.multiplier, a.spent,
        a.paced, COALESCE(d.charged, 0), COALESCE(d.restored, 0), COALESCE(d.refunded, 0),
        COALESCE(d.unbilled, 0), COALESCE(a.ran_out, d.ran_out), a.revision, {{records}}
    FROM bidclear_accounts AS a LEFT JOIN bidclear_days AS d
        ON d.advertiser = a.advertiser AND d.campaign = a.campaign AND d.day = :day
"""
_PLAIN = _STANDINGS.format(records="NULL, NULL")
_PACED = _STANDINGS.format(records="p.pace, p.habit") + (
    "LEFT JOIN bidclear_paces AS p ON p.advertiser = a.advertiser AND p.campaign = a.campaign"
)
_OPEN = sa.text("""
    INSERT INTO bidclear_accounts (advertiser, campaign) VALUES (:advertiser, :campaign)
    ON CONFLICT (advertiser, campaign) DO NOTHING
""")
_CHANGE = """
    UPDATE bidclear_accounts SET total = :total, pacing = :pacing, hours = :hours,
        multiplier = :multiplier, paced = :paced, since = COALESCE(since, :day),
        ran_out = CASE WHEN total >= :total THEN ran_out END, revision = {revision}
    WHERE advertiser = :advertiser AND campaign = :campaign
"""
_CHANGE_DAILY = """
    UPDATE bidclear_days SET ran_out = CASE
        WHEN charged > restored AND charged - restored >= :daily THEN COALESCE(ran_out, :now)
        WHEN :is_raised = 0 THEN ran_out END
    WHERE advertiser = :advertiser AND campaign = :campaign AND day = :day;
    UPDATE bidclear_accounts SET daily = :daily, since = :day, is_doubted = :is_doubted
    WHERE advertiser = :advertiser AND campaign = :campaign;
    DELETE FROM bidclear_daily_limits
    WHERE advertiser = :advertiser AND campaign = :campaign AND day >= :day;
    INSERT INTO bidclear_daily_limits VALUES (:advertiser, :campaign, :day, :daily)
"""
NO_BUDGET = {"daily": None, "total": None, "pacing": "smooth", "hours": None}


class Standing(NamedTuple):
    """An account on one day."""

    advertiser: str
    campaign: str
    daily: int | None = None
    total: int | None = None
    pacing: Any = "smooth"
    hours: str | None = None  # as JSON
    multiplier: float = 1.0
    total_spent: int = 0
    paced: int = 0
    charged: int = 0  # these four are that day's
    restored: int = 0
    refunded: int = 0
    unbilled: int = 0
    ran_out: int | None = None
    revision: int | None = None
    pace: bytes | None = None  # these two come only if they are asked for
    habit: bytes | None = None

    @property
    def key(self) -> Key:
        return self.advertiser, self.campaign

    @property
    def has_limit(self) -> bool:
        return self.daily is not None or self.total is not None

    @property
    def is_paced(self) -> bool:
        return self.daily is not None and self.pacing == "smooth"

    @property
    def spent(self) -> int:
        return self.charged - self.restored

    @property
    def left(self) -> int | None:
        return left_of(self.daily, self.spent)

    @property
    def total_left(self) -> int | None:
        return left_of(self.total, self.total_spent)

    @property
    def week(self) -> Floats | None:
        return None if self.hours is None else read_traffic(json.loads(self.hours))


class NoLimitError(Exception):
    """A change would leave a budget with no limit."""


def lock(db: sa.Connection, advertisers: Iterable[str]) -> None:
    db.execute(_LOCK, [{"advertiser": name} for name in sorted(set(advertisers))])


def open_campaigns(db: sa.Connection, keys: Iterable[Key]) -> None:
    """Of advertisers who are locked."""
    if rows := [{"advertiser": name, "campaign": campaign} for name, campaign in keys if campaign]:
        db.execute(_OPEN, rows)


def standings(
    db: sa.Connection,
    day: dt.date,
    today: dt.date,
    condition: str,
    given: Mapping[str, Any],
    *,
    with_paces: bool = False,
) -> list[Standing]:
    """Of the accounts `a` that meet a condition. Lists that are given are for its `IN`."""
    query = sa.text(f"{_PACED if with_paces else _PLAIN} WHERE {condition}")
    for name in (name for name, each in given.items() if type(each) is list):
        query = query.bindparams(sa.bindparam(name, expanding=True))
    days = {"day": day.isoformat(), "today": today.isoformat()}
    return list(map(Standing._make, db.execute(query, {**given, **days}).all()))


def standings_of(
    db: sa.Connection,
    keys: Sequence[Key],
    day: dt.date,
    today: dt.date,
    *,
    with_paces: bool = False,
) -> dict[Key, Standing]:
    """One for each, whether it has a row or not."""
    advertisers, campaigns = (list(set(names)) for names in zip(*keys, strict=True))
    # Without the ||, SQLite would look up every pair of the two lists.
    condition = "a.advertiser IN :advertisers AND a.campaign || '' IN :campaigns"
    if len(advertisers) * len(campaigns) <= 4 * len(keys):
        condition = condition.replace(" || ''", "")
    given = {"advertisers": advertisers, "campaigns": campaigns}
    found = {x.key: x for x in standings(db, day, today, condition, given, with_paces=with_paces)}
    return {key: found.get(key) or Standing(*key) for key in keys}


def budgets_after(
    db: sa.Connection,
    today: dt.date,
    after: Sequence[str],
    count: int,
    advertiser: str | None = None,
) -> list[Standing]:
    condition = f"""
        (a.advertiser, a.campaign) > (:after, :campaign) AND a.since IS NOT NULL
        {"" if advertiser is None else "AND a.advertiser = :advertiser"}
        AND COALESCE(a.total, {DAILY}) IS NOT NULL ORDER BY a.advertiser, a.campaign LIMIT {count}
    """
    given = {"after": after[0], "campaign": after[1], "advertiser": advertiser}
    return standings(db, today, today, condition, given)


def plans_of(accounts: Sequence[Standing], day: Day) -> Floats:
    """For standings that came with their paces."""
    habits = np.frombuffer(b"".join(x.habit or bytes(HABIT.itemsize) for x in accounts), HABIT)
    stated = {row: week for row, each in enumerate(accounts) if (week := each.week) is not None}
    return plans_for(day, habits["ratios"].reshape(-1, HOURS_A_DAY), stated)


def budget_of(database: Database, key: Key, today: dt.date) -> Standing:
    with database.reading() as db:
        return standings_of(db, [key], today, today)[key]


def change(
    database: Database,
    key: Key,
    terms: Mapping[str, Any],
    now: float,
    today: dt.date,
    may_lift: bool,
) -> tuple[Standing, Standing]:
    """The account before and after. Unless it `may_lift` them, a limit must remain."""
    with database.writing() as db:
        lock(db, key[:1])
        before = standings_of(db, [key], today, today)[key]
        after = before._replace(**terms)
        if not (after.has_limit or may_lift):
            raise NoLimitError
        if not (before.has_limit or after.has_limit):
            db.rollback()
            return before, after
        if not (before.is_paced and after.is_paced):
            after = after._replace(multiplier=1.0, paced=after.total_spent)
        if not keeps_multiplier(before.daily, after.daily):
            after = after._replace(multiplier=1.0)
        given = after._asdict() | {"day": today.isoformat(), "now": int(now)}
        open_campaigns(db, [key])
        statements = [_CHANGE.format(revision=database.revision)]
        if "daily" in terms:
            is_raised = after.daily is None or after.daily > (before.daily or 0)
            given |= {"is_doubted": int(clocks.is_doubted(db, now)), "is_raised": int(is_raised)}
            statements += _CHANGE_DAILY.split(";")
        for statement in statements:
            db.execute(sa.text(statement), given)
        return before, after
