"""Read the bills: sums for any days, and the single clicks."""

import datetime as dt
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from bidclear.service.ledger.billing import COUNTS

SPLITS = ("day", "campaign", "ad")

# Money in two halves, since a sum over days or advertisers can pass SQLite's 64 bits.
_HALVES = (f"SUM({name} >> 32), SUM({name} & {2**32 - 1})" for name in COUNTS[2:])
SUMS = f"SUM(served), SUM(clicks), {', '.join(_HALVES)}"


class Sums(NamedTuple):
    served: int = 0
    clicks: int = 0
    charged: int = 0
    refunded: int = 0
    unbilled: int = 0

    @classmethod
    def of(cls, parts: Sequence[Any]) -> "Sums":
        """From the columns of `SUMS`."""
        served, clicks, *halves = (int(part or 0) for part in parts)
        pairs = zip(halves[::2], halves[1::2], strict=True)
        return cls(served, clicks, *((high << 32) + low for high, low in pairs))

    def less(self, other: "Sums") -> "Sums":
        return Sums(*(a - b for a, b in zip(self, other, strict=True)))


class Scope(NamedTuple):
    first: dt.date
    last: dt.date
    advertiser: str | None = None

    @property
    def condition(self) -> str:
        days = "day = :first" if self.first == self.last else "day >= :first AND day <= :last"
        return days + " AND advertiser = :advertiser" * (self.advertiser is not None)

    @property
    def given(self) -> dict[str, Any]:
        return self._asdict() | {"first": self.first.isoformat(), "last": self.last.isoformat()}


def _after(keys: Sequence[str], after: Sequence[Any]) -> tuple[str, dict[str, Any]]:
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
    following, given = _after(keys, after)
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
    following, given = _after(("advertiser", "auction", "slot"), after)
    query = f"""
        SELECT * FROM bidclear_clicks WHERE {scope.condition} {following}
        ORDER BY advertiser, auction, slot LIMIT {count}
    """
    return db.execute(sa.text(query), scope.given | given).all()
