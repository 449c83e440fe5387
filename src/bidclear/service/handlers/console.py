"""The console: pages that show the ledger, and a form that changes a budget."""

import datetime as dt
import functools
import hmac
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlencode

import numpy as np
import sqlalchemy as sa
from markupsafe import Markup
from msgspec import UNSET, Meta, Struct, field

from bidclear.budgets.days import STEP_SECONDS, Day, step_of
from bidclear.budgets.hours import planned
from bidclear.display.charts import line_chart
from bidclear.model.amounts import Floats
from bidclear.report.pages import render
from bidclear.service import limits, messages
from bidclear.service.handlers import HTML, Call, Text, budgets
from bidclear.service.handlers.bills import is_final, scope_of
from bidclear.service.keys import Access
from bidclear.service.ledger import accounts, overview, reports, traffic
from bidclear.service.ledger.overview import Line
from bidclear.service.ledger.reports import Scope, Sums
from bidclear.service.refusals import RefusalError, invalid, read_query
from bidclear.service.worker import Worker

_ROWS = 100
_FIRST_DAY = dt.date(1970, 1, 2)
_HEADERS = [("content-security-policy", "frame-ancestors 'none'; form-action 'self'")]
_ANY_TEXT = Meta(description="Text.")


class Query(Struct):
    """A form sends an empty day as it is."""

    first: Annotated[str, _ANY_TEXT] = field(default="", name="from")
    last: Annotated[str, _ANY_TEXT] = field(default="", name="to")
    advertiser: messages.Whose = None
    find: Annotated[str, _ANY_TEXT] = ""
    show: Annotated[Literal["all", "out"], Meta(description="all or out.")] = "all"
    after: messages.After = ""


class Form(Struct):
    """Only what differs from what the page showed is changed, so an old page undoes no top-up."""

    proof: str = ""
    campaign: str = ""
    daily: str = ""
    total: str = ""
    pacing: str = "smooth"
    shown_daily: str = ""
    shown_total: str = ""
    shown_pacing: str = "smooth"


class _Row(NamedTuple):
    standing: accounts.Standing
    sums: Sums
    planned: float  # the share of its daily limit, by now


def refusal_page(refusal: RefusalError) -> Text:
    page = render(
        "refusal.html", title="That did not work", why=refusal.fault.message, rounded=False
    )
    return Text(HTML, page.encode(), _HEADERS, refusal.status)


def _proof(call: Call) -> str:
    """Only a page that was fetched with this key has it, and no other site can read that page."""
    given = b"console " + str(call.headers.get("authorization")).encode(errors="replace")
    return hmac.digest(call.worker.secret, given, "sha256").hex()


def _link(query: Query, **changes: str | None) -> str:
    kept = {"from": query.first, "to": query.last, "advertiser": query.advertiser}
    return "?" + urlencode({name: text for name, text in (kept | changes).items() if text})


def _day(name: str, text: str) -> dt.date | None:
    try:
        return max(dt.date.fromisoformat(text), _FIRST_DAY) if text else None
    except ValueError:
        raise invalid(name, "give a day such as 2026-03-10.") from None


async def get_console(call: Call) -> Text:
    worker, query, (now, today) = call.worker, call.query, call.worker.now()
    first, last = _day("from", query.first), _day("to", query.last)
    scope = scope_of(first, last or first, today, query.advertiser)
    proof = _proof(call) if call.access == Access.ADMIN else None
    page = await worker.read(functools.partial(_page, worker, query, scope, now, today, proof))
    return Text(HTML, page.encode(), _HEADERS)


