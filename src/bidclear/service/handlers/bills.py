"""The report, a day's spend and the single clicks, as JSON or CSV."""

import datetime as dt
import operator
from collections.abc import AsyncIterator, Sequence
from typing import Any

import polars as pl

from bidclear.service import limits, messages
from bidclear.service.handlers import Call, Text
from bidclear.service.handlers.downloads import MONEY, as_csv, wants_csv
from bidclear.service.handlers.paging import USUAL_PAGE, page_of, read_after
from bidclear.service.ledger import reports
from bidclear.service.ledger.reports import SPLITS, Scope, Sums
from bidclear.service.money import money
from bidclear.service.refusals import invalid
from bidclear.service.worker import Worker

_Row = tuple[tuple[str, ...], Sums]

_COUNTS = ("served", "clicks", "orders")
_AMOUNTS = ("charged", "refunded", "unbilled", "sales")


def scope_of(
    first: dt.date | None, last: dt.date | None, today: dt.date, whose: str | None
) -> Scope:
    last = last or max(today, first or today)
    if first is not None and first > last:
        raise invalid("from", f"{first} is after {last}, which is `to`. Swap them.")
    return Scope(first or last, last, whose)


async def _rows(
    worker: Worker,
    scope: Scope,
    by: Sequence[str],
    after: Sequence[str],
    count: int,
    **options: bool,
) -> list[_Row]:
    def read() -> list[_Row]:
        with worker.database.reading() as db:
            return reports.report(db, scope, by, after, count, **options)

    return await worker.read(read)


def _splits(text: str) -> list[str]:
    asked = {name.strip() for name in text.split(",")} - {"", "advertiser"}
    for name in sorted(asked.difference(SPLITS)):
        raise invalid("by", f"there is no split {name!r:.60}. Use any of {', '.join(SPLITS)}.")
    return [name for name in SPLITS if name in asked]


def is_final(worker: Worker, day: dt.date) -> bool:
    """A click that began just in time must have ended too."""
    oldest = worker.clock() - limits.TOKEN_SECONDS - limits.DATABASE_SECONDS
    return day < dt.datetime.fromtimestamp(oldest, worker.zone).date()


async def get_report(call: Call) -> messages.Report | Text:
    if wants_csv(call):
        return await get_report_csv(call)
    worker, query = call.worker, call.query
    scope, by = (
        scope_of(query.first, query.last, worker.now()[1], query.advertiser),
        _splits(query.by),
    )
    after, size = read_after(query.after, [str] * (1 + len(by))), query.limit or USUAL_PAGE
    final = is_final(worker, scope.last)
    rows, following = page_of(await _rows(worker, scope, by, after, size + 1), size, lambda x: x[0])
    return messages.Report([_report_row(by, *row) for row in rows], following, final)


def _report_row(by: Sequence[str], key: Sequence[str], sums: Sums) -> messages.ReportRow:
    fields: dict[str, Any] = {name: text or None for name, text in zip(by, key[1:], strict=True)}
    fields |= {name: money(x) if name in _AMOUNTS else x for name, x in sums._asdict().items()}
    return messages.ReportRow(advertiser=key[0], **fields)


async def get_report_csv(call: Call) -> Text:
    query = call.query
    scope, by = (
        scope_of(query.first, query.last, call.worker.now()[1], query.advertiser),
        _splits(query.by),
    )
    header, after = (
        ["advertiser", *by, *Sums._fields],
        read_after(query.after, [str] * (1 + len(by))),
    )
    cells = operator.attrgetter(*header)
    pages = (
        (cells(_report_row(by, *row)) for row in page)
        async for page in _pages(call, scope, by, after)
    )
    return await as_csv(call, "bill", scope, _schema(header), pages)


async def get_spend(call: Call) -> messages.Spend | Text:
    if wants_csv(call):
        return await get_spend_csv(call)
    worker, query = call.worker, call.query
    day, size = query.day or worker.now()[1], query.limit or USUAL_PAGE
    rows = await _rows(worker, Scope(day, day), (), [query.after], size + 1, only_clicked=True)
    page = [
        messages.Spent(name, sums.clicks, money(sums.charged), money(sums.unbilled))
        for (name,), sums in rows[:size]
    ]
    return messages.Spend(day, page, page[-1].advertiser if len(rows) > size else None)


async def get_spend_csv(call: Call) -> Text:
    day = call.query.day or call.worker.now()[1]
    pages = (
        ((str(day), *key, x.clicks, money(x.charged), money(x.unbilled)) for key, x in page)
        async for page in _pages(call, Scope(day, day), (), [call.query.after], only_clicked=True)
    )
    schema = _schema(["day", *messages.Spent.__struct_fields__])
    return await as_csv(call, "bill", Scope(day, day), schema, pages)


def _schema(header: Sequence[str]) -> dict[str, Any]:
    return {
        name: MONEY if name in _AMOUNTS else pl.Int64 if name in _COUNTS else pl.String
        for name in header
    }


async def _pages(
    call: Call, scope: Scope, by: Sequence[str], after: Sequence[str], **options: bool
) -> AsyncIterator[list[_Row]]:
    """Page by page, so that no read is long."""
    limit = call.query.limit
    while True:
        yield (
            rows := await _rows(call.worker, scope, by, after, limit or limits.PAGE_ROWS, **options)
        )
        if limit or len(rows) < limits.PAGE_ROWS:
            return
        after = rows[-1][0]


async def list_clicks(call: Call) -> messages.ClickRecords:
    worker, query = call.worker, call.query
    day, size = query.day or worker.now()[1], query.limit or USUAL_PAGE
    after = read_after(query.after, (str, str, int))

    scope = Scope(day, day, query.advertiser)
    start = dt.datetime.combine(day, dt.time(), worker.zone).timestamp()

    def read() -> tuple[Sequence[Any], int]:
        with worker.database.reading(at_one_time=True) as db:
            found = reports.clicks(db, scope, after, size + 1)
            return found, reports.deleted_clicks(db, scope, start)

    found, deleted = await worker.read(read)
    rows, following = page_of(found, size, lambda x: (x.advertiser, x.auction, x.slot))
    records = [
        messages.ClickRecord(
            auction=row.auction,
            slot=row.slot,
            day=day,
            time=row.time,
            advertiser=row.advertiser,
            campaign=row.campaign or None,
            ad=row.ad,
            cpc=money(row.cpc),
            charged=money(row.charged),
            refunded=money(row.charged if row.refunded_on else 0),
            refunded_on=row.refunded_on and dt.date.fromisoformat(row.refunded_on),
            placement=row.placement or None,
        )
        for row in rows
    ]
    return messages.ClickRecords(records, following, deleted)
