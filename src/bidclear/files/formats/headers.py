"""Find the header among the titles and notes that people put above a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import PADDING, ROW, tidy_name
from bidclear.files.formats.spelling import DATE_OR_TIME, looks_like_number
from bidclear.files.options import flag, notify
from bidclear.files.reading import TableReading
from bidclear.headers import CURRENCY, key
from bidclear.model.wording import counted

Row = Sequence[str | None]

# Of a very wide row, these many cells from each end are enough to judge it.
_GLIMPSE = 100
_MOST_HEADER_ROWS = 3  # below the first
_CODE = re.compile(r"[A-Z]{1,3}[0-9][0-9_.]*")  # as a survey numbers its questions
_SEARCHED_ROWS = 10_000  # for a header that lies too low


@dataclass(frozen=True)
class Header:
    """The likeliest header among a table's first rows."""

    index: int
    cells: list[str]
    known: int  # how many known columns it names
    titles: Sequence[str] = ()  # the text of each row above it that is not empty
    more: int = 0  # rows below it that belong to it


@dataclass(frozen=True)
class _Look:
    index: int
    filled: int
    known: int
    has_numbers: bool


def find_header(rows: Sequence[Row], known: Mapping[str, str], stated: str | None) -> Header | None:
    """Choose among `rows`, given `known_keys`, unless they are `stated`. None for no cells."""
    if stated is not None:
        first, *last = (int(number) - 1 for number in stated.split("-"))
        if first >= len(rows) or not any(rows[first]):
            return None
        header = _header(rows, first, _look(first, rows[first], known).known)
        return _with_rows(header, rows[first + 1 : max(last, default=0) + 1])
    if (found := _top_row(rows, known)) is None:
        return None
    below = [[tidy_name(cell) for cell in row[:_GLIMPSE]] for row in rows[found.index + 1 :][:20]]
    more = next(at for at in range(len(below) + 1) if not _heads(found.cells, below[at:], at))
    return _with_rows(found, rows[found.index + 1 :][:more])


def _header(rows: Sequence[Row], index: int, known: int) -> Header:
    titles = (" ".join(filter(None, map(tidy_name, row))) for row in rows[:index])
    return Header(index, [tidy_name(cell) for cell in rows[index]], known, [*filter(None, titles)])


def _heads(header: Sequence[str], rows: Sequence[Sequence[str]], depth: int) -> bool:
    """Whether the first of these rows is more of the header: it has text over columns of numbers.

    A bidder's slips look the same, so the row must also lack a name or a time, or name a column.
    """
    if depth >= _MOST_HEADER_ROWS or len(rows) < 2 or any(map(_is_figure, rows[0])):
        return False
    columns = list(zip_longest(header[:_GLIMPSE], *rows, fillvalue=""))
    headed = [
        (title, [cell for cell in cells if _is_figure(cell)])
        for title, top, *cells in columns
        if any(map(str.isalpha, top)) and any(map(_is_figure, cells))
        if 2 * sum(map(_is_figure, cells)) >= sum(map(bool, cells)) - _MOST_HEADER_ROWS
    ]
    has_numbers = any(looks_like_number(cells[0]) for _, cells in headed)
    is_set_apart = any(not title or not looks_like_number(cells[0]) for title, cells in headed)
    # A row of data with an empty first cell would have names under the other columns of text.
    has_names = any(
        top and cells[-1] and not any(map(_is_figure, cells)) for _, top, *cells in columns
    )
    lacks_name = not columns[0][1] and bool(columns[0][-1]) and not has_names
    return has_numbers and (is_set_apart or lacks_name)


def _is_figure(cell: str) -> bool:
    return looks_like_number(cell) or re.match(DATE_OR_TIME, cell) is not None


def _with_rows(header: Header, rows: Sequence[Row]) -> Header:
    """A lower row names a column where the upper one has a code, a gap, or a title for several."""
    titles = header.cells
    for row in rows:
        lower = ["" if cell.startswith("{") else cell for cell in map(tidy_name, row)]
        pairs = list(zip_longest(titles, lower, fillvalue=""))
        titles = []
        for (upper, own), (after, next_own) in pairwise([*pairs, ("", "")]):
            if upper and re.fullmatch(CURRENCY, own.strip("()")):
                titles.append(f"{upper} ({own.strip('()')})")
            else:
                is_general = not upper or (next_own and not after) or _CODE.fullmatch(upper)
                titles.append(own if own and is_general else upper)
    return replace(header, cells=titles, more=len(rows))


def _top_row(rows: Sequence[Row], known: Mapping[str, str]) -> Header | None:
    if rows and (top := _look(0, rows[0], known)).known > 1 and _heads_all(top, rows):
        return _header(rows, 0, top.known)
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
    # A header with gaps is narrower than its rows, and they are no header if they hold amounts.
    has_gaps = chosen.has_numbers and not best.has_numbers and 2 * best.filled > chosen.filled + 2
    if best.known > 1 or best.filled >= chosen.filled or (has_gaps and best.index < chosen.index):
        chosen = best
    return _header(rows, chosen.index, chosen.known)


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


def accept_header(name: str, header: Header | None, reading: TableReading) -> Header:
    """Refuse an empty or overwide table, and record where its header is."""
    if header is None and (stated := reading.settings.get("header_rows")):
        raise InputError(
            f"{name}: row {stated.role} is empty, and cannot be the header. "
            f"Name its row with {flag('header-rows', 'N')}."
        )
    if header is None:
        raise InputError(f"{name}: the file is empty. Give it a header row and a row for each bid.")
    if len(header.cells) > limits.COLUMNS:
        raise InputError(
            f"{name}: there are more than {limits.COLUMNS:,} columns. "
            "Use one row for each bid: bidder, item, value."
        )
    first, last = header.index + 1, header.index + 1 + header.more
    rows = f"{first}-{last}" if header.more else str(first)
    if header.titles or header.more:
        why = "text above columns of numbers" if header.more else "what is above looks like titles"
        note = f"read rows {first} to {last} as the header."
        if not header.more:
            skipped = counted(len(header.titles), "row")
            note = f"skipped {skipped} above the header, which is row {first}."
        reading.guess("header_rows", rows, ("header-rows", rows), why, note)
    reading.settle("header_rows", rows)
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
