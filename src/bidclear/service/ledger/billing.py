"""Money that is spent: clicks, and their refunds."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Literal

import sqlalchemy as sa

from bidclear.service.ledger import accounts
from bidclear.service.ledger.books import Books, Placed, read_records
from bidclear.service.ledger.database import Database
from bidclear.service.tokens import Ticket, time_of

ClickStatus = Literal["charged", "repeat", "expired", "invalid"]
RefundStatus = Literal["refunded", "repeat", "not_charged", "expired", "invalid"]

_COLUMNS = "auction, slot, day, time, advertiser, campaign, ad, placement, cpc, charged"
_ADD_CLICK = sa.text(
    f"INSERT INTO bidclear_clicks ({_COLUMNS}) VALUES (:{_COLUMNS.replace(', ', ', :')})"
)
_CLICKS = sa.text(f"SELECT {_COLUMNS} FROM bidclear_clicks WHERE auction IN :auctions").bindparams(
    sa.bindparam("auctions", expanding=True)
)
_REFUND_CLICK = sa.text(
    "UPDATE bidclear_clicks SET refunded_on = :day WHERE auction = :auction AND slot = :slot"
)


def charge(
    database: Database, sales: Sequence[Ticket], now: float, today: dt.date
) -> list[tuple[ClickStatus, int]]:
    """What each click adds to its advertiser's bill."""
    ads, charges, added = list(map(Placed.of, sales)), list[tuple[ClickStatus, int]](), []
    with database.writing() as db:
        books = Books(database, db, ads)
        books.read(ads, today)
        records, pruned, _ = books.records(sales)
        for ad, sale in zip(ads, sales, strict=True):
            if (click := sale.click) in records:
                charges.append(("repeat", 0))
            elif int(sale.time) <= pruned:
                charges.append(("expired", 0))
            else:
                records[click] = (due := books.charge(ad, sale.cpc, now)), False
                charges.append(("charged", due))
                time = int(max(now, sale.time))  # a record must outlast its token
                own = {"auction": click[0], "day": ad.day.isoformat(), "time": time, "charged": due}
                added.append(sale._asdict() | own)
        if added:
            db.execute(_ADD_CLICK, added)
        books.save()
    return charges


def tickets_of(
    database: Database, clicks: Sequence[tuple[bytes, int]], now: float
) -> list[Ticket | RefundStatus]:
    """For each auction and slot, what its token held, or else why it cannot be refunded."""
    auctions = list({auction.hex() for auction, _ in clicks})
    with database.reading() as db:
        rows = {(x.auction, x.slot): x for x in db.execute(_CLICKS, {"auctions": auctions})}
        records = read_records(db, auctions[:1])

    def ticket(auction: bytes, slot: int) -> Ticket | RefundStatus:
        if (row := rows.get((auction.hex(), slot))) is None:
            return records.why_missing(time_of(auction), now)
        day = dt.date.fromisoformat(row.day).toordinal()
        names = row.advertiser, row.ad, row.campaign, row.placement
        return Ticket(auction, slot, row.cpc, time_of(auction), day, *names)

    return [ticket(*click) for click in clicks]


def refund(
    database: Database, sales: Sequence[Ticket], now: float, today: dt.date
) -> list[tuple[RefundStatus, int]]:
    """What each refund takes off today's bill. No slow clock puts it before its click's day."""
    ads, refunds, done = list(map(Placed.of, sales)), list[tuple[RefundStatus, int]](), []
    with database.writing() as db:
        books = Books(database, db, ads)
        bookings = [each._replace(day=max(today, each.day)) for each in ads]
        books.read([*ads, *bookings], today)
        records = books.records(sales)
        for ad, booked, sale in zip(ads, bookings, sales, strict=True):
            charged, is_refunded = records.clicks.get(click := sale.click, (0, False))
            if click not in records.clicks:
                refunds.append((records.why_missing(sale.time, now), 0))
            elif is_refunded:
                refunds.append(("repeat", 0))
            elif charged:
                books.refund(ad, charged, booked)
                records.clicks[click] = charged, True
                refunds.append(("refunded", charged))
                done.append({"auction": click[0], "slot": sale.slot, "day": str(booked.day)})
            else:
                refunds.append(("not_charged", 0))
        if done:
            db.execute(_REFUND_CLICK, done)
        books.save()
    return refunds


def add_served(database: Database, served: Mapping[Placed, int]) -> None:
    with database.writing() as db:
        books = Books(database, db, list(served))
        for ad, count in served.items():
            books.add(ad, served=count)
        accounts.open_campaigns(db, {(x.advertiser, x.campaign) for x in served})
        books.save()
