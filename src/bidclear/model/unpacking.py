"""Unpack lists, arrays and data frames into cells and the labels that they carry."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from bidclear.errors import InputError
from bidclear.model.amounts import AnyArray, Numbers, Place, read_numbers
from bidclear.model.pairs import Labels, read_labels


class _HasArray(Protocol):
    def __array__(self) -> object: ...


class _LazyFrame(Protocol):
    def collect(self) -> object: ...


# What callers may pass as data: one number, or lists, dicts, arrays, series and frames of them.
ArrayLike: TypeAlias = float | Decimal | Fraction | Iterable[Any] | _HasArray | _LazyFrame | None


class Cells(NamedTuple):
    """An array, masked where a data frame has missing values, and its labels along each axis."""

    array: AnyArray
    labels: tuple[Labels | None, ...]
    decimals: int = 0  # the entries count units of 10**-decimals

    def read(self, missing: float, place: Place) -> Numbers:
        """The numbers share no memory with the caller's array."""
        numbers = read_numbers(self.array, missing, place).apply(
            lambda part: part.copy() if np.may_share_memory(part, self.array) else part
        )
        return numbers._replace(denominator=numbers.denominator * 10**self.decimals)


def library_of(given: object) -> str:
    """The package that defines an object's class or a parent, found without importing it."""
    packages = (kind.__module__.partition(".")[0] for kind in type(given).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "scipy")), "")


def unpack(argument: str, given: Any) -> Cells:
    if isinstance(given, np.ndarray):
        array = given if np.ma.isMaskedArray(given) else np.asarray(given)
        return Cells(array, (None,) * array.ndim)
    if isinstance(given, Mapping):
        return Cells(_from_lists(argument, list(given.values())), (tuple(given),))
    library = library_of(given)
    if library == "pandas" and hasattr(given, "index"):
        rows = _pandas_labels(f"{argument}.index", given.index)
        if given.ndim == 1:
            return Cells(_pandas_column(given), (rows,))
        columns = [_pandas_column(column) for _, column in given.items()]
        items = _pandas_labels(f"{argument}.columns", given.columns)
        return Cells(_side_by_side(columns, len(given)), (rows, items))
    if library == "polars":
        return _from_polars(argument, given)
    if library == "scipy":
        raise InputError(
            f"{argument} is a sparse matrix of shape {given.shape}, which cannot stand here. "
            "Pass a dense array."
        )
    if hasattr(given, "__array__"):
        return unpack(argument, np.asarray(given))
    array = _from_lists(argument, given)
    return Cells(array, (None,) * array.ndim)


def column_cells(argument: str, column: Any) -> Cells:
    """One column of a table, whose index, if it has one, means nothing."""
    if library_of(column) == "pandas":
        return Cells(_pandas_column(column), (None,))
    return unpack(argument, column)


def table_columns(argument: str, table: Any, order: Sequence[str]) -> dict[Any, Any] | None:
    """A table's columns by name, or None if it is no table. Bare rows have the columns `order`."""
    if hasattr(table, "collect") and library_of(table) == "polars":
        table = table.collect()
    if library_of(table) in ("pandas", "polars") and hasattr(table, "columns"):
        return {name: table[name] for name in read_labels(f"{argument}.columns", table.columns)}
    if isinstance(table, Mapping):
        return dict(table)
    if not isinstance(table, Sequence):
        return None
    if all(isinstance(row, Mapping) for row in table):
        names = dict.fromkeys(name for row in table for name in row) or order
        return {name: [row.get(name) for row in table] for name in names}
    if all(isinstance(row, tuple | list) and len(row) == len(order) for row in table):
        return dict(zip(order, zip(*table, strict=True), strict=True))
    return None


