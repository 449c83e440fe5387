"""Read a market: propose the reading of its tables, and apply it."""

from collections.abc import Collection, Hashable

from bidclear.files.formats.cells import ROW
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.layouts.item_tables import ItemTable, read_item_table, with_item_terms
from bidclear.files.layouts.json_markets import json_market
from bidclear.files.layouts.long import long_market
from bidclear.files.layouts.wide import WideTable
from bidclear.files.options import ReadOptions
from bidclear.files.proposals.columns import Glance
from bidclear.files.proposals.item_tables import (
    ROLE,
    Beside,
    find_item_table,
    mentioned,
    propose_item_table,
)
from bidclear.files.proposals.markets import propose_market
from bidclear.files.tables.market_columns import ONE_MARKET
from bidclear.files.tables.schemas import known_keys
from bidclear.files.tables.table import Table
from bidclear.market import Market
from bidclear.model.wording import counted


def load_market(given: object, options: ReadOptions, for_ads: str | None = None) -> Market:
    return load_market_file(given, options, for_ads).market()


def load_market_file(given: object, options: ReadOptions, for_ads: str | None = None) -> MarketFile:
    """The market in a file, an upload, standard input (`-`) or a data frame.

    `for_ads` is advice to give if the file looks like an ad auction's.
    """
    beside, own = find_item_table(given, options)
    source = open_source(given, known_keys(ONE_MARKET, own.columns), own)
    if isinstance(source, Document):
        found = json_market(source, own)
        items = _items(beside, own, found.stated.pairs.items)
    else:
        options.reading.add(source.reading)
        glance = Glance(source, own)
        items = _items(beside, own, mentioned(glance) if beside else ())
        table = propose_market(glance, own, items.names.values() if items else (), for_ads)
        found = (
            long_market(table, own) if isinstance(table, Table) else WideTable(table, own).file()
        )
    n, k = map(len, found.stated.pairs[:2])
    source.reading.size = (
        f"{counted(n, 'name' if own.holds_costs else 'bidder')} and {counted(k, 'item')}"
    )
    if items is not None:
        stated = with_item_terms(found.stated, source.name, items)
        rows = items.rows.drop(ROW) if beside and beside.sheet is None else None
        found = found._replace(stated=stated, item_reader=items.reader, item_rows=rows)
    if beside is not None:
        beside.enter(source.reading, options)
    options.finish([given, beside and beside.given])
    return found


def _items(
    beside: Beside | None, options: ReadOptions, names: Collection[Hashable]
) -> ItemTable | None:
    if beside is None:
        return None
    with options.aimed_at(ROLE) as own:
        return read_item_table(propose_item_table(beside, own, names))
