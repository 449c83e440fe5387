"""The sheets on which a sale's workbook keeps what was stated beside the bids.

With them, the workbook and the bids give the same market another day. This is a stored format.
"""

from pathlib import Path

import polars as pl

from bidclear.files.formats.cells import ITEMS_SHEET, OPTIONS_SHEET, OUTCOME_SHEET, Source
from bidclear.files.formats.sources import open_source
from bidclear.files.formats.workbooks import sheet_titles
from bidclear.files.layouts.finishing import MarketFile
from bidclear.files.options import Option, ReadOptions
from bidclear.files.tables.columns import gather
from bidclear.files.uploads import Upload
from bidclear.jobs.request import Request

_HEADER = ["option", "value"]
_FILES = ("item-table", "reading")  # whose folders are nobody else's business


def record_of(request: Request, file: MarketFile) -> dict[str, pl.DataFrame]:
    options = [(x, Path(text).name if x in _FILES else text) for x, text in request.options()]
    sheets = {} if file.item_rows is None else {ITEMS_SHEET: file.item_rows}
    if currency := request.currency or (sheets and file.currency()):
        options.append(("currency", currency))
    rows = [(f"--{name}", text) for name, text in options]
    if rows:
        sheets[OPTIONS_SHEET] = pl.DataFrame(rows, dict.fromkeys(_HEADER, pl.String), orient="row")
    return sheets


def options_in(workbook: str | Upload) -> list[Option]:
    """None for any other file."""
    if not {OUTCOME_SHEET, OPTIONS_SHEET} <= {*sheet_titles(workbook)}:
        return []
    source = open_source(workbook, {}, ReadOptions(sheet=OPTIONS_SHEET, header_rows="1"))
    if not isinstance(source, Source) or source.header[:2] != _HEADER:
        return []
    rows = gather(source, source.batches([0, 1])).select("0", "1").drop_nulls("0").fill_null("")
    return [(name.removeprefix("--"), text) for name, text in rows.iter_rows()]
