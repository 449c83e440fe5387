"""Accounts: their budgets, and how they stand on a day."""

import datetime as dt
import functools
import json
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.budgets.days import Day, read_traffic
from bidclear.budgets.hours import plans_for
from bidclear.budgets.limits import left_of
from bidclear.budgets.pacing import keeps_multiplier
from bidclear.budgets.schedules import ALWAYS, Bar, Schedule
from bidclear.model.amounts import Floats
from bidclear.service.ledger import clocks, pace_format, payments
from bidclear.service.ledger.database import Database
from bidclear.service.ledger.schema import sum_in_64_bits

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
_TERMS = ("total_limit", "first_day", "last_day", "paused")
_OWN = "WHERE advertiser = a.advertiser AND campaign = a.campaign"
# SQL for the terms and the spend of an account `a`: at present, and when `:day` ended.
NOW = {name: f"a.{name}" for name in (*_TERMS, "spent")}
THEN = {
    name: f"(SELECT {name} FROM bidclear_terms {_OWN} AND day <= :day ORDER BY day DESC LIMIT 1)"
    for name in _TERMS
} | {
    "spent": f"""(
        SELECT CAST(COALESCE({sum_in_64_bits("charged - refunded")}, 0) AS BIGINT)
        FROM bidclear_days {_OWN} AND day <= :day
    )"""
}
WITH_DAY = """
    bidclear_accounts AS a LEFT JOIN bidclear_days AS d
    ON d.advertiser = a.advertiser AND d.campaign = a.campaign AND d.day = :day
"""
_PACES = "LEFT JOIN bidclear_paces AS p ON p.advertiser = a.advertiser AND p.campaign = a.campaign"
_OPEN = sa.text("""
    INSERT INTO bidclear_accounts (advertiser, campaign) VALUES (:advertiser, :campaign)
    ON CONFLICT (advertiser, campaign) DO NOTHING
""")
_WHOSE = "WHERE advertiser = :advertiser AND campaign = :campaign"
_SAVE = f"""
    UPDATE bidclear_accounts SET total_limit = :total, paid = :paid, pacing = :pacing,
        hours = :hours, first_day = :first, last_day = :until, paused = :paused,
        multiplier = :multiplier, paced = :paced, since = COALESCE(since, :day),
        ran_out = CASE WHEN spent >= :total THEN COALESCE(ran_out, :now) END,
        revision = {{revision}}
    {_WHOSE};
    DELETE FROM bidclear_terms {_WHOSE} AND day >= :day;
    INSERT INTO bidclear_terms (advertiser, campaign, day, {", ".join(_TERMS)})
    VALUES (:advertiser, :campaign, :day, :total, :first, :until, :paused)
"""
_SAVE_DAILY = f"""
    UPDATE bidclear_days SET ran_out = CASE
        WHEN charged > restored AND charged - restored >= :daily THEN COALESCE(ran_out, :now) END
    {_WHOSE} AND day = :day;
    UPDATE bidclear_accounts SET daily = :daily, since = :day, is_doubted = :is_doubted {_WHOSE};
    DELETE FROM bidclear_daily_limits {_WHOSE} AND day >= :day;
    INSERT INTO bidclear_daily_limits VALUES (:advertiser, :campaign, :day, :daily)
"""
# The terms that are stated, each as it is where none is.
NO_BUDGET: dict[str, Any] = dict.fromkeys(("daily", "total", "hours", "first", "until"))
NO_BUDGET |= {"pacing": "smooth", "paused": 0}


class Standing(NamedTuple):
    """An account on one day."""

    advertiser: str
    campaign: str
    day: str
    daily: int | None = None
    total: int | None = None
    first: str | None = None
    until: str | None = None
    paused: int | None = 0
    total_spent: int = 0
    paid: int | None = None
    pacing: Any = "smooth"
    hours: str | None = None  # as JSON
    multiplier: float = 1.0
    paced: int = 0
    charged: int = 0  # these five are that day's
    restored: int = 0
    refunded: int = 0
    unbilled: int = 0
    sales: int = 0
    ran_out: int | None = None  # when the day's limit did
    total_ran_out: int | None = None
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
    def has_terms(self) -> bool:
        return self.has_limit or self.schedule is not ALWAYS

    @property
    def schedule(self) -> Schedule:
        if not (self.first or self.until or self.paused):
            return ALWAYS
        first, until = (dt.date.fromisoformat(x) if x else None for x in (self.first, self.until))
        return Schedule(first, until, bool(self.paused))

    @property
    def bar(self) -> Bar | None:
        schedule = self.schedule
        return None if schedule is ALWAYS else schedule.bar_on(dt.date.fromisoformat(self.day))

    @property
    def allowance(self) -> int | None:
        """What auctions may spend on the day: its limit, or else its share of the total."""
        if not (self.until and self.pacing == "smooth"):
            return self.daily
        if not self.schedule.spreads(self.daily, self.total):
            return self.daily
        left = (self.total_left or 0) + self.spent
        return int(self.schedule.share_on(dt.date.fromisoformat(self.day), left))

    @property
    def is_paced(self) -> bool:
        return self.pacing == "smooth" and self.allowance is not None

    @property
    def balance(self) -> int | None:
        """None without a wallet. A campaign has only its total."""
        paid = self.total if self.campaign else self.paid
        return None if paid is None else paid - self.total_spent

    @property
    def spent(self) -> int:
        return self.charged - self.restored

    @property
    def left(self) -> int | None:
        return left_of(self.daily, self.spent)

    @property
    def allowance_left(self) -> int | None:
        return left_of(self.allowance, self.spent)

    @property
    def total_left(self) -> int | None:
        return left_of(self.total, self.total_spent)

    @property
    def week(self) -> Floats | None:
        return None if self.hours is None else read_traffic(json.loads(self.hours))


