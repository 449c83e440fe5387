"""The console's pages: all advertisers, or one with their campaigns and wallet."""

import datetime as dt
import functools
import hmac
import secrets
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlencode

import numpy as np
import sqlalchemy as sa
from msgspec import Meta, Struct, field

from bidclear.budgets.days import STEP_SECONDS, Day, step_of
from bidclear.budgets.hours import planned
from bidclear.report.pages import render
from bidclear.service import limits, messages
from bidclear.service.console import charts
from bidclear.service.handlers import HTML, Call, Text
from bidclear.service.handlers.bills import is_final, scope_of
from bidclear.service.keys import Access
from bidclear.service.ledger import accounts, names, overview, reports, statements, traffic
from bidclear.service.ledger.accounts import Standing
from bidclear.service.ledger.reports import Scope, Sums
from bidclear.service.money import money
from bidclear.service.refusals import RefusalError, invalid

_ROWS, _PAYMENTS = 100, 10
_FIRST_DAY = dt.date(1970, 1, 2)
_HEADERS = [("content-security-policy", "frame-ancestors 'none'; form-action 'self'")]
_Text = Annotated[str, Meta(description="Text.")]


class Query(Struct):
    """A form sends an empty day as it is."""

    first: _Text = field(default="", name="from")
    last: _Text = field(default="", name="to")
    advertiser: messages.Whose = None
    find: _Text = ""
    show: Annotated[Literal["all", "out"], Meta(description="all or out.")] = "all"
    after: messages.After = ""
    skipped: Annotated[int, Meta(ge=0, le=10**9, description="A number of payments.")] = 0
    said: _Text = ""  # what a form did. It is shown only with its `seal`, so no link can fake it.
    seal: _Text = ""


class _Row(NamedTuple):
    standing: Standing
    sums: Sums
    planned: float  # the share of its allowance, by now


def html(template: str, status: int = 200, **context: object) -> Text:
    return Text(HTML, render(template, rounded=False, **context).encode(), _HEADERS, status)


def refusal_page(refusal: RefusalError) -> Text:
    why = refusal.fault.message
    return html("refusal.html", refusal.status, title="That did not work", why=why)


def sealed(call: Call, text: str) -> str:
    """Only a page that was fetched with this key has it, and no other site can read that page."""
    given = f"console {call.headers.get('authorization')}{text}".encode(errors="replace")
    return hmac.digest(call.worker.secret, given, "sha256").hex()


def link(query: Query, **changes: object) -> str:
    kept = {"from": query.first, "to": query.last, "advertiser": query.advertiser}
    return "?" + urlencode({name: text for name, text in (kept | changes).items() if text})


