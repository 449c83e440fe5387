"""Set, read and list budgets."""

import functools
import json
import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec

from bidclear.budgets.days import read_traffic
from bidclear.budgets.limits import read_amount
from bidclear.errors import InputError
from bidclear.service import limits, messages
from bidclear.service.handlers import Call
from bidclear.service.handlers.paging import USUAL_PAGE, page_of, read_after
from bidclear.service.ledger import accounts
from bidclear.service.ledger.accounts import NO_BUDGET, Key, Standing
from bidclear.service.messages import money
from bidclear.service.refusals import (
    RefusalError,
    check_advertiser,
    check_names,
    check_not_garbled,
    invalid,
)
from bidclear.service.worker import Worker

_NOISY_DIGITS = 15


async def put_budget(call: Call) -> messages.Budget:
    return _reply((await change(call.worker, _key(call), NO_BUDGET | terms_of(call.body)))[1])


async def patch_budget(call: Call) -> messages.Budget:
    return _reply((await change(call.worker, _key(call), terms_of(call.body)))[1])


async def get_budget(call: Call) -> messages.Budget:
    worker = call.worker
    work = functools.partial(accounts.budget_of, worker.database, _key(call), worker.now()[1])
    return _reply(await worker.read(work))


async def delete_budget(call: Call) -> messages.Budget:
    return _reply((await change(call.worker, _key(call), NO_BUDGET, may_lift=True))[0])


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
            terms[name] = _millionths(terms[name])
    if terms.get("hours") is not None:
        try:
            read_traffic(terms["hours"], "hours")
        except InputError as error:
            raise RefusalError(422, "invalid", str(error), "hours") from None
        terms["hours"] = json.dumps(terms["hours"])
    return terms


def _millionths(amount: float) -> int:
    """Rounded down. One that shows a float's noise is first read as the library reads it."""
    written = Decimal(repr(amount))
    exact = Fraction(written) * limits.PER_UNIT
    if exact.denominator > 1 and len(written.as_tuple().digits) >= _NOISY_DIGITS:
        exact = read_amount("amount", amount) * limits.PER_UNIT
    return math.floor(exact)


async def change(
    worker: Worker, key: Key, terms: Mapping[str, Any], *, may_lift: bool = False
) -> tuple[Standing, Standing]:
    try:
        return await worker.write(
            functools.partial(accounts.change, worker.database, key, terms, *worker.now(), may_lift)
        )
    except accounts.NoLimitError:
        cure = "a budget needs daily or total: a number from 0 to 1e12. For no limit, delete it."
        raise invalid("daily", cure) from None


def _reply(found: Standing) -> messages.Budget:
    if not found.has_limit:
        whose = f"The campaign {found.campaign!r} of " * bool(found.campaign) + repr(
            found.advertiser
        )
        message = f"{whose} has no budget, and so no limit. Give them one with PUT."
        raise RefusalError(
            404, "no_budget", message, "campaign" if found.campaign else "advertiser"
        )

    def limit(millionths: int | None) -> Decimal | None:
        return None if millionths is None else money(millionths)

    return messages.Budget(
        advertiser=found.advertiser,
        campaign=found.campaign or None,
        daily=limit(found.daily),
        total=limit(found.total),
        pacing=found.pacing,
        hours=json.loads(found.hours or "null"),
        spent=money(found.spent),
        remaining=limit(found.left),
        total_spent=money(found.total_spent),
        total_remaining=limit(found.total_left),
        multiplier=found.multiplier,
    )
