"""The report, a day's spend and the single clicks, as JSON or CSV."""

import codecs
import datetime as dt
import re
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from bidclear.files.writing.frames import csv_text
from bidclear.service import limits, messages
from bidclear.service.handlers import CSV, Call, Text
from bidclear.service.handlers.paging import USUAL_PAGE, page_of, read_after
from bidclear.service.ledger import reports
from bidclear.service.ledger.reports import SPLITS, Scope, Sums
from bidclear.service.messages import money
from bidclear.service.refusals import invalid
from bidclear.service.worker import Worker

_Row = tuple[tuple[str, ...], Sums]

_ACCEPTED = re.compile(r"\s*([^;\s]+).*?(?:;\s*q=(\d(?:\.\d*)?))?\s*", re.IGNORECASE)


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
    if _wants_csv(call):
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
    splits: dict[str, Any] = {name: text or None for name, text in zip(by, key[1:], strict=True)}
    return messages.ReportRow(
        advertiser=key[0],
        **splits,
        served=sums.served,
        clicks=sums.clicks,
        charged=money(sums.charged),
        refunded=money(sums.refunded),
        unbilled=money(sums.unbilled),
    )


async def get_report_csv(call: Call) -> Text:
    query = call.query
    scope, by = (
        scope_of(query.first, query.last, call.worker.now()[1], query.advertiser),
        _splits(query.by),
    )
    return await _as_csv(
        call,
        scope,
        by,
        read_after(query.after, [str] * (1 + len(by))),
        ["advertiser", *by, *Sums._fields],
        lambda key, sums: (*(x or None for x in key), *sums[:2], *map(_amount, sums[2:])),
    )


async def get_spend(call: Call) -> messages.Spend | Text:
    if _wants_csv(call):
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
    return await _as_csv(
        call,
        Scope(day, day),
        (),
        [call.query.after],
        ["day", *messages.Spent.__struct_fields__],
        lambda key, x: (str(day), *key, x.clicks, _amount(x.charged), _amount(x.unbilled)),
        only_clicked=True,
    )


def _amount(millionths: int) -> str:
    return f"{money(millionths):f}"


async def _as_csv(
    call: Call,
    scope: Scope,
    by: Sequence[str],
    after: Sequence[str],
    header: Sequence[str],
    cells: Callable[[tuple[str, ...], Sums], Sequence[Any]],
    **options: bool,
) -> Text:
    """Page by page, so that no read is long. Excel takes a file for UTF-8 only by its mark."""
    parts, limit = [codecs.BOM_UTF8 * (call.query.format == "excel")], call.query.limit
    schema = {name: pl.Int64 if name in ("served", "clicks") else pl.String for name in header}
    while True:
        rows = await _rows(call.worker, scope, by, after, limit or limits.PAGE_ROWS, **options)

        def text(rows: list[_Row] = rows) -> bytes:
            frame = pl.DataFrame([cells(*row) for row in rows], schema, orient="row")
            return csv_text(frame, header=len(parts) == 1).encode()

        parts.append(await call.worker.read(text))
        if limit or len(rows) < limits.PAGE_ROWS:
            break
        after = rows[-1][0]
    whose = re.sub("[^A-Za-z0-9]+", "-", scope.advertiser or "").strip("-")[:40]
    days = "-to-".join(map(str, sorted({scope.first, scope.last})))
    name = "-".join(filter(None, ("bill", whose, days)))
    return Text(
        CSV, b"".join(parts), [("content-disposition", f'attachment; filename="{name}.csv"')]
    )


def _wants_csv(call: Call) -> bool:
    if call.query.format is not None:
        return bool(call.query.format != "json")
    found = map(_ACCEPTED.fullmatch, (call.headers.get("accept") or "")[:1000].split(","))
    weights = {each[1].lower(): float(each[2] or 1) for each in found if each}
    offered = (
        kind for kind in weights if kind in (CSV, "application/json", "*/*") and weights[kind]
    )
    return max(offered, key=weights.__getitem__, default=None) == CSV


async def list_clicks(call: Call) -> messages.ClickRecords:
    worker, query = call.worker, call.query
    day, size = query.day or worker.now()[1], query.limit or USUAL_PAGE
    after = read_after(query.after, (str, str, int))

    def read() -> Sequence[Any]:
        with worker.database.reading() as db:
            return reports.clicks(db, Scope(day, day, query.advertiser), after, size + 1)

    rows, following = page_of(
        await worker.read(read), size, lambda x: (x.advertiser, x.auction, x.slot)
    )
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
        )
        for row in rows
    ]
    return messages.ClickRecords(records, following)
