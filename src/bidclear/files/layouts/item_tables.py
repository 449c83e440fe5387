"""Apply a table of the items' reserves and quantities, as beside a form's responses."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.layouts.finishing import faults_in
from bidclear.files.options import listed, notify, quoted
from bidclear.files.proposals.frames import naming
from bidclear.files.tables.columns import ColumnReader
from bidclear.files.tables.repeats import refuse_repeated
from bidclear.files.tables.table import Table
from bidclear.model.arguments import RESERVES
from bidclear.model.copies import copy_counts, with_copies
from bidclear.model.statement import Statement
from bidclear.model.stating import replaced
from bidclear.model.wording import counted


class ItemTable(NamedTuple):
    name: str
    rows: pl.DataFrame
    names: dict[str, str]  # the items, by their names without case
    reader: ColumnReader


def read_item_table(table: Table) -> ItemTable:
    rows = table.read()
    refuse_repeated(table.name, rows, "item")
    table.source.reading.size = counted(rows.height, "item")
    return ItemTable(
        table.name, rows, {name.casefold(): name for name in rows["item"]}, table.reader
    )


def with_item_terms(stated: Statement, source: str, table: ItemTable) -> Statement:
    terms = {row["item"]: row for row in table.rows.rows(named=True)}
    named = naming(list(map(str, stated.pairs.items)), table.names.values())
    rows = {
        x: terms[named[at].name] if at in named else None for at, x in enumerate(stated.pairs.items)
    }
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
