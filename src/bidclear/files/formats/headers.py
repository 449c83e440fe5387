"""Find the header among the titles and notes that people put above a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import tidy_name
from bidclear.files.formats.spelling import is_number, key
from bidclear.files.options import notify
from bidclear.model.wording import counted

Row = Sequence[str | None]

# Of a very wide row, these many cells from each end are enough to judge it.
_GLIMPSE = 100


@dataclass(frozen=True)
class Header:
    """The likeliest header among a table's first rows."""

    index: int
    cells: list[str]
    known: int  # how many known columns it names
    titles: int  # rows above it that are not empty


@dataclass(frozen=True)
class _Look:
    index: int
    filled: int
    known: int
    has_numbers: bool


def find_header(rows: Sequence[Row], known: Mapping[str, str]) -> Header | None:
    """Choose among `rows`, given `known_keys`. None if they are all empty."""
    looks = [_look(index, row, known) for index, row in enumerate(rows[: limits.HEADER_ROWS])]
    looks = [look for look in looks if look.filled]
    if not looks:
        return None
    # One known word is weak evidence, as a bidder may be called "Buyer".
    named = [
        look
        for at, look in enumerate(looks)
        if look.known > 1
        or (look.known and not look.has_numbers and look.filled > 1)
        or (look.known and all(above.filled < look.filled - 1 for above in looks[:at]))
    ]
    chosen = _first_full_row(looks)
    best = max(named, key=lambda look: (look.known, look.filled), default=chosen)
    if best.known > 1 or best.filled >= chosen.filled:
        chosen = best
    cells = [tidy_name(cell) for cell in rows[chosen.index]]
    return Header(chosen.index, cells, chosen.known, looks.index(chosen))


def accept_header(name: str, header: Header | None) -> Header:
    """Refuse an empty or overwide table, and say what was skipped."""
    if header is None:
        raise InputError(f"{name}: the file is empty. Give it a header row and a row for each bid.")
    if len(header.cells) > limits.COLUMNS:
        raise InputError(
            f"{name}: there are more than {limits.COLUMNS:,} columns. "
            "Use one row for each bid: bidder, item, value."
        )
    if header.titles:
        skipped = counted(header.titles, "row")
        notify(name, f"skipped {skipped} above the header, which is row {header.index + 1}.")
    return header


def _look(index: int, row: Row, known: Mapping[str, str]) -> _Look:
    cells = [cell.strip() for cell in row if cell and not cell.isspace()]
    ends = cells if len(cells) <= 2 * _GLIMPSE else cells[:_GLIMPSE] + cells[-_GLIMPSE:]
    names = {known.get(key(cell)) for cell in ends} - {None}
    return _Look(index, len(cells), len(names), is_number(pl.Series(ends, dtype=pl.String)).any())


def _first_full_row(looks: Sequence[_Look]) -> _Look:
    """The first row that is not a title: one narrower than the table, and set apart from it."""
    for at, look in enumerate(looks):
        widest = max((below.filled for below in looks[at + 1 :]), default=0)
        if look.filled >= widest:
            return look
        # Only a header's corner may be empty, and only text or a gap follows a title.
        following = looks[at + 1]
        set_apart = following.index > look.index + 1 or not following.has_numbers
        if not set_apart and (look.filled > 1 or widest == 2):
            return look
    return looks[-1]
