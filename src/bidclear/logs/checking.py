"""Settle repeats within each auction of a block, and set the invalid auctions apart."""

import functools
from collections.abc import Sequence

import polars as pl

from bidclear.errors import Faults
from bidclear.files.formats.cells import FILE, MISREAD, PROBLEM, ROW
from bidclear.files.options import quoted
from bidclear.files.tables.columns import with_problems
from bidclear.files.tables.market_columns import OF_BIDDER, OF_ITEM, with_overspend_problems
from bidclear.files.tables.repeats import ORDER, one_amount, one_row
from bidclear.files.writing.frames import decimals_as_text
from bidclear.logs.names import first_of_equals
from bidclear.logs.request import GROUP
from bidclear.model.amounts import Indices

SKIPPING = " Or set such auctions aside with --skip-invalid FILE (skip_invalid=True)."


def settle(
    block: pl.DataFrame, starts: Indices, is_ads: bool, repeats: str | None, cure: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the valid auctions, with one for each bid, and all rows of the invalid ones."""
    bidder, item = ("advertiser", "ad") if is_ads else ("bidder", "item")
    items = [item] if item in block.columns else []
    owners = {column.name: [bidder] for column in OF_BIDDER} | {"goal": [bidder]}
    owners |= {column.name: [] if is_ads else items for column in OF_ITEM}
    owners |= {"slots": [], GROUP: []}

    rows, name = block, pl.col(FILE)
    distinct = functools.partial(_count_distinct, block, starts)
    for column, keys in owners.items():
        if column in rows.columns and distinct([*keys, column]) != distinct(keys):
            if column == GROUP:
                rows = _one_group(rows)
            else:
                rows = one_amount(name, rows, ["auction", *keys], column, repeats)
    if distinct([bidder, *items]) < rows.height:
        rows = one_row(name, rows, ["auction", bidder, *items], repeats, cure)

    rows = rows if is_ads else with_overspend_problems(name, rows)

    if rows[PROBLEM].null_count() == rows.height:
        return _cells(rows), block.clear()
    faults = rows.filter(pl.col(PROBLEM).is_not_null())
    bad = faults.group_by("auction", maintain_order=True).agg(pl.col(PROBLEM, MISREAD).first())
    valid = rows.join(bad, on="auction", how="anti", nulls_equal=True, maintain_order="left")
    block = block.drop(PROBLEM, MISREAD)
    return _cells(valid), block.join(bad, on="auction", nulls_equal=True, maintain_order="left")


def _one_group(rows: pl.DataFrame) -> pl.DataFrame:
    """An empty cell takes its auction's group."""
    own, first = pl.col(GROUP), pl.col(GROUP).drop_nulls().first().over("auction")
    fault = pl.format(
        "the column to split by has '{}' here, and '{}' in another row of the auction. "
        "Split by a column that is the same throughout an auction.",
        own.cast(pl.String),
        first.cast(pl.String),
    )
    rows = with_problems(pl.col(FILE), rows, pl.when(own != first).then(fault))
    return rows.with_columns(first)


def refuse(invalid: pl.DataFrame, cure: str) -> None:
    """Stop at the first invalid auctions, if any. `cure` says how to skip such auctions."""
    if invalid.height:
        firsts = invalid.unique("auction", maintain_order=True)
        faults = [
            ("" if auction is None else f"auction {quoted(auction)}: ") + problem
            for auction, problem in firsts.select("auction", PROBLEM).head(Faults.MOST).rows()
        ]
        # If the whole log is read wrongly, skipping auctions would only hide that.
        faults[-1] += "" if firsts[MISREAD].head(Faults.MOST).any() else cure
        raise Faults(faults, count=firsts.height)


def for_writing(invalid: pl.DataFrame) -> pl.DataFrame:
    """Invalid rows as text, so that every batch has the same types."""
    lists = [name for name, kind in invalid.schema.items() if kind == pl.List]
    invalid = invalid.drop(MISREAD, ORDER, *lists, strict=False)
    return decimals_as_text(invalid).with_columns(pl.exclude(ROW).cast(pl.String))


def _cells(rows: pl.DataFrame) -> pl.DataFrame:
    return rows[[name for name in rows.columns if name not in (FILE, ROW, PROBLEM, MISREAD, ORDER)]]


def _count_distinct(rows: pl.DataFrame, starts: Indices, columns: Sequence[str]) -> int:
    """Distinct rows of each auction by their hashes, in all: far quicker than grouping."""
    if not columns:
        return starts.size - 1
    hashes = rows[columns[0]].hash() if len(columns) == 1 else rows[list(columns)].hash_rows()
    return first_of_equals(hashes, starts)[1]
