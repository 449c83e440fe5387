"""Propose the roles of a long table's columns: by the user's word, by header, then by cells."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, Source, tidy_name
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.formats.spelling import looks_like_number
from bidclear.files.options import ReadOptions, listed, quoted, unused
from bidclear.files.proposals.asking import missing_column, refuse_likelier
from bidclear.files.proposals.restoring import refuse_doubled, restored
from bidclear.files.reading import BIDS, IGNORED, LEFT_OUT, UNUSED, Entry
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.columns import NO_AMOUNT, ColumnReader
from bidclear.files.tables.currencies import BID_KEYS, FLOOR_KEYS, SURE_KEYS, Currency, keys_for
from bidclear.files.tables.doubts import Doubt
from bidclear.files.tables.repeats import ORDER
from bidclear.files.tables.schemas import (
    CURRENCIES,
    CURRENCY,
    FLOOR_CURRENCY,
    FLOORS,
    LIKELY_CURRENCY,
    Schema,
    known_keys,
    mapping,
    match_columns,
    refuse_misspelling,
    unheaded,
    varies_name,
)
from bidclear.files.tables.special_rows import SpecialRows
from bidclear.files.tables.summaries import names_summary
from bidclear.files.tables.table import Table
from bidclear.headers import key, unit

_GLANCED_ROWS, _SEEN_ROWS = 100_000, 2000  # by Polars, and by Python
_UNNAMED = re.compile(r"|Unnamed: 0")  # pandas writes its index under the one, and reads the other
_OF_ALL = re.compile(r"(?i)all( \w+)?|avg\.|overall")
_CARRIED = ("time", "campaign", "carried")


def open_rows(given: object, schema: Schema, options: ReadOptions) -> Source:
    """Open a path, `-` or a data frame that must be a table."""
    source = open_source(
        given, known_keys([x for x in schema if x.is_by_header], options.columns), options
    )
    if isinstance(source, Document):
        raise InputError(
            f"{source.name}: this is one JSON object, not a table. Give a list of objects, "
            f"or one object a line, with keys such as {listed(each.name for each in schema[:3])}."
        )
    return source


class Glance:
    """A table's first cells, fetched only for the columns that are asked for.

    Attributes:
        source: The table, with all its rows still to be read.
    """

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self._reader = source, ColumnReader(source, options)
        self._raw: dict[str, pl.Series] = {}
        self._cleaned: dict[int, pl.Series] = {}

    def __call__(self, at: int) -> pl.Series:
        """A column's cells as text, with null where they are empty or cannot be read."""
        try:
            if at not in self._cleaned:
                cells = self._fetched(str(at), at).head(_GLANCED_ROWS)
                self._cleaned[at] = self._reader.clean(cells, is_name=True).cast(pl.String)
            return self._cleaned[at]
        except (InputError, pl.exceptions.PolarsError):
            if self.source.is_delimited:  # whose faults are of whole rows
                raise
            return pl.Series(dtype=pl.String)

    def rows(self, at: int) -> pl.Series:
        """The numbers of the rows, once that column has been fetched."""
        return self._fetched(ROW, at)

    def _fetched(self, name: str, at: int) -> pl.Series:
        source, width = self.source, len(self.source.header)
        if name not in self._raw and not source.is_delimited:
            self._raw |= next(source.batches([at])).to_dict()
        elif name not in self._raw:  # text can be read only once
            frames = source.batches(range(width))
            self._raw = (first := next(frames)).to_dict()

            def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
                others = [str(each) for each in set(range(width)).difference(positions)]
                return (frame.drop(others) for frame in chain([first], frames))

            self.source = replace(source, batches=batches)
        return self._raw[name]


