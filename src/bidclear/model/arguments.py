"""A market's terms as the caller states them: checked, aligned by label, and not yet rounded."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers, Place, show
from bidclear.model.editing import constant, overwritten, repeated
from bidclear.model.pairs import (
    Labels,
    Pairs,
    compressed_pairs,
    first_labels,
    read_labels,
    sort_pairs,
)
from bidclear.model.unpacking import ArrayLike, Cells, library_of, unpack

Axis = Literal["bidder", "item", "pair"]


class Field(NamedTuple):
    """One of a market's arguments."""

    argument: str
    column: str  # its name in a table of bids
    axis: Axis  # whether a flat list of it has an entry for each bidder, item or pair
    missing: float  # what None stands for; NaN if it is not allowed
    allowed: Literal["any", "zero or more", "above zero"]
    cure: str
    per_pair: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled market finds its fields again, which are told apart by identity."""
        return _field_of, (self.column,)


# fmt: off
VALUES = Field("values", "value", "pair", -math.inf, "any",
               "Use a finite number, or None or -inf for no bid.", True)
CAPS = Field("max_prices", "max_price", "bidder", math.inf, "zero or more",
             "Use a number of zero or more, or None or inf for no cap.", True)
RESERVES = Field("reserve_prices", "reserve_price", "item", 0.0, "zero or more",
                 "Use a finite number of zero or more; 0 means no reserve.", True)
FLOORS = RESERVES._replace(column="bidder_reserve_price")  # the higher of the two counts
OUTSIDE = Field("outside_options", "outside_option", "bidder", 0.0, "zero or more",
                "Use a finite number of zero or more; 0 means no outside option.")
BIDDER_SCALES = Field("bidder_scales", "bidder_scale", "bidder", 1.0, "above zero",
                      "Use a finite number above zero; 1 means no scaling.")
ITEM_SCALES = BIDDER_SCALES._replace(argument="item_scales", column="item_scale", axis="item")
PRIORITY = Field("priority", "priority", "bidder", math.nan, "any",
                 "Give every bidder a finite rank; the lowest goes first.")
SLOPES = Field("slopes", "slope", "bidder", 1.0, "above zero",
               "Use a finite number above zero; 1 means that a price costs just that.", True)
SOFT_BUDGET = Field("soft_budget", "soft_budget", "bidder", math.inf, "zero or more",
                    "Use a number of zero or more, or None for no soft budget.", True)
OVERSPEND_SLOPE = Field("overspend_slope", "overspend_slope", "bidder", math.inf, "above zero",
                        "Use a finite number above zero, or None to keep the slope.", True)
OVERSPEND_FEE = Field("overspend_fee", "overspend_fee", "bidder", 0.0, "zero or more",
                      "Use a finite number of zero or more; 0 means no fee.", True)
# fmt: on
OPTIONS = (CAPS, RESERVES, OUTSIDE, BIDDER_SCALES, ITEM_SCALES, PRIORITY, SLOPES)
ONE_KINK = (SOFT_BUDGET, OVERSPEND_SLOPE, OVERSPEND_FEE)  # as a table's columns state it
TABLE_OPTIONS = (CAPS, RESERVES, FLOORS, *OPTIONS[2:], *ONE_KINK)

# A row with no soft budget may hold only these amounts, which change nothing.
NO_OVERSPENDING = {OVERSPEND_SLOPE: 1, OVERSPEND_FEE: 0}
NO_SOFT_BUDGET = (
    "an {} but no soft_budget. Give the price from which it applies, or empty the cell."
)
# A column named slope or soft_budget with no digit in it holds words, such as "steep".
NUMBER_MARK = r"\d"


def _field_of(column: str) -> Field:
    return next(field for field in (VALUES, *TABLE_OPTIONS) if field.column == column)


class Term(NamedTuple):
    """One argument's numbers, flat: one for each bidder, item or pair."""

    field: Field
    axis: Axis
    numbers: Numbers

    def place(self, pairs: Pairs) -> Place:
        return _place(self.field.argument, self.axis, pairs)


