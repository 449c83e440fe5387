"""Money that comes in. A wallet is its payments, less its charges, plus its refunds."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

from bidclear.service import limits
from bidclear.service.ledger import accounts, payments
from bidclear.service.ledger.database import Database
from bidclear.service.ledger.payments import Payment

PaymentStatus = Literal["applied", "repeat", "conflict"]


class TooMuchError(Exception):
    """The payment at this place would take its wallet's total past the limit."""

    def __init__(self, at: int) -> None:
        self.at = at


def pay(
    database: Database, sent: Sequence[Payment], now: float, today: dt.date
) -> list[tuple[PaymentStatus, int | None]]:
    """Each one's status, and its advertiser's balance after it. All are made, or none."""
    keys, results = list({(x.advertiser, "") for x in sent}), []
    with database.writing() as db:
        accounts.lock(db, (name for name, _ in keys))
        before = accounts.standings_of(db, keys, today, today)
        after, verdicts = dict(before), payments.record(db, sent, now, today)
        for at, (payment, verdict) in enumerate(zip(sent, verdicts, strict=True)):
            own = after[payment.advertiser, ""]
            if verdict == "new":
                if abs(paid := (own.paid or 0) + payment.amount) > limits.BUDGET * limits.PER_UNIT:
                    raise TooMuchError(at)
                own = after[own.key] = own._replace(total=paid, paid=paid)
            status: PaymentStatus = "applied" if verdict == "new" else verdict
            results.append((status, own.balance))
        if changes := [(before[key], own) for key, own in after.items() if own != before[key]]:
            accounts.save(database, db, changes, now)
        elif set(verdicts) == {"conflict"}:  # or the lock would open an account for a wrong name
            db.rollback()
    return results
