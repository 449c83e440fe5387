"""Columns of amounts that no one type can hold. No auction may lose digits because of another.

A Decimal column has 38 digits for all its cells, and a Float64 column holds no exact number. Where
a log's rows need more, each cell keeps its digits as text, and says whether it came as a float.
`in_plain_types` then gives every auction the types that it would have had alone.
"""

from collections.abc import Iterable

import polars as pl

from bidclear.files.tables.numbers import DECIMAL_DIGITS, digits_needed, to_amounts

_MIXED = pl.Struct({"digits": pl.String, "is_float": pl.Boolean})
_AS_FLOATS = -1  # in place of a number of decimals


def as_mixed(amounts: pl.Series) -> pl.Series:
    """From numbers of any type, or from their digits."""
    if amounts.dtype == _MIXED:
        return amounts
    is_float = amounts.is_not_null() & amounts.dtype.is_float()
    cells = pl.DataFrame({"digits": amounts.cast(pl.String), "is_float": is_float})
    return cells.to_struct(amounts.name)


def concat(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Join frames whose numbers were read as different types, without dropping a digit."""
    frames = list(frames)
    frames = [frame for frame in frames if frame.height] or frames[:1]
    for name in frames[0].columns:
        if len({frame.schema[name] for frame in frames}) > 1:
            columns = _of_one_type([frame[name] for frame in frames])
            frames = [frame.with_columns(x) for frame, x in zip(frames, columns, strict=True)]
    return pl.concat(frames)


def in_plain_types(rows: pl.DataFrame, owner: str) -> list[pl.DataFrame]:
    """The rows in parts without a mixed column. Rows with one `owner` stay together, in order."""
    mixed = [name for name, kind in rows.schema.items() if kind == _MIXED]
    if not mixed:
        return [rows]
    choices = {f"decimals of {name}": _decimals(rows[name], rows[owner]) for name in mixed}
    groups = rows.with_columns(**choices).partition_by(*choices, as_dict=True, include_key=False)
    return [
        part.with_columns(_plain(part[name], each) for name, each in zip(mixed, key, strict=True))
        for key, part in (groups or {(0,) * len(mixed): rows}).items()
    ]


def _of_one_type(columns: list[pl.Series]) -> list[pl.Series]:
    kinds = {column.dtype for column in columns if column.count()} or {columns[0].dtype}
    if len(kinds) == 1 and _MIXED not in (column.dtype for column in columns):
        return [column.cast(*kinds) for column in columns]
    if all(column.dtype.is_integer() or column.dtype.is_decimal() for column in columns):
        common = pl.Decimal(DECIMAL_DIGITS, max(getattr(kind, "scale", 0) for kind in kinds))
        exact = [column.cast(common, strict=False) for column in columns]
        if sum(map(pl.Series.count, exact)) == sum(map(pl.Series.count, columns)):
            return exact
    return list(map(as_mixed, columns))


def _decimals(cells: pl.Series, owners: pl.Series) -> pl.Series:
    """For each row, how many decimals hold all its owner's amounts. Most owners get the same."""
    whole, decimals = digits_needed(cells.struct["digits"])
    needs = pl.DataFrame(
        {"whole": whole, "decimals": decimals, "is_float": cells.struct["is_float"], "of": owners}
    ).select(pl.exclude("of").cast(pl.Int64).fill_null(0).max().over("of").clip(0))
    before, after, half = pl.col("whole"), pl.col("decimals"), DECIMAL_DIGITS // 2
    return needs.select(
        pl.when((pl.col("is_float") > 0) | (before + after > DECIMAL_DIGITS))
        .then(_AS_FLOATS)
        .when((before <= half) & (after <= half))
        .then(half)
        .otherwise(after)
    ).to_series()


def _plain(cells: pl.Series, decimals: object) -> pl.Series:
    digits = cells.struct["digits"].alias(cells.name)
    return digits.cast(pl.Float64) if decimals == _AS_FLOATS else to_amounts(digits)
