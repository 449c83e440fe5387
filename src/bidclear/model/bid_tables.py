"""Read a table with one row for each bid into a market's pairs and terms."""

import difflib
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import (
    NO_OVERSPENDING,
    NO_SOFT_BUDGET,
    NUMBER_MARK,
    RESERVES,
    SLOPES,
    SOFT_BUDGET,
    TABLE_OPTIONS,
    VALUES,
    Field,
    Term,
    check,
)
from bidclear.model.copies import copy_counts, make_copies
from bidclear.model.pairs import Labels, Pairs, sort_pairs
from bidclear.model.unpacking import ArrayLike, column_cells, library_of, table_columns

_REQUIRED = ("bidder", "item", "value")
_FLOORS = "bidder_reserve_price"
_QUANTITY = Field(
    "quantity", "quantity", "item", 1.0, "above zero", "Use a whole number of one or more."
)
# Other columns are ignored, but to ignore one of these would change prices unnoticed.
_OTHER_NAMES = dict.fromkeys(("budget", "cap", "max_cpc", "maximum_price", "limit"), "max_price")
_OTHER_NAMES |= dict.fromkeys(("reserve", "floor", "min_price", "min_bid"), "reserve_price")
_MAY_BE_WORDS = (SLOPES.column, SLOPES.argument, SOFT_BUDGET.column)
_KNOWN = (*_REQUIRED, *(field.column for field in TABLE_OPTIONS), _FLOORS)


def read_bids(table: ArrayLike) -> tuple[Pairs, Term, dict[Field, Term]]:
    columns = _columns(table)
    bidders, rows = _number_labels("bidder", columns["bidder"])
    items, slots = _number_labels("item", columns["item"])
    pairs, order = sort_pairs("table", bidders, items, rows, slots)

    def read(field: Field, name: str) -> tuple[Numbers, Indices]:
        """A column's numbers, and the rows that state one."""

        def place(row: int) -> str:
            return f"table, row {row} (from 0), column {name!r}"

        cells = column_cells(f"table[{name!r}]", columns[name])
        if cells.array.ndim != 1:
            raise InputError(f"table, column {name!r} holds lists. Give one number a row.")
        numbers = cells.read(field.missing, place)
        stated = ~np.ma.getmaskarray(cells.array)
        if cells.array.dtype == object:
            stated &= np.array([cell is not None for cell in np.ma.getdata(cells.array)], bool)
        filled = np.flatnonzero(stated)
        check(field, numbers.take(filled), lambda index: place(filled[index]))
        return numbers, filled

    options: dict[Field, Term] = {}
    by_row: dict[Field, tuple[Numbers, Indices]] = {}
    for field in (*TABLE_OPTIONS, _QUANTITY):
        if field.column not in columns:
            continue
        numbers, filled = by_row[field] = read(field, field.column)
        owners, labels = (rows, bidders) if field.axis == "bidder" else (slots, items)
        if of_row := field.per_pair and field is not RESERVES:
            filled = np.arange(rows.size)  # an empty cell is no cap on that pair, and so on
        speaker, clash = _speakers(numbers, owners, filled, len(labels))
        if clash is None:
            options[field] = Term(field, field.axis, numbers.take(speaker))
        elif of_row:
            options[field] = Term(field, "pair", numbers.take(order))
        else:
            other = f", or name the column {_FLOORS!r}" if field is RESERVES else ""
            raise InputError(
                f"table, rows {speaker[owners[clash]]} and {clash} (from 0), column "
                f"{field.column!r}: {field.axis} {labels[owners[clash]]!r} has two different "
                f"amounts. Give each {field.axis} one{other}."
            )
    _check_overspending(by_row, rows.size)
    if _FLOORS in columns:
        if RESERVES in options:
            raise InputError(
                f"table has both 'reserve_price' and {_FLOORS!r}. "
                f"Put the higher of the two in {_FLOORS!r}, and drop the other."
            )
        options[RESERVES] = Term(RESERVES, "pair", read(RESERVES, _FLOORS)[0].take(order))
    values = Term(VALUES, "pair", read(VALUES, "value")[0].take(order))
    if (quantities := options.pop(_QUANTITY, None)) is None:
        return pairs, values, options
    return _with_copies(pairs, rows[order], slots[order], quantities.numbers, values, options)


def _check_overspending(by_row: Mapping[Field, tuple[Numbers, Indices]], count: int) -> None:
    """Refuse a row that says what overspending costs, but not where it begins."""
    has_budget = np.zeros(count, dtype=bool)
    if SOFT_BUDGET in by_row:
        has_budget[by_row[SOFT_BUDGET][1]] = True
    for field, no_change in NO_OVERSPENDING.items():
        if field in by_row:
            numbers, filled = by_row[field]
            for row in filled[~has_budget[filled]]:
                if numbers.at(row) not in (None, no_change):
                    fault = NO_SOFT_BUDGET.format(field.column)
                    raise InputError(f"table, row {row} (from 0) has {fault}")


