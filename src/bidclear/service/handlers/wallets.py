"""Take payments, list them, and give each wallet's statement."""

import datetime as dt
import functools
from collections.abc import AsyncIterator, Sequence
from typing import Any

import polars as pl

from bidclear.service import messages
from bidclear.service.handlers import Call, Text
from bidclear.service.handlers.bills import is_final, scope_of
from bidclear.service.handlers.downloads import MONEY, as_csv, wants_csv
from bidclear.service.handlers.paging import USUAL_PAGE, page_of, read_after
from bidclear.service.ledger import statements, wallets
from bidclear.service.ledger.payments import Payment
from bidclear.service.ledger.reports import Scope
from bidclear.service.ledger.statements import Statement
from bidclear.service.money import millionths, money, money_if_any
from bidclear.service.refusals import check_fits_a_path, check_names, invalid
from bidclear.service.worker import Worker


async def post_payments(call: Call) -> messages.PaymentResults:
    sent = [Payment(x.id, x.advertiser, millionths(x.amount)) for x in call.body.payments]
    check_names([x.id for x in sent], lambda at: f"payments[{at}].id")
    for check in (check_names, check_fits_a_path):
        check([x.advertiser for x in sent], lambda at: f"payments[{at}].advertiser")
    results = await pay(call.worker, sent) if sent else []
    return messages.PaymentResults(
        [messages.PaymentResult(status, money_if_any(balance)) for status, balance in results]
    )


async def pay(
    worker: Worker, sent: Sequence[Payment]
) -> list[tuple[wallets.PaymentStatus, int | None]]:
    try:
        results = await worker.write(
            functools.partial(wallets.pay, worker.database, sent, *worker.now())
        )
    except wallets.TooMuchError as error:
        why = "an advertiser's payments must add up to between -1e12 and 1e12, so none was made."
        raise invalid(f"payments[{error.at}].amount", f"{why} Check the amount.") from None
    for status, _ in results:
        worker.meter.add("payments", status)
    return results


async def list_payments(call: Call) -> messages.PaymentRecords:
    worker, query = call.worker, call.query
    scope = scope_of(query.first or dt.date.min, query.last, dt.date.max, query.advertiser)
    after, size = read_after(query.after, (str, str, int)), query.limit or USUAL_PAGE

    def read() -> Sequence[Any]:
        with worker.database.reading() as db:
            return statements.payments(db, scope, after, size + 1)

    rows, following = page_of(
        await worker.read(read), size, lambda x: (x.advertiser, x.day, x.number)
    )
    records = [
        messages.PaymentRecord(
            x.id, x.advertiser, money(x.amount), x.kind, dt.date.fromisoformat(x.day), x.time
        )
        for x in rows
    ]
    return messages.PaymentRecords(records, following)


async def _pages(call: Call, scope: Scope, most: int | None) -> AsyncIterator[list[Statement]]:
    """Each is a short read of its own."""
    worker, (after,) = call.worker, read_after(call.query.after, [str]) or [""]

    def read(after: str, count: int) -> list[Statement]:
        with worker.database.reading(at_one_time=True) as db:
            return statements.statements(db, scope, after, count)

    while count := statements.AT_ONCE if most is None else min(most, statements.AT_ONCE):
        yield (page := await worker.read(functools.partial(read, after, count)))
        if len(page) < count:
            return
        after, most = page[-1].advertiser, most and most - count


def _cells(row: Statement) -> tuple[Any, ...]:
    return row.advertiser, *map(money, (*row[1:], row.closing))


def _scope(call: Call) -> Scope:
    return scope_of(call.query.first, call.query.last, call.worker.now()[1], call.query.advertiser)


async def get_statement(call: Call) -> messages.Statement | Text:
    if wants_csv(call):
        return await get_statement_csv(call)
    scope, size = _scope(call), call.query.limit or USUAL_PAGE
    final = is_final(call.worker, scope.last)
    found = [row async for page in _pages(call, scope, size + 1) for row in page]
    rows, following = page_of(found, size, lambda row: [row.advertiser])
    return messages.Statement([messages.StatementRow(*_cells(x)) for x in rows], following, final)


async def get_statement_csv(call: Call) -> Text:
    schema = dict.fromkeys(messages.StatementRow.__struct_fields__, MONEY)
    scope = _scope(call)
    pages = (map(_cells, page) async for page in _pages(call, scope, call.query.limit))
    return await as_csv(call, "statement", scope, schema | {"advertiser": pl.String}, pages)
