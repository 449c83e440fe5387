"""Tables whose format names the columns: data frames and JSON records."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any, TypeVar

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source, numbered, tidy_name
from bidclear.files.formats.guards import PanicError, catching_panics
from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.options import quoted

BATCH_ROWS = 1_000_000

_T = TypeVar("_T")
_FRAME = "the data frame"
_LAST_DAY = 90_000_000  # from 1970; Polars cannot write a date much further off as text


def open_frame(frame: Any) -> Source:
    """A Polars or pandas data frame. Its rows count from 0, as Python counts them."""
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
            raise InputError(
                f"A {type(frame).__name__} is not a table. Give a path, or a data frame."
            )
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
    is_lazy = isinstance(frame, pl.LazyFrame)
    header = _from_query(frame.collect_schema).names() if is_lazy else frame.columns
    fraction = 0.0

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        nonlocal fraction
        wanted = _wanted_columns(frame, positions)
        refuse_wild_dates(_FRAME, header, wanted, 0)
        for start in range(0, max(wanted.height, 1), BATCH_ROWS):
            fraction = min((start + BATCH_ROWS) / max(wanted.height, 1), 1.0)
            yield numbered(wanted.slice(start, BATCH_ROWS), start)

    titles = [tidy_name(str(title)) for title in header]
    return Source(_FRAME, titles, batches, is_typed=True, fraction_read=lambda: fraction)


def _wanted_columns(frame: Any, positions: Sequence[int]) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        return _from_query(frame.select(pl.nth(at).alias(str(at)) for at in positions).collect)
    if isinstance(frame, pl.DataFrame):
        return pl.DataFrame({str(at): frame.to_series(at) for at in positions})
    return pl.DataFrame({str(at): _from_pandas(frame.iloc[:, at]) for at in positions})


def _from_pandas(column: Any) -> pl.Series:
    if column.dtype.kind in "iuf" and not hasattr(column.dtype, "na_value"):
        return pl.Series(column.to_numpy(), nan_to_null=True)
    cells = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.kind in "iuf" or all(isinstance(cell, float | None) for cell in cells):
        return pl.Series(cells)
    return pl.Series([_text(cell) for cell in cells], dtype=pl.String)


def _from_query(run: Callable[[], _T]) -> _T:
    try:
        with catching_panics():
            return run()
    except PanicError:
        raise InputError(
            f"{_FRAME}: Polars fails on this lazy frame. If it scans a file, give the file's path."
        ) from None


def refuse_wild_dates(
    name: str, header: Sequence[object], frame: pl.DataFrame, first_row: int
) -> None:
    """Polars panics when it writes a date beyond its calendar. Columns are named by position."""
    for cells in frame:
        if cells.dtype in (pl.Date, pl.Datetime):
            days = cells.to_physical().cast(pl.Float64).abs()
            if isinstance(cells.dtype, pl.Datetime):
                days /= 86_400 * {"ms": 1e3, "us": 1e6, "ns": 1e9}[cells.dtype.time_unit]
            if len(wild := (days > _LAST_DAY).arg_true()):
                raise InputError(
                    f"{name}, row {first_row + wild[0]}, column {quoted(header[int(cells.name)])}: "
                    "the date is beyond the calendar. Correct it, or give the column as numbers."
                )


def open_records(name: str, records: Sequence[object]) -> Source:
    """A JSON array of objects, one a row."""
    rows = [record for record in records if isinstance(record, dict)]
    if len(rows) < len(records) or not rows:
        raise InputError(
            f'{name}: a JSON table is a list of objects, as in [{{"bidder": "ann", "item": "top", '
            '"value": 5}]. A matrix goes into a market: {"values": [[5, 3], [4, 2]]}.'
        )
    keys = list(dict.fromkeys(chain.from_iterable(rows)))

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        columns = {str(at): [_text(row.get(keys[at])) for row in rows] for at in positions}
        yield numbered(pl.DataFrame(columns, dict.fromkeys(columns, pl.String)), 1)

    return Source(name, list(map(tidy_name, keys)), batches)


def _text(cell: object) -> str | None:
    if isinstance(cell, Decimal):
        return f"{TRUE_NUMBER}{cell}"
    return None if cell is None else str(cell)
