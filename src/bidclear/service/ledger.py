"""Money: clicks, budgets and what each advertiser has spent.

Whatever changes an advertiser's bill or budget first locks their row of spend for that day, in
order of day and name. So two such transactions take turns, and never deadlock.
"""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.ads.budgets import billable
from bidclear.service import limits
from bidclear.service.database import Database
from bidclear.service.tokens import Ticket

_PRUNED_AT_ONCE = 5_000

_LOCK = sa.text("""
    INSERT INTO bidclear_spend VALUES (:day, :advertiser, 0, 0, 0)
    ON CONFLICT (day, advertiser) DO UPDATE SET clicks = bidclear_spend.clicks
""")
_ACCOUNTS = sa.text("""
    SELECT day, advertiser, clicks, charged, unbilled, (
        SELECT daily FROM bidclear_budget_changes AS c
        WHERE c.advertiser = s.advertiser AND c.day <= s.day ORDER BY c.day DESC LIMIT 1
    )
    FROM bidclear_spend AS s WHERE day = :day AND advertiser IN :advertisers
""").bindparams(sa.bindparam("advertisers", expanding=True))
_CLICKED = sa.text(
    "SELECT auction, slot FROM bidclear_clicks WHERE auction IN :auctions"
).bindparams(sa.bindparam("auctions", expanding=True))
_ADD_CLICK = sa.text("""
    INSERT INTO bidclear_clicks
    VALUES (:auction, :slot, :day, :time, :advertiser, :ad, :cpc, :charged)
""")
_SAVE_ACCOUNT = sa.text("""
    UPDATE bidclear_spend SET clicks = :clicks, charged = :charged, unbilled = :unbilled
    WHERE day = :day AND advertiser = :advertiser
""")
_FORGET_CHANGES = sa.text(
    "DELETE FROM bidclear_budget_changes WHERE advertiser = :advertiser AND day >= :day"
)
_ADD_CHANGE = sa.text("INSERT INTO bidclear_budget_changes VALUES (:advertiser, :day, :daily)")
_SET_BUDGET = sa.text("""
    INSERT INTO bidclear_budgets VALUES (:advertiser, :daily, :pacing, 1, :left, 0)
    ON CONFLICT (advertiser) DO UPDATE SET
        daily = excluded.daily, pacing = excluded.pacing,
        left_at_step_start = excluded.left_at_step_start,
        multiplier = CASE excluded.pacing WHEN 'none' THEN 1 ELSE bidclear_budgets.multiplier END
""")
_DELETE_BUDGET = sa.text("DELETE FROM bidclear_budgets WHERE advertiser = :advertiser")
_STANDINGS = """
    SELECT b.advertiser, daily, pacing, multiplier, COALESCE(charged, 0), COALESCE(unbilled, 0)
    FROM bidclear_budgets AS b
    LEFT JOIN bidclear_spend AS s ON s.advertiser = b.advertiser AND s.day = :day
"""
_SPEND = sa.text("""
    SELECT advertiser, clicks, charged, unbilled FROM bidclear_spend
    WHERE day = :day AND advertiser > :after AND clicks > 0 ORDER BY advertiser LIMIT :limit
""")
_PRUNE = sa.text("""
    DELETE FROM bidclear_clicks WHERE (auction, slot) IN (
        SELECT auction, slot FROM bidclear_clicks WHERE time < :before LIMIT :limit
    )
""")


class Standing(NamedTuple):
    """A budget, and how far it has come on one day."""

    advertiser: str
    daily: int
    pacing: Any
    multiplier: float
    charged: int
    unbilled: int

    @property
    def left(self) -> int:
        return billable(self.daily, self.daily, self.charged)


@dataclass
class _Account:
    day: str
    advertiser: str
    clicks: int
    charged: int
    unbilled: int
    daily: int | None

    def charge(self, cpc: int) -> int:
        due = billable(cpc, limits.TOTAL if self.daily is None else self.daily, self.charged)
        self.clicks, self.charged = self.clicks + 1, self.charged + due
        self.unbilled = min(self.unbilled + cpc - due, limits.TOTAL)
        return due