def read_day(name: str, text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if text else None
    except ValueError:
        raise invalid(name, "give a day such as 2026-03-10.") from None


def exact(millionths: int | None) -> str:
    return "" if millionths is None else f"{money(millionths):f}"


def fields_of(own: Standing) -> dict[str, str]:
    """Its terms, as a form has them."""
    return {
        "daily": exact(own.daily),
        "total": exact(own.total),
        "pacing": own.pacing,
        "first": own.first or "",
        "until": own.until or "",
        "paused": "yes" if own.paused else "",
    }


async def get_console(call: Call, refusal: RefusalError | None = None) -> Text:
    """With a `refusal`, the page says why a form did nothing."""
    return await call.worker.read(functools.partial(_page, call, refusal, *call.worker.now()))


def _page(call: Call, refusal: RefusalError | None, now: float, today: dt.date) -> Text:
    worker, query = call.worker, call.query
    days = read_day("from", query.first), read_day("to", query.last)
    first, last = (day and max(day, _FIRST_DAY) for day in days)
    scope = scope_of(first, last or first, today, query.advertiser)
    noon = dt.datetime.combine(min(scope.last, today), dt.time(12))
    day = worker.pacer.day(step_of(noon, worker.zone))
    with worker.database.reading(at_one_time=True) as db:
        totals = overview.totals(db, scope)
        if scope.advertiser is None:
            lines, own = _of_all(call, db, scope, today)
        else:
            lines, own = _of_one(call, db, scope, day, now, today)
        name = scope.advertiser or query.find.strip()
        is_new = 0 < len(name) <= limits.NAME_LENGTH and not names.is_known(db, name)
        near = names.near(worker.database, db, name) if is_new else []
    following, lines = lines[_ROWS:], lines[:_ROWS]
    step = int(np.clip(now // STEP_SECONDS, day.first_step, day.first_step + day.hours.size))
    shares = planned(accounts.plans_of([x.standing for x in lines], day), day, step).tolist()
    rows = [_Row(*line, share) for line, share in zip(lines, shares, strict=True)]
    parts = (row.sums for row in rows[scope.advertiser is not None :])
    dates = " to ".join(map(str, sorted({scope.first, scope.last})))
    files = {"from": scope.first, "to": scope.last, "format": "excel"}
    files |= {"advertiser": scope.advertiser} if scope.advertiser else {}
    is_said = hmac.compare_digest(query.seal.encode(), sealed(call, f"\n{query.said}").encode())
    return html(
        "console_one.html" if scope.advertiser else "console_all.html",
        refusal.status if refusal else 200,
        title=f"{scope.advertiser or 'All advertisers'}, {dates}",
        query=query,
        scope=scope,
        day=day.date,
        time=dt.datetime.fromtimestamp(now, worker.zone),
        shortcuts=_shortcuts(today),
        is_final=is_final(worker, scope.last),
        said=query.said if is_said else "",
        refused=refusal and refusal.fault.message,
        totals=totals,
        rows=rows,
        rest=functools.reduce(Sums.less, parts, totals),
        following=following and (rows[-1].standing.campaign or rows[-1].standing.advertiser),
        is_new=is_new,
        near=near,
        bill="v1/report?" + urlencode(files) + "&by=day,campaign" * bool(scope.advertiser),
        statement_file="v1/statement?" + urlencode(files),
        needs_wallet=worker.settings.require_wallet,
        proof=sealed(call, "") if call.access == Access.ADMIN else None,
        link=functools.partial(link, query),
        exact=exact,
        amount=lambda millionths: f"{money(millionths):,.2f}",
        clock=lambda time: dt.datetime.fromtimestamp(time, worker.zone),
        **own,
    )


def _of_all(
    call: Call, db: sa.Connection, scope: Scope, today: dt.date
) -> tuple[list[overview.Line], dict[str, Any]]:
    query, hourly = call.query, traffic.read(db, scope.first, scope.last)
    search = overview.Search(query.after, query.find.strip(), query.show == "out")
    lines = overview.advertisers(call.worker.database, db, scope, today, search, _ROWS + 1)
    listed = [line.standing.advertiser for line in lines]
    return lines, {
        "counts": functools.reduce(traffic.Counts.plus, hourly.values(), traffic.Counts()),
        "campaigns_out": overview.campaigns_out(db, listed, min(scope.last, today), today),
    }


def _of_one(
    call: Call, db: sa.Connection, scope: Scope, day: Day, now: float, today: dt.date
) -> tuple[list[overview.Line], dict[str, Any]]:
    lines = overview.campaigns(db, scope, today, call.query.after, _ROWS)
    start, own = day.first_step * STEP_SECONDS, lines[0].standing
    if scope.first < scope.last:
        chart = charts.by_day(db, scope, today)
    elif reports.deleted_clicks(db, scope, start):
        chart = None
    else:
        chart = charts.through_day(db, own, day, now, today)
    payments = statements.latest_payments(db, scope, call.query.skipped, _PAYMENTS + 1)
    found = statements.statements(db, scope, "", 1)
    return lines, {
        "chart": chart,
        "statement": found[0] if found else None,
        "payments": payments[:_PAYMENTS],
        "earlier": call.query.skipped + _PAYMENTS if payments[_PAYMENTS:] else None,
        "payment_id": f"console:{secrets.token_hex(8)}",
        "fields_of": fields_of,
        "blank": Standing("", "", ""),
    }


def _shortcuts(today: dt.date) -> dict[str, dict[str, dt.date | None]]:
    yesterday, month = today - dt.timedelta(1), today.replace(day=1)
    month_before = month - dt.timedelta(1)
    return {
        "Today": {"from": None, "to": None},
        "Yesterday": {"from": yesterday, "to": yesterday},
        "This month": {"from": month, "to": today},
        "Last month": {"from": month_before.replace(day=1), "to": month_before},
    }
