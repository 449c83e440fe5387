"""The console's forms: a top-up, or a change to a budget. Each says what it did."""

import datetime as dt
import functools
import hmac
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal
from urllib.parse import parse_qsl

from msgspec import Meta, Struct

from bidclear.service import limits, messages
from bidclear.service.console import pages
from bidclear.service.console.pages import exact, fields_of
from bidclear.service.handlers import HTML, Call, Text, budgets, wallets
from bidclear.service.ledger import names
from bidclear.service.ledger.accounts import Key, Standing
from bidclear.service.ledger.payments import Payment
from bidclear.service.money import millionths
from bidclear.service.refusals import RefusalError, check_names, invalid, read_query

# Each term's title, and the word for it where its field is empty.
_TERMS = {
    "daily": ("The daily limit", "unlimited"),
    "total": ("The total", "unlimited"),
    "pacing": ("Pacing", ""),
    "first": ("The first day", "not set"),
    "until": ("The last day", "not set"),
    "paused": ("The status", "running"),
}
_Name = Annotated[str, Meta(max_length=limits.NAME_LENGTH, description="At most 200 characters.")]


class Form(Struct):
    """Only the terms that differ from what the page showed are changed."""

    proof: str = ""
    confirmed: str = ""
    payment: _Name = ""  # the id of a top-up, which its page drew
    amount: str = ""
    campaign: _Name = ""
    daily: str = ""
    total: str = ""
    pacing: Literal["smooth", "none"] = "smooth"
    first: str = ""
    until: str = ""
    paused: Literal["", "yes"] = ""
    shown_daily: str = ""
    shown_total: str = ""
    shown_pacing: str = "smooth"
    shown_first: str = ""
    shown_until: str = ""
    shown_paused: str = ""

    @property
    def changed(self) -> list[str]:
        return [name for name in _TERMS if getattr(self, name).strip() != self.shown(name)]

    def shown(self, name: str) -> str:
        return str(getattr(self, f"shown_{name}"))


async def post_console(call: Call) -> Text:
    form = read_query(Form, call.body.decode(errors="replace"))
    is_foreign = call.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_foreign or not hmac.compare_digest(form.proof.encode(), pages.sealed(call, "").encode()):
        why = "This change did not come from the console. Open the console, and make it there."
        raise RefusalError(403, "no_proof", why)
    key = budgets.checked_key(call.query.advertiser or "", form.campaign)
    try:
        if form.payment:
            payment = _payment(form, key)
            if question := await _question(call, form, key):
                return question
            said = await _top_up(call, payment)
        else:
            terms = _terms(form)
            if question := await _question(call, form, key):
                return question
            said = await _change(call, form, key, terms)
    except RefusalError as refusal:
        if refusal.status != 503:
            return await pages.get_console(call, refusal)
        if not form.payment:
            raise
        # It may have been made, and a new page would draw a new id.
        return _asking(call, key, "The top-up got no answer", "Send it again", 503, is_unsure=True)
    said = f"{dt.datetime.fromtimestamp(call.worker.clock(), call.worker.zone):%H:%M}: {said}"
    place = pages.link(call.query, said=said, seal=pages.sealed(call, f"\n{said}"))
    return Text(HTML, b"", [("location", place)], 303)


def _number(name: str, text: str, least: float) -> float:
    """A comma is refused, since 1,250 could mean two amounts."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not least <= number <= limits.BUDGET:
        cure = f"Give a number from {least:g} to 1e12 with no comma, as in 1250 or 12.50."
        raise invalid(name, f"{text!r:.40} cannot be used, so nothing was changed. {cure}")
    return number


def _payment(form: Form, key: Key) -> Payment:
    check_names([form.payment], lambda _: "payment")
    amount = _number("amount", form.amount, -limits.BUDGET)
    return Payment(form.payment, key[0], millionths(amount))


def _terms(form: Form) -> dict[str, Any]:
    def read(name: str, text: str) -> Any:
        if name in ("daily", "total"):
            return _number(name, text, 0) if text else None
        if name in ("first", "until"):
            return pages.read_day(name, text)
        return bool(text) if name == "paused" else text

    changed = {name: read(name, getattr(form, name).strip()) for name in form.changed}
    return budgets.terms_of(messages.BudgetTerms(**changed))


async def _question(call: Call, form: Form, key: Key) -> Text | None:
    """A page that asks, before a limit is lifted or a likely slip opens a new account."""
    database = call.worker.database

    def read() -> Sequence[str]:
        with database.reading() as db:
            return [] if names.is_known(db, key[0]) else names.near(database, db, key[0])

    if form.confirmed:
        return None
    emptied = (x for x in form.changed if x in ("daily", "total") and not getattr(form, x).strip())
    lifted, near = {name: form.shown(name) for name in emptied}, await call.worker.read(read)
    if not (lifted or near):
        return None
    if lifted:
        return _asking(call, key, "Lift the limit?", "Lift the limit", lifted=lifted, near=near)
    return _asking(call, key, "Open a new advertiser?", "Open a new one", near=near)


def _asking(call: Call, key: Key, title: str, button: str, status: int = 200, **why: Any) -> Text:
    """A page whose button sends the same form again."""
    return pages.html(
        "console_question.html",
        status,
        title=title,
        button=button,
        advertiser=key[0],
        campaign=key[1],
        needs_wallet=call.worker.settings.require_wallet,
        fields=parse_qsl(call.body.decode(errors="replace")),
        link=functools.partial(pages.link, call.query),
        **{"lifted": {}, "near": (), "is_unsure": False} | why,
    )


async def _top_up(call: Call, payment: Payment) -> str:
    ((status, balance),) = await wallets.pay(call.worker, [payment])
    if status == "conflict":
        why = "That form had already made a top-up of another amount, so nothing was added"
        raise RefusalError(412, "stale", f"{why}. Check the payments, and top up again below.")
    amount = exact(abs(payment.amount))
    done = f"{amount} was {'taken from' if payment.amount < 0 else 'added to'} the wallet"
    done += ", once: that form had been sent before" * (status == "repeat")
    return f"{done}. Its balance is {exact(balance)}."


def _in_words(name: str, text: str) -> str:
    return "paused" if name == "paused" and text else text or _TERMS[name][1]


async def _change(call: Call, form: Form, key: Key, terms: dict[str, Any]) -> str:
    def check(before: Standing, after: Standing) -> None:
        now, wanted = fields_of(before), fields_of(after)
        if stale := [x for x in terms if now[x] not in (form.shown(x), wanted[x])]:
            news = (
                f"{_TERMS[x][0]} is now {_in_words(x, now[x])}, and your page had "
                f"{_in_words(x, form.shown(x))}."
                for x in stale
            )
            why = f"Nothing was changed, since the page was out of date. {whose}{' '.join(news)}"
            raise RefusalError(412, "stale", f"{why} The forms below are up to date.")

    whose = f"Campaign {key[1]}: " * bool(key[1])
    if not terms:
        return "Nothing was changed, since the form was as before."
    old, new = map(fields_of, await budgets.change(call.worker, key, terms, check))
    return whose + " ".join(
        f"{_TERMS[x][0]} was changed from {_in_words(x, old[x])} to {_in_words(x, new[x])}."
        if old[x] != new[x]
        else f"{_TERMS[x][0]} is {_in_words(x, new[x])} already."
        for x in terms
    )