class Proposal:
    """Begin with what is stated or known, guess some more, and then take the `table`.

    Attributes:
        found: The known columns' positions. None for those that the table is said not to have.
    """

    def __init__(self, glance: Glance, schema: Schema, options: ReadOptions) -> None:
        self.glance, self._schema, self._options = glance, list(schema), options
        self.header, self.reading = glance.source.header, glance.source.reading
        options.reading.add(self.reading)
        names = [column.name for column in schema]
        self._entries = restored(self.reading, self.header, options, [*names, *_CARRIED, BIDS])
        refuse_doubled(self.reading, self._entries, names)
        self.is_saved, ignored = (
            self.reading.saved is not None,
            read_choices(options, self.header).ignored,
        )
        for at, title in enumerate(self.header):
            if title in ignored:
                self._entries[at] = Entry(title, IGNORED, "stated")
        titles = ["" if title in ignored else title for title in self.header]
        wanted = unheaded(schema) if self.is_saved else schema
        self.found = match_columns(self.source.header_place, titles, wanted, options.columns)
        self._named = {(known_keys(schema) | {CURRENCY: CURRENCY})[key(x)] for x in options.columns}
        for at, entry in list(self._entries.items()):
            name = CURRENCY if entry.role in CURRENCIES else entry.roles[0]
            if name in self._named or at in self.found.values():
                self._entries[at] = Entry(entry.label, IGNORED, "stated")
            elif name in names:
                self.found[name] = at
        for name, own in self.found.items():
            if own is not None and (name in self._named or not self.is_saved):
                self._entries[own] = Entry(
                    self.header[own], name, "stated" if name in self._named else "known"
                )
        self.found |= {name: None for name in names if self.is_saved and name not in self.found}

    @classmethod
    def of(cls, given: object, schema: Schema, options: ReadOptions) -> "Proposal":
        return cls(Glance(open_rows(given, schema, options), options), schema, options)

    @property
    def source(self) -> Source:
        return self.glance.source

    @cached_property
    def cells(self) -> dict[int, list[str]]:
        """By position, the first cells that are not empty, except in rows of totals and notes."""
        gone, empty = {*self._totals, *self._notes}, ("", *NO_AMOUNT)
        return {
            at: [x for row, x in enumerate(cells) if x not in empty and row not in gone]
            for at, cells in self._texts.items()
        }

    @cached_property
    def _texts(self) -> dict[int, list[str]]:
        columns = map(self.glance, range(len(self.header)))
        return {at: [*map(tidy_name, x.head(_SEEN_ROWS))] for at, x in enumerate(columns)}

    @cached_property
    def _notes(self) -> list[int]:
        return [row for row, cell in enumerate(self._texts.get(0, ())) if cell.startswith("©")]

    @cached_property
    def _totals(self) -> list[int]:
        totals, first = set[int](), self._texts.get(0, [])
        for cells in self._texts.values():
            rows = [row for row, x in enumerate(cells) if names_summary(x) or _OF_ALL.fullmatch(x)]
            is_rare = len(rows) == 1 or 4 * len(rows) <= len(cells)
            totals.update(rows if is_rare and len(cells) > 1 else ())
        unlabelled = [row for row, cell in enumerate(first) if cell in ("", *NO_AMOUNT)]
        totals.update(unlabelled if unlabelled in ([0], [len(first) - 1]) and first[2:] else ())
        return sorted(
            row for row in totals if any(x[row : row + 1] != [""] for x in self._texts.values())
        )

    def leave_out_asides(self, *, totals: bool) -> None:
        """Notes of copyright; and `totals` wherever they stand, where nothing is called Total."""
        rows = SpecialRows(self.source, self._schema, self._options)
        for row in self._notes:
            self.reading.rows.append(
                Entry(self._texts[0][row], IGNORED, at=self.glance.rows(0)[row])
            )
        for row in self._totals if totals and self._texts[0] else ():
            label = "" if self._texts[0][row] in NO_AMOUNT else self._texts[0][row]
            rows.judge(self.glance.rows(0)[row], label, Doubt("skip", "holds totals"))

    def open(self) -> list[int]:
        """The columns that have no role yet."""
        return [at for at in range(len(self.header)) if at not in self._entries]

    def unused(self) -> list[int]:
        """Those, and the ones that a saved reading leaves unused."""
        return [*self.open(), *(at for at, entry in self._entries.items() if entry.role == UNUSED)]

    def free(self, fits: Callable[[int], object] = lambda _: True) -> list[int]:
        """The open columns that have cells. None where the header is data."""
        if any(map(looks_like_number, self.header)) and not self.found:
            return []
        taken = set(currency_roles(self.header, self._schema, self.found))
        if not self.header[0] and self.header[2:] and self.counts_up(0, start=0):  # pandas' index
            taken.add(0)
        return [at for at in self.open() if at not in taken and self.cells[at] and fits(at)]

    def counts_up(self, at: int, start: int = 1) -> bool:
        """Whether a column only numbers the rows."""
        return all(cell == str(row) for row, cell in enumerate(self.cells.get(at, ()), start))

    def has_numbers(self, at: int) -> bool:
        return 2 * sum(map(looks_like_number, self.cells[at])) >= len(self.cells[at])

    def is_named(self, name: str) -> bool:
        """Whether the user has said which column that is, or that there is none."""
        return self.is_saved or name in self._named

    def is_stated(self, at: int) -> bool:
        return at in self._entries and self._entries[at].basis == "stated"

    def guess(self, name: str, candidates: Sequence[int], why: str = "") -> None:
        """If that column is missing and just one could be it, read that one."""
        if name not in self.found and len(candidates) == 1:
            self.choose(name, candidates[0], why)

    def choose(self, name: str, at: int | None, why: str = "", *, is_known: bool = False) -> None:
        """Guess in the place of any column that was found, unless the user has named one."""
        if self.is_named(name) or (at is not None and at == self.found.get(name)):
            return
        if (before := self.found.get(name)) is not None:
            del self._entries[before]
        self.found[name] = at
        if at is not None:
            is_needed = any(each.name == name and each.required for each in self._schema)
            entry = guessed(self.header, at, name, why, is_needed=is_needed)
            self._entries[at] = Entry(entry.label, name) if is_known else entry

    def change(self, name: str, **fields: object) -> None:
        self._schema = [replace(x, **fields) if x.name == name else x for x in self._schema]  # type: ignore[arg-type]

    def guess_by_header(self) -> None:
        """For each column that is missing, the likeliest of the open headers."""
        for column in [x for x in self._schema if x.name not in self.found and x.is_by_header]:
            positions = {key(self.header[at]): at for at in reversed(self.open())}
            hits = [positions[x] for x in map(key, column.guesses) if x in positions]
            self.guess(column.name, hits[:1])
        for column in [x for x in self._schema if x.kind == "name" and x.is_by_header]:
            if column.required:
                self.guess(
                    column.name, [at for at in self.open() if varies_name(self.header[at], column)]
                )
        # An unnamed first column holds the rows' names, unless another open column could.
        lacking = [x for x in self._schema if x.required and x.name not in self.found]
        first, *others = [
            self.header[at] for at in self.open() if at not in self._currencies()
        ] or ["-"]
        is_unnamed = self.open()[:1] == [0] and _UNNAMED.fullmatch(first) and not any(others)
        if is_unnamed and [x.empty for x in lacking] == ["skips the row"]:
            self.guess(lacking[0].name, [0])

    def _currencies(self) -> dict[int, str]:
        roles = {} if self.is_saved else currency_roles(self.header, self._schema, self.found)
        return {at: role for at, role in roles.items() if at not in self._entries}

    def table(
        self, currency: Currency | None = None, carried: Mapping[str, str] | None = None
    ) -> Table:
        """Ask what must be asked, complete the reading, and return the table that applies it."""
        header, source, carried = self.header, self.source, carried or {}
        self.guess_by_header()
        self._entries |= {at: Entry(header[at], role) for at, role in self._currencies().items()}
        free = {at: header[at] for at in self.open() if header[at] not in carried.values()}
        absent = [column for column in self._schema if column.name not in self.found]
        refuse_misspelling(
            f"{source.header_place}: the column", filter(None, free.values()), absent
        )
        chosen = {name: header[at] for name, at in self.found.items() if at is not None}
        denied = self.found.keys() - chosen.keys()
        refuse_likelier(
            source, self._schema, chosen, denied, [*free.values()], self._options.columns
        )
        for column in self._schema:
            if column.required and column.name not in chosen:
                raise missing_column(source, self._schema, column, free, is_known=bool(chosen))
        entries = self._entries | unused(free)
        for name, title in carried.items():
            at, role = (
                header.index(title),
                "time" if name == ORDER else name if name in _CARRIED else "carried",
            )
            if at not in entries or entries[at].role in LEFT_OUT:
                entries[at] = Entry(title, role)
            elif role not in (*entries[at].roles, "carried"):
                entries[at] = entries[at]._replace(role=f"{entries[at].role}, {role}")
        self.reading.columns = [entries.get(at, Entry("", UNUSED)) for at in range(len(header))]
        return Table(source, self._schema, self._options, currency, carried)


