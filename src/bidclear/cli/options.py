"""The arguments and options that commands share."""

import importlib.util
from typing import Annotated, Any, Literal

import typer

from bidclear.errors import InputError

_EXTRAS = {
    "app": ("flask", "waitress"),
    "serve": ("granian", "sqlalchemy", "cryptography", "prometheus_client"),
}


def require_extra(command: str, extra: str) -> None:
    if not all(map(importlib.util.find_spec, _EXTRAS[extra])):
        raise InputError(
            f'bidclear {command} needs an extra. In a clone, run pip install ".[{extra}]".'
        )


def option(flag: str, metavar: str, text: str, **more: Any) -> Any:
    """An option that takes a value. The help shows it as `flag metavar  text`."""
    return typer.Option(flag, metavar=metavar, help=text, **more)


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
Report = Annotated[
    str | None, option("--report", "FILE.html", "Also write a page that explains it all.")
]
TieRule = Literal["envy-free", "priority"]
TIE_RULES = (
    "envy-free: a bidder pays less than their cap, and a tie can leave an item unsold. "
    "priority: a bidder can pay their cap, and ties go by priority."
)
Ties = Annotated[TieRule, typer.Option("--ties", help=TIE_RULES)]
SettledFile = Annotated[
    str | None,
    option(
        "--settled",
        "OUTCOME",
        "Keep this saved sale's winners and prices, and clear only the free items.",
    ),
]
TiesOrSettled = Annotated[
    TieRule | None,
    typer.Option("--ties", help=f"{TIE_RULES}  [default: envy-free, or the settled sale's]"),
]
CurrencySign = Annotated[
    str | None,
    option(
        "--currency",
        "SIGN",
        "Print amounts with this sign or code, or none.  [default: the file's]",
    ),
]
Bidders = Annotated[
    list[str] | None, option("--bidder", "NAME", "Only this bidder. Repeat it for several.")
]

# For `ads` and `replay`.
CLICK_RATES = option(
    "--click-rates",
    "LIST|FILE",
    "The slots' click rates from the top down, as in 0.07,0.03,0.02, or a file of them.",
)
MechanismName = Literal["equilibrium", "gsp", "vcg", "first-price"]
MECHANISM = typer.Option(
    "--mechanism",
    show_default=False,
    help="How to choose winners and prices. The default is equilibrium.",
)
CPC_DECIMALS = option(
    "--cpc-decimals", "N", "The decimals of a cost per click. The default is 6.", show_default=False
)
Compare = Annotated[bool, typer.Option("--compare", help="Show the mechanisms side by side.")]
