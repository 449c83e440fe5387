"""Read a table with one row for each bid into a market's `Statement`."""

import difflib
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bidclear import headers
from bidclear.errors import InputError
from bidclear.model.amounts import Indices, Numbers
from bidclear.model.arguments import (
    FLOORS,
    NO_OVERSPENDING,
    NO_SOFT_BUDGET,
    NUMBER_MARK,
    RESERVES,
    SLOPES,
    SOFT_BUDGET,
    TABLE_OPTIONS,
    VALUES,
    Argument,
    Field,
    check,
)
from bidclear.model.copies import copy_counts, with_copies
from bidclear.model.editing import differs, overwritten
from bidclear.model.pairs import Labels, sort_pairs
from bidclear.model.statement import Statement
from bidclear.model.unpacking import ArrayLike, column_cells, library_of, table_columns

_REQUIRED = ("bidder", "item", "value")
COPY_OF = "copy_of"  # the column in which `to_frame` says which items are copies
_QUANTITY = Field(
    "quantity", "quantity", "item", 1.0, "above zero", "Use a whole number of one or more."
)
_MAY_BE_WORDS = (SLOPES.column, SLOPES.argument, SOFT_BUDGET.column)
_KNOWN = (*_REQUIRED, *(field.column for field in TABLE_OPTIONS))
_READ = (*_KNOWN, _QUANTITY.column, COPY_OF)


def read_bids(table: ArrayLike) -> Statement:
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

    arguments = {}
    by_row: dict[Field, tuple[Numbers, Indices]] = {}
    for field in (*TABLE_OPTIONS, _QUANTITY):
        if field.column not in columns:
            continue
        numbers, filled = by_row[field] = read(field, field.column)
        if field is FLOORS:
            arguments[field] = Argument(field, named=(pairs, numbers.take(order)))
            continue
        owners, labels = (rows, bidders) if field.axis == "bidder" else (slots, items)
        if of_row := field.per_pair and field is not RESERVES:
            filled = np.arange(rows.size)  # an empty cell is no cap on that pair, and so on
        speaker, clashes = _speakers(numbers, owners, filled, len(labels))
        arguments[field] = Argument(field, each=(each := numbers.take(speaker)))
        if clashes.size and of_row:  # those bidders' amounts stay with their rows
            varied = np.unique(rows[clashes])
            own = order[np.isin(rows[order], varied)]
            named = sort_pairs("table", bidders, items, rows[own], slots[own])[0], numbers.take(own)
            each = overwritten(each, varied, Argument(field).of(varied))
            arguments[field] = Argument(field, each=each, named=named)
        elif clashes.size:
            other = f", or name the column {FLOORS.column!r}" if field is RESERVES else ""
            raise InputError(
                f"table, rows {speaker[owners[clashes[0]]]} and {clashes[0]} (from 0), column "
                f"{field.column!r}: {field.axis} {labels[owners[clashes[0]]]!r} has two different "
                f"amounts. Give each {field.axis} one{other}."
            )
    _check_overspending(by_row, rows.size)
    arguments[VALUES] = Argument(VALUES, named=(pairs, read(VALUES, "value")[0].take(order)))
    quantities = arguments.pop(_QUANTITY, None)
    stated = Statement(arguments, form="rows")
    if COPY_OF in columns:
        sources = column_cells(f"table[{COPY_OF!r}]", columns[COPY_OF]).array.tolist()
        copies = zip(slots.tolist(), sources, strict=True)
        stated = stated._replace(
            originals={items[j]: x for j, x in copies if type(x) in (str, int)}
        )
    if quantities is None:
        return stated
    amounts = map(quantities.term(pairs).numbers.at, range(len(items)))
    counts = np.array([min(amount or 0, 1e300) for amount in amounts], float)
    return with_copies(stated, copy_counts(counts, lambda at: f"table, item {items[at]!r}"))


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


def _speakers(
    numbers: Numbers, owners: Indices, filled: Indices, count: int
) -> tuple[Indices, Indices]:
    """The row that states each bidder's or item's amount, and the rows that disagree."""
    speaker = np.zeros(count, dtype=np.int64)
    speaker[owners] = np.arange(owners.size)
    speaker[owners[filled[::-1]]] = filled[::-1]
    return speaker, filled[differs(numbers.take(filled), numbers.take(speaker[owners[filled]]))]


def _columns(table: ArrayLike) -> dict[str, Any]:
    if (columns := table_columns("table", table, _REQUIRED)) is None:
        raise InputError(
            "table is not a table of bids. Pass a Polars or pandas frame, a dict of columns, "
            "a list of dicts, or a list of (bidder, item, value) rows."
        )
    for name in [name for name in columns if str(name).lower() in _MAY_BE_WORDS]:
        if _holds_words(columns[name]):
            del columns[name]
    absent = [name for name in _READ if name not in columns]
    for name in [name for name in columns if name not in _READ]:
        if (meant := _meaning(str(name), absent)) is not None:
            raise InputError(
                f"table has a column {name!r}. Rename it {meant!r} if that is meant, or drop it."
            )
    for name in _REQUIRED:
        if name not in columns:
            raise InputError(f"table has no column {name!r}. It needs bidder, item and value.")
    known = {name: columns[name] for name in _READ if name in columns}
    for name, column in known.items():
        is_column = hasattr(column, "__len__") and not isinstance(column, str | Mapping)
        if not is_column or len(column) != len(known["bidder"]):
            raise InputError(f"table, column {name!r}: give a list with one entry for each bid.")
    return known


def _meaning(header: str, absent: list[str]) -> str | None:
    """The column that a file would take a header for. Ignoring it would change the prices."""
    if meant := headers.meaning(header, [name for name in absent if name != COPY_OF]):
        return meant
    # Too many other words resemble "slope", such as "scope".
    close = difflib.get_close_matches(header.lower().replace(" ", "_"), _KNOWN, 1, 0.8)
    is_meant = close != [SLOPES.column] or header.lower() == SLOPES.argument
    return close[0] if close and close[0] in absent and is_meant else None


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