def charge(database: Database, sales: Sequence[Ticket], now: float) -> list[int | None]:
    """What each click adds to its advertiser's bill; None if it has been counted before."""
    days = [dt.date.fromordinal(sale.day).isoformat() for sale in sales]
    with database.writing() as db:
        accounts = _locked(db, {(day, x.advertiser) for day, x in zip(days, sales, strict=True)})
        auctions = list({sale.auction.hex() for sale in sales})
        clicked = {tuple(row) for row in db.execute(_CLICKED, {"auctions": auctions})}
        charges, records = list[int | None](), []
        for day, sale in zip(days, sales, strict=True):
            if (click := (sale.auction.hex(), sale.slot)) in clicked:
                charges.append(None)
                continue
            clicked.add(click)
            charges.append(due := accounts[day, sale.advertiser].charge(sale.cpc))
            own = {"auction": click[0], "day": day, "time": int(now), "charged": due}
            records.append(sale._asdict() | own)
        if records:
            db.execute(_ADD_CLICK, records)
            db.execute(_SAVE_ACCOUNT, [asdict(account) for account in accounts.values()])
    return charges


def _locked(
    db: sa.Connection, keys: Collection[tuple[str, str]]
) -> dict[tuple[str, str], _Account]:
    """The account for each (day, advertiser), with that day's budget."""
    db.execute(_LOCK, [{"day": day, "advertiser": name} for day, name in sorted(keys)])
    accounts = {}
    for day in {day for day, _ in keys}:
        names = [name for its_day, name in keys if its_day == day]
        for row in db.execute(_ACCOUNTS, {"day": day, "advertisers": names}):
            accounts[day, row.advertiser] = _Account(*row)
    return accounts


def set_budget(
    database: Database, advertiser: str, today: dt.date, daily: int, pacing: str
) -> Standing:
    with database.writing() as db:
        account = _change_budget(db, advertiser, today, daily)
        left = billable(daily, daily, account.charged)
        db.execute(
            _SET_BUDGET, {"advertiser": advertiser, "daily": daily, "pacing": pacing, "left": left}
        )
        return standings(db, today, advertiser)[0]


def delete_budget(database: Database, advertiser: str, today: dt.date) -> Standing | None:
    """The budget as it was, if there was one."""
    with database.writing() as db:
        if not (found := standings(db, today, advertiser)):
            return None
        _change_budget(db, advertiser, today, None)
        db.execute(_DELETE_BUDGET, {"advertiser": advertiser})
        return found[0]


def _change_budget(
    db: sa.Connection, advertiser: str, today: dt.date, daily: int | None
) -> _Account:
    (account,) = _locked(db, [(today.isoformat(), advertiser)]).values()
    change = {"advertiser": advertiser, "day": account.day, "daily": daily}
    db.execute(_FORGET_CHANGES, change)
    db.execute(_ADD_CHANGE, change)
    return account


def budget_of(database: Database, advertiser: str, today: dt.date) -> Standing | None:
    with database.reading() as db:
        return next(iter(standings(db, today, advertiser)), None)


def standings(db: sa.Connection, today: dt.date, advertiser: str | None = None) -> list[Standing]:
    """Of all who have a budget, or of one."""
    query = _STANDINGS + "WHERE b.advertiser = :advertiser" * (advertiser is not None)
    rows = db.execute(sa.text(query), {"day": today.isoformat(), "advertiser": advertiser})
    return list(map(Standing._make, rows.all()))


def spend(
    database: Database, day: dt.date, after: str = "", limit: int | None = None
) -> Sequence[tuple[str, int, int, int]]:
    """Each advertiser with a click, by name: their clicks, and what was charged and unbilled."""
    with database.reading() as db:
        asked = {"day": day.isoformat(), "after": after, "limit": limit or 2**31 - 1}
        return [tuple(row) for row in db.execute(_SPEND, asked)]


def prune(database: Database, now: float) -> bool:
    """Delete some old records of clicks, and say if there may be more. Totals stand apart."""
    asked = {"before": int(now) - limits.CLICK_RECORD_SECONDS, "limit": _PRUNED_AT_ONCE}
    with database.writing() as db:
        return db.execute(_PRUNE, asked).rowcount == _PRUNED_AT_ONCE
