"""Reserves and quantities from a second sheet or file, as beside a form's responses."""

import contextlib
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import Source
from bidclear.files.formats.sources import open_source
from bidclear.files.formats.spelling import key
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.layouts.finishing import faults_in
from bidclear.files.layouts.lookalikes.labels import vocabulary
from bidclear.files.layouts.lookalikes.terms import suggests_a_cap
from bidclear.files.layouts.market_columns import (
    ITEM,
    MAX_PRICE,
    ONE_MARKET,
    QUANTITY,
    RESERVE_PRICE,
)
from bidclear.files.options import FileNotice, ReadOptions, listed, notify, quoted
from bidclear.files.tables.repeats import refuse_repeated
from bidclear.files.tables.schemas import known_keys, mapping, match_columns
from bidclear.files.tables.table import Table, open_rows
from bidclear.model.arguments import RESERVES
from bidclear.model.copies import copy_counts, with_copies
from bidclear.model.statement import Statement
from bidclear.model.stating import replaced

ROLE = "items"

_SCHEMA = (
    replace(ITEM, required=True),
    replace(RESERVE_PRICE, cues=RESERVE_PRICE.cues | {"price", "rent", "fee", "list", "asking"}),
    replace(QUANTITY, cues=vocabulary("how many number of no count stock units copies available")),
)
_IN_A_QUESTION = re.compile(r".*(?:\[(.+)\]|(?: - |: )(.+))")  # as forms head a grid's columns
_MOST_SHEETS = 12


class ItemTable(NamedTuple):
    name: str
    rows: pl.DataFrame
    names: dict[str, str]  # the items, by their names without case

    def name_in(self, title: str) -> str | None:
        """The item that a header or label stands for."""
        names, inner = self.names, _IN_A_QUESTION.fullmatch(title)
        forms = (title, *(filter(None, inner.groups()) if inner else ()))
        return next((names[x] for form in forms if (x := form.strip().casefold()) in names), None)


def _read(given: object, options: ReadOptions, sheet: str | None = None) -> ItemTable:
    with options.aimed_at(ROLE) as own:
        return _read_rows(given, own if sheet is None else replace(own, sheet=sheet))


def _read_rows(given: object, options: ReadOptions) -> ItemTable:
    source = open_rows(given, _SCHEMA, options)
    found = match_columns(source.header_place, source.header, _SCHEMA, options.columns)
    others = [
        text or str(at + 1) for at, text in enumerate(source.header) if at not in found.values()
    ]
    if "item" not in found and (len(others) == 1 or 0 not in found.values()):
        options = replace(options, columns={**options.columns, "item": others[0]})
    table = Table(source, _SCHEMA, options)
    if len(table.headers) == 1:
        raise InputError(
            f"{source.header_place}: there is no reserve_price or quantity among "
            f"{listed(source.header)}. Add one, or name it: {mapping('reserve_price')}."
        )
    rows = table.read()
    refuse_repeated(table.name, rows, "item")
    return ItemTable(table.name, rows, {name.casefold(): name for name in rows["item"]})


def find_item_table(given: object, options: ReadOptions) -> tuple[ItemTable | None, ReadOptions]:
    """The one that the options name, or else a workbook's own. The options then name the bids'."""
    titles, wanted = sheet_titles(given), options.item_table
    own = next((title for title in titles if title.casefold() == str(wanted).casefold()), None)
    if wanted is not None and own is None:
        if titles and not Path(wanted).exists():
            raise InputError(
                f"--item-table: there is no file or sheet {quoted(wanted)}. "
                f"Use one of {listed(titles)}."
            )
        return _read(wanted, options), options
    if options.sheet is None and 1 < len(titles) <= _MOST_SHEETS:
        pairs = _sheets_that_fit(given, titles, [own] if own else titles, options)
        if len(pairs) == 1:
            own, options = pairs[0][1], replace(options, sheet=pairs[0][0])
            if wanted is None:
                notify(
                    str(given),
                    f"read the bids from the sheet {quoted(options.sheet)}, and the items' terms "
                    f"from {quoted(own)}.",
                )
        elif own is not None and len(titles) == 2:
            options = replace(options, sheet=titles[titles[0] == own])
    return None if own is None else _read(given, options, own), options


