"""From slopes, and from rows of `kinks` or a table's soft budgets, to a market's `Curves`."""

import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bidclear.core.constants import ROUNDED
from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers, show
from bidclear.model.arguments import (
    ONE_KINK,
    OVERSPEND_FEE,
    OVERSPEND_SLOPE,
    SOFT_BUDGET,
    Field,
    Term,
    check,
)
from bidclear.model.curves import ONE, Curves, Kink
from bidclear.model.grid_building import Factors, read_factors, rounded_amounts
from bidclear.model.infinitesimals import Exact
from bidclear.model.pairs import Labels, Pairs, first_labels
from bidclear.model.unpacking import ArrayLike, column_cells, table_columns

COLUMNS = ("bidder", "item", "price", "slope", "fee")

_PRICE = SOFT_BUDGET._replace(missing=math.nan, cure="Use a finite number of zero or more.")
_FORMS = "Pass a data frame, a dict of columns, or a list of dicts or of rows"


class KinkRows(NamedTuple):
    """Kinks that have been checked, but not yet rounded."""

    owners: Sequence[tuple[int, int | None]]  # each row's bidder, and its item or None for all
    prices: Numbers
    slopes: Numbers  # infinite where the slope does not change
    fees: Numbers

    def selected(self, bidders: Indices, items: Indices) -> "KinkRows | None":
        """For other bidders and items, each of which has its position here, or -1."""
        heirs: list[dict[int | None, list[Any]]] = [{}, {None: [None]}]
        for found, sources in zip(heirs, (bidders, items), strict=True):
            for at, source in enumerate(sources.tolist()):
                found.setdefault(source, []).append(at)
        rows = [
            (row, owner)
            for row, (i, j) in enumerate(self.owners)
            for owner in product(heirs[0].get(i, ()), heirs[1].get(j, ()))
        ]
        if not rows:
            return None
        kept, owners = zip(*rows, strict=True)
        return KinkRows(owners, *(numbers.take(np.array(kept)) for numbers in self[1:]))


def _place(row: int) -> str:
    return f"kinks, row {row} (from 0)"


def read_kinks(given: ArrayLike, pairs: Pairs) -> KinkRows | None:
    columns = table_columns("kinks", given, COLUMNS)
    if columns is None:
        raise InputError(f"kinks is not a table. {_FORMS} of ({', '.join(COLUMNS)}).")
    for name in columns:
        if name not in COLUMNS:
            raise InputError(f"kinks has a column {name!r}. Use only {', '.join(COLUMNS)}.")
    cells = {name: column_cells(f"kinks[{name!r}]", column) for name, column in columns.items()}
    shapes = {each.array.shape for each in cells.values()}
    if shapes <= {(0,)}:
        return None
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
        raise InputError(f"kinks: each column needs one entry for each kink. {_FORMS}.")
    for needed in (["bidder"], ["price"], ["slope", "fee"]):
        if not cells.keys() & needed:
            raise InputError(f"kinks has no column {' or '.join(map(repr, needed))}. Add it.")

    def numbers(name: str, field: Field) -> Numbers:
        def cell(row: int) -> str:
            return f"{_place(row)}: {name}"

        if name not in cells:
            return Numbers(np.full(shape, field.missing))
        check(field, found := cells[name].read(field.missing, cell), cell)
        return found

    def labels(name: str) -> list[object]:
        return cells[name].array.tolist() if name in cells else [None] * shape[0]

    bidders = _positions("bidder", labels("bidder"), pairs.bidders)
    items = _positions("item", labels("item"), pairs.items)
    return KinkRows(
        owners=list(zip(bidders, items, strict=True)),
        prices=numbers("price", _PRICE),
        slopes=numbers("slope", OVERSPEND_SLOPE),
        fees=numbers("fee", OVERSPEND_FEE),
    )


