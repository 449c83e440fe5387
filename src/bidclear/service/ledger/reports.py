"""Read the bills: sums for any days, and the single clicks."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

SPLITS = ("day", "campaign", "ad", "placement")


def in_halves(columns: Sequence[str]) -> str:
    """SQL for their sums in two halves, since one over many days can pass SQLite's 64 bits."""
    return ", ".join(f"SUM({name} >> 32), SUM({name} & {2**32 - 1})" for name in columns)


def joined(halves: Sequence[Any]) -> list[int]:
    pairs = zip(halves[::2], halves[1::2], strict=True)
    return [(int(high or 0) << 32) + int(low or 0) for high, low in pairs]


SUMS = f"""
    SUM(served), SUM(clicks), SUM(orders), {in_halves(("charged", "refunded", "unbilled", "sales"))}
"""


class Sums(NamedTuple):
    served: int = 0
    clicks: int = 0
    charged: int = 0
    refunded: int = 0
    unbilled: int = 0
    orders: int = 0
    sales: int = 0

    @classmethod
    def of(cls, parts: Sequence[Any]) -> "Sums":
        """From the columns of `SUMS`."""
        served, clicks, orders = (int(part or 0) for part in parts[:3])
        charged, refunded, unbilled, sales = joined(parts[3:])
        return cls(served, clicks, charged, refunded, unbilled, orders, sales)

    def less(self, other: "Sums") -> "Sums":
        return Sums(*(a - b for a, b in zip(self, other, strict=True)))


class Scope(NamedTuple):
    first: dt.date
    last: dt.date
    advertiser: str | None = None

    @property
    def condition(self) -> str:
        days = "day = :first" if self.first == self.last else "day >= :first AND day <= :last"
        return f"{days} {self.whose}"

    @property
    def whose(self) -> str:
        return "AND advertiser = :advertiser" * (self.advertiser is not None)

    @property
    def given(self) -> dict[str, Any]:
        return self._asdict() | {"first": self.first.isoformat(), "last": self.last.isoformat()}


def following_page(keys: Sequence[str], after: Sequence[Any]) -> tuple[str, dict[str, Any]]:
    """The condition for the rows that follow a page."""
    if not after:
        return "", {}
    given = {f"after_{name}": each for name, each in zip(keys, after, strict=True)}
    return f"AND ({', '.join(keys)}) > (:{', :'.join(given)})", given


def report(
    db: sa.Connection,
    scope: Scope,
    by: Sequence[str],
    after: Sequence[str],
    count: int,
    *,
    only_clicked: bool = False,
) -> list[tuple[tuple[str, ...], Sums]]:
    """Rows by advertiser and by some of `SPLITS`, in that order."""
    keys = ["advertiser", *by]
    source = "bidclear_ads WHERE" if set(by) - {"day"} else "bidclear_days WHERE campaign = '' AND"
    following, given = following_page(keys, after)
    counted = scope.condition + " AND clicks > 0" * only_clicked
    if scope.advertiser is None and (scope.first < scope.last or set(by) - {"day"}):
        # No index has this order. Each of these gives a row, but for the one that `after` names.
        given["after"] = after[0] if after else ""
        following += f""" AND advertiser IN (
            SELECT advertiser FROM bidclear_accounts AS a
            WHERE campaign = '' AND advertiser >= :after AND EXISTS (
                SELECT 1 FROM bidclear_days
                WHERE advertiser = a.advertiser AND campaign = '' AND {counted}
            ) ORDER BY advertiser LIMIT {count + 1}
        )"""
    query = f"""
        SELECT {", ".join(keys)}, {SUMS} FROM {source} {counted} {following}
        GROUP BY {", ".join(keys)} ORDER BY {", ".join(keys)} LIMIT {count}
    """
    rows = db.execute(sa.text(query), scope.given | given)
    return [(tuple(row[: len(keys)]), Sums.of(row[len(keys) :])) for row in rows]


def clicks(db: sa.Connection, scope: Scope, after: Sequence[Any], count: int) -> Sequence[Any]:
    """One day's records, by advertiser, auction and slot."""
    following, given = following_page(("advertiser", "auction", "slot"), after)
    query = f"""
        SELECT * FROM bidclear_clicks WHERE {scope.condition} {following}
        ORDER BY advertiser, auction, slot LIMIT {count}
    """
    return db.execute(sa.text(query), scope.given | given).all()


def deleted_clicks(db: sa.Connection, scope: Scope, day_start: float) -> int:
    """How many of one day's clicks have lost their records. The oldest records go first."""
    oldest = db.exec_driver_sql("SELECT MIN(time) FROM bidclear_clicks").scalar()
    if oldest is not None and oldest < day_start:
        return 0
    query = f"""
        SELECT (SELECT SUM(clicks) FROM bidclear_days WHERE campaign = '' AND {scope.condition})
            - (SELECT COUNT(*) FROM bidclear_clicks WHERE {scope.condition})
    """
    return int(db.execute(sa.text(query), scope.given).scalar() or 0)
