"""Tell a market's layout: a JSON market, a long table or a wide one."""

import shlex
from collections.abc import Callable, Mapping

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.layouts.ad_columns import could_be_ads
from bidclear.files.layouts.choices import Choices, read_choices
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.layouts.item_tables import find_item_table, with_item_names, with_item_terms
from bidclear.files.layouts.items_in_rows import no_values
from bidclear.files.layouts.json_markets import json_market
from bidclear.files.layouts.long import long_market
from bidclear.files.layouts.market_columns import ITEM, ONE_MARKET, VALUE
from bidclear.files.layouts.wide import WideTable
from bidclear.files.layouts.wide_roles import find_roles, split_mapping
from bidclear.files.options import ReadOptions, listed, notify, quoted
from bidclear.files.tables.schemas import known_keys, match_columns, refuse_misspelling
from bidclear.market import Market


def load_market(given: object, options: ReadOptions, for_ads: str | None = None) -> Market:
    return load_market_file(given, options, for_ads).market()


def load_market_file(
    given: object,
    options: ReadOptions,
    for_ads: str | None = None,
    prepare: Callable[[Source, ReadOptions], tuple[Source, ReadOptions]] = lambda *same: same,
) -> MarketFile:
    """The market in a file, on standard input (`-`) or in a data frame.

    `for_ads` is advice to give if the file looks like an ad auction's. `prepare` sees a table
    before it is read.
    """
    items, options = find_item_table(given, options)
    source = open_source(given, known_keys(ONE_MARKET, options.columns), options)
    if isinstance(source, Document):
        found = json_market(source, options)
    else:
        if items is not None:
            source, options = with_item_names(source, options, items)
        found = _from_table(*prepare(source, options), for_ads)
    if items is None:
        return found
    return found._replace(stated=with_item_terms(found.stated, source.name, items))


def _from_table(source: Source, options: ReadOptions, for_ads: str | None) -> MarketFile:
    advice = for_ads if could_be_ads(source.header, options) else None
    choices = read_choices(options, set(source.header))
    try:
        header, mapped = choices.unknown(source.header), split_mapping(options.columns)[0]
        found = match_columns(source.header_place, header, ONE_MARKET, mapped)
        is_long = _is_long(source, options, choices, found)
    except InputError as error:
        if advice:
            raise InputError(f"{source.name}: {advice} Otherwise: {error}") from None
        raise
    if advice:
        notify(source.name, advice)
    if is_long:
        return long_market(source, options, choices)
    roles = find_roles(source, options, found)
    stated = WideTable(roles, options).statement()
    remarks = roles.remarks() if options.keeps_remarks else None
    return MarketFile(source.name, stated, roles.sheet.reader, remarks)


def _is_long(
    source: Source, options: ReadOptions, choices: Choices, found: Mapping[str, int | None]
) -> bool:
    place, header = source.header_place, choices.unknown(source.header)
    item, value = found.get("item"), found.get("value")
    if options.items:
        return item is not None and value is not None and found.get("bidder") is not None
    if item is not None and value is None:
        refuse_misspelling(f"{place}: the column", header, [VALUE])
        if found.get("bidder") is not None:
            raise no_values(place, source.header, item, may_be_rows=item == 0)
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
            f"item, add --column item=. If each column is an item, add --column value=, or if "
            f"each of the others is, --ignore {shlex.quote(header[value])}."
        )
    return not (choices.kept.intersection(source.header) and item is None)
