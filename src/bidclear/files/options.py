"""What a user can tell the reader, and how the reader answers."""

import contextlib
import os
import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bidclear.errors import InputError, check_choice
from bidclear.files.reading import MAIN, UNUSED, Entry, Reading, TableReading
from bidclear.files.targets import check_target, write_text
from bidclear.files.uploads import Upload
from bidclear.headers import key
from bidclear.model.wording import counted

Option = tuple[str, str]  # a command's, without its dashes, and its text

TIME_FORMATS = ("seconds", "day-first", "month-first", "day-numbers")
MARK_NAMES = {".": "point", ",": "comma"}

_SETTINGS = ("sheet", "encoding", "separator", "header_rows", "repeats", "time_format")
_ROWS = re.compile("[1-9][0-9]?(-[1-9][0-9]?)?")
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ROLES = ("budgets", "traffic", "click-rates", "items", "responds")  # of the side tables
_role = ContextVar("role", default="")  # of the file that is being read


class FileNotice(UserWarning):
    """The reader left something out of a file, or assumed something about it."""


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file, such as --column and --sheet, and the reading they edit."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_rows: str | None = None
    repeats: str | None = None
    time_format: str | None = None
    missing: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    aimed: Mapping[str, "ReadOptions"] = field(default_factory=dict)  # at second files, by role
    item_table: str | Upload | None = (
        None  # a sheet or file with the items' reserves and quantities
    )
    keeps_remarks: bool = False  # whether to gather what other columns say of each bidder
    holds_costs: bool = False  # whether the amounts are costs or ranks, and no bids
    holds_rooms: bool = False  # whether it is for a split, whose headers may be Person and Room
    saved: tuple[TableReading, ...] = ()  # for this table; a log's files can have several headers
    reading: Reading = field(default_factory=Reading)  # of all tables, as far as they are read
    is_strict: bool = False
    save_to: str | os.PathLike[str] | None = None
    typed: tuple[Option, ...] = ()  # as a command was given them
    show: Callable[[Reading], None] | None = None  # in the place of warnings

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(text, str) for pair in self.columns.items() for text in pair
        ):
            raise InputError("columns: map names to headers, as in {'value': 'bid'}.")
        if not all(isinstance(marker, str) for marker in self.missing):
            raise InputError("missing: give markers as text, as in 'NA'.")
        for option in ("items", "ignore", "keep"):
            if not all(isinstance(name, str) and name.strip() for name in getattr(self, option)):
                raise InputError(f"{option}: give headers or labels as text, as in 'Attic'.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, tuple(_MARKS))
        if self.repeats is not None:
            check_choice("repeats", self.repeats, ("highest", "last"))
        if self.time_format is not None:
            check_choice("time_format", self.time_format, TIME_FORMATS)
        if self.header_rows is not None and not _ROWS.fullmatch(self.header_rows):
            raise InputError(
                f"header_rows: {quoted(self.header_rows)} names no rows up to 99. Write the "
                "header's row, as in 3, or its first and last, as in 1-2."
            )
        if self.separator is not None and not re.fullmatch(
            r'[^"\n\r\x80-\U0010ffff]', self.separator
        ):
            raise InputError(
                f"separator: {quoted(self.separator)} is not one. Use one such as ';'."
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"encoding: {self.encoding!r} is unknown. Use one such as utf-8 or cp1252."
                ) from None

    @classmethod
    def from_keywords(
        cls,
        columns: Mapping[str, str] | None = None,
        sheet: str | int | Iterable[str] | None = None,
        decimal: str | Iterable[str] | None = None,
        encoding: str | Iterable[str] | None = None,
        repeats: str | None = None,
        missing: str | Iterable[str] | None = None,
        *,
        items: str | Iterable[str] | None = None,
        ignore: str | Iterable[str] | None = None,
        keep: str | Iterable[str] | None = None,
        header_rows: str | int | Iterable[str] | None = None,
        time_format: str | Iterable[str] | None = None,
        reading: str | os.PathLike[str] | Upload | Mapping[str, object] | None = None,
        save_reading: str | os.PathLike[str] | None = None,
        strict: bool = False,
    ) -> "ReadOptions":
        """From a command's options or a function's keywords, which may be aimed: `budgets:NA`."""
        by_role: dict[str, dict[str, Any]] = {role: {"columns": {}} for role in ("", *_ROLES)}
        for name, header in cls(columns or {}).columns.items():
            role, name = _aim(name)
            by_role[role]["columns"][name] = header
        for option, given in (("missing", missing), ("ignore", ignore), ("keep", keep)):
            for role, entry in map(_aim, several(given)):
                by_role[role][option] = (*by_role[role].get(option, ()), entry)
        single = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        single |= {"header_rows": header_rows, "time_format": time_format}
        for option, own in single.items():
            for role, entry in map(_aim, several(own)):
                by_role[role][option] = str(entry) if option == "header_rows" else entry
        saved, found = [], Reading()
        if reading is not None:
            from bidclear.files.saved_readings import load

            saved = load(reading)
        main = by_role[""]
        shared: dict[str, Any] = {x: main[x] for x in ("decimal", "encoding") if x in main}
        main |= {"repeats": repeats, "items": several(items), "save_to": save_reading}
        each = {
            role: cls(**shared | own, reading=found).editing(
                [x for x in saved if x.aim == (role or MAIN)]
            )
            for role, own in by_role.items()
        }
        return replace(each.pop(""), aimed=each, is_strict=strict)

    def editing(self, saved: Sequence[TableReading]) -> "ReadOptions":
        """With the settings of a saved reading, wherever these options state none."""
        settings: dict[str, Any] = {}
        for name, entry in saved[0].settings.items() if saved else ():
            if not all(x.settings.get(name) == entry for x in saved):
                continue
            if name == "absent":
                named = set(map(key, self.columns))
                absent = (x for x in entry.role.split("\n") if key(x) not in named)
                settings["columns"] = dict.fromkeys(absent, "") | dict(self.columns)
            elif name == "missing":
                settings[name] = tuple(dict.fromkeys([*entry.role.split("\n"), *self.missing]))
            elif getattr(self, name, "") is None:
                settings[name] = entry.role
        return replace(self, saved=tuple(saved), **settings)

    def begin(self, name: str) -> TableReading:
        """The reading of a table that is being opened, with what these options state."""
        reading = TableReading(name, role() or MAIN)
        stated = {x: getattr(self, x) for x in _SETTINGS}
        stated["decimal"] = self.decimal_mark and MARK_NAMES[self.decimal_mark]
        absent = [name for name, header in self.columns.items() if not header]
        stated |= {x: "\n".join(y) for x, y in (("missing", self.missing), ("absent", absent)) if y}
        for setting, value in stated.items():
            if value is not None:
                reading.settle(setting, str(value), "stated")
        return reading

    def inputs(self, *files: str | None) -> list[str]:
        """These files and those that the options name, none of which may be written over."""
        named = (self.item_table, self.save_to and str(self.save_to), *(x.name for x in self.saved))
        return [x for x in (*files, *named) if x and isinstance(x, str)]

    def check(self) -> None:
        """Under --strict, refuse what has been guessed or left unused so far."""
        if self.is_strict:
            self.reading.refuse_open()

    def finish(self, inputs: Iterable[object] = ()) -> None:
        """Once every table has been read: check the reading, show it, and save it."""
        self.check()
        if self.show is not None:
            self.show(self.reading)
        else:
            notes = (
                (table.name, entry.note)
                for table in self.reading.tables.values()
                for _, entry in table.entries()
            )
            for name, note in dict.fromkeys(each for each in notes if each[1]):
                notify(name, note)
        if self.save_to is not None:
            from bidclear.files.saved_readings import as_json

            path = Path(self.save_to)
            check_target(path, [x for x in inputs if isinstance(x, str | os.PathLike)])
            write_text(path, as_json(self.reading))

    @property
    def decimal_mark(self) -> str | None:
        return None if self.decimal is None else _MARKS[self.decimal]

    @contextlib.contextmanager
    def aimed_at(self, role: str) -> Iterator["ReadOptions"]:
        """The options for a second file. While it is read, the cures in messages aim at it too."""
        token = _role.set(role)
        try:
            yield self.aimed.get(role) or ReadOptions(reading=self.reading)
        finally:
            _role.reset(token)


def _aim(entry: Any) -> tuple[str, Any]:
    role, colon, rest = str(entry).partition(":")
    return (role, rest) if colon and (role := role.replace("_", "-")) in _ROLES else ("", entry)


def flag(option: str, entry: str | None = None) -> str:
    """An option for a message, as it must be typed to reach the file that is being read."""
    if role():
        entry = f"{role()}:{'NAME' if entry is None else entry}"
    return f"--{option}" if entry is None else f"--{option} {shlex.quote(entry)}"


def role() -> str:
    """That of the file that is being read, or "" for the main one."""
    return _role.get()


def several(given: str | int | Iterable[str] | None) -> tuple[Any, ...]:
    """The entries of a keyword that takes none, one or many."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def notify(name: str, message: str) -> None:
    """Tell the user something about the file `name`. Commands print it on standard error."""
    warnings.warn(f"{name}: {message}", FileNotice, stacklevel=2)


def unused(labels: Mapping[int, str], noun: str = "column") -> dict[int, Entry]:
    """Entries for the columns, rows or keys that nothing gave a meaning, by position."""
    titles = list(filter(None, labels.values()))
    note = f"{counted(len(titles), noun)} not used: {listed(titles)}." if titles else ""
    return {
        at: Entry(label, UNUSED, "known", ("ignore", label) if label else None, note=note)
        for at, label in labels.items()
    }


def quoted(cell: object) -> str:
    """A cell for a message: in quotes, and cut if it is long."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(cells: Iterable[Any], most: int = 12, name: Callable[[Any], str] = quoted) -> str:
    """Several cells for a message."""
    cells = list(cells)
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    return ", ".join(name(cell) for cell in cells[:most]) + more