def _positions(noun: str, given: list[object], known: Labels) -> list[Any]:
    position: dict[Hashable, int | None] = {None: None} if noun == "item" else {}
    position |= {label: at for at, label in enumerate(known)}
    for row, label in enumerate(given):
        if not isinstance(label, Hashable) or isinstance(label, bool) or label not in position:
            raise InputError(
                f"{_place(row)}: the market has no {noun} {label!r:.60}. "
                f"Use one of {first_labels(known)}{', or None for all' * (noun == 'item')}."
            )
    return [position[label] for label in given]


def soft_budget_rows(pairs: Pairs, options: Mapping[Field, Term]) -> KinkRows | None:
    """A kink for each soft budget that changes something."""
    if SOFT_BUDGET not in options:
        return None
    per_pair = any(options[field].axis == "pair" for field in ONE_KINK if field in options)
    bidders, items = pairs.coordinates() if per_pair else (np.arange(len(pairs.bidders)), None)

    def spread(field: Field) -> Numbers:
        if (term := options.get(field)) is None:
            return Numbers(np.full(bidders.size, field.missing))
        check(field, term.numbers, term.place(pairs))
        return term.numbers if term.axis == "pair" else term.numbers.take(bidders)

    prices, slopes, fees = map(spread, ONE_KINK)
    matters = np.isfinite(slopes.signs()) | (fees.signs() > 0)
    if not (rows := np.flatnonzero(np.isfinite(prices.signs()) & matters)).size:
        return None
    of_items = [None] * rows.size if items is None else items[rows].tolist()
    owners = list(zip(bidders[rows].tolist(), of_items, strict=True))
    return KinkRows(owners, prices.take(rows), slopes.take(rows), fees.take(rows))


class Slopes(NamedTuple):
    first: Factors  # from a price of zero
    per_pair: bool
    of_kinks: Factors
    least: Fraction


def read_slopes(term: Term | None, kinks: KinkRows | None, n: int, exact: bool) -> Slopes | None:
    """None for a plain market."""
    if term is None and kinks is None:
        return None
    first = read_factors(Numbers(np.ones(n)) if term is None else term.numbers, exact)
    if kinks is None and all(slope == 1 for slope in first.distinct):
        return None
    of_kinks = read_factors(Numbers(np.zeros(0)) if kinks is None else kinks.slopes, exact)
    least = min([ONE, *first.distinct, *of_kinks.distinct])
    return Slopes(first, term is not None and term.axis == "pair", of_kinks, least)


def build_curves(
    pairs: Pairs, slopes: Slopes, rows: KinkRows | None, tick: Fraction, largest: Fraction | None
) -> tuple[Curves, int]:
    """The curves, and the findings of rounding them.

    Floats are rounded to 12 digits of `largest`. If that is None, they are taken exactly.
    """
    findings = ROUNDED * (slopes.first.is_rounded or slopes.of_kinks.is_rounded)
    if rows is None:
        return Curves(slopes.first.entries, slopes.per_pair, {}), findings
    money = []
    for numbers in (rows.prices, rows.fees):
        stated = numbers.without_floats() if largest is None else numbers
        ticks, found = rounded_amounts(stated, largest or ONE, tick)
        money.append(ticks)
        findings |= ROUNDED * bool(found)
    kinks = list(map(Kink, money[0], slopes.of_kinks.entries.tolist(), money[1]))

    rows_of: dict[tuple[int, int | None], list[int]] = {}
    for row, owner in enumerate(rows.owners):
        rows_of.setdefault(owner, []).append(row)
    gathered = {}
    for (bidder, item), own in rows_of.items():
        shared = [] if item is None else rows_of.get((bidder, None), [])
        by_price: dict[Exact, int] = {}
        for row in sorted(own + shared):
            if (first := by_price.setdefault(kinks[row].price, row)) != row:
                raise InputError(
                    f"{_place(row)}: bidder {pairs.bidders[bidder]!r} has a kink at "
                    f"{show(kinks[row].price * tick)} in row {first} too. Merge the two."
                )
        gathered[bidder, item] = tuple(kinks[by_price[price]] for price in sorted(by_price))
    return Curves(slopes.first.entries, slopes.per_pair, gathered), findings