def _sheets_that_fit(
    given: object, titles: list[str], candidates: list[str], options: ReadOptions
) -> list[tuple[str, str]]:
    """Each sheet of bids, with a sheet of terms that names its items."""
    sources, tables = {}, {}
    with warnings.catch_warnings(action="ignore", category=FileNotice):
        for title in titles:
            with contextlib.suppress(InputError):
                source = open_source(given, known_keys(ONE_MARKET), ReadOptions(sheet=title))
                assert isinstance(source, Source)
                sources[title] = source
                named = match_columns("", source.header, ONE_MARKET, {})
                terms = {RESERVE_PRICE.name, QUANTITY.name}
                if title in candidates and set() < named.keys() - {"item", "bidder"} <= terms:
                    # Any question about its other columns waits until it is chosen.
                    denied = dict.fromkeys(terms - named.keys(), "")
                    own = replace(options.aimed.get(ROLE, options), columns=denied, sheet=title)
                    tables[title] = _read_rows(given, own)
    return [
        (title, other)
        for title, source in sources.items()
        for other, table in tables.items()
        if title != other and _names_its_items(source, table)
    ]


def _names_its_items(source: Source, table: ItemTable) -> bool:
    names, known = list(source.header), known_keys(ONE_MARKET)
    meanings = [known.get(key(title)) for title in names]
    if "item" in meanings and "value" in meanings:
        cells = next(source.batches([meanings.index("item")])).to_series()
        names = cells.drop_nulls().unique().head(1000).to_list()
    return 2 * len(set(map(table.name_in, names[:1000])) - {None}) > table.rows.height


def with_item_names(
    source: Source, options: ReadOptions, table: ItemTable
) -> tuple[Source, ReadOptions]:
    """A form's questions as the items' names. One that is no item's may then be the cap."""
    names = list(map(table.name_in, source.header))
    others = [title for title, name in zip(source.header, names, strict=True) if name is None]
    caps = [title for title in others if suggests_a_cap(title) and title not in options.ignore]
    if (
        len(caps) == 1
        and any(names)
        and MAX_PRICE.name not in match_columns("", others, [MAX_PRICE], _caps_in(options.columns))
    ):
        notify(
            source.name, f"read {quoted(caps[0])} as max_price. If it is not, add --ignore for it."
        )
        options = replace(options, columns={**options.columns, MAX_PRICE.name: caps[0]})
    header = [name or title for title, name in zip(source.header, names, strict=True)]
    return replace(source, header=header), options


def _caps_in(columns: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in columns.items() if key(name) in known_keys([MAX_PRICE])}


def with_item_terms(stated: Statement, source: str, table: ItemTable) -> Statement:
    terms = {row["item"]: row for row in table.rows.rows(named=True)}
    rows = {item: terms.get(table.name_in(str(item)) or "") for item in stated.pairs.items}
    unlisted = [item for item, row in rows.items() if row is None]
    unbid = sorted(terms.keys() - {row["item"] for row in rows.values() if row})
    if unlisted and unbid:
        raise InputError(
            f"{table.name} lists {listed(unbid)}, and the bids in {source} are for "
            f"{listed(unlisted)}. Give each item one name in both."
        )
    if unlisted:
        notify(
            table.name,
            f"does not list {listed(unlisted)}, so there is one of each, with no reserve.",
        )
    rows |= {item: terms[item] for item in unbid}
    reserves = {
        item: x for item, row in rows.items() if row and (x := row.get("reserve_price")) is not None
    }
    if reserves and stated.says(RESERVES):
        raise InputError(f"{table.name} and {source} both have reserve prices. Keep them in one.")
    quantities: list[Any] = [(row or {}).get("quantity") for row in rows.values()]
    counts = copy_counts(
        np.array(quantities, float), lambda at: f"{table.name}, item {quoted([*rows][at])}"
    )
    with faults_in(table.name):
        changes = {"items": list(rows) if unbid else None, "reserve_prices": reserves}
        return with_copies(replaced(stated, changes), counts)
