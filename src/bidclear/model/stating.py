"""From `Market`'s arguments to a `Statement`, and from one statement to a changed one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import (
    FLOORS,
    ONE_KINK,
    OPTIONS,
    PRIORITY,
    RESERVES,
    VALUES,
    Argument,
    Field,
    check,
    positions,
    read_argument,
    read_values,
)
from bidclear.model.editing import constant, overwritten, reduced, repeated
from bidclear.model.pairs import Labels, Pairs, read_labels, sort_pairs
from bidclear.model.stated_curves import read_kinks
from bidclear.model.statement import Statement
from bidclear.model.unpacking import library_of

ARGUMENTS = ("values", *(field.argument for field in OPTIONS), "kinks", "bidders", "items", "exact")


def read_statement(given: Mapping[str, Any]) -> Statement:
    """`given` has some of `ARGUMENTS`, with the values among them."""
    bare = _with_values(Statement({}), given["values"], given.get("bidders"), given.get("items"))
    return _with_options(
        bare, {name: x for name, x in given.items() if x is not None or name == "exact"}
    )


def replaced(stated: Statement, changes: Mapping[str, Any]) -> Statement:
    for name in changes.keys() - ARGUMENTS:
        raise InputError(f"replace has no argument {name!r}. Use any of {', '.join(ARGUMENTS)}.")
    if isinstance(changes.get("priority"), Mapping) and PRIORITY not in stated.arguments:
        rows = Numbers(None, np.arange(len(stated.pairs.bidders)) + 1)
        stated = _with(stated, Argument(PRIORITY, each=rows))
    if changes.get("bidders") is not None or changes.get("items") is not None:
        stated = stated.selected(
            *_labels("bidders", changes, stated.pairs.bidders),
            *_labels("items", changes, stated.pairs.items),
        )
    labels = stated.pairs[:2]
    if isinstance(values := changes.get("values"), Mapping):
        stated = _with(stated, _naming(stated.argument(VALUES), *read_values(values, *labels)))
    elif "values" in changes:
        stated = _with_values(stated, values, *labels)
        pairs, numbers = stated.bids  # positions stay a range
        named = pairs._replace(bidders=labels[0], items=labels[1]), numbers
        stated = _with(stated, Argument(VALUES, named=named))
    return _with_options(stated, changes)


def _with(stated: Statement, argument: Argument) -> Statement:
    return stated._replace(arguments={**stated.arguments, argument.field: argument})


def without(stated: Statement, *fields: Field) -> Statement:
    return stated._replace(arguments={x: y for x, y in stated.arguments.items() if x not in fields})


def _with_values(stated: Statement, values: Any, bidders: Any, items: Any) -> Statement:
    is_sparse = isinstance(values, Mapping) or library_of(values) == "scipy"
    stated = _with(stated, Argument(VALUES, named=read_values(values, bidders, items)))
    return stated._replace(form="pairs" if is_sparse else "matrix")


def _with_options(stated: Statement, changes: Mapping[str, Any]) -> Statement:
    for field in OPTIONS:
        if field.argument in changes:
            stated = with_option(stated, field, changes[field.argument])
    if "kinks" in changes:
        rows = None if changes["kinks"] is None else read_kinks(changes["kinks"], stated.pairs)
        stated = without(stated, *ONE_KINK)._replace(kinks=rows)
    return stated._replace(exact=changes.get("exact", stated.exact))


def with_option(stated: Statement, field: Field, given: Any) -> Statement:
    """A dict changes only what it names. Anything else takes the place of the whole argument."""
    pairs, is_dict = stated.pairs, isinstance(given, Mapping)
    if not is_dict:
        stated = without(stated, field, *[FLOORS] * (field is RESERVES))
    if given is None:
        return stated
    new = read_argument(field, given, pairs)
    if new.named is not None:
        return _with(
            stated, _naming(stated.argument(FLOORS if field is RESERVES else field), *new.named)
        )
    if new.each is not None and field is not PRIORITY:  # named pairs may come to hide it
        check(field, new.each, new.term(pairs).place(pairs))
    if is_dict:
        owners = positions(field.argument, tuple(given), pairs.along(field.axis), field.axis)
        new = _setting(stated.argument(field), pairs, owners, new.of(owners))
    return _with(stated, new)


def _setting(old: Argument, pairs: Pairs, owners: Indices, numbers: Numbers) -> Argument:
    """With new amounts for some bidders or items, which hold for all of their pairs."""
    usual = old._replace(named=None).term(pairs).numbers
    new = Argument(old.field, old.one, overwritten(usual, owners, numbers))
    if old.named is None:
        return new
    rows, columns = old.named[0].coordinates()
    if not (kept := np.flatnonzero(~np.isin(rows, owners))).size:
        return new
    others = sort_pairs(old.field.argument, *pairs[:2], rows[kept], columns[kept])[0]
    return new._replace(named=(others, reduced(old.named[1].take(kept))))


def _naming(old: Argument, pairs: Pairs, numbers: Numbers) -> Argument:
    """With new amounts for some pairs."""
    if old.named is None:
        return old._replace(named=(pairs, numbers))
    (known, amounts), wanted = old.named, pairs.coordinates()
    if (is_new := known.find(*wanted) < 0).any():
        both = (np.append(x, y[is_new]) for x, y in zip(known.coordinates(), wanted, strict=True))
        known, order = sort_pairs(old.field.argument, *pairs[:2], *both)
        is_old = order < amounts.shape[0]
        amounts = overwritten(repeated(constant(0), order.size), is_old, amounts)
    return old._replace(named=(known, overwritten(amounts, known.find(*wanted), numbers)))


def _labels(argument: str, changes: Mapping[str, Any], before: Labels) -> tuple[Labels, Indices]:
    """The labels, and where each was. As many new ones as there were rename them."""
    if changes.get(argument) is None:
        return before, np.arange(len(before))
    labels = read_labels(argument, changes[argument])
    places = {label: at for at, label in enumerate(before)}
    sources = np.array([places.get(label, -1) for label in labels], np.int64)
    is_renamed = len(labels) == len(before) and (sources < 0).all()
    return labels, np.arange(len(before)) if is_renamed else sources