def _with_copies(
    pairs: Pairs,
    rows: Indices,
    slots: Indices,
    quantities: Numbers,
    values: Term,
    options: Mapping[Field, Term],
) -> tuple[Pairs, Term, dict[Field, Term]]:
    """Repeat each bid, at `rows` and `slots`, for every copy of its item."""
    items = pairs.items
    stated = np.array([min(quantities.at(at) or 0, 1e300) for at in range(len(items))], float)
    counts = copy_counts(stated, lambda at: f"table, item {items[at]!r}")
    copies = make_copies(items, counts, np.bincount(slots))
    bids = np.repeat(np.arange(slots.size), counts[slots])
    which_copy = np.arange(bids.size) - np.searchsorted(bids, bids)
    columns = np.searchsorted(copies.originals, slots)[bids] + which_copy
    pairs, order = sort_pairs("table", pairs.bidders, copies.names, rows[bids], columns)
    sources = {"pair": bids[order], "item": copies.originals}

    def copied(term: Term) -> Term:
        if term.axis not in sources:
            return term
        return Term(term.field, term.axis, term.numbers.take(sources[term.axis]))

    return pairs, copied(values), {field: copied(term) for field, term in options.items()}


def _speakers(
    numbers: Numbers, owners: Indices, filled: Indices, count: int
) -> tuple[Indices, int | None]:
    """The row that states each bidder's or item's amount, and any one row that disagrees."""
    speaker = np.zeros(count, dtype=np.int64)
    speaker[owners] = np.arange(owners.size)
    speaker[owners[filled[::-1]]] = filled[::-1]
    differs = np.zeros(filled.size, dtype=bool)
    for part in (numbers.floats, numbers.units):
        if part is not None:
            differs |= part[filled] != part[speaker[owners[filled]]]
    for row in filled[differs]:  # 5 and 5.0 are stored apart, yet agree
        if numbers.at(row) != numbers.at(speaker[owners[row]]):
            return speaker, int(row)
    return speaker, None


def _columns(table: ArrayLike) -> dict[str, Any]:
    if (columns := table_columns("table", table, _REQUIRED)) is None:
        raise InputError(
            "table is not a table of bids. Pass a Polars or pandas frame, a dict of columns, "
            "a list of dicts, or a list of (bidder, item, value) rows."
        )
    for name in [name for name in columns if str(name).lower() in _MAY_BE_WORDS]:
        if _holds_words(columns[name]):
            del columns[name]
    for name in columns:
        spelling = str(name).lower().replace(" ", "_")
        meant = difflib.get_close_matches(_OTHER_NAMES.get(spelling, spelling), _KNOWN, 1, 0.8)
        if meant == [SLOPES.column] and spelling not in (SLOPES.column, SLOPES.argument):
            continue  # too many other words resemble "slope", such as "scope"
        if meant and meant[0] not in columns:
            raise InputError(
                f"table has a column {name!r}. Rename it {meant[0]!r} if that is meant, or drop it."
            )
    for name in _REQUIRED:
        if name not in columns:
            raise InputError(f"table has no column {name!r}. It needs bidder, item and value.")
    known = {name: columns[name] for name in (*_KNOWN, _QUANTITY.column) if name in columns}
    for name, column in known.items():
        is_column = hasattr(column, "__len__") and not isinstance(column, str | Mapping)
        if not is_column or len(column) != len(known["bidder"]):
            raise InputError(f"table, column {name!r}: give a list with one entry for each bid.")
    return known


def _holds_words(column: Any) -> bool:
    has_text = hasattr(column, "__len__") and any(isinstance(cell, str) for cell in column)
    return has_text and not any(re.search(NUMBER_MARK, str(cell)) for cell in column)


def _is_plain(column: Any) -> bool:
    kind = column.dtype
    return (
        len(column) > 0
        and not column.has_nulls()
        and (kind.is_integer() or kind.to_python() is str)
    )


def _number_labels(name: str, column: Any) -> tuple[Labels, Indices]:
    """A column's distinct labels in order of appearance, and each row's position among them."""
    if library_of(column) == "polars" and _is_plain(column):
        labels = column.unique(maintain_order=True)
        positions = column.replace_strict(labels, np.arange(len(labels)))
        return tuple(labels.to_list()), positions.to_numpy()
    if library_of(column) == "pandas":
        column = column.astype(object).where(column.notna(), None)
    entries = column.to_list() if library_of(column) == "polars" else column
    entries = entries.tolist() if hasattr(entries, "tolist") else entries
    position: dict[Hashable, int] = {}
    try:
        numbers = [position.setdefault(label, len(position)) for label in entries]
    except TypeError:
        raise InputError(f"table, column {name!r} holds lists. Give one name a row.") from None
    for label, number in position.items():
        if label is None or label != label:
            raise InputError(
                f"table, row {numbers.index(number)} (from 0), column {name!r} is empty. "
                f"Name the {name}, or drop the row."
            )
    return tuple(position), np.array(numbers, dtype=np.int64)
