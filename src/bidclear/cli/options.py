"""The arguments and options that commands share."""

from typing import Annotated, Literal

import typer

from bidclear.errors import InputError
from bidclear.files.options import ReadOptions

MarketFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="The market: CSV, TSV, xlsx, Parquet, JSON or JSON Lines; - for standard input.",
    ),
]
FormatName = Literal["table", "json", "csv"]
Format = Annotated[
    FormatName | None,
    typer.Option("--format", help="How to print the result.  [default: table]"),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the result to a .csv, .json, .xlsx, .parquet or .txt file.",
    ),
]
TieRule = Literal["envy-free", "priority"]
Ties = Annotated[
    TieRule,
    typer.Option(
        "--ties",
        help="envy-free: a bidder pays less than their cap, and a tie can leave an item unsold. "
        "priority: a bidder can pay their cap, and ties go by priority.",
    ),
]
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


def read_options(
    columns: list[str] | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    repeats: str | None,
    missing: list[str] | None,
) -> ReadOptions:
    """Gather the six options for reading a file."""
    headers: dict[str, str] = {}
    for pair in columns or ():
        name, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column {pair}: write NAME=HEADER, as in --column value=bid.")
        if headers.setdefault(name, header) != header:
            raise InputError(f"--column: {name} is given twice. Keep one.")
    return ReadOptions(headers, sheet, decimal, encoding, repeats, tuple(missing or ()))
