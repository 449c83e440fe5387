"""Find the header among the titles and notes that people put above a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import PADDING, ROW, tidy_name
from bidclear.files.formats.spelling import key, looks_like_number
from bidclear.files.options import notify
from bidclear.model.wording import counted

Row = Sequence[str | None]

# Of a very wide row, these many cells from each end are enough to judge it.
_GLIMPSE = 100
_SEARCHED_ROWS = 10_000  # for a header that lies too low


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
    if rows and (top := _look(0, rows[0], known)).known > 1 and _heads_all(top, rows):
        return Header(0, [tidy_name(cell) for cell in rows[0]], top.known, titles=0)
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


def refuse_low_header(
    name: str, header: Header | None, rows: Iterable[Row], known: Mapping[str, str]
) -> None:
    """If the top rows gave a poor header, refuse a table whose true one lies further down."""
    named, titled = (header.known, sum(map(bool, header.cells))) if header else (0, 0)
    if named > 1 or (named and titled > 2):
        return
    widest = titled
    for index, row in enumerate(islice(rows, _SEARCHED_ROWS)):
        filled = sum(map(bool, row))
        if index < limits.HEADER_ROWS:
            widest = max(widest, filled)
        elif filled > 1:
            look = _look(index, row, known)
            is_wider = filled > widest and (look.known or (widest < 2 and not look.has_numbers))
            if is_wider or (look.known > 1 and not look.has_numbers):
                raise InputError(
                    f"{name}, row {index + 1}: this looks like the header, but at most "
                    f"{limits.HEADER_ROWS - 1} rows may lie above it. Delete the rows above it."
                )


def without_repeated_headers(name: str, frame: pl.DataFrame, header: Sequence[str]) -> pl.DataFrame:
    """Drop the rows that repeat the header, as joined files and printed pages have them."""
    titles = [cell.lower() for cell in header]
    words = [at for at, title in enumerate(titles) if title and not looks_like_number(title)]
    if not words:
        return frame
    cells = frame[str(words[0])].str.strip_chars(PADDING).str.to_lowercase()
    repeats = []
    for row in frame.filter(cells.is_in([title for title in titles if title])).iter_rows():
        texts = [tidy_name(cell).lower() for cell in row[: len(titles)]]
        if texts == titles:
            repeats.append(row[len(titles)])
        elif len(words) > 1 and sorted(texts) == sorted(titles):
            raise InputError(
                f"{name}, row {row[len(titles)]}: the header comes again, in another order. "
                "Put the columns below it in the first order, or keep the files apart."
            )
    if not repeats:
        return frame
    more = f", and {len(repeats) - 1:,} more like it" if len(repeats) > 1 else ""
    notify(name, f"skipped row {repeats[0]}, which repeats the header{more}.")
    return frame.filter(~pl.col(ROW).is_in(repeats))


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
    return _Look(index, len(cells), len(names), any(map(looks_like_number, ends)))


def _heads_all(top: _Look, rows: Sequence[Row]) -> bool:
    """Whether the top row is all words, over a table of its width with no gap: a plain file."""
    return not top.has_numbers and all(len(row) == top.filled and any(row) for row in rows)


def _first_full_row(looks: Sequence[_Look]) -> _Look:
    """The first row that is not a title: one narrower than the table, and set apart from it."""
    for at, look in enumerate(looks):
        widest = max((below.filled for below in looks[at + 1 :]), default=0)
        if look.filled >= widest:
            return look
        # Only a header's corner may be empty, and only text or a gap follows a title.
        following = bids = looks[at + 1]
        if look.filled == widest - 1 > 1:  # the first bidders may have a name and no bid
            bids = next(below for below in looks[at + 1 :] if below.filled > 1)
        set_apart = following.index > look.index + 1 or not bids.has_numbers
        if not set_apart and (look.filled > 1 or widest == 2):
            return look
    return looks[-1]
