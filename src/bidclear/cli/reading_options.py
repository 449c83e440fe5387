"""The options for reading a file."""

import functools
import inspect
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import typer

from bidclear.cli.options import option
from bidclear.cli.what_if import WhatIf, read_what_if
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions

_WIDE_OPTIONS = ("items", "ignore", "keep", "item_table")
_WITHOUT_WIDE_TABLES = ("ads", "replay")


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
        option("--ignore", "A,B", "Columns, or rows of a wide table, to leave out."),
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
) -> ReadOptions:
    headers: dict[str, str] = {}
    for pair in columns or ():
        name, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column {pair}: write NAME=HEADER, as in --column value=bid.")
        if headers.setdefault(name, header) != header:
            raise InputError(f"--column: {name} is given twice. Keep one.")
    reading = ReadOptions.from_keywords(
        headers, sheet, decimal, encoding, repeats, missing, items=items, ignore=ignore, keep=keep
    )
    return replace(reading, item_table=item_table, says_layout=True)


def arguments_for(file: str, reading: ReadOptions, what_if: WhatIf, ties: str) -> str:
    """What another command must be given to work on the same sale."""
    words = ["FILE" if file == "-" else file]
    for aim, options in {"": reading, **{f"{x}:": y for x, y in reading.aimed.items()}}.items():
        texts = {
            "column": [f"{name}={header}" for name, header in options.columns.items()],
            **{name: getattr(options, name) for name in ("missing", "items", "ignore", "keep")},
        }
        for name in ("sheet", "decimal", "encoding", "repeats", "item_table"):
            texts[name] = [] if (text := getattr(options, name)) is None else [str(text)]
        words += [
            x
            for name, own in texts.items()
            for text in own
            for x in (f"--{name.replace('_', '-')}", aim + text)
        ]
    return shlex.join(words + what_if.flags() + ["--ties", ties] * (ties != "envy-free"))


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameters `reading` and `what_if` by their options, for Typer."""
    own = inspect.signature(command)
    readers: dict[str, Callable[..., object]] = {"reading": _read_options, "what_if": read_what_if}
    hidden = _WIDE_OPTIONS * (command.__module__.rpartition(".")[2] in _WITHOUT_WIDE_TABLES)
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
