"""Which column of a wide table names its rows, where no known header says so."""

from collections.abc import Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.spelling import is_number, key
from bidclear.files.layouts.lookalikes.identifiers import PEOPLE, says_id
from bidclear.files.layouts.lookalikes.labels import vocabulary, words
from bidclear.files.layouts.sheet import DATE_OR_TIME, Sheet
from bidclear.files.options import notify, quoted
from bidclear.files.tables.columns import ColumnReader

_FAILED_AMOUNT = r"^\W{0,3}[\d.,]+ ?[km]$|^#\p{L}"  # 5k or #REF!, but not 7-Eleven or 21-111
_THINGS = vocabulary(
    "item slot lot product position placement room booth seat house flat apartment office desk "
    "stand stall space spot table package prize object property unit task shift"
)
_NEAR = 20  # names lie among the first or last columns


def guess_names(sheet: Sheet, reader: ColumnReader, free: Sequence[int], first: int) -> int | None:
    """One of the `free` columns. `first` is the table's first, which may not be free."""
    if len(sheet.header) < 2 or not free:
        return None
    is_free = first == free[0] and reader.clean(sheet.columns[first], is_name=False).count()
    if is_free and key(sheet.header[first]) in ("", "id"):
        return first
    cells = {
        at: reader.clean(sheet.columns[at], is_name=False).drop_nulls().head(1000)
        for at in sorted({*free[:_NEAR], *free[-_NEAR:]})
    }
    texts = [at for at in cells if holds_text(cells[at])]
    undated = [at for at in texts if not _holds_dates(cells[at])]
    people = [at for at in undated if PEOPLE.intersection(words(sheet.header[at]))]
    named = [at for at in people if "name" in words(sheet.header[at])]
    title = sheet.header[first]
    options = [[first] * (first in undated), named, people]
    if first in texts:  # a form's timestamps
        options.append(undated or [first])
    elif is_free and says_id(title) and (not undated or PEOPLE.intersection(words(title))):
        options.append([first] * _are_codes(cells[first]))
    names = next((each[0] for each in options if len(each) == 1), None)
    if names is not None:
        _announce(sheet, names)
    elif doubtful := undated or [first] * bool(is_free and _may_be_people(title, cells[first])):
        raise InputError(
            f"{sheet.header_place}: the column {quoted(sheet.header[doubtful[0]])} may hold the "
            "bidders' names. If so, add --column bidder=HEADER; if no column does, add "
            "--column bidder=."
        )
    return names


def holds_text(cells: pl.Series) -> bool:
    """Whether cleaned cells, none of them empty, are mostly no amounts."""
    if cells.dtype != pl.String:
        return False
    return bool(2 * (is_number(cells) | cells.str.contains(_FAILED_AMOUNT)).sum() < len(cells))


def _holds_dates(cells: pl.Series) -> bool:
    return bool(2 * cells.str.contains(DATE_OR_TIME).sum() >= len(cells))


def _are_codes(cells: pl.Series) -> bool:
    return not cells.cast(pl.String).str.contains(r"[.,]\d*[1-9]").any()


def _may_be_people(title: str, cells: pl.Series) -> bool:
    """`Student` may head students' numbers, or their tickets."""
    return bool(title) and PEOPLE.issuperset(words(title)) and _are_codes(cells)


def _announce(sheet: Sheet, names: int) -> None:
    title = sheet.header[names]
    may_be_items = _THINGS.intersection(word.removesuffix("s") for word in words(title))
    hint = " If those are the items, add --items rows." if may_be_items else ""
    notify(sheet.name, f"took the bidders' names from the column {quoted(title)}.{hint}")
