"""The options of `replay` for budgets and for splitting its totals."""

from typing import Annotated, Any, Literal

import typer


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Budgets = Annotated[
    str | None,
    _option("--budgets", "FILE", "Daily budgets: advertiser, budget. The log then needs a time."),
]
BudgetColumn = Annotated[
    str | None, _option("--budget-column", "HEADER", "Take daily budgets from this column.")
]
Pacing = Annotated[
    Literal["smooth", "none"],
    typer.Option("--pacing", help="Whether to lower bids so that budgets last the day."),
]
Traffic = Annotated[
    str | None,
    _option(
        "--traffic", "LIST|FILE", "Each hour's share of the auctions. The default is the log's."
    ),
]
Timezone = Annotated[
    str, _option("--timezone", "NAME", "The zone of days, hours, and times that state none.")
]
MultiplierColumn = Annotated[
    str | None, _option("--multiplier-column", "HEADER", "Multiply each bid by this column.")
]
By = Annotated[
    str | None, _option("--by", "HEADER|day|hour", "Split the totals by this column, or by time.")
]
Keep = Annotated[
    list[str] | None,
    _option("--keep", "HEADER", "Carry this column into the sales. Repeat it for several."),
]
