"""What a job is given: a file, how to read it, and what to change in it."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bidclear.errors import InputError
from bidclear.files.options import Option, ReadOptions
from bidclear.files.uploads import Upload
from bidclear.jobs.what_if import WhatIf

FOR_READING = (
    "column", "missing", "sheet", "decimal", "encoding", "items", "ignore", "keep", "header-rows",
    "time-format", "repeats", "item-table", "reading",
)  # fmt: skip
_IN_A_TITLE = 4  # changes


class Request(NamedTuple):
    file: str | Upload
    reading: ReadOptions
    what_if: WhatIf = WhatIf()
    currency: str | None = None  # as it was given

    @property
    def title(self) -> str:
        """For a page."""
        name = "Standard input" if self.file == "-" else Path(str(self.file)).name
        if len(changes := self.what_if.options()) > _IN_A_TITLE:
            return f"{name}, with {len(changes):,} changes"
        return f"{name}, with {as_typed(changes)}" if changes else name

    def options(self) -> list[Option]:
        """Those that make the market."""
        return [*self.reading.typed, *self.what_if.options()]


def as_typed(options: Iterable[Option]) -> str:
    return " ".join(f"--{name} {shlex.quote(text)}" for name, text in options)


def read_options(
    options: Sequence[Option],
    uploads: Mapping[str, Upload] | None = None,
    *,
    save_to: str | None = None,
    strict: bool = False,
) -> ReadOptions:
    """From those of `FOR_READING`. Any `uploads`, by option, stand for the files that it names."""
    texts = {name: [text for x, text in options if x == name] for name in FOR_READING}
    last, uploads = dict(options), uploads or {}
    headers: dict[str, str] = {}
    for pair in texts["column"]:
        name, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column {pair}: write NAME=HEADER, as in --column value=bid.")
        if headers.setdefault(name, header) != header:
            raise InputError(f"--column: {name} is given twice. Keep one.")
    reading = ReadOptions.from_keywords(
        headers,
        texts["sheet"],
        texts["decimal"],
        texts["encoding"],
        last.get("repeats"),
        texts["missing"],
        items=texts["items"],
        ignore=texts["ignore"],
        keep=texts["keep"],
        header_rows=texts["header-rows"],
        time_format=texts["time-format"],
        reading=uploads.get("reading", last.get("reading")),
        save_reading=save_to,
        strict=strict,
    )
    return replace(
        reading,
        item_table=uploads.get("item-table", last.get("item-table")),
        typed=tuple((name, text) for name, own in texts.items() for text in own),
    )
