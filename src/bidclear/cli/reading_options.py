"""The options for reading a file, and for changing what was read."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bidclear.cli.options import option
from bidclear.cli.views.reading import show_reading
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions, several
from bidclear.files.targets import check_target
from bidclear.jobs.request import read_options
from bidclear.jobs.what_if import WhatIf

# The options that a command lacks. `replay` has a --keep of its own.
_WITHOUT = {
    "ads": ("items", "item_table"),
    "replay": ("items", "keep", "item_table"),
    "assign": ("reserves", "caps", "bids"),
}


def _read_options(
    *,
    columns: Annotated[
        list[str] | None,
        option(
            "--column",
            "NAME=HEADER",
            "Read a column from another header, as in value=bid. NAME= says there is none.",
        ),
    ] = None,
    sheet: Annotated[
        list[str] | None, option("--sheet", "NAME", "The workbook's sheet, by name or number.")
    ] = None,
    decimal: Annotated[
        list[str] | None, option("--decimal", "point|comma", "The file's decimal mark.")
    ] = None,
    encoding: Annotated[
        list[str] | None, option("--encoding", "NAME", "The file's encoding, such as cp1250.")
    ] = None,
    repeats: Annotated[
        Literal["highest", "last"] | None,
        typer.Option(
            "--repeats", help="Which to keep, where a bid is repeated or reserves differ."
        ),
    ] = None,
    missing: Annotated[
        list[str] | None, option("--missing", "TEXT", "A marker for empty cells, such as NA.")
    ] = None,
    items: Annotated[
        list[str] | None,
        option(
            "--items",
            "A,B|rows",
            "The items of a wide table, or the word rows if each row is an item.",
        ),
    ] = None,
    ignore: Annotated[
        list[str] | None,
        option("--ignore", "A,B", "Columns or rows to leave out."),
    ] = None,
    keep: Annotated[
        list[str] | None,
        option(
            "--keep", "A,B", "Real bidders or items that look like something else, such as a total."
        ),
    ] = None,
    item_table: Annotated[
        str | None,
        option("--item-table", "FILE|SHEET", "Take the items' reserves and quantities from there."),
    ] = None,
    header_rows: Annotated[
        list[str] | None,
        option("--header-rows", "N|N-M", "The header's row, or its first and last."),
    ] = None,
    time_format: Annotated[
        list[str] | None,
        option(
            "--time-format",
            "NAME",
            "day-first, month-first, seconds or day-numbers, if times leave doubt.",
        ),
    ] = None,
    saved_reading: Annotated[
        str | None, option("--reading", "FILE", "Read the tables as this saved reading says.")
    ] = None,
    save_reading: Annotated[
        str | None, option("--save-reading", "FILE", "Save how the tables were read, as JSON.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse whatever would be guessed or left unused.")
    ] = False,
) -> ReadOptions:
    if save_reading is not None:
        check_target(Path(save_reading))
        if Path(save_reading).suffix.lower() != ".json":
            raise InputError(
                f"--save-reading {save_reading}: a reading is JSON. End its name with .json."
            )
    given = {
        "column": columns,
        "missing": missing,
        "sheet": sheet,
        "decimal": decimal,
        "encoding": encoding,
        "items": items,
        "ignore": ignore,
        "keep": keep,
        "header-rows": header_rows,
        "time-format": time_format,
        "repeats": repeats,
        "item-table": item_table,
        "reading": saved_reading,
    }
    options = [(name, text) for name, texts in given.items() for text in several(texts)]
    return replace(read_options(options, save_to=save_reading, strict=strict), show=show_reading)


def _read_what_if(
    *,
    reserves: Annotated[
        list[str] | None, option("--reserve", "ITEM=AMOUNT", "Try another reserve price.")
    ] = None,
    caps: Annotated[
        list[str] | None, option("--cap", "BIDDER=AMOUNT", "Try another cap, or none.")
    ] = None,
    bids: Annotated[
        list[str] | None, option("--bid", "BIDDER:ITEM=AMOUNT", "Try another bid, or none.")
    ] = None,
    without: Annotated[
        list[str] | None, option("--without", "NAME", "Leave this bidder or item out.")
    ] = None,
    quantities: Annotated[
        list[str] | None, option("--quantity", "ITEM=N", "Try another number of this item.")
    ] = None,
) -> WhatIf:
    return WhatIf(*(tuple(texts or ()) for texts in (reserves, caps, bids, without, quantities)))


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameters `reading` and `what_if` by their options, for Typer."""
    own = inspect.signature(command)
    readers: dict[str, Callable[..., object]] = {"reading": _read_options, "what_if": _read_what_if}
    hidden = _WITHOUT.get(command.__module__.rpartition(".")[2], ())
    shared = {
        group: [x for x in inspect.signature(reader).parameters.values() if x.name not in hidden]
        for group, reader in readers.items()
        if group in own.parameters
    }

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for group, options in shared.items():
            given[group] = readers[group](**{each.name: given.pop(each.name) for each in options})
        command(**given)

    parameters = [each for each in own.parameters.values() if each.name not in shared]
    parameters += (each for options in reversed(shared.values()) for each in options)
    run.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
