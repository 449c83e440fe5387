"""The columns of a market, and the checks that a file and a log of them share."""

from collections.abc import Collection
from typing import Any, Literal

import polars as pl

from bidclear.files.formats.cells import ROW
from bidclear.files.options import notify
from bidclear.files.tables.columns import with_problems
from bidclear.files.tables.schemas import Column
from bidclear.headers import ALIASES, CUES
from bidclear.model.arguments import NO_OVERSPENDING, NO_SOFT_BUDGET


def _column(name: str, kind: Literal["name", "amount", "cap", "number"], **rest: Any) -> Column:
    return Column(name, kind, ALIASES[name], cues=CUES.get(name, frozenset()), **rest)


BIDDER = _column("bidder", "name", required=True, empty="skips the row")
ITEM = _column("item", "name", empty="refused")
VALUE = _column("value", "amount", required=True)
MAX_PRICE = _column("max_price", "cap", sign="not negative")
RESERVE_PRICE = _column("reserve_price", "amount", sign="not negative")
BIDDER_RESERVE_PRICE = _column("bidder_reserve_price", "amount", sign="not negative")
OUTSIDE_OPTION = _column("outside_option", "amount", sign="not negative")
BIDDER_SCALE = _column("bidder_scale", "number", sign="positive")
ITEM_SCALE = _column("item_scale", "number", sign="positive")
SLOPE = Column("slope", "number", sign="positive", is_like_other_words=True)
SOFT_BUDGET = Column("soft_budget", "cap", sign="not negative", is_like_other_words=True)
OVERSPEND_SLOPE = Column("overspend_slope", "number", sign="positive")
OVERSPEND_FEE = Column("overspend_fee", "amount", sign="not negative")
PRIORITY = Column("priority", "number", takes_times=True)
QUANTITY = _column("quantity", "number")
# They say which rows count, and whose they are.
TIME = Column("time", "name", is_by_header=False)
STATUS = Column("status", "name", is_by_header=False)
SURNAME = Column("surname", "name", is_by_header=False)
ABOUT_ROWS = (TIME, STATUS, SURNAME)

ONLY_ITEM = "item"  # what a table without an item column sells
SCALES = (BIDDER_SCALE.name, ITEM_SCALE.name)

OF_BIDDER = (OUTSIDE_OPTION, BIDDER_SCALE, PRIORITY)
OF_ITEM = (RESERVE_PRICE, ITEM_SCALE)
CURVES = (SLOPE, SOFT_BUDGET, OVERSPEND_SLOPE, OVERSPEND_FEE)
MARKET = (BIDDER, ITEM, VALUE, MAX_PRICE, *OF_ITEM, BIDDER_RESERVE_PRICE, *OF_BIDDER, *CURVES)
ONE_MARKET = (*MARKET, QUANTITY)  # an auction in a log has no copies

# In a wide table, these lie beside the items and among the bidders.
BESIDE_ITEMS = (MAX_PRICE, *OF_BIDDER, *CURVES)
AMONG_BIDDERS = (*OF_ITEM, QUANTITY)

NO_EFFECT = (
    "has no effect, since it has neither an overspend_slope nor an overspend_fee. "
    "For a hard cap, use max_price."
)
_NO_CHANGE = {field.column: amount for field, amount in NO_OVERSPENDING.items()}


def cost_terms(columns: Collection[str]) -> list[str]:
    """The columns that make a cost differ from the price. A soft budget alone does not."""
    names = (*SCALES, SLOPE.name, OVERSPEND_SLOPE.name, OVERSPEND_FEE.name)
    found = [name for name in names if name in columns]
    return found + [SOFT_BUDGET.name] * (bool(found) and SOFT_BUDGET.name in columns)


def with_overspend_problems(name: str | pl.Expr, rows: pl.DataFrame) -> pl.DataFrame:
    """Mark the rows that say what overspending costs, but not where it begins."""
    is_missing = pl.col(SOFT_BUDGET.name).is_null() if SOFT_BUDGET.name in rows.columns else True
    for column, no_change in _NO_CHANGE.items():
        if column in rows.columns:
            fault = f"there is {NO_SOFT_BUDGET.format(column)}"
            faults = pl.when((pl.col(column) != no_change) & is_missing).then(pl.lit(fault))
            rows = with_problems(name, rows, faults)
    return rows


def note_odd_budgets(name: str, rows: pl.DataFrame, line: str = "row") -> None:
    if SOFT_BUDGET.name not in rows.columns:
        return
    unstated = [pl.col(column).is_null() for column in _NO_CHANGE if column in rows.columns]
    if (idle := rows.filter(pl.col(SOFT_BUDGET.name).is_not_null(), *unstated)).height:
        notify(name, f"the soft_budget in {line} {idle[ROW][0]} {NO_EFFECT}")
    if OVERSPEND_SLOPE.name in rows.columns:
        before = pl.col(SLOPE.name).cast(pl.Float64).fill_null(1) if SLOPE.name in rows else 1
        if (cheap := rows.filter(pl.col(OVERSPEND_SLOPE.name).cast(pl.Float64) < before)).height:
            notify(
                name,
                f"the overspend_slope in {line} {cheap[ROW][0]} makes money cheaper past the "
                "budget than within it. For interest of 25%, write 1.25.",
            )
