"""A log's checked columns as terms of a lineup, each number as exact as its column holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.lineup import Stated, stated
from bidclear.core.records import Form
from bidclear.model.amounts import Floats, Indices, Numbers, read_numbers


class _ExactColumns(NamedTuple):
    """Columns side by side, as `Form.exact`."""

    columns: Sequence[pl.Series]
    missing: float

    def take(self, indices: Indices) -> Numbers:
        rows, columns = np.divmod(indices, len(self.columns))
        cells = np.empty(indices.size, dtype=object)
        for at, column in enumerate(self.columns):
            cells[columns == at] = column.gather(rows[columns == at]).to_list()
        return read_numbers(cells, self.missing, str)


def stated_column(
    columns: Sequence[pl.Series], missing: float, *, per_auction: bool = False
) -> Stated:
    """One term from its column, or from one for each slot. Empty cells are `missing`."""
    floats = _by_row([_floats(column, missing) for column in columns])
    if not any(column.dtype.is_integer() or column.dtype.is_decimal() for column in columns):
        return Stated(floats, Form(per_auction=per_auction))
    cells = _ExactColumns(columns, missing)
    if any(column.dtype.is_float() for column in columns):  # rare, and slow
        return stated(cells.take(np.arange(floats.size)), per_auction=per_auction)
    scales = [getattr(column.dtype, "scale", 0) for column in columns]
    low_bits = [
        column.to_physical().fill_null(0).cast(pl.UInt64, wrap_numerical=True).to_numpy()
        * np.uint64(10 ** (max(scales) - scale) % 2**64)
        for column, scale in zip(columns, scales, strict=True)
    ]
    return Stated(floats, Form(max(scales), _by_row(low_bits).view(np.int64), cells, per_auction))


def _floats(column: pl.Series, missing: float) -> Floats:
    column = column.cast(pl.Float64)
    column = column.fill_null(missing) if column.has_nulls() else column
    if column.n_chunks() == 1:
        return column.to_numpy()
    return np.concatenate([chunk.to_numpy() for chunk in column.get_chunks()])  # twice as quick


def _by_row(columns: list[Floats]) -> Floats:
    return columns[0] if len(columns) == 1 else np.column_stack(columns).ravel()
