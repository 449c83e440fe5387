"""Rows that say the same thing twice: refuse them, or let the highest or the last count.

They take rows from `tables.Table` in the file's order, and keys that may include an auction. The
last is the latest by the column ORDER, if there is one.
Under `repeats=None` they mark each offending row in PROBLEM, for `columns.refuse_problems`.
"""

from collections.abc import Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, MISREAD, PROBLEM, ROW
from bidclear.files.options import quoted
from bidclear.files.tables.columns import with_problems

ORDER = "in order of time"

_CURE = "or say which counts with --repeats highest or --repeats last."
_LATEST = pl.col(ORDER).fill_null(2**63 - 1)  # a row with no time was added by hand, afterwards
KEEP_ONE = f"Keep one, {_CURE}"


def refuse_repeated(name: str, frame: pl.DataFrame, column: str, noun: str = "") -> None:
    """For a table with one row for each name, where `--repeats` has no say."""
    for row, label in frame.filter(~pl.col(column).is_first_distinct()).select(ROW, column).rows():
        raise InputError(f"{name}, row {row}: {noun}{quoted(label)} is repeated. Keep one row.")


def one_amount(
    name: str | pl.Expr, frame: pl.DataFrame, keys: Sequence[str], column: str, repeats: str | None
) -> pl.DataFrame:
    """Give all rows with the same keys one amount in `column`. Empty cells state nothing."""
    amount = pl.col(column)
    if repeats is not None:
        chosen = (
            amount.max() if repeats == "highest" else _in_order(frame, amount).drop_nulls().last()
        )
        return frame.with_columns(chosen.over(keys))
    first = amount.drop_nulls().first().over(keys)
    if not frame.select((amount != first).any()).item():
        return frame.with_columns(first) if frame[column].has_nulls() else frame
    fault = pl.format(
        f"{{}} has the {column} {{}} here, but {{}} in {{}}. Give it one, {_CURE}",
        _described(keys),
        _digits(amount),
        _digits(first),
        _row(frame, amount.is_not_null(), keys),
    )
    return with_problems(name, frame, pl.when(amount != first).then(fault))


def one_row(
    name: str | pl.Expr,
    frame: pl.DataFrame,
    keys: Sequence[str],
    repeats: str | None,
    cure: str = KEEP_ONE,
) -> pl.DataFrame:
    """Keep one row for each set of keys, in the place of the first.

    A caller gives its own `cure` where a column that was not read may tell the rows apart, so such
    repeats count as MISREAD.
    """
    is_first = frame.select(pl.struct(keys).is_first_distinct()).to_series()
    if is_first.all():
        return frame
    if repeats is None:
        fault = pl.format(
            "the bid of {} is repeated from {}. {}",
            _described(keys),
            _row(frame, pl.col(ROW).is_not_null(), keys),
            pl.lit(cure),
        )
        return with_problems(name, frame, pl.when(~is_first).then(fault), misread=cure != KEEP_ONE)
    ranked = frame.with_row_index("_place").with_columns(pl.col("_place").min().over(keys))
    # A row with a problem outranks the others, so that dropping it cannot hide the problem.
    ranks = [pl.col(PROBLEM).is_not_null()] if PROBLEM in frame.columns else []
    ranks += _ranking(frame) if repeats == "highest" else [_LATEST] * (ORDER in frame.columns)
    ranked = ranked.sort(ranks, maintain_order=True) if ranks else ranked
    return ranked.unique(keys, keep="last").sort("_place").drop("_place")


def _in_order(frame: pl.DataFrame, cells: pl.Expr) -> pl.Expr:
    return cells.sort_by(_LATEST, maintain_order=True) if ORDER in frame.columns else cells


def _ranking(frame: pl.DataFrame) -> list[pl.Expr]:
    """The bid, the cap, then every other cell, so that the order of rows does not matter."""
    bid, cap = ("bid", "max_cpc") if "bid" in frame.columns else ("value", "max_price")
    caps = [pl.col(cap).is_null(), pl.col(cap)] if cap in frame.columns else []
    others = sorted(set(frame.columns) - {bid, cap, ROW, FILE, PROBLEM, MISREAD})
    return [pl.col(bid), *caps, *map(pl.col, others)]


def _row(frame: pl.DataFrame, where: pl.Expr, keys: Sequence[str]) -> pl.Expr:
    """The first such row with the same keys, and its file if that is another."""
    row = pl.format("row {}", pl.col(ROW).filter(where).first().over(keys))
    if FILE not in frame.columns:
        return row
    file = pl.col(FILE).filter(where).first().over(keys)
    return pl.when(file == pl.col(FILE)).then(row).otherwise(pl.format("{}, {}", file, row))


def _described(keys: Sequence[str]) -> pl.Expr:
    parts = [pl.format(f"{key} '{{}}'", pl.col(key).cast(pl.String).fill_null("")) for key in keys]
    return pl.concat_str(parts, separator=", ")


def _digits(amount: pl.Expr) -> pl.Expr:
    return amount.cast(pl.String).str.replace(r"(\.[0-9]*[1-9])0+$|\.0+$", "$1")
