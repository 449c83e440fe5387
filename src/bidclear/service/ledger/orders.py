"""Orders that followed clicks. Each counts once, towards its click's ad and day."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal, NamedTuple

from bidclear.service.ledger.books import Books, Placed
from bidclear.service.ledger.database import Database
from bidclear.service.ledger.once import insert_once, terms_by_id
from bidclear.service.tokens import Ticket

OrderStatus = Literal["recorded", "repeat", "conflict", "not_charged", "expired", "invalid"]

_TABLE, _TERMS = "bidclear_orders", ("auction", "slot", "value")


class Order(NamedTuple):
    id: str
    sale: Ticket
    value: int

    @property
    def terms(self) -> tuple[str, int, int]:
        return *self.sale.click, self.value


def record(
    database: Database, orders: Sequence[Order], now: float, today: dt.date
) -> list[OrderStatus]:
    """An id is known for good, so it is a repeat even once its click's record is gone."""
    ads, statuses = [Placed.of(x.sale) for x in orders], list[OrderStatus]()
    with database.writing() as db:
        books = Books(database, db, ads)
        books.read(ads, today)
        records = books.records([x.sale for x in orders])
        clicked = {at: x for at, x in enumerate(orders) if x.sale.click in records.clicks}
        rows = [
            dict(zip(_TERMS, x.terms, strict=True))
            | {"id": x.id, "advertiser": x.sale.advertiser, "time": int(now)}
            for x in clicked.values()
        ]
        known = terms_by_id(db, _TABLE, _TERMS, [x.id for x in orders])
        verdicts = dict(zip(clicked, insert_once(db, _TABLE, _TERMS, rows), strict=True))
        for at, (ad, order) in enumerate(zip(ads, orders, strict=True)):
            if (verdict := verdicts.get(at)) == "new":
                known[order.id] = order.terms
                books.order(ad, order.value)
                statuses.append("recorded")
            elif verdict is not None:
                statuses.append(verdict)
            elif order.id in known:
                statuses.append("repeat" if known[order.id] == order.terms else "conflict")
            else:
                statuses.append(records.why_missing(order.sale.time, now))
        books.save()
    return statuses
