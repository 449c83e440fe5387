"""The options for reading a file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADER",
        help="Read a column from another header, as in value=bid. NAME= says there is none.",
    ),
]
Sheet = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number."),
]
DecimalMark = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The file's decimal mark."),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The file's encoding, such as cp1250."),
]
Repeats = Annotated[
    Literal["highest", "last"] | None,
    typer.Option("--repeats", help="Which counts, of repeated bids or differing reserves."),
]
Missing = Annotated[
    list[str] | None,
    typer.Option("--missing", metavar="TEXT", help="A marker for empty cells, such as NA."),
]
Items = Annotated[
    list[str] | None,
    typer.Option(
        "--items",
        metavar="A,B|rows",
        help="The items of a wide table, or the word rows if each row is an item.",
    ),
]
Ignore = Annotated[
    list[str] | None,
    typer.Option("--ignore", metavar="A,B", help="Columns, or rows of a wide table, to leave out."),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        "--keep", metavar="A,B", help="Bidders or items that only look like something else."
    ),
]

_WIDE_OPTIONS = ("items", "ignore", "keep")
_WITHOUT_WIDE_TABLES = ("ads", "replay")


def _read_options(
    *,
    columns: Columns = None,
    sheet: Sheet = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    repeats: Repeats = None,
    missing: Missing = None,
    items: Items = None,
    ignore: Ignore = None,
    keep: Keep = None,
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
    """Typer reads options from a signature: put those above in the place of `reading`."""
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
