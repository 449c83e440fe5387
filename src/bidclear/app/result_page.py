"""The third page: who gets what and why, what a change moved, and the downloads."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from bidclear.analysis.changes import Move, PriceChange, moves, price_changes
from bidclear.analysis.explain.bids_at_prices import BidsAtPrices
from bidclear.analysis.explain.items import ItemAccounts
from bidclear.analysis.resale import Resale
from bidclear.app.running import Done, done, noticing, read
from bidclear.app.start_page import files_given, resumed
from bidclear.app.wording import WORDS, check_amount, pressed
from bidclear.app.work import BIDS, SETTLED, Work, merged
from bidclear.errors import InputError
from bidclear.files.options import Option
from bidclear.files.uploads import Upload
from bidclear.files.writing.workbooks import workbook_bytes
from bidclear.jobs.matching import Matching, with_places
from bidclear.jobs.sale import Sale
from bidclear.jobs.share import Share
from bidclear.market import ticks_of
from bidclear.model.arguments import PRIORITY
from bidclear.model.figures import Figures, Show, in_full
from bidclear.outcome import solution_of

MOST_ROWS = 2_000  # of a table, and of a menu of names

_TEXTS = {"reserve": "{item}={amount}", "quantity": "{item}={amount}"}
_TEXTS |= {"cap": "{bidder}={amount}", "bid": "{bidder}:{item}={amount}", "total": "{amount}"}
CHANGES = (*_TEXTS, "without")


class Moved(NamedTuple):
    people: list[Move]
    prices: list[PriceChange]
    totals: tuple[Fraction, Fraction]  # before and after


def result_of(found: Done) -> dict[str, Any]:
    """What the job's template shows."""
    job, before = found.job, found.before
    if isinstance(job, Sale):
        return _sale(job)
    if isinstance(job, Share):
        return _share(job, before if isinstance(before, Share) else None)
    return _matching(job, before if isinstance(before, Matching) else None)


def _sale(sale: Sale) -> dict[str, Any]:
    outcome, changes = sale.outcome, sale.changes
    market, exact, stated = outcome.market, outcome.exact, ticks_of(outcome.market).stated
    resale = outcome if isinstance(outcome, Resale) else None
    cleared = resale.cleared if resale else outcome
    money = sale.figures(sale.currency)
    accounts = ItemAccounts(BidsAtPrices(solution_of(cleared)), money, WORDS)
    free = {item: at for at, item in enumerate(cleared.market.items)}
    rows: list[tuple[object, ...]] = []
    for at, item in enumerate(market.items[:MOST_ROWS]):
        why = "Settled earlier."
        if item in free:
            why = "Among those who had no item: " * bool(resale) + accounts.of(free[item]).message
        if (winner := int(outcome.winners[at])) < 0:
            rows.append((item, "unsold", "", "", why))
        else:
            amounts = money(exact.prices[at]), money(exact.utilities[winner])
            rows.append((item, market.bidders[winner], *amounts, why))
    return {
        "money": money,
        "rows": rows,
        "letters": sale.letters(MOST_ROWS + 1),  # so that the page knows if there are more
        "revenue": exact.revenue,
        "sold": int((outcome.winners >= 0).sum()),
        "shape": market.shape,
        "has_priority": stated.says(PRIORITY),
        "resale": resale,
        "moved": changes and Moved(*changes[:2], (changes[2], exact.revenue)),
        **_names(market.bidders, map(stated.original, market.items), market.items),
    }


def _share(share: Share, before: Share | None) -> dict[str, Any]:
    found, moved = share.swaps.split, None
    money: Show = share.money
    if before is not None:
        both, money = (before.swaps.split, found), Figures(currency=share.currency)
        moved = Moved(moves(*both), price_changes(*both), (before.swaps.total, share.swaps.total))
    return {"share": share, "money": money, "moved": moved} | _names(
        share.people, map(ticks_of(found.market).stated.original, share.rooms), share.rooms
    )


def _matching(matching: Matching, before: Matching | None) -> dict[str, Any]:
    costs, moved, best = matching.costs, None, max if matching.maximize else min
    if before is not None:
        now = {row["bidder"]: row["item"] for row in matching.rows}
        every = (Move(x["bidder"], x["item"], now.get(x["bidder"])) for x in before.rows)
        moved = Moved([x for x in every if x.before != x.after], [], (before.total, matching.total))
    rows = []
    for at, row in enumerate(matching.rows[:MOST_ROWS]):
        own = costs.allowed(at)
        first = best(own, key=own.__getitem__, default=None)
        rows.append((row, None if first is None else (costs.items[first], own[first])))
    return {
        "matching": matching,
        "rows": rows,
        "left": with_places(matching.unused, str),
        "money": in_full,
        "moved": moved,
        **_names(costs.pairs.bidders, costs.items),
    }


def _names(
    bidders: Iterable[Hashable], items: Iterable[Hashable], copies: Iterable[Hashable] = ()
) -> dict[str, list[Hashable]]:
    """For the menus of the forms. An item can be left out whole, or one of its `copies`."""
    distinct = list(dict.fromkeys(items))
    leavers = sorted({*distinct, *copies}, key=str)
    return {"bidders": list(bidders), "items": distinct, "leavers": leavers}


def with_change(work: Work, kind: str, fields: Mapping[str, str]) -> Work:
    """After one of the forms that try a change."""
    said = {x: fields.get(f"{kind}-{x}", "").strip() for x in ("bidder", "item", "amount")}
    changes: list[Option]
    if kind in _TEXTS:
        if not said["amount"]:
            raise InputError("Enter an amount. To take one away, enter the word none.")
        check_amount(said["amount"])
        changes = [(kind, _TEXTS[kind].format(**said))]
    else:
        changes = [("without", f"{noun}:{said[noun]}") for noun in ("bidder", "item") if said[noun]]
        if not changes:
            raise InputError("Choose whom or what to leave out.")
    return replace(work, changes=merged(work.changes, changes))


def with_button(work: Work, button: str) -> Work:
    """After a cure or an undo, either of which can only be about a change."""
    action, options = pressed(button)
    options = [x for x in options if x[0] in CHANGES]
    if action == "undo":
        return replace(work, changes=tuple(x for x in work.changes if x not in options))
    return replace(work, changes=merged(work.changes, options))


def settled(work: Work) -> Work:
    """With this result as the settled sale, as if its workbook had been given."""
    files = {**files_given(work), BIDS: work.files[BIDS]}
    files.pop(SETTLED, None)
    workbook = download(work, "workbook")
    assert workbook is not None
    return replace(resumed(replace(work, files=files), workbook), is_checked=True)


def download(work: Work, kind: str) -> Upload | None:
    """Some paperwork, the reading, or one of the files that were given."""
    job, names = done(work).job, work.downloads()
    if kind == "saved-reading":
        return Upload("reading.json", read(work).saved.encode())
    if kind not in names:
        return work.files.get(kind)
    with noticing():
        if isinstance(job, Matching) or kind == "workbook":
            sheets = job.sheets()
        elif kind == "letters":
            sheets = {"Sheet1": job.letters()}
        else:
            return Upload(names[kind], job.page().encode())
        currency = None if isinstance(job, Matching) else job.currency
        return Upload(names[kind], workbook_bytes({x: [y] for x, y in sheets.items()}, currency))
