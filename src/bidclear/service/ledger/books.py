"""The sums that slots, clicks, refunds and orders add to, for each ad, account and day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import sqlalchemy as sa

from bidclear.budgets.limits import billable, left_of
from bidclear.service import limits
from bidclear.service.ledger import accounts, clocks
from bidclear.service.ledger.accounts import Key, Standing
from bidclear.service.ledger.database import Database
from bidclear.service.tokens import Ticket

COUNTS = ("served", "clicks", "charged", "refunded", "unbilled", "orders", "sales")


class Placed(NamedTuple):
    """An ad in a placement on a day."""

    advertiser: str
    campaign: str
    ad: str
    day: dt.date
    placement: str = ""

    @classmethod
    def of(cls, sale: Ticket) -> "Placed":
        day = dt.date.fromordinal(sale.day)
        return cls(sale.advertiser, sale.campaign, sale.ad, day, sale.placement)

    @property
    def levels(self) -> list[Key]:
        return [(self.advertiser, campaign) for campaign in {"", self.campaign}]


class Records(NamedTuple):
    """Of some auctions' clicks."""

    clicks: dict[tuple[str, int], tuple[int, bool]]  # what each was charged, and if it was refunded
    pruned: int  # the time up to which records are gone
    kept_seconds: int

    def why_missing(self, sold_at: float, now: float) -> Literal["expired", "not_charged"]:
        is_old = int(sold_at) <= max(self.pruned, now - self.kept_seconds)
        return "expired" if is_old else "not_charged"


def _adding(table: str, keys: Sequence[str], sums: Sequence[str], *stamps: str) -> sa.TextClause:
    columns = [*keys, *sums, *stamps]
    changes = [f"{name} = {table}.{name} + excluded.{name}" for name in sums]
    changes += [_stamp(table, name) for name in stamps]
    return sa.text(f"""
        INSERT INTO {table} ({", ".join(columns)}) VALUES (:{", :".join(columns)})
        ON CONFLICT ({", ".join(keys)}) DO UPDATE SET {", ".join(changes)}
    """)


def _stamp(table: str, name: str) -> str:
    """The first time stays, until a refund makes room again."""
    return f"{name} = CASE WHEN :restored = 0 THEN COALESCE({table}.{name}, excluded.{name}) END"


_ADD_TO_AD = _adding("bidclear_ads", ("advertiser", "day", "campaign", "ad", "placement"), COUNTS)
_ADD_TO_DAY = _adding(
    "bidclear_days", ("advertiser", "campaign", "day"), (*COUNTS, "restored"), "ran_out"
)
_SAVE_ACCOUNT = """
    INSERT INTO bidclear_accounts (advertiser, campaign, spent)
    VALUES (:advertiser, :campaign, :spent)
    ON CONFLICT (advertiser, campaign) DO UPDATE SET spent = excluded.spent,
        ran_out = CASE WHEN excluded.spent >= bidclear_accounts.spent
            THEN COALESCE(bidclear_accounts.ran_out, :ran_out) END,
        revision = CASE WHEN bidclear_accounts.since IS NOT NULL THEN {revision} END
"""
# One statement, so that no pruning comes between the records and how far it had come.
_RECORDS = sa.text(f"""
    SELECT pruned, {clocks.KEPT_SECONDS}, auction, slot, charged, refunded_on
    FROM bidclear_settings LEFT JOIN bidclear_clicks ON auction IN :auctions
""").bindparams(sa.bindparam("auctions", expanding=True))


def read_records(db: sa.Connection, auctions: Iterable[str]) -> Records:
    rows = db.execute(_RECORDS, {"auctions": list(set(auctions))}).all()
    clicks = {(x.auction, x.slot): (x.charged, bool(x.refunded_on)) for x in rows}
    return Records(clicks, *rows[0][:2])


class Books:
    """One transaction's changes to the sums. Making it locks the advertisers."""

    def __init__(self, database: Database, db: sa.Connection, ads: Sequence[Placed]) -> None:
        self._database, self._db = database, db
        accounts.lock(db, (each.advertiser for each in ads))
        self._ads: dict[Placed, Counter[str]] = defaultdict(Counter)
        self._days: dict[tuple[Key, dt.date], Counter[str]] = defaultdict(Counter)
        self._standings: dict[tuple[Key, dt.date], Standing] = {}
        self._spent: dict[Key, int] = {}  # on all days
        self._ran_out: dict[Key, int] = {}

    def read(self, ads: Sequence[Placed], today: dt.date) -> None:
        for day in {each.day for each in ads}:
            keys = list({key for each in ads if each.day == day for key in each.levels})
            for key, found in accounts.standings_of(self._db, keys, day, today).items():
                self._standings[key, day], self._spent[key] = found, found.total_spent

    def records(self, sales: Sequence[Ticket]) -> Records:
        return read_records(self._db, (sale.auction.hex() for sale in sales))

    def add(self, ad: Placed, **counts: int) -> None:
        self._ads[ad].update(counts)
        for key in ad.levels:
            self._days[key, ad.day].update(counts)

    def _room(self, ad: Placed, name: str) -> int:
        """What the advertiser's sum for the day can still take, in 64 bits."""
        place = (ad.advertiser, ""), ad.day
        return limits.TOTAL - int(getattr(self._standings[place], name)) - self._days[place][name]

    def _left(self, key: Key, day: dt.date) -> tuple[int | None, int | None]:
        standing = self._standings[key, day]
        spent = standing.spent + self._days[key, day]["charged"]
        return left_of(standing.daily, spent), left_of(standing.total, self._spent[key])

    def charge(self, ad: Placed, cpc: int, now: float) -> int:
        left = {key: self._left(key, ad.day) for key in ad.levels}
        due = billable(
            cpc, [self._room(ad, "charged"), *(x for each in left.values() for x in each)]
        )
        self.add(ad, clicks=1, charged=due, unbilled=min(cpc - due, self._room(ad, "unbilled")))
        for key, (daily, total) in left.items():
            self._spent[key] = min(self._spent[key] + due, limits.TOTAL)
            if due == daily:
                self._days[key, ad.day]["ran_out"] = int(now)
            if due == total:
                self._ran_out[key] = int(now)
        return due

    def refund(self, ad: Placed, amount: int, booked: Placed) -> None:
        self.add(booked, refunded=min(amount, self._room(booked, "refunded")))
        for key in ad.levels:
            self._days[key, ad.day]["restored"] += amount
            self._spent[key] = max(self._spent[key] - amount, 0)

    def order(self, ad: Placed, value: int) -> None:
        self.add(ad, orders=1, sales=min(value, self._room(ad, "sales")))

    def save(self) -> None:
        if not self._ads:
            return
        zeros = dict.fromkeys((*COUNTS, "restored"), 0) | {"ran_out": None}
        ads = [
            zeros | x | ad._asdict() | {"day": ad.day.isoformat()} for ad, x in self._ads.items()
        ]
        days = [
            zeros | counts | {"advertiser": key[0], "campaign": key[1], "day": day.isoformat()}
            for (key, day), counts in self._days.items()
        ]
        self._db.execute(_ADD_TO_AD, ads)
        self._db.execute(_ADD_TO_DAY, days)
        if billed := {key for key, _ in self._days if key in self._spent}:
            rows = [
                {
                    "advertiser": x[0],
                    "campaign": x[1],
                    "spent": self._spent[x],
                    "ran_out": self._ran_out.get(x),
                }
                for x in billed
            ]
            self._db.execute(sa.text(_SAVE_ACCOUNT.format(revision=self._database.revision)), rows)
