"""What each route does, once its request has been read."""

import asyncio
import datetime as dt
import functools
import math
import time
from fractions import Fraction
from typing import Any, NamedTuple

import msgspec
import polars as pl

from bidclear.ads.days import STEP_SECONDS
from bidclear.files.writing.frames import csv_text
from bidclear.model.figures import Figures
from bidclear.report.pages import render
from bidclear.service import ledger, limits, messages, traffic
from bidclear.service.messages import money
from bidclear.service.refusals import RefusalError, check_advertiser, invalid, unavailable
from bidclear.service.tokens import Ticket
from bidclear.service.worker import Worker

CSV, HTML, METRICS = "text/csv", "text/html", "text/plain"

_USUAL_PAGE = 1_000
_MOST_BUDGETS = 2_000  # on today's page
_NOTHING = money(0)


class Text(NamedTuple):
    """A reply that is not JSON."""

    media_type: str
    content: bytes


class Call(msgspec.Struct, gc=False):
    worker: Worker
    message: Any  # the body, or the query
    advertiser: str  # from the path
    accept: str


async def post_auction(call: Call) -> messages.Sold:
    worker, began = call.worker, time.perf_counter()
    sold = await worker.auctioneer.sell(call.message, worker.clock())
    offered = len(call.message.click_rates)
    worker.meter.add_auction(offered, len(sold.slots), time.perf_counter() - began)
    return sold


async def post_clicks(call: Call) -> messages.Clicks:
    worker, now = call.worker, call.worker.clock()
    sales = [worker.cipher.open(token) for token in call.message.tokens]
    clicks = [messages.Click("invalid" if x is None else "expired", _NOTHING) for x in sales]
    live = {at: x for at, x in enumerate(sales) if x and now - x.time <= limits.TOKEN_SECONDS}
    for status in (click.status for at, click in enumerate(clicks) if at not in live):
        worker.meter.add("clicks", status)
    loop, clicked = asyncio.get_running_loop(), list(live.values())

    def charge() -> list[int | None]:
        charges = ledger.charge(worker.database, clicked, now)
        loop.call_soon_threadsafe(_count_clicks, worker, clicked, charges)  # even after a 503
        return charges

    for at, due in zip(live, await worker.at_database(charge) if live else (), strict=True):
        clicks[at] = messages.Click("repeat" if due is None else "charged", money(due or 0))
    return messages.Clicks(clicks)


def _count_clicks(worker: Worker, sales: list[Ticket], charges: list[int | None]) -> None:
    for sale, due in zip(sales, charges, strict=True):
        worker.meter.add("clicks", "repeat" if due is None else "charged")
        if due is not None:
            worker.meter.add("charged", None, due / limits.PER_UNIT)
            worker.meter.add("unbilled", None, (sale.cpc - due) / limits.PER_UNIT)


async def put_budget(call: Call) -> messages.Budget:
    daily = math.floor(Fraction(repr(call.message.daily)) * limits.PER_UNIT)
    return await _budget(call, ledger.set_budget, daily, call.message.pacing)


async def get_budget(call: Call) -> messages.Budget:
    return await _budget(call, ledger.budget_of)


async def delete_budget(call: Call) -> messages.Budget:
    return await _budget(call, ledger.delete_budget)


async def _budget(call: Call, action: Any, *terms: Any) -> messages.Budget:
    worker, name = call.worker, call.advertiser
    check_advertiser(name, "advertiser")
    found: ledger.Standing | None = await worker.at_database(
        functools.partial(action, worker.database, name, worker.today(), *terms)
    )
    if found is None:
        message = f"{name!r} has no budget, and so no limit. Give them one with PUT."
        raise RefusalError(404, "no_budget", message, "advertiser")
    return messages.Budget(
        advertiser=name,
        daily=money(found.daily),
        pacing=found.pacing,
        spent=money(found.charged),
        remaining=money(found.left),
        multiplier=found.multiplier,
    )


async def get_spend(call: Call) -> messages.Spend | Text:
    worker, query = call.worker, call.message
    if "\0" in query.after:
        raise invalid("after", "no name has that character. Pass the `next` of the page before.")
    day, limit = query.day or worker.today(), query.limit
    read = functools.partial(ledger.spend, worker.database, day, query.after)
    if query.format == "csv" or (query.format is None and call.accept.startswith(CSV)):
        return await worker.at_database(lambda: _as_csv(day, read(limit)))
    limit = limit or _USUAL_PAGE
    rows = await worker.at_database(lambda: read(limit + 1))
    page = [messages.Spent(name, count, *map(money, sums)) for name, count, *sums in rows[:limit]]
    return messages.Spend(day, page, page[-1].advertiser if len(rows) > limit else None)


def _as_csv(day: dt.date, rows: Any) -> Text:
    cells = [
        (str(day), name, count, *(f"{money(x):f}" for x in sums)) for name, count, *sums in rows
    ]
    frame = pl.DataFrame(cells, ["day", *messages.Spent.__struct_fields__], orient="row")
    return Text(CSV, csv_text(frame).encode())


async def get_page(call: Call) -> Text:
    return await call.worker.at_database(lambda: Text(HTML, _today_page(call.worker).encode()))


def _today_page(worker: Worker) -> str:
    """Today's totals, and each budget against its plan."""
    now, figures = worker.clock(), Figures()
    with worker.database.reading() as db:
        day = worker.pacer.day(db, int(now // STEP_SECONDS))
        hourly, standings = traffic.read(db, day.date, day.date), ledger.standings(db, day.date)
    spend, passed = ledger.spend(worker.database, day.date), day.share_before(now)
    clicks, charged, unbilled = (sum(int(row[at]) for row in spend) for at in (1, 2, 3))
    return render(
        "today.html",
        title=f"Auctions on {day.date}",
        time=dt.datetime.fromtimestamp(now, worker.zone),
        counts=functools.reduce(traffic.Counts.plus, hourly.values(), traffic.Counts()),
        clicks=clicks,
        revenue=charged,
        unbilled=unbilled,
        passed=passed,  # the share of the day's traffic that should have come by now
        budgets=sorted(standings, key=lambda x: (-x.daily, x.advertiser))[:_MOST_BUDGETS],
        budget_count=len(standings),
        amount=lambda millionths: figures(Fraction(millionths, limits.PER_UNIT)),
        plan=lambda budget: budget.daily * Fraction(passed),
        rounded=False,
    )


async def get_metrics(call: Call) -> Text:
    worker, now = call.worker, call.worker.clock()
    return Text(METRICS, worker.meter.text(now, now - worker.auctioneer.snapshot.time))


async def get_health(call: Call) -> messages.Health:
    worker = call.worker
    if not worker.board.is_complete:
        raise unavailable("Other workers are still starting.")
    is_stale = worker.auctioneer.snapshot.is_stale(worker.clock())
    return messages.Health("ok", "stale" if is_stale else "fresh")
