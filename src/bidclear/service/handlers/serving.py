"""Auctions, clicks, refunds and orders, and how the instance is doing."""

import functools
import re
import time

from msgspec import UNSET

from bidclear.service import limits, messages
from bidclear.service.handlers import METRICS, Call, Text
from bidclear.service.ledger import billing, orders
from bidclear.service.money import millionths, money
from bidclear.service.refusals import check_names, invalid, unavailable
from bidclear.service.tokens import Ticket

_AUCTION = re.compile("[0-9a-f]{32}")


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
            click.placement = sale.placement or UNSET
    return messages.Clicks(clicks)


async def _to_refund(call: Call) -> list[Ticket | billing.RefundStatus]:
    """Each token's or click's ticket, or else its status."""
    worker, tokens, clicks = call.worker, call.body.tokens or [], call.body.clicks or []
    if call.body.tokens is call.body.clicks is UNSET:
        cure = "Give a list of tokens, or else clicks, each with its auction and slot."
        raise invalid("tokens", f"this field is missing. {cure}")
    if len(tokens) + len(clicks) > limits.TOKENS:
        raise invalid("clicks", f"send at most {limits.TOKENS:,} tokens and clicks together.")
    keys = {
        at: (bytes.fromhex(x.auction), x.slot)
        for at, x in enumerate(clicks)
        if _AUCTION.fullmatch(x.auction)
    }
    work = functools.partial(billing.tickets_of, worker.database, [*keys.values()], worker.clock())
    listed = dict(zip(keys, await worker.read(work) if keys else (), strict=True))
    found = (*map(worker.cipher.open, tokens), *map(listed.get, range(len(clicks))))
    return [each or "invalid" for each in found]


async def post_refunds(call: Call) -> messages.Refunds:
    worker, asked, replies = call.worker, await _to_refund(call), []
    sales = [each for each in asked if isinstance(each, Ticket)]
    work = functools.partial(billing.refund, worker.database, sales, *worker.now())
    refunds = iter(await worker.write(work) if sales else ())
    for each in asked:
        status, amount = next(refunds) if isinstance(each, Ticket) else (each, 0)
        worker.meter.add("refunded", None, amount / limits.PER_UNIT)
        replies.append(messages.Refund(status, money(amount)))
    return messages.Refunds(replies)


async def post_orders(call: Call) -> messages.OrderResults:
    worker, sent = call.worker, call.body.orders
    check_names([each.id for each in sent], lambda at: f"orders[{at}].id")
    valid = {
        at: orders.Order(each.id, sale, millionths(each.value))
        for at, each in enumerate(sent)
        if (sale := worker.cipher.open(each.token))
    }
    work = functools.partial(orders.record, worker.database, [*valid.values()], *worker.now())
    found = dict(zip(valid, await worker.write(work) if valid else (), strict=True))
    results = [messages.OrderResult(found.get(at, "invalid")) for at in range(len(sent))]
    for each in results:
        worker.meter.add("orders", each.status)
    return messages.OrderResults(results)


async def get_metrics(call: Call) -> Text:
    worker, now = call.worker, call.worker.clock()
    return Text(METRICS, worker.meter.text(now, now - worker.snapshot.time))


async def get_health(call: Call) -> messages.Health:
    worker = call.worker
    if not worker.board.is_complete:
        raise unavailable("Other workers are still starting.")
    return messages.Health("ok", "stale" if worker.snapshot.is_stale(worker.clock()) else "fresh")
