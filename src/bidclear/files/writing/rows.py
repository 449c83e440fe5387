"""A result's rows as a data frame, for CSV, xlsx and Parquet."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from bidclear.files.writing.frames import amount_column

Row = Mapping[str, Any]

# A column's name says what it holds. Those not listed here hold text.
_AMOUNTS = ("amount", "clicks", "cost", "cpc", "gain", "min_to_win", "price", "utility", "value")
_TYPES = {"loss_code": pl.Int64, "lower_bound": pl.Boolean, "overstates_cap": pl.Boolean}


def frame_of(
    rows: Sequence[Row], columns: Iterable[str], amounts: Collection[str] = ()
) -> pl.DataFrame:
    """A cell is empty where its row lacks the column. `amounts` names more columns of them."""
    return pl.DataFrame(
        (amount_column if name in amounts else _column)(name, [row.get(name) for row in rows])
        for name in columns
    )


def _column(name: str, cells: list[Any]) -> pl.Series:
    if name in _AMOUNTS:
        return amount_column(name, cells)
    if name in _TYPES:
        return pl.Series(name, cells, _TYPES[name])
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)