def lock(db: sa.Connection, advertisers: Iterable[str]) -> None:
    db.execute(_LOCK, [{"advertiser": name} for name in sorted(set(advertisers))])


def open_campaigns(db: sa.Connection, keys: Iterable[Key]) -> None:
    """Of advertisers who are locked."""
    if rows := [{"advertiser": name, "campaign": campaign} for name, campaign in keys if campaign]:
        db.execute(_OPEN, rows)


@functools.lru_cache
def _query(
    condition: str, lists: tuple[str, ...], with_paces: bool, as_then: bool
) -> sa.TextClause:
    counts = ("charged", "restored", "refunded", "unbilled", "sales")
    return sa.text(f"""
        SELECT a.advertiser, a.campaign, CAST(:day AS TEXT), {DAILY},
            {", ".join((THEN if as_then else NOW).values())}, a.paid, a.pacing, a.hours,
            a.multiplier, a.paced, {", ".join(f"COALESCE(d.{name}, 0)" for name in counts)},
            d.ran_out, a.ran_out, a.revision, {"p.pace, p.habit" if with_paces else "NULL, NULL"}
        FROM {WITH_DAY} {_PACES * with_paces} WHERE {condition}
    """).bindparams(*(sa.bindparam(name, expanding=True) for name in lists))


def standings(
    db: sa.Connection,
    day: dt.date,
    today: dt.date,
    condition: str,
    given: Mapping[str, Any],
    *,
    with_paces: bool = False,
    as_then: bool = False,
) -> list[Standing]:
    """Of the accounts `a` that meet a condition. Lists that are given are for its `IN`.

    Totals and schedules are the present ones, which bills need, unless they are wanted `as_then`.
    """
    lists = tuple(name for name, each in given.items() if type(each) is list)
    query = _query(condition, lists, with_paces, as_then)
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
    return {key: found.get(key) or Standing(*key, day.isoformat()) for key in keys}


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
        AND (
            COALESCE(a.total_limit, {DAILY}) IS NOT NULL
            OR COALESCE(a.first_day, a.last_day) IS NOT NULL OR a.paused = 1
        ) ORDER BY a.advertiser, a.campaign LIMIT {count}
    """
    given = {"after": after[0], "campaign": after[1], "advertiser": advertiser}
    return standings(db, today, today, condition, given)


def plans_of(accounts: Sequence[Standing], day: Day) -> Floats:
    """For standings that came with their paces."""
    habits = pace_format.unpack(pace_format.HABIT, (x.habit for x in accounts))
    stated = {row: week for row, each in enumerate(accounts) if (week := each.week) is not None}
    return plans_for(day, habits["ratios"], stated)


def budget_of(database: Database, key: Key, today: dt.date) -> Standing:
    with database.reading() as db:
        return standings_of(db, [key], today, today)[key]


def change(
    database: Database,
    key: Key,
    terms: Mapping[str, Any],
    now: float,
    today: dt.date,
    check: Callable[[Standing, Standing], None] = lambda *_: None,
) -> tuple[Standing, Standing]:
    """The account before and after. `check` sees both under the lock, and may raise.

    An advertiser's new total is a payment of the difference. Lifting it leaves their money.
    """
    with database.writing() as db:
        lock(db, key[:1])
        before = standings_of(db, [key], today, today)[key]
        check(before, after := before._replace(**terms))
        if not (before.has_terms or after.has_terms):
            db.rollback()
            return before, after
        if not after.campaign and after.total is not None and after.total != after.paid:
            amount, name = after.total - (after.paid or 0), f"total:{secrets.token_hex(16)}"
            payments.record(db, [payments.Payment(name, key[0], amount, "total")], now, today)
            after = after._replace(paid=after.total)
        open_campaigns(db, [key])
        (after,) = save(database, db, [(before, after)], now)
        if "daily" in terms:
            given = {"now": int(now), "is_doubted": int(clocks.is_doubted(db, now))}
            for statement in _SAVE_DAILY.split(";"):
                db.execute(sa.text(statement), after._asdict() | given)
        return before, after


def save(
    database: Database, db: sa.Connection, changes: Iterable[tuple[Standing, Standing]], now: float
) -> list[Standing]:
    """Write all that changed in locked accounts, but their daily limits. Pacing may start anew."""
    saved = []
    for before, after in changes:
        if not (before.is_paced and after.is_paced):
            after = after._replace(multiplier=1.0, paced=after.total_spent)
        if not keeps_multiplier(before.allowance, after.allowance):
            after = after._replace(multiplier=1.0)
        saved.append(after)
    rows = [each._asdict() | {"now": int(now)} for each in saved]
    for statement in _SAVE.format(revision=database.revision).split(";"):
        db.execute(sa.text(statement), rows)
    return saved
