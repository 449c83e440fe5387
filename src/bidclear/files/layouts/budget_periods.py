"""Daily budgets and totals, from a table that may also speak of other periods."""

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.options import notify, quoted
from bidclear.files.tables.budget_columns import DAYS_IN, IS_TRUE, column_for, period_of
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.table import Table

_OWN_TOTALS = ("total", "total_budget", "wallet")  # under which 0 is an empty wallet


def _no_such_period(place: str, text: str, period: str, cure: str) -> InputError:
    return InputError(
        f"{place}: {quoted(text)} is a budget for each {period}, and bidclear has only daily and "
        f"total ones. State it by the day, or as a total if the log lies within one such period. "
        f"{cure}"
    )


def term_of(place: str, text: str, header: str) -> str:
    """Daily or total, from a budget's type, or from a yes or no under `is_lifetime`."""
    if (asked := period_of(header)) and (is_so := IS_TRUE.get(text.lower())) is not None:
        text = asked if is_so else "total" if asked == "daily" else "daily"
    cure = f"If the column means something else, add {mapping('budget_type', '')}."
    if (period := period_of(text)) is None:
        raise InputError(
            f"{place}: {quoted(text)} is no type of budget. Write daily or total. {cure}"
        )
    if period in DAYS_IN:
        raise _no_such_period(place, text, period, cure)
    return period


def check_other_periods(table: Table, rows: pl.DataFrame) -> None:
    """Such a budget does no harm where the daily one is within it."""
    for period, days in DAYS_IN.items():
        if (name := column_for(period)) in rows:
            own, header = pl.col(name).cast(pl.Float64), table.headers[name]
            daily = (
                pl.col("daily_budget").cast(pl.Float64) if "daily_budget" in rows else pl.lit(None)
            )
            for row in rows.filter(own > 0, (own < days * daily).fill_null(True))[ROW][:1]:
                cure = f"For a total, add {mapping('total_budget', header)}."
                if {"daily_budget", "total_budget"} & {*rows.columns}:
                    cure = f"To leave it out, add {mapping(name, '')}."
                raise _no_such_period(f"{table.name}, row {row}", header, period, cure)
            notify(
                table.name, f"{quoted(header)} is not used: there are no budgets by the {period}."
            )


def without_unset_zeros(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Platforms with a daily or a lifetime budget write 0 for the one that is not set."""
    if "daily_budget" not in rows or table.headers.get("total_budget", "total") in _OWN_TOTALS:
        return rows
    daily, total = pl.col("daily_budget"), pl.col("total_budget")
    unset = [(daily, (daily == 0) & (total > 0)), (total, (total == 0) & (daily > 0))]
    if rows.filter(pl.any_horizontal(where for _, where in unset)).height:
        notify(table.name, "a 0 beside the other kind of budget counts as not set.")
    return rows.with_columns(pl.when(~x.fill_null(False)).then(own) for own, x in unset)
