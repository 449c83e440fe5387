"""Apply a reading to a long table of bids."""

import shlex

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.layouts.finishing import (
    MarketFile,
    faults_in,
    in_order,
    note_twins,
    ranked,
    with_surnames,
)
from bidclear.files.options import ReadOptions, notify, quoted
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.market_columns import (
    OF_BIDDER,
    OF_ITEM,
    ONE_MARKET,
    ONLY_ITEM,
    note_odd_budgets,
    with_overspend_problems,
)
from bidclear.files.tables.repeats import one_amount, one_row
from bidclear.files.tables.sheet import no_bids
from bidclear.files.tables.table import Table
from bidclear.model.bid_tables import read_bids
from bidclear.model.copies import copy_counts
from bidclear.model.statement import Statement

_OF_ROW = {"max_price": "no cap", "slope": "a slope of 1", "soft_budget": "no soft budget"}


def long_market(table: Table, options: ReadOptions) -> MarketFile:
    others = table.carry_the_rest(table.source.header) if options.keeps_remarks else {}
    bids = with_surnames(table.read())
    stated = _statement(table, bids.drop(others), options.repeats)
    if not others:
        return MarketFile(table.name, stated, table.reader)
    remarks = bids.select(
        pl.col("bidder").alias(""), *(pl.col(x).alias(y) for x, y in others.items())
    )
    distinct = remarks.group_by("").agg(pl.all().drop_nulls().n_unique())  # of a bid, not a bidder
    remarks = remarks.drop(x for x in others.values() if (distinct[x] > 1).any())
    return MarketFile(table.name, stated, table.reader, remarks)


def _statement(table: Table, bids: pl.DataFrame, repeats: str | None) -> Statement:
    name = table.name
    if bids.is_empty():
        raise no_bids(name)
    if "item" not in bids.columns:
        bids = bids.with_columns(item=pl.lit(ONLY_ITEM))
    if repeats == "last":
        bids = in_order(name, bids, table.reader, ["bidder", "item"])
    if "priority" in table.reader.timed:  # a bidder's first bid gives their place
        bids = bids.with_columns(pl.col("priority").min().over("bidder"))
    for owner, columns in (("item", OF_ITEM), ("bidder", OF_BIDDER)):
        for column in columns:
            if column.name in table.headers:
                bids = one_amount(name, bids, [owner], column.name, repeats)
    if "quantity" in table.headers:
        bids = _with_quantities(name, bids, table.headers["quantity"])
    bids = refuse_problems(one_row(name, bids, ["bidder", "item"], repeats))
    bids = refuse_problems(with_overspend_problems(name, bids))
    note_odd_budgets(name, bids)
    if "priority" in table.headers:
        bids = ranked(name, bids)
    for term, meaning in _OF_ROW.items():
        if term in table.headers:
            _note_partial(name, bids, term, meaning)
    for noun in ("bidder", "item"):
        note_twins(name, noun, bids[noun])
    with faults_in(name):
        return read_bids(bids.select(x.name for x in ONE_MARKET if x.name in bids).to_dict())


def _with_quantities(name: str, bids: pl.DataFrame, header: str) -> pl.DataFrame:
    """Give every row its item's quantity. People also write how many a bidder wants."""
    quantity, stated = pl.col("quantity"), bids.drop_nulls("quantity")

    def place(at: int) -> str:
        return f"{name}, row {stated[ROW][at]}, column {quoted(header)}"

    counts = copy_counts(stated["quantity"].cast(pl.Float64).to_numpy(), place)
    stated = stated.with_columns(quantity=counts)
    meaning = (
        "A quantity is how many of an item are for sale, and each bidder wins at most one item. "
        f"If it is how many a bidder wants, add --ignore {shlex.quote(header)}."
    )
    for at in stated.select(quantity != quantity.first().over("item")).to_series().arg_true():
        first = stated.filter(item=stated["item"][at]).row(0, named=True)
        raise InputError(
            f"{place(at)}: item {quoted(first['item'])} has the quantity {counts[at]} here, but "
            f"{first['quantity']} in row {first[ROW]}. Give it one. {meaning}"
        )
    is_per_bidder = stated.select((quantity == quantity.first().over("bidder")).all()).item()
    # A quantity given only once for each item is plainly the item's, and needs no notice.
    is_repeated = stated["item"].is_duplicated().any() or stated.height == bids.height
    if is_per_bidder and is_repeated and counts.max(initial=1) > 1:
        notify(name, f"the column {quoted(header)} makes copies of the items. {meaning}")
    return bids.with_columns(quantity.cast(pl.Int64).max().over("item"))


def _note_partial(name: str, bids: pl.DataFrame, term: str, meaning: str) -> None:
    """People often write a budget on a bidder's first row only, and mean it for all."""
    cell = pl.col(term)
    if bids[term].has_nulls():
        is_empty = cell.is_null() & pl.col("value").is_not_null()
        rows = bids.filter(is_empty & cell.is_not_null().any().over("bidder"))
        if rows.height:
            notify(
                name,
                f"row {rows[ROW][0]} has no {term}, though bidder {quoted(rows['bidder'][0])} "
                f"has one elsewhere. An empty cell means {meaning} on that item.",
            )
