"""Read the wallets: each one's statement for some days, and the single payments."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.service.ledger.reports import Scope, following_page, in_halves, joined

AT_ONCE = 250  # advertisers in one read, since it goes through all of their days


class Statement(NamedTuple):
    advertiser: str
    opening: int = 0
    paid: int = 0
    charged: int = 0
    refunded: int = 0

    @property
    def closing(self) -> int:
        return self.opening + self.paid - self.charged + self.refunded


def statements(db: sa.Connection, scope: Scope, after: str, count: int) -> list[Statement]:
    """Of those who had paid or been charged by the last day. `db` must read at one time."""
    # With EXISTS, PostgreSQL would read all payments for each page.
    first_in, own = "SELECT MIN(day) FROM", "WHERE advertiser = a.advertiser"
    query = f"""
        SELECT advertiser FROM bidclear_accounts AS a
        WHERE campaign = '' AND advertiser > :after {scope.whose} AND (
            ({first_in} bidclear_payments {own}) <= :last
            OR ({first_in} bidclear_days {own} AND campaign = '' AND charged > 0) <= :last
        ) ORDER BY advertiser LIMIT {count}
    """
    if not (names := db.scalars(sa.text(query), scope.given | {"after": after}).all()):
        return []
    paid = _sums(db, scope, names, "bidclear_payments WHERE", ["amount"])
    billed = _sums(
        db, scope, names, "bidclear_days WHERE campaign = '' AND", ["charged", "refunded"]
    )
    found = []
    for name in names:
        (credit,), (charged, refunded) = paid[name, True], billed[name, True]
        opening = credit - charged + refunded
        found.append(Statement(name, opening, *paid[name, False], *billed[name, False]))
    return found


def _sums(
    db: sa.Connection, scope: Scope, names: Sequence[str], source: str, columns: Sequence[str]
) -> dict[tuple[str, bool], list[int]]:
    """By advertiser, and by whether they are of earlier days."""
    query = f"""
        SELECT advertiser, day < :first, {in_halves(columns)}
        FROM {source} advertiser BETWEEN :least AND :most AND day <= :last GROUP BY 1, 2
    """
    rows = db.execute(sa.text(query), scope.given | {"least": names[0], "most": names[-1]})
    found = {(row[0], bool(row[1])): joined(row[2:]) for row in rows}
    return defaultdict(lambda: [0] * len(columns), found)


def payments(db: sa.Connection, scope: Scope, after: Sequence[Any], count: int) -> Sequence[Any]:
    """By advertiser, and then in the order in which they were made."""
    following, given = following_page(("advertiser", "day", "number"), after)
    query = f"""
        SELECT * FROM bidclear_payments WHERE {scope.condition} {following}
        ORDER BY advertiser, day, number LIMIT {count}
    """
    return db.execute(sa.text(query), scope.given | given).all()


def latest_payments(db: sa.Connection, scope: Scope, skipped: int, count: int) -> Sequence[Any]:
    """One advertiser's up to the last day, with the newest first."""
    query = f"""
        SELECT * FROM bidclear_payments WHERE advertiser = :advertiser AND day <= :last
        ORDER BY day DESC, number DESC LIMIT {count} OFFSET {skipped}
    """
    return db.execute(sa.text(query), scope.given).all()
