"""The list of payments. It only grows, and each advertiser's adds up to their account's `paid`."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal, NamedTuple

import sqlalchemy as sa

from bidclear.service.ledger.once import Verdict, insert_once

# Sent as such; the difference that setting a total made; a total from before there were payments.
Kind = Literal["payment", "total", "opening"]

_LAST_NUMBERS = sa.text("""
    SELECT advertiser, MAX(number) AS number FROM bidclear_payments
    WHERE advertiser IN :advertisers AND day = :day GROUP BY advertiser
""").bindparams(sa.bindparam("advertisers", expanding=True))


class Payment(NamedTuple):
    id: str
    advertiser: str
    amount: int
    kind: Kind = "payment"


def record(
    db: sa.Connection, payments: Sequence[Payment], now: float, today: dt.date
) -> list[Verdict]:
    """Of advertisers who are locked. The caller adds the new ones to their accounts."""
    given = {"advertisers": list({x.advertiser for x in payments}), "day": today.isoformat()}
    numbers, rows = {x.advertiser: x.number for x in db.execute(_LAST_NUMBERS, given)}, []
    for each in payments:
        number = numbers[each.advertiser] = numbers.get(each.advertiser, 0) + 1
        rows.append(each._asdict() | {"day": given["day"], "number": number, "time": int(now)})
    return insert_once(db, "bidclear_payments", ("advertiser", "amount"), rows)
