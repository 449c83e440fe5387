"""Tell a market's layout, and read the long one: a row for each bid."""

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, Source
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.layouts.ad_columns import could_be_ads
from bidclear.files.layouts.exact_or_rounded import fitted_market, ranked
from bidclear.files.layouts.json_markets import json_market
from bidclear.files.layouts.market_columns import ITEM, MARKET, OF_BIDDER, OF_ITEM, ONLY_ITEM, VALUE
from bidclear.files.layouts.wide import split_mapping, wide_market
from bidclear.files.options import ReadOptions, listed, notify, quoted
from bidclear.files.tables.columns import refuse_problems
from bidclear.files.tables.repeats import bid_ranking, one_amount, one_row
from bidclear.files.tables.schemas import known_keys, match_columns, refuse_misspelling
from bidclear.files.tables.table import Table
from bidclear.market import Market

_UNSEEN = r"\x1b\[[0-9;]*m|[\s\p{C}]"


def load_market(given: object, options: ReadOptions, for_ads: str | None = None) -> Market:
    """The market in a file, on standard input (`-`) or in a data frame.

    `for_ads` is advice to give if the file looks like an ad auction's.
    """
    source = open_source(given, known_keys(MARKET, options.columns), options)
    if isinstance(source, Document):
        return json_market(source, options)
    advice = for_ads if could_be_ads(source.header, options) else None
    try:
        is_long = _is_long(source, options)
    except InputError as error:
        raise (
            InputError(f"{source.name}: {advice} Otherwise: {error}") if advice else error
        ) from None
    if advice:
        notify(source.name, advice)
    if is_long:
        return _long_market(Table(source, MARKET, options), options.repeats)
    return wide_market(source, options)


def _is_long(source: Source, options: ReadOptions) -> bool:
    place, header = source.header_place, source.header
    found = match_columns(place, header, MARKET, split_mapping(options.columns)[0])
    value = found.get("value")
    if (item := found.get("item")) is not None:
        if value is None:
            refuse_misspelling(f"{place}: the column", header, [VALUE])
            raise InputError(
                f"{place}: {quoted(header[item])} names items, but there is no value column among "
                f"{listed(header)}. Name it with --column value=HEADER. If each column is an item, "
                "add --column item=."
            )
        return True
    if value is None:
        return False
    taken = {*found.values()}
    rows = split_mapping(options.columns)[1].values()
    others = [text for at, text in enumerate(header) if at not in taken and text not in ("", *rows)]
    if others and "item" not in found:
        refuse_misspelling(f"{place}: the column", others, [ITEM])
        raise InputError(
            f"{place}: {quoted(header[value])} holds bids, but no column names their item. "
            f"Choose one of {listed(others)} with --column item=HEADER. If all bids are for one "
            "item, add --column item=. If each column is an item, add --column value=."
        )
    return True


def _long_market(table: Table, repeats: str | None) -> Market:
    name, bids = table.name, table.read()
    if bids.is_empty():
        raise InputError(f"{name}: there are no bids below the header. Add a row for each.")
    if "item" not in bids.columns:
        bids = bids.with_columns(item=pl.lit(ONLY_ITEM))
    for owner, columns in (("item", OF_ITEM), ("bidder", OF_BIDDER)):
        for column in columns:
            if column.name in table.headers:
                bids = one_amount(name, bids, [owner], column.name, repeats)
    highest = bid_ranking(bids, "value", "max_price")
    bids = refuse_problems(one_row(name, bids, ["bidder", "item"], repeats, highest=highest))
    floors = ("bidder_reserve_price", "reserve_price")
    if all(floor in table.headers for floor in floors):  # a bidder must meet both
        bids = bids.with_columns(pl.max_horizontal(floors)).drop("reserve_price")
    if "priority" in table.headers:
        bids = ranked(name, bids)
    if "max_price" in table.headers:
        _note_partial_caps(name, bids)
    for noun in ("bidder", "item"):
        _note_twins(name, noun, bids[noun])
    return fitted_market(name, Market.from_bids, bids.drop(ROW).to_dict())


def _note_twins(name: str, noun: str, names: pl.Series) -> None:
    """One bidder under two spellings could win twice, and one item be sold twice."""
    distinct = names.unique(maintain_order=True)
    looks = distinct.str.replace_all(_UNSEEN, "").str.to_lowercase()
    if (twinned := looks.is_duplicated()).any():
        twins = distinct.filter(looks == looks.filter(twinned)[0])
        notify(name, f"{listed(twins)} count as different {noun}s. If not meant, use one spelling.")


def _note_partial_caps(name: str, bids: pl.DataFrame) -> None:
    """People often write a budget on a bidder's first row only, and mean it for all."""
    cap = pl.col("max_price")
    if bids["max_price"].has_nulls():
        uncapped = cap.is_null() & pl.col("value").is_not_null()
        rows = bids.filter(uncapped & cap.is_not_null().any().over("bidder"))
        if rows.height:
            notify(
                name,
                f"row {rows[ROW][0]} has no max_price, though bidder {quoted(rows['bidder'][0])} "
                "has one elsewhere. An empty cell means no cap on that item.",
            )
