"""A table of the slots' click rates, or of their impressions and clicks."""

from decimal import Decimal

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.options import ReadOptions
from bidclear.files.proposals.click_rates import propose_rates
from bidclear.files.tables.repeats import refuse_repeated
from bidclear.files.tables.schemas import mapping
from bidclear.files.tables.table import Table


def read_rate_table(given: str, options: ReadOptions) -> dict[str, int | float | Decimal]:
    table = propose_rates(given, options)
    if "impressions" in table.headers:
        table.read_as_counts("clicks", "impressions")
    rows = table.read()
    if rows.is_empty():
        raise InputError(f"{table.name}: there are no click rates. Add a row for each slot.")
    if "click_rate" not in rows:
        rows = rows.with_columns(click_rate=_from_counts(table, rows))
    if "slot" not in table.headers:
        rows = rows.with_columns(slot=pl.int_range(1, pl.len() + 1).cast(pl.String))
    refuse_repeated(table.name, rows, "slot", "slot ")
    numbers = rows["slot"].cast(pl.Float64, strict=False)
    if numbers.is_finite().fill_null(False).all():
        rows = rows[numbers.arg_sort()]
    return dict(rows.select("slot", "click_rate").rows())


def _from_counts(table: Table, rows: pl.DataFrame) -> pl.Series:
    if "impressions" not in rows:
        return rows["clicks"]
    rates = rows["clicks"].cast(pl.Float64) / rows["impressions"].cast(pl.Float64)
    for row in rows.filter(rates > 1)[ROW][:1]:
        raise InputError(
            f"{table.name}, row {row}: there are more clicks than impressions. Correct the row, or "
            f"if the clicks alone are the rates, add {mapping('impressions', '')}."
        )
    return rates