class Argument(NamedTuple):
    """One argument on the axes on which it was given. The narrowest that covers a pair counts."""

    field: Field
    one: Numbers | None = None  # one number for all, and so for any who are added
    each: Numbers | None = None  # for each bidder or item
    named: tuple[Pairs, Numbers] | None = None  # for these pairs, whether or not they have a bid

    def apply(self, change: Callable[[Numbers], Numbers]) -> Argument:
        field, one, each, named = self
        named = named and (named[0], change(named[1]))
        return Argument(field, one and change(one), each and change(each), named)

    def of(self, owners: Indices) -> Numbers:
        """What holds for some bidders or items, apart from any pairs that are named."""
        if self.each is not None:
            return self.each.take(owners)
        return repeated(self.one or constant(self.field.missing), owners.size)

    def at(self, bidders: Indices, items: Indices) -> Numbers:
        usual = self.of(items if self.field.axis == "item" else bidders)
        if self.named is None:
            return usual
        found = self.named[0].find(bidders, items)
        return overwritten(usual, found >= 0, self.named[1].take(found[found >= 0]))

    def amount(self, bidder: int, item: int) -> Fraction | None:
        if self.named is not None and (pair := self.named[0].number(bidder, item)) is not None:
            return self.named[1].at(pair)
        return self.of(np.array([item if self.field.axis == "item" else bidder])).at(0)

    def term(self, pairs: Pairs) -> Term:
        """The numbers that hold in a market of these pairs."""
        field = self.field
        if self.named is None:
            return Term(
                field, field.axis, self.each or self.of(np.arange(len(pairs.along(field.axis))))
            )
        own, numbers = self.named
        return Term(field, "pair", numbers if own.equals(pairs) else self.at(*pairs.coordinates()))


def _place(argument: str, axis: Axis, pairs: Pairs) -> Place:
    if axis == "pair":
        return lambda pair: pairs.pair_cell(argument, pair)
    if axis == "bidder":
        return lambda bidder: pairs.cell(argument, bidder, None)
    return lambda item: pairs.cell(argument, None, item)


def check(field: Field, numbers: Numbers, place: Place) -> None:
    """Refuse the first entry that the field does not allow."""
    if numbers.floats is None and field.allowed == "any":
        return
    signs = numbers.signs()
    good = np.isfinite(signs)
    if field.allowed != "any":
        good &= signs > 0 if field.allowed == "above zero" else signs >= 0
    good |= signs == field.missing if math.isinf(field.missing) else False
    if not good.all():
        index = int(np.argmin(good.ravel()))
        amount = numbers.at(index)
        shown = str(signs.flat[index]).replace("nan", "NaN") if amount is None else show(amount)
        if shown == "NaN" and math.isnan(field.missing):
            shown = "missing or NaN"
        raise InputError(f"{place(index)} is {shown}. {field.cure}")


def read_values(given: ArrayLike, bidders: ArrayLike, items: ArrayLike) -> tuple[Pairs, Numbers]:
    """The market's pairs and their values. `bidders` and `items` name or order them."""
    rows = None if bidders is None else read_labels("bidders", bidders)
    columns = None if items is None else read_labels("items", items)
    if isinstance(given, Mapping):
        pairs, cells = _from_mapping("values", given, rows, columns)
    elif library_of(given) == "scipy":
        pairs, cells = _from_sparse("values", given, rows, columns)
    else:
        cells = unpack("values", given)
        if cells.array.shape == (0,):
            cells = Cells(np.zeros((0, len(columns or ())), dtype=np.int64), (None, None))
        if cells.array.ndim != 2:
            raise InputError(
                f"values has shape {cells.array.shape}. It needs a row for each bidder and a "
                "column for each item, such as [[5], [3]] for two bidders and one item."
            )
        headers = cells.labels[-1] if isinstance(cells.labels[-1], tuple) else ()
        if "bidder" in headers or {"item", "value"} <= set(headers):
            raise InputError(
                "values has a column of names, and each column must be an item. Make the bidders "
                "its index (Polars: its first column), or use Market.from_bids for a row per bid."
            )
        n, k = cells.array.shape
        # A frame's default index counts rows; names given beside it take its place.
        own = [None if isinstance(labels, range) else labels for labels in cells.labels]
        pairs = Pairs(_name("bidders", rows, own[0], n), _name("items", columns, own[1], k))
        cells = align("values", cells._replace(labels=tuple(own)), pairs, ("bidder", "item"))
    return pairs, cells.read(VALUES.missing, _place("values", "pair", pairs)).flat()


def _name(argument: str, given: Labels | None, own: Labels | None, count: int) -> Labels:
    if given is None:
        return range(count) if own is None else own
    if own is None and len(given) != count:
        raise InputError(
            f"{argument} has {len(given)} names, but values has {count} {argument}. "
            "Give one name for each."
        )
    return given


def _from_mapping(
    argument: str, given: Mapping[Hashable, Any], bidders: Labels | None, items: Labels | None
) -> tuple[Pairs, Cells]:
    for bidder, row in given.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f"{argument}[{bidder!r}] is {row!r:.60}. Write it as {{item: amount}}."
            )
    named = [item for row in given.values() for item in row]
    bidders = tuple(given) if bidders is None else bidders
    items = tuple(dict.fromkeys(named)) if items is None else items
    rows = positions(argument, tuple(given), bidders, "bidder").repeat([*map(len, given.values())])
    columns = positions(argument, named, items, "item")
    pairs, order = sort_pairs(argument, bidders, items, rows, columns)
    cells = (cell for row in given.values() for cell in row.values())
    return pairs, Cells(np.fromiter(cells, dtype=object, count=len(named))[order], (None,))


