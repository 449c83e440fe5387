"""Set, read and list budgets."""

import datetime as dt
import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from bidclear.budgets.days import read_traffic
from bidclear.budgets.schedules import Schedule
from bidclear.errors import InputError
from bidclear.service import messages
from bidclear.service.handlers import Call, Tagged
from bidclear.service.handlers.paging import USUAL_PAGE, page_of, read_after
from bidclear.service.ledger import accounts
from bidclear.service.ledger.accounts import NO_BUDGET, Key, Standing
from bidclear.service.money import millionths, money, money_if_any
from bidclear.service.refusals import (
    RefusalError,
    check_advertiser,
    check_names,
    check_not_garbled,
    invalid,
)
from bidclear.service.worker import Worker


async def put_budget(call: Call) -> Tagged:
    return await _set(call, NO_BUDGET)


async def patch_budget(call: Call) -> Tagged:
    return await _set(call, {})


async def _set(call: Call, otherwise: Mapping[str, Any]) -> Tagged:
    key, named = _key(call), terms_of(call.body)

    def check(before: Standing, after: Standing) -> None:
        """No slip may leave an advertiser unlimited. Days and a pause need no limit, though."""
        _check_match(call, before)
        is_scheduled = after.has_terms or not named.keys().isdisjoint(Schedule._fields)
        if not after.has_limit and (before.has_limit or not is_scheduled):
            cure = (
                "a budget needs daily or total: a number from 0 to 1e12. For no limit, delete it."
            )
            raise invalid("daily", cure)

    return _tagged((await change(call.worker, key, {**otherwise, **named}, check))[1])


async def get_budget(call: Call) -> Tagged:
    worker = call.worker
    work = functools.partial(accounts.budget_of, worker.database, _key(call), worker.now()[1])
    return _tagged(_existing(await worker.read(work)))


async def delete_budget(call: Call) -> messages.Budget:
    def check(before: Standing, _: Standing) -> None:
        _check_match(call, _existing(before))

    return _reply((await change(call.worker, _key(call), NO_BUDGET, check))[0])


async def list_budgets(call: Call) -> messages.Budgets:
    worker, query, today = call.worker, call.query, call.worker.now()[1]
    after, size = read_after(query.after, (str, str)) or ("", ""), query.limit or USUAL_PAGE

    def read() -> list[Standing]:
        with worker.database.reading() as db:
            return accounts.budgets_after(db, today, after, size + 1, query.advertiser)

    rows, following = page_of(await worker.read(read), size, lambda each: each.key)
    return messages.Budgets(list(map(_reply, rows)), following)


def _key(call: Call) -> Key:
    """A browser would resolve a name such as `..` in the path, so the query can give it."""
    if call.advertiser and call.query.advertiser not in (None, call.advertiser):
        raise invalid("advertiser", "the path and the query name two. Keep one.")
    return checked_key(call.advertiser or call.query.advertiser or "", call.query.campaign or "")


def checked_key(advertiser: str, campaign: str) -> Key:
    check_advertiser(advertiser, "advertiser")
    if campaign:
        check_names([campaign], lambda _: "campaign")
        check_not_garbled([campaign], lambda _: "campaign")
    return advertiser, campaign


def terms_of(body: messages.BudgetTerms) -> dict[str, Any]:
    """Those that it names, as the ledger keeps them."""
    terms = {name: x for name, x in msgspec.structs.asdict(body).items() if x is not msgspec.UNSET}
    for name in ("daily", "total"):
        if terms.get(name) is not None:
            terms[name] = millionths(terms[name])
    terms |= {name: day.isoformat() for name, day in terms.items() if isinstance(day, dt.date)}
    if "paused" in terms:
        terms["paused"] = int(bool(terms["paused"]))
    if terms.get("hours") is not None:
        try:
            read_traffic(terms["hours"], "hours")
        except InputError as error:
            raise RefusalError(422, "invalid", str(error), "hours") from None
        terms["hours"] = json.dumps(terms["hours"])
    return terms


async def change(
    worker: Worker, key: Key, terms: Mapping[str, Any], check: Callable[[Standing, Standing], None]
) -> tuple[Standing, Standing]:
    """`check` sees the account before and after, while no one else can change it."""

    def check_all(before: Standing, after: Standing) -> None:
        check(before, after)
        try:
            after.schedule.check(field := "until" if after.until != before.until else "from")
        except InputError as error:
            raise RefusalError(422, "invalid", str(error), field) from None

    return await worker.write(
        functools.partial(accounts.change, worker.database, key, terms, *worker.now(), check_all)
    )


def _digest(found: Standing) -> str:
    """Of what was stated, so that clicks and pacing make no change stale."""
    stated = [*found.key, *(getattr(found, name) for name in NO_BUDGET)]
    return hashlib.sha256(json.dumps(stated).encode()).hexdigest()[:32]


def _check_match(call: Call, found: Standing) -> None:
    """A proxy that compresses marks a tag as weak, which changes nothing here."""
    if (wanted := call.headers.get("if-match")) is None:
        return
    if not (found.has_terms if wanted.strip() == "*" else _digest(found) in wanted):
        why = "The budget has changed since it was read, so nothing was done. GET it again"
        raise RefusalError(412, "stale", f"{why}, and send the ETag of that reply.", "If-Match")


def _existing(found: Standing) -> Standing:
    if found.has_terms:
        return found
    whose = f"The campaign {found.campaign!r} of " * bool(found.campaign) + repr(found.advertiser)
    message = f"{whose} has no budget, and so no limit. Give them one with PUT."
    raise RefusalError(404, "no_budget", message, "campaign" if found.campaign else "advertiser")


def _tagged(found: Standing) -> Tagged:
    return Tagged(_reply(found), f'"{_digest(found)}"')


def _reply(found: Standing) -> messages.Budget:
    return messages.Budget(
        advertiser=found.advertiser,
        campaign=found.campaign or None,
        daily=money_if_any(found.daily),
        total=money_if_any(found.total),
        pacing=found.pacing,
        hours=json.loads(found.hours or "null"),
        spent=money(found.spent),
        remaining=money_if_any(found.left),
        total_spent=money(found.total_spent),
        total_remaining=money_if_any(found.total_left),
        multiplier=found.multiplier,
        balance=money_if_any(found.balance),
        **found.schedule._asdict(),
    )
