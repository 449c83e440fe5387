"""The arguments and options that commands share."""

from typing import Annotated, Literal

import typer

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
