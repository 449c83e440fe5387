"""Find a table of the items' reserves and quantities, and propose its reading."""

import contextlib
import warnings
from collections.abc import Collection, Hashable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.sources import open_source
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.options import FileNotice, ReadOptions, listed, quoted
from bidclear.files.proposals.columns import Glance, Proposal
from bidclear.files.proposals.frames import naming
from bidclear.files.proposals.people import NEAR
from bidclear.files.reading import Entry, Reading, TableReading
from bidclear.files.tables.labels import vocabulary
from bidclear.files.tables.market_columns import ITEM, ONE_MARKET, QUANTITY, RESERVE_PRICE
from bidclear.files.tables.schemas import known_keys, mapping, match_columns
from bidclear.files.tables.table import Table
from bidclear.files.uploads import Upload
from bidclear.headers import key

ROLE = "items"

_SCHEMA = (
    replace(ITEM, required=True),
    replace(RESERVE_PRICE, cues=RESERVE_PRICE.cues | {"price", "rent", "fee", "list", "asking"}),
    replace(QUANTITY, cues=vocabulary("how many number of no count stock units copies available")),
)
_MOST_SHEETS = 12
_MOST_NAMES = 1000


class Beside(NamedTuple):
    """Where an item table is."""

    given: object
    sheet: str | None = None
    of_bids: str | None = None  # the sheet that was taken for the bids, where none was named

    def enter(self, bids: TableReading, options: ReadOptions) -> None:
        """Mark the choice of sheets as a guess, if it was one."""
        if self.of_bids is not None and options.item_table is None:
            note = (
                f"read the bids from the sheet {quoted(self.of_bids)}, and the items' terms from "
                f"{quoted(self.sheet)}."
            )
            why = "it lists the items of the bids"
            bids.settings["sheet"] = Entry(
                "sheet", self.of_bids, "guessed", ("sheet", self.of_bids)
            )
            bids.guess("item table", str(self.sheet), ("item-table", str(self.sheet)), why, note)


def find_item_table(given: object, options: ReadOptions) -> tuple[Beside | None, ReadOptions]:
    """The one that the options name, or else a workbook's own. The options then name the bids'."""
    titles, wanted, own = sheet_titles(given), options.item_table, options.aimed.get(ROLE)
    if wanted is None and own and own.saved:
        if own.sheet not in titles:
            raise InputError(
                f"{own.saved[0].name}: this reading has an item table. Give it with --item-table, "
                "or take it out of the reading."
            )
        wanted = str(own.sheet)
    if isinstance(wanted, Upload):
        return Beside(wanted), options
    sheet = next((title for title in titles if title.casefold() == str(wanted).casefold()), None)
    if wanted is not None and sheet is None:
        # An upload's options must not reach a file on disk.
        if isinstance(given, Upload) or (titles and not Path(wanted).exists()):
            raise InputError(
                f"--item-table: there is no file or sheet {quoted(wanted)}. "
                f"Use one of {listed(titles)}."
            )
        return Beside(wanted), options
    if options.sheet is None and 1 < len(titles) <= _MOST_SHEETS:
        pairs = _sheets_that_fit(given, titles, [sheet] if sheet else titles, options)
        if len(pairs) == 1:
            return Beside(given, pairs[0][1], pairs[0][0]), replace(options, sheet=pairs[0][0])
        if sheet is not None and len(titles) == 2:
            options = replace(options, sheet=titles[titles[0] == sheet])
    return None if sheet is None else Beside(given, sheet), options


def mentioned(bids: Glance) -> list[str]:
    """What may name the items in a table of bids: its headers, and the cells of a column `item`."""
    header, known = list(bids.source.header), known_keys([ITEM])
    columns = [at for at, title in enumerate(header[:NEAR]) if key(title) in known] or [0]
    return (
        header[:_MOST_NAMES]
        + bids(columns[0]).drop_nulls().unique(maintain_order=True).head(_MOST_NAMES).to_list()
    )


def propose_item_table(beside: Beside, options: ReadOptions, names: Collection[Hashable]) -> Table:
    """Its column of items is the one that has the most of the bids' `names`."""
    own = options if beside.sheet is None else replace(options, sheet=beside.sheet)
    return _proposed(beside.given, own, list(map(str, names))[: 2 * _MOST_NAMES])


def _proposed(given: object, options: ReadOptions, names: list[str]) -> Table:
    side = Proposal.of(given, _SCHEMA, options)
    others, item = side.open()[:NEAR], side.found.get("item")
    shared = {
        at: len(naming(names, side.glance(at).drop_nulls()))
        for at in [item, *others]
        if at is not None
    }
    if not shared.get(0 if item is None else item) and any(shared.values()):
        side.choose("item", max(shared, key=shared.__getitem__), "it has the names in the bids")
    elif item is None and others and (len(others) == 1 or 0 in others):
        side.choose("item", others[0], is_known=others[0] == 0 and bool(shared[0]))
    table = side.table()
    if len(table.headers) == 1 and not side.is_named("reserve_price"):
        raise InputError(
            f"{side.source.header_place}: there is no reserve_price or quantity among "
            f"{listed(side.header)}. Add one, or name it: {mapping('reserve_price')} or "
            f"{mapping('quantity')}."
        )
    return table


def _sheets_that_fit(
    given: object, titles: list[str], candidates: list[str], options: ReadOptions
) -> list[tuple[str, str]]:
    """Each sheet of bids, with a sheet of terms that names its items."""
    names, listings = {}, {}
    with warnings.catch_warnings(action="ignore", category=FileNotice):
        for title in titles:
            with contextlib.suppress(InputError):
                source = open_source(given, known_keys(ONE_MARKET), ReadOptions(sheet=title))
                assert isinstance(source, Source)
                named = match_columns("", source.header, ONE_MARKET, {})
                is_long = named.keys() >= {"item", "value"}
                names[title] = mentioned(Glance(source, options))[
                    len(source.header) * is_long : None if is_long else len(source.header)
                ]
                terms = {RESERVE_PRICE.name, QUANTITY.name}
                if title in candidates and set() < named.keys() - {"item", "bidder"} <= terms:
                    # Any question about its other columns waits until it is chosen.
                    denied = dict.fromkeys(terms - named.keys(), "")
                    own = replace(
                        options.aimed.get(ROLE, options),
                        columns=denied,
                        sheet=title,
                        reading=Reading(),
                    )
                    listings[title] = _proposed(given, own, []).read()["item"]
    return [
        (title, other)
        for title, own in names.items()
        for other, items in listings.items()
        if title != other and 2 * len({x.name for x in naming(own, items).values()}) > len(items)
    ]