def guessed(header: Sequence[str], at: int, name: str, why: str = "", *, is_needed: bool) -> Entry:
    """The entry for a column that is taken for a known one."""
    title = (
        quoted(header[at]) if header[at] else f"the unnamed {'column' if at else 'first column'}"
    )
    cure = f"If it is not, add {mapping(name, 'HEADER' * is_needed)}."
    stating, reason = ("column", f"{name}={header[at] or at + 1}"), f"{why}. " * bool(why) + cure
    note = f"read {title} as {name}{f', since {why}' * bool(why)}. {cure}"
    return Entry(header[at], name, "guessed", stating, reason, note)


def currency_roles(
    header: Sequence[str], schema: Schema, found: Mapping[str, int | None]
) -> dict[int, str]:
    """The columns that headers mark as currencies, unless the user has named one."""
    if CURRENCY in found:
        return {}
    keys = {at: key(text) for at, text in enumerate(header)}
    caps = [x for x in schema if x.kind == "cap" and found.get(x.name) is not None]
    known = BID_KEYS | FLOOR_KEYS | keys_for(known_keys(caps))
    named = {at: k in FLOOR_KEYS for at, k in keys.items() if k in known}
    floor_at = next((at for name in FLOORS if (at := found.get(name)) is not None), None)
    bid_at = next((found.get(x.name) for x in schema if x.required and x.kind == "amount"), None)
    roles = {}
    for at, is_floors in named.items():
        is_sure = keys[at] in SURE_KEYS
        about = floor_at if is_floors else bid_at
        # Beside `bid_usd`, a column `cur` says what the bids were converted from.
        is_converted = not is_sure and about is not None and unit(header[about]) is not None
        has_no_floors = is_floors and floor_at is None and not all(named.values())
        if not (at in found.values() or is_converted or has_no_floors):
            roles[at] = CURRENCY if is_sure else FLOOR_CURRENCY if is_floors else LIKELY_CURRENCY
    return roles
