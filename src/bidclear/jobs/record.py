"""The sheets on which a sale's workbook keeps what was stated beside the bids.

With them, the workbook and the bids give the same market another day. This is a stored format.
"""

from pathlib import Path
from typing import Any

import polars as pl

from bidclear.files.formats.cells import (
    ITEMS_SHEET,
    OPTIONS_SHEET,
    OUTCOME_SHEET,
    TREASURER_SHEET,
    Source,
    tidy_name,
)
from bidclear.files.formats.sources import open_source
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.options import Option, ReadOptions
from bidclear.files.tables.columns import gather
from bidclear.files.uploads import Upload
from bidclear.jobs.request import Request

_HEADER = ["option", "value"]
_FILES = ("item-table", "reading")  # whose folders are nobody else's business


def record_of(
    request: Request, file: MarketFile, ties: str, currency: str | None
) -> dict[str, pl.DataFrame]:
    options = [(x, Path(text).name if x in _FILES else text) for x, text in request.options()]
    sheets = {} if file.item_rows is None else {ITEMS_SHEET: file.item_rows}
    if sign := request.currency or (sheets and currency):  # which the copy of the items lacks
        options.append(("currency", sign))
    rows = [(f"--{name}", text) for name, text in (*options, ("ties", ties))]
    return sheets | {OPTIONS_SHEET: pl.DataFrame(rows, _HEADER, orient="row")}


def options_in(workbook: str | Upload) -> list[Option]:
    """An empty list for any other file, and for a workbook from before there was such a sheet."""
    rows = _columns_of(workbook, OPTIONS_SHEET, _HEADER)
    return [(name.removeprefix("--"), text or "") for name, text in rows if name]


def payments_in(workbook: str | Upload) -> dict[tuple[str, str], str]:
    """By winner and item, whatever the treasurer has noted under `paid`."""
    rows = _columns_of(workbook, TREASURER_SHEET, ["bidder", "item", "paid"])
    return {(bidder, item): tidy_name(paid) for bidder, item, paid in rows if paid and item}


def _columns_of(workbook: str | Upload, sheet: str, titles: list[str]) -> list[tuple[Any, ...]]:
    """No rows unless the file is a sale's workbook that has these columns."""
    if not {OUTCOME_SHEET, sheet} <= {*sheet_titles(workbook)}:
        return []
    source = open_source(workbook, {}, ReadOptions(sheet=sheet, header_rows="1"))
    if not isinstance(source, Source) or not {*titles} <= {*source.header}:
        return []
    places = [source.header.index(title) for title in titles]
    return gather(source, source.batches(places)).select(map(str, places)).rows()