def _page(
    worker: Worker, query: Query, scope: Scope, now: float, today: dt.date, proof: str | None
) -> str:
    noon = dt.datetime.combine(min(scope.last, today), dt.time(12))
    day = worker.pacer.day(step_of(noon, worker.zone))
    steps = int(np.clip(now // STEP_SECONDS - day.first_step, 0, day.hours.size))
    with worker.database.reading(at_one_time=True) as db:
        totals, chart = overview.totals(db, scope), None
        if scope.advertiser is None:
            is_out = query.show == "out"
            lines = overview.advertisers(
                db, scope, today, query.after, _ROWS + 1, query.find.strip(), is_out
            )
        else:
            lines = overview.campaigns(db, scope, today, query.after, _ROWS)
        following, lines = lines[_ROWS:], lines[:_ROWS]
        plans = accounts.plans_of([line.standing for line in lines], day)
        if scope.advertiser is not None:
            chart = (
                _by_day(db, scope)
                if scope.first < scope.last
                else _through_day(db, lines, plans, day, now)
            )
        hourly = traffic.read(db, scope.first, scope.last)
    shares = planned(plans, day, day.first_step + steps).tolist()
    rows = [_Row(*line, share) for line, share in zip(lines, shares, strict=True)]
    parts = (row.sums for row in rows[scope.advertiser is not None :])
    days = " to ".join(map(str, sorted({scope.first, scope.last})))
    bill = {"from": scope.first, "to": scope.last, "format": "excel"}
    bill |= {"advertiser": scope.advertiser, "by": "day,campaign"} if scope.advertiser else {}
    last = lines[-1].standing if following else None
    return render(
        "console.html",
        title=f"{scope.advertiser or 'All advertisers'}, {days}",
        query=query,
        scope=scope,
        day=day.date,
        time=dt.datetime.fromtimestamp(now, worker.zone),
        is_final=is_final(worker, scope.last),
        counts=functools.reduce(traffic.Counts.plus, hourly.values(), traffic.Counts()),
        totals=totals,
        rows=rows,
        rest=functools.reduce(Sums.less, parts, totals),
        chart=chart,
        following=last and (last.campaign or last.advertiser),
        bill="v1/report?" + urlencode(bill),
        proof=proof,
        link=functools.partial(_link, query),
        exact=lambda millionths: "" if millionths is None else f"{messages.money(millionths):f}",
        amount=lambda millionths: f"{millionths / limits.PER_UNIT:,.2f}",
        clock=lambda time: dt.datetime.fromtimestamp(time, worker.zone),
        rounded=False,
    )


def _through_day(
    db: sa.Connection, lines: Sequence[Line], plans: Floats, day: Day, now: float
) -> Markup | None:
    """Against the advertiser's plan, or else their campaigns' together."""
    own, spend = lines[0].standing, np.zeros(day.hours.size + 1)
    for step, amount in overview.spend_by_step(db, day.date, own.advertiser).items():
        spend[np.clip(step - day.first_step + 1, 1, day.hours.size)] += amount / limits.PER_UNIT
    if own.spent and not spend.any():  # the records of its clicks are gone
        return None
    hours = np.arange(spend.size) * STEP_SECONDS / 3600
    so_far = int(np.clip(now // STEP_SECONDS - day.first_step + 2, 1, spend.size))
    series = {"Spend": list(zip(hours[:so_far], spend.cumsum()[:so_far], strict=True))}
    daily = np.array([(line.standing.daily or 0) / limits.PER_UNIT for line in lines])
    daily[1:] *= own.daily is None
    if daily.any():
        series["Plan"] = list(zip(hours, day.passed @ (daily @ plans), strict=True))
    return line_chart("Spend against plan", series, f"Hours from 00:00 on {day.date}", "")


def _by_day(db: sa.Connection, scope: Scope) -> Markup:
    rows = reports.report(db, scope, ["day"], (), limits.PAGE_ROWS)
    billed = {
        (dt.date.fromisoformat(key[1]) - scope.first).days: x.charged - x.refunded
        for key, x in rows
    }
    days = range(min(billed, default=0), max(billed, default=0) + 1)[: limits.PAGE_ROWS]
    points = [(at + 1, billed.get(at, 0) / limits.PER_UNIT) for at in days]
    return line_chart("Billed each day", {"Billed": points}, f"Days, with {scope.first} as 1", "")


async def post_console(call: Call) -> Text:
    form, query = read_query(Form, call.body.decode(errors="replace")), call.query
    is_foreign = call.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_foreign or not hmac.compare_digest(form.proof.encode(), _proof(call).encode()):
        why = "This change did not come from the console. Open the console, and make it there."
        raise RefusalError(403, "no_proof", why)
    if len(form.campaign) > limits.NAME_LENGTH or form.pacing not in ("smooth", "none"):
        raise invalid(
            "campaign", f"use at most {limits.NAME_LENGTH} characters, and the form's pacing."
        )
    key = budgets.checked_key(query.advertiser or "", form.campaign)
    changed: dict[str, Any] = {
        name: _limit(name, getattr(form, name))
        for name in ("daily", "total")
        if getattr(form, name) != getattr(form, f"shown_{name}")
    }
    changed["pacing"] = UNSET if form.pacing == form.shown_pacing else form.pacing
    if terms := budgets.terms_of(messages.BudgetTerms(**changed)):
        await budgets.change(call.worker, key, terms, may_lift=True)
    return Text(HTML, b"", [("location", _link(query))], 303)


def _limit(name: str, text: str) -> float | None:
    try:
        if not text.strip() or 0 <= float(text) <= limits.BUDGET:
            return float(text) if text.strip() else None
    except ValueError:
        pass
    raise invalid(
        name, "give a number from 0 to 1e12, with a point for decimals, or leave it empty."
    )
