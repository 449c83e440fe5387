"""A reading as a file of JSON, which people may edit. Every later release must open it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import msgspec

from bidclear.errors import InputError
from bidclear.files.reading import Basis, Entry, Reading, TableReading
from bidclear.files.uploads import Upload

VERSION = 1

_MOST_BYTES = 64 * 2**20
_LISTS = ("missing", "absent")  # a setting holds their members, one a line


class _Line(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True):
    label: str
    role: str
    basis: Basis = "stated"
    item: str = ""


class _Table(msgspec.Struct, omit_defaults=True, forbid_unknown_fields=True, kw_only=True):
    table: Literal["main", "items", "budgets", "traffic", "click-rates", "responds"]
    layout: Literal["long", "wide", "items in rows"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    header_rows: str | None = None
    repeats: Literal["highest", "last"] | None = None
    time_format: Literal["seconds", "day-first", "month-first", "day-numbers"] | None = None
    missing: list[str] = []
    absent: list[str] = []  # the known columns that it is said not to have
    columns: list[_Line]
    rows: list[_Line] = []


class _Version(msgspec.Struct):
    version: int


class _File(_Version, forbid_unknown_fields=True):
    tables: list[_Table]


_SETTINGS = [x for x in _Table.__struct_fields__ if x not in ("table", "columns", "rows")]


def as_json(reading: Reading) -> str:
    def lines(entries: list[Entry]) -> list[_Line]:
        return [_Line(x.label, x.role, x.basis, x.item) for x in entries]

    tables = []
    for table in reading.merged():
        values = {x: table.settings[x].role for x in _SETTINGS if x in table.settings}
        settings = {x: y.split("\n") if x in _LISTS else y or None for x, y in values.items()}
        rows = lines(list({entry.label: entry for entry in table.rows}.values()))
        tables.append(_Table(table=table.aim, columns=lines(table.columns), rows=rows, **settings))  # type: ignore[arg-type]
    return msgspec.json.format(msgspec.json.encode(_File(VERSION, tables))).decode() + "\n"


def load(given: str | os.PathLike[str] | Upload | Mapping[str, object]) -> list[TableReading]:
    """From a path, or from the content of such a file."""
    name = "reading" if isinstance(given, Mapping) else str(given)
    try:
        if isinstance(given, Mapping):
            content: object = given
        elif isinstance(given, Upload):
            content = msgspec.json.decode(given.content.decode("utf-8-sig"))
        else:
            with Path(given).open(encoding="utf-8-sig") as file:
                content = msgspec.json.decode(file.read(_MOST_BYTES))
        if (version := msgspec.convert(content, _Version).version) != VERSION:
            raise InputError(
                f"{name}: this is version {version} of the format, and this bidclear reads "
                f"version {VERSION}. Upgrade bidclear."
            )
        tables = msgspec.convert(content, _File).tables
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}. Check the path.") from None
    except (msgspec.MsgspecError, UnicodeError, TypeError, RecursionError) as error:
        raise InputError(
            f"{name}: this is not a saved reading: {error}. Correct it, or save one again with "
            "--save-reading."
        ) from None
    return [_reading(name, table) for table in tables]


def _reading(name: str, table: _Table) -> TableReading:
    reading = TableReading(name, table.table)
    for setting in _SETTINGS:
        if value := getattr(table, setting):
            reading.settle(setting, "\n".join(value) if setting in _LISTS else value, "stated")
    reading.columns, reading.rows = (
        [Entry(x.label, x.role, x.basis, item=x.item) for x in lines]
        for lines in (table.columns, table.rows)
    )
    return reading
