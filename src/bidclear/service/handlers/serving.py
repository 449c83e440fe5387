"""Auctions, clicks and refunds, and how the instance is doing."""

import functools
import time

from bidclear.service import limits, messages
from bidclear.service.handlers import METRICS, Call, Text
from bidclear.service.ledger import billing
from bidclear.service.messages import money
from bidclear.service.refusals import unavailable


async def post_auction(call: Call) -> messages.Sold:
    worker, request, began = call.worker, call.body, time.perf_counter()
    sold = await worker.auctioneer.sell(request, worker.clock())
    if not request.test:
        worker.meter.add_auction(
            len(request.click_rates), len(sold.slots), time.perf_counter() - began
        )
    return sold


async def post_clicks(call: Call) -> messages.Clicks:
    worker, now, clicks = call.worker, call.worker.clock(), []
    sales = [worker.cipher.open(token) for token in call.body.tokens]
    live = {at: x for at, x in enumerate(sales) if x and now - x.time <= limits.TOKEN_SECONDS}
    charges = dict(
        zip(live, await worker.till.charge([*live.values()]) if live else (), strict=True)
    )
    for at, sale in enumerate(sales):
        status, due = charges.get(at) or ("invalid" if sale is None else "expired", 0)
        if at not in live:
            worker.meter.add("clicks", status)
        clicks.append(click := messages.Click(status, money(due)))
        if sale is not None:
            click.auction, click.slot, click.ad = sale.auction.hex(), sale.slot, sale.ad
            click.advertiser, click.campaign = sale.advertiser, sale.campaign or None
    return messages.Clicks(clicks)


async def post_refunds(call: Call) -> messages.Refunds:
    worker = call.worker
    opened = [worker.cipher.open(token) for token in call.body.tokens]
    sales = [sale for sale in opened if sale is not None]
    work = functools.partial(billing.refund, worker.database, sales, *worker.now())
    refunds = iter(await worker.write(work) if sales else ())
    replies = []
    for sale in opened:
        status: billing.RefundStatus
        status, amount = ("invalid", 0) if sale is None else next(refunds)
        worker.meter.add("refunded", None, amount / limits.PER_UNIT)
        replies.append(messages.Refund(status, money(amount)))
    return messages.Refunds(replies)


async def get_metrics(call: Call) -> Text:
    worker, now = call.worker, call.worker.clock()
    return Text(METRICS, worker.meter.text(now, now - worker.snapshot.time))


async def get_health(call: Call) -> messages.Health:
    worker = call.worker
    if not worker.board.is_complete:
        raise unavailable("Other workers are still starting.")
    return messages.Health("ok", "stale" if worker.snapshot.is_stale(worker.clock()) else "fresh")
