"""The columns of a kink, which make sense only together."""

import polars as pl

from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.market_columns import OVERSPEND_SLOPE, SLOPE, SOFT_BUDGET
from bidclear.files.options import notify
from bidclear.files.tables.columns import with_problems
from bidclear.model.arguments import NO_OVERSPENDING, NO_SOFT_BUDGET

NO_EFFECT = (
    "has no effect, since it has neither an overspend_slope nor an overspend_fee. "
    "For a hard cap, use max_price."
)

_NO_CHANGE = {field.column: amount for field, amount in NO_OVERSPENDING.items()}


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