def _counts_rows(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def _pandas_labels(argument: str, index: Any) -> Labels:
    return range(len(index)) if _counts_rows(index) else read_labels(argument, index)


def _pandas_column(column: Any) -> AnyArray:
    absent = np.asarray(column.isna())
    kind = getattr(column.dtype, "numpy_dtype", column.dtype)
    if not isinstance(kind, np.dtype) or kind.kind not in "iuf":
        return np.ma.array(column.to_numpy(dtype=object), mask=absent)
    return np.ma.array(column.to_numpy(dtype=kind, na_value=0, copy=True), mask=absent)


def _from_polars(argument: str, given: Any) -> Cells:
    import polars as pl

    if isinstance(given, pl.Series):
        if given.dtype.is_decimal():
            whole = given.to_physical()
            units = whole.cast(pl.Int64, strict=False)
            units = units if units.null_count() == given.null_count() else whole
            cells = np.ma.array(_polars_column(units.fill_null(0)), mask=given.is_null().to_numpy())
            return Cells(cells, (None,), given.dtype.scale)  # type: ignore[attr-defined]
        return Cells(_polars_column(given), (None,))
    frame = given.collect() if isinstance(given, pl.LazyFrame) else given
    columns, rows = frame.get_columns(), None
    text = (pl.String, pl.Categorical, pl.Enum)
    if columns and (columns[0].dtype in text or columns[0].name == "bidder"):
        rows = read_labels(f"{argument}, column {columns[0].name!r}", columns.pop(0).to_list())
    array = _side_by_side([_polars_column(column) for column in columns], frame.height)
    return Cells(array, (rows, tuple(column.name for column in columns)))


def _polars_column(column: Any) -> AnyArray:
    if column.dtype.is_float() or (column.dtype.is_integer() and "128" not in str(column.dtype)):
        return np.ma.array(column.fill_null(0).to_numpy(), mask=column.is_null().to_numpy())
    return np.fromiter(column.to_list(), dtype=object, count=len(column))


def _side_by_side(columns: list[AnyArray], height: int) -> AnyArray:
    if not columns:
        return np.zeros((height, 0), dtype=np.int64)
    if len({column.dtype for column in columns}) > 1:
        # NumPy's common type would round large integers and lengthen float32's digits.
        columns = [np.fromiter(column, dtype=object, count=height) for column in columns]
    return np.ma.column_stack(columns)


def _is_row(given: object) -> bool:
    if isinstance(given, str | bytes | Decimal | np.generic | Mapping):
        return False
    return isinstance(given, Sequence) or len(getattr(given, "shape", ())) > 0


def _is_labelled(row: Any) -> bool:
    if isinstance(row, list | tuple | np.ndarray) or not (library := library_of(row)):
        return False
    if library == "pandas" and row.ndim == 1:
        return hasattr(row, "index") and not _counts_rows(row.index)
    return library == "scipy" or len(row.shape) > 1


def _from_lists(argument: str, given: Any) -> AnyArray:
    """Nested lists as an array of objects, each entry with the type that it came in."""
    shape: list[int] = []
    level = [given]
    while level and _is_row(level[0]) and len(shape) < 4:
        if any(map(_is_labelled, level)):
            raise InputError(
                f"{argument} is a list of data frames, labelled series or sparse matrices, which "
                "would lose their labels or layout. Join them into one frame, or pass arrays."
            )
        width = len(level[0])
        for index, row in enumerate(level):
            if not _is_row(row) or len(row) != width:
                where = "".join(f"[{i}]" for i in np.unravel_index(index, shape))
                found = f"has {len(row)} entries" if _is_row(row) else "is not a list"
                raise InputError(
                    f"{argument}{where} {found}, but the first row has {width} entries. "
                    "Make the rows equally long, with None where there is no entry."
                )
        shape.append(width)
        level = [entry for row in level for entry in row]
    return np.fromiter(level, dtype=object, count=len(level)).reshape(shape)


def as_python(name: Hashable) -> Hashable:
    """A NumPy scalar as Python's own."""
    return name.item() if isinstance(name, np.generic) else name
