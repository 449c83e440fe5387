"""The options for reading a file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from bidclear.cli.options import option
from bidclear.errors import InputError
from bidclear.files.options import ReadOptions

_WIDE_OPTIONS = ("items", "ignore", "keep")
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
        str | None, option("--sheet", "NAME", "The workbook's sheet, by name or number.")
    ] = None,
    decimal: Annotated[
        str | None, option("--decimal", "point|comma", "The file's decimal mark.")
    ] = None,
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "The file's encoding, such as cp1250.")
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
) -> ReadOptions:
    headers: dict[str, str] = {}
    for pair in columns or ():
        name, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column {pair}: write NAME=HEADER, as in --column value=bid.")
        if headers.setdefault(name, header) != header:
            raise InputError(f"--column: {name} is given twice. Keep one.")
    return ReadOptions(
        columns=headers,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        repeats=repeats,
        missing=tuple(missing or ()),
        items=tuple(items or ()),
        ignore=tuple(ignore or ()),
        keep=tuple(keep or ()),
        says_layout=True,
    )


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading` by the options above, which Typer then finds."""
    own, shared = inspect.signature(command), dict(inspect.signature(_read_options).parameters)
    if "reading" not in own.parameters:
        return command
    if command.__module__.rpartition(".")[2] in _WITHOUT_WIDE_TABLES:
        shared = {name: each for name, each in shared.items() if name not in _WIDE_OPTIONS}

    @functools.wraps(command)
    def run(**given: Any) -> None:
        reading = _read_options(**{name: given.pop(name) for name in shared})
        command(**given, reading=reading)

    parameters = [each for each in own.parameters.values() if each.name != "reading"]
    parameters += shared.values()
    run.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