def _from_sparse(
    argument: str, matrix: Any, bidders: Labels | None, items: Labels | None
) -> tuple[Pairs, Cells]:
    if matrix.ndim != 2:
        raise InputError(f"{argument} has shape {matrix.shape}. Make it bidders × items.")
    bidders = _name("bidders", bidders, None, matrix.shape[0])
    items = _name("items", items, None, matrix.shape[1])
    if matrix.format == "csr" and matrix.has_canonical_format:
        pairs = compressed_pairs(bidders, items, matrix.indptr, matrix.indices)
        return pairs, Cells(matrix.data, (None,))
    entries = matrix.tocoo()
    pairs, order = sort_pairs(argument, bidders, items, entries.row, entries.col)
    return pairs, Cells(entries.data[order], (None,))


def positions(argument: str, given: Labels, known: Labels, noun: str) -> Indices:
    position = {label: index for index, label in enumerate(known)}
    try:
        return np.array([position[label] for label in given], dtype=np.int64)
    except KeyError as error:
        cure = "pass a plain list to go by position"
        if argument == VALUES.argument:
            cure = f"to add the {noun}, list it with the others in {noun}s="
        raise InputError(
            f"{argument} names the {noun} {error.args[0]!r}, but the market's {noun}s are "
            f"{first_labels(known)}. Correct the label, or {cure}."
        ) from None


def align(argument: str, cells: Cells, pairs: Pairs, axes: tuple[Axis, ...]) -> Cells:
    """Put labelled cells in the market's order, masked where a label is left out."""
    array = cells.array
    for dimension, (axis, labels) in enumerate(zip(axes, cells.labels, strict=True)):
        known = pairs.along(axis)
        if labels is not None and labels != known:
            shape = (*array.shape[:dimension], len(known), *array.shape[dimension + 1 :])
            aligned = np.ma.array(np.zeros(shape, dtype=array.dtype), mask=True)
            aligned[(slice(None),) * dimension + (positions(argument, labels, known, axis),)] = (
                array
            )
            array = aligned
    return cells._replace(array=array)


def read_option(field: Field, given: Any, pairs: Pairs) -> Term:
    return read_argument(field, given, pairs).term(pairs)


def read_argument(field: Field, given: Any, pairs: Pairs) -> Argument:
    """An option given as one number, one for each bidder or item, or one for each pair."""
    argument, n, k = field.argument, len(pairs.bidders), len(pairs.items)
    count = len(pairs.along(field.axis))
    nested = isinstance(given, Mapping) and any(isinstance(x, Mapping) for x in given.values())
    if field.per_pair and nested:
        # An empty row states nothing, whoever it names.
        filled = {i: row for i, row in given.items() if not isinstance(row, Mapping) or row}
        return _named(field, *_from_mapping(argument, filled, pairs.bidders, pairs.items))
    if field.per_pair and library_of(given) == "scipy" and given.shape == (n, k):
        return _named(field, *_from_sparse(argument, given, pairs.bidders, pairs.items))

    cells = unpack(argument, given)
    if cells.array.ndim == 0:
        one = cells.read(field.missing, lambda _: argument)
        check(field, one, lambda _: argument)
        return Argument(field, one=one.flat())
    if cells.array.ndim == 1:
        cells = align(argument, cells, pairs, (field.axis,))
        if cells.array.shape == (count,):
            place = _place(argument, field.axis, pairs)
            return Argument(field, each=cells.read(field.missing, place).flat())
    if field.per_pair and cells.array.ndim == len(cells.labels) == 2:
        cells = align(argument, cells, pairs, ("bidder", "item"))
        if cells.array.shape == (n, k):
            every = Pairs(pairs.bidders, pairs.items)
            return _named(field, every, cells, is_checked_later=not pairs.sparse)
    if field.per_pair and n == 0 and cells.array.size == 0:  # [] cannot show its width
        return Argument(field, named=(pairs, Numbers(np.zeros(0))))
    per_pair = f", or one for each bidder and item, shape {(n, k)}" if field.per_pair else ""
    raise InputError(
        f"{argument} has shape {cells.array.shape}. Give one number, "
        f"or one for each {field.axis}, shape {(count,)}{per_pair}."
    )


def _named(field: Field, pairs: Pairs, cells: Cells, *, is_checked_later: bool = False) -> Argument:
    place = _place(field.argument, "pair", pairs)
    numbers = cells.read(field.missing, place).flat()
    if not is_checked_later:  # rounding checks only the amounts of the market's own pairs
        check(field, numbers, place)
    return Argument(field, named=(pairs, numbers))
