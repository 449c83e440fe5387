"""A log's checked columns as arrays: floats, or each number as exact as its column holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.lineup import Stated, stated
from bidclear.core.records import Form
from bidclear.model.amounts import AnyArray, Floats, Indices, Numbers, read_numbers


def floats(column: pl.Series, empty: float) -> Floats:
    """The nearest floats to the printed digits."""
    return rough_floats(column.cast(pl.String) if column.dtype.is_decimal() else column, empty)


def exact_cells(column: pl.Series, empty: float) -> AnyArray:
    if column.dtype.is_float():
        return floats(column, empty)
    return np.array([empty if cell is None else cell for cell in column.to_list()], dtype=object)


def scale_of(column: pl.Series) -> int:
    """How many decimals an exact column counts."""
    return getattr(column.dtype, "scale", 0)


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
    """A lineup's term from its column, or from one for each slot. Empty cells are `missing`."""
    rough = _by_row([rough_floats(column, missing) for column in columns])
    if not any(column.dtype.is_integer() or column.dtype.is_decimal() for column in columns):
        return Stated(rough, Form(per_auction=per_auction))
    cells = _ExactColumns(columns, missing)
    if any(column.dtype.is_float() for column in columns):  # rare, and slow
        return stated(cells.take(np.arange(rough.size)), per_auction=per_auction)
    finest = max(map(scale_of, columns))
    low_bits = [
        column.to_physical().fill_null(0).cast(pl.UInt64, wrap_numerical=True).to_numpy()
        * np.uint64(10 ** (finest - scale_of(column)) % 2**64)
        for column in columns
    ]
    return Stated(rough, Form(finest, _by_row(low_bits).view(np.int64), cells, per_auction))


def rough_floats(column: pl.Series, missing: float) -> Floats:
    """A decimal's last bit may be off."""
    column = column.cast(pl.Float64)
    column = column.fill_null(missing) if column.has_nulls() else column
    if column.n_chunks() == 1:
        return column.to_numpy()
    return np.concatenate([chunk.to_numpy() for chunk in column.get_chunks()])  # twice as quick


def _by_row(columns: list[Floats]) -> Floats:
    return columns[0] if len(columns) == 1 else np.column_stack(columns).ravel()
