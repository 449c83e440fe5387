"""A table's cells as the page shows them: with their roles, guesses and faults."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import polars as pl

from bidclear.app.roles import Menu, layout_of, menu, role_words
from bidclear.app.wording import SETTINGS, Message, evidence
from bidclear.app.work import is_aimed
from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, Source, tidy_name
from bidclear.files.formats.sources import open_source
from bidclear.files.options import ReadOptions, listed, quoted
from bidclear.files.reading import BIDS, IGNORED, LONG, TURNED, UNUSED, Entry, TableReading
from bidclear.files.tables.columns import gather
from bidclear.files.tables.special_rows import withdrawn
from bidclear.files.uploads import Upload

# So many are shown from the start, and so many more that are special or faulty.
_ROWS, _COLUMNS = 100, 40
_LAST = 5
_PLACE = r"(?:, row (\d+))?(?:, column ({columns}))?(?: \((?:'.*?'|\".*?\")\))?: "


class Fault(NamedTuple):
    """Where a line of an error points. A row goes by its number, and a column by its position."""

    row: int | None
    column: int | None
    text: str  # without its place
    cell: str | None = None


class Row(NamedTuple):
    number: int
    menu: Menu | None
    cells: list[str]
    is_withdrawn: bool


class Guess(NamedTuple):
    what: str
    role: str
    why: Message


class Grid:
    """`errors` are the lines of the reader's error, if it stopped."""

    def __init__(
        self, job: str, source: Source, reading: TableReading, errors: Iterable[str]
    ) -> None:
        self._job, self.reading, self.header = job, reading, source.header
        width = len(source.header)
        self._frame = gather(source, source.batches(range(width)))
        self._source, self._layout = source, layout_of(reading)
        names = reading.position("item" if self._layout == TURNED else "bidder")
        self._names = names if reading.columns else 0  # the column that labels the rows
        self._labels = Counter[str]()
        if self._names is not None and self._layout != LONG:
            self._labels.update(map(tidy_name, self._frame[str(self._names)].cast(pl.String)))
        self.faults = {line: fault for line in errors if (fault := self._located(line))}
        entries = reading.columns or [Entry(title, "") for title in source.header]
        self._asked = {entries[at].label for at in range(width) if self.fault_at(None, at)}
        special = [x.column for x in self.faults.values() if x.column is not None]
        special += (at for at, x in enumerate(entries) if x.role not in (BIDS, ""))
        self.columns = {
            at: self._menu("column", at, entries[at].label or str(at + 1), entries[at])
            for at in _shown(range(width), special, _COLUMNS)
        }
        self.rows = self._rows()
        self.hidden = self._frame.height - len(self.rows), width - len(self.columns)

    def menus(self) -> list[Menu]:
        return [*self.columns.values(), *(row.menu for row in self.rows if row.menu)]

    def check(self, picks: Sequence[tuple[Menu, str]]) -> None:
        """Refuse a choice that an option, which goes by label, would not say exactly."""
        labels = Counter(self.header) + self._labels
        for own, role in picks:
            alike = sum(x.label == own.label and y == role for x, y in picks)
            if role in (BIDS, IGNORED) and labels[own.label] > alike:
                raise InputError(
                    f"More than one row or column is called {quoted(own.label)}. Make that choice "
                    "for all of them, or delete or rename one in the table."
                )
            has_no_label = own in self.columns.values() and own.label not in self.header
            if is_aimed(("ignore", own.label)) or (has_no_label and role in (BIDS, IGNORED)):
                raise InputError(
                    f"{quoted(own.label)} needs a plain heading before it can be chosen here. "
                    "Give it one in the table, or delete it."
                )

    def fault_at(self, row: int | None, column: int | None) -> Fault | None:
        """The header's faults count as their columns'."""
        return next((x for x in self.faults.values() if x[:2] == (row, column)), None)

    def guesses(self) -> list[Guess]:
        found, groups = [], dict[tuple[str, str], list[str]]()
        for kind, entry in self.reading.entries():
            if kind == "setting" and entry.stating:
                name = entry.label.replace("_", "-")
                what = SETTINGS.get(name, entry.label.capitalize())
                found.append(Guess(what, entry.role, evidence(entry.why)))
            elif entry.label not in ("", *self._asked) and (mark := _mark(entry)):
                role = role_words(self._job, self.reading, kind, entry.role)
                groups.setdefault((mark if entry.role == UNUSED else role, entry.why), []).append(
                    entry.label
                )
        return found + [
            Guess(listed(labels), role, evidence(why)) for (role, why), labels in groups.items()
        ]

    def _menu(self, noun: str, at: int, label: str, entry: Entry) -> Menu:
        place = (None, at) if noun == "column" else (at, None)
        if self.fault_at(*place) and entry.role == BIDS and entry.basis != "stated":
            entry = Entry(label, "")  # it is in question, so any choice is news
        role = IGNORED if entry.role == UNUSED else entry.role
        return menu(self._job, self.reading, noun, at, label, role)._replace(mark=_mark(entry))

    def _rows(self) -> list[Row]:
        reading, numbers = self.reading, self._frame[ROW]
        entries = {entry.at: entry for entry in reading.rows}
        special = [*(x.row for x in self.faults.values() if x.row is not None), *entries]
        frame = self._frame.filter(numbers.is_in(_shown(numbers.to_list(), special, _ROWS)))
        is_gone = [False] * frame.height
        if (status := reading.position("status")) is not None:
            is_gone = withdrawn(self.header[status], frame[str(status)]).to_list()
        rows = []
        for index, number in enumerate(frame[ROW]):
            entry = entries.get(number)
            label = "" if self._names is None else _text(frame, index, self._names)
            if entry is None and label and self._layout != LONG and not is_gone[index]:
                entry = Entry(label, BIDS if reading.columns else "")
            own = entry and self._menu("row", number, entry.label or f"row {number}", entry)
            if own and not own.mark and label and self._labels[label] > 1:
                own = own._replace(mark="repeated")
            cells = [_text(frame, index, at) for at in self.columns]
            rows.append(Row(number, own, cells, is_gone[index]))
        return rows

    def _located(self, line: str) -> Fault | None:
        """Every message about a place begins `FILE, row 3, column 'Attic': `, or with a part."""
        source = self._source
        titles = {str(at + 1): at for at in range(len(source.header))}
        titles |= {quoted(x.item): at for at, x in enumerate(self.reading.columns) if x.item}
        titles |= {quoted(title): at for at, title in reversed([*enumerate(source.header)])}
        said = [text for text in titles if f", column {text}" in line]
        place = _PLACE.format(columns="|".join(map(re.escape, said)) or "$^")
        if not (found := re.match(re.escape(source.name) + place, line)):
            return None
        row = int(found[1]) if found[1] and int(found[1]) != source.header_row else None
        column, cell = titles.get(found[2]), None
        if row is not None and column is not None:
            own = self._frame.filter(pl.col(ROW) == row)
            cell = _text(own, 0, column) if own.height else None
        return Fault(row, column, line[found.end() :], cell)


def open_grid(job: str, file: Upload, reading: TableReading, errors: Sequence[str]) -> Grid | None:
    """The file's cells under the settings that the reader found. None if it has none to show."""
    try:
        source = open_source(file, {}, ReadOptions().editing([reading]))
        return Grid(job, source, reading, errors) if isinstance(source, Source) else None
    except (InputError, pl.exceptions.PolarsError):  # such as a formula with no result
        return None


def _shown(every: Sequence[int], special: Collection[int], most: int) -> list[int]:
    wanted = {*every[:most], *every[-_LAST:], *[*special][:most]}
    return [each for each in every if each in wanted]


def _text(frame: pl.DataFrame, index: int, column: int) -> str:
    cell = frame[str(column)][index]
    return "" if cell is None else tidy_name(str(cell))


def _mark(entry: Entry) -> str:
    if not entry.is_marked:
        return ""
    return "not used" if entry.role == UNUSED else "guessed"
