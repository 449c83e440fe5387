"""A changed copy of a market. What is not changed stays exact."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bidclear.core.constants import ROUNDED
from bidclear.errors import InputError
from bidclear.model import arguments as fields
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import OPTIONS, VALUES, Axis, Term, read_option, read_values
from bidclear.model.pairs import Labels, Pairs, read_labels, sort_pairs
from bidclear.model.restating import chosen, exactly, kinks_of, priorities_of, terms_of
from bidclear.model.stated_curves import read_kinks
from bidclear.model.tick_market import TickMarket, from_terms

_FIELDS = {field.argument: field for field in (VALUES, *OPTIONS)}
_ARGUMENTS = (*_FIELDS, "kinks", "bidders", "items", "exact")


def replaced(
    market: TickMarket, changes: Mapping[str, Any], originals: Indices | None = None
) -> TickMarket:
    """`originals` has what each of `changes["items"]` is a copy of, or -1 for a new item."""
    for name in changes.keys() - _ARGUMENTS:
        raise InputError(f"replace has no argument {name!r}. Use any of {', '.join(_ARGUMENTS)}.")
    bidders, of_bidders = _labels("bidders", changes, market.bidders)
    items, of_items = _labels("items", changes, market.items)
    sources: dict[Axis, Indices] = {
        "bidder": of_bidders,
        "item": of_items if originals is None else originals,
    }
    terms, given = terms_of(market), {_FIELDS[x]: y for x, y in changes.items() if x in _FIELDS}
    if isinstance(given.get(fields.PRIORITY), Mapping):
        terms[fields.PRIORITY] = priorities_of(market)
    values = given.get(VALUES, {})
    stated, worth = read_values(values, bidders, items)
    if isinstance(values, Mapping):
        pairs = _joined(Pairs(bidders, items), stated, market.pairs, sources)
    else:
        pairs = stated._replace(bidders=bidders, items=items)
    rows, columns = (
        sources[axis][at] for axis, at in zip(sources, pairs.coordinates(), strict=True)
    )
    sources["pair"] = np.where((rows < 0) | (columns < 0), -1, market.pairs.find(rows, columns))

    for field, (_, axis, numbers) in terms.items():
        usual = len(market.bidders) + 1 if field is fields.PRIORITY else field.missing
        terms[field] = Term(field, axis, chosen(numbers, _one(usual), sources[axis]))
    if isinstance(given.pop(VALUES, {}), Mapping):
        at, kept = stated.find(*pairs.coordinates()), terms[VALUES].numbers
        worth = Term(VALUES, "pair", chosen(kept, worth.numbers, _either(at >= 0, at)))
    del terms[VALUES]
    for field, option in given.items():
        before = terms.pop(field, None)
        if option is not None:
            terms[field] = _changed(before, read_option(field, option, pairs), option, pairs)
    kinks = changes["kinks"] if "kinks" in changes else _kinks(market, pairs, sources)
    changed = from_terms(
        pairs,
        worth,
        terms,
        changes.get("exact", False),
        None if kinks is None else read_kinks(kinks, pairs),
    )
    findings = changed.grid.findings | ROUNDED * market.rounded
    return changed._replace(grid=changed.grid._replace(findings=findings))


def _one(amount: float) -> Numbers:
    return exactly([None], amount) if np.isinf(amount) else Numbers(None, np.array([int(amount)]))


def _either(is_named: np.ndarray, places: Indices) -> Indices:
    """For `chosen`, from the old entries and the new."""
    return np.where(is_named, is_named.size + places, np.arange(is_named.size))


def _labels(argument: str, changes: Mapping[str, Any], before: Labels) -> tuple[Labels, Indices]:
    """The labels, and where each was. As many new ones as there were rename them."""
    if changes.get(argument) is None:
        return before, np.arange(len(before))
    labels, places = (
        read_labels(argument, changes[argument]),
        {x: at for at, x in enumerate(before)},
    )
    sources = np.array([places.get(label, -1) for label in labels], np.int64)
    is_renamed = len(labels) == len(before) and (sources < 0).all()
    return labels, np.arange(len(before)) if is_renamed else sources


def _joined(labels: Pairs, stated: Pairs, before: Pairs, sources: Mapping[Axis, Indices]) -> Pairs:
    """The pairs that were stored, under their new positions, and those that are stated."""
    rows, columns = before.coordinates()
    columns, rows = _heirs(sources["item"], columns, rows)
    rows, columns = _heirs(sources["bidder"], rows, columns)
    more_rows, more_columns = stated.coordinates()
    k = max(len(labels.items), 1)
    keys = np.unique(np.append(rows * k + columns, more_rows * k + more_columns))
    return sort_pairs("values", labels.bidders, labels.items, *np.divmod(keys, k))[0]


def _heirs(sources: Indices, old: Indices, beside: Indices) -> tuple[Indices, Indices]:
    """Each old position's new ones, which may be none or several, and what is beside it."""
    order = np.argsort(sources, kind="stable")
    first, end = (np.searchsorted(sources[order], old, side) for side in ("left", "right"))
    counts = end - first
    within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    return order[first.repeat(counts) + within], beside.repeat(counts)


def _changed(before: Term | None, after: Term, given: Any, pairs: Pairs) -> Term:
    """A dict changes only what it names."""
    if not isinstance(given, Mapping):
        return after
    field, own = after.field, pairs.bidders if after.field.axis == "bidder" else pairs.items
    before = before or Term(
        field, field.axis, _one(field.missing).take(np.zeros(len(own), np.int64))
    )
    at = dict(zip(("bidder", "item"), pairs.coordinates(), strict=True))
    if after.axis == "pair":
        named = read_values(
            {name: dict.fromkeys(row, 0) for name, row in given.items() if row}, *pairs[:2]
        )[0]
        is_named = named.find(at["bidder"], at["item"]) >= 0
    else:
        is_named = np.array([label in given for label in own], bool)
    old, new, axis = before.numbers, after.numbers, after.axis
    if before.axis == "pair" != axis:
        new, is_named, axis = new.take(at[field.axis]), is_named[at[field.axis]], "pair"
    elif before.axis != axis:
        old = old.take(at[field.axis])
    return Term(field, axis, chosen(old, new, _either(is_named, np.arange(is_named.size))))


def _kinks(market: TickMarket, pairs: Pairs, sources: Mapping[Axis, Indices]) -> list[Any] | None:
    """The market's own, under the new labels."""
    if not (rows := kinks_of(market)):
        return None
    heirs: list[dict[Any, list[Any]]] = [{}, {None: [None]}]
    for found, before, after, places in zip(
        heirs, market.pairs[:2], pairs[:2], sources.values(), strict=False
    ):
        for label, source in zip(after, places.tolist(), strict=True):
            if source >= 0:
                found.setdefault(before[source], []).append(label)
    return [
        (bidder, item, *rest)
        for i, j, *rest in rows
        for bidder in heirs[0].get(i, ())
        for item in heirs[1].get(j, ())
    ] or None
