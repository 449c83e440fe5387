"""Tables in, tables out.

Bytes become cells (`formats`). `proposals` say what the cells mean, as a `reading`. `layouts` apply
that, with the help of `tables`, and give a market, ads, budgets, traffic or rates.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from bidclear.files.options import ReadOptions

if TYPE_CHECKING:
    from bidclear.market import Market


def read_market(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    repeats: str | None = None,
    missing: str | Iterable[str] | None = None,
    items: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    keep: str | Iterable[str] | None = None,
    item_table: str | os.PathLike[str] | None = None,
    time_format: str | None = None,
    header_rows: str | int | None = None,
    reading: str | os.PathLike[str] | Mapping[str, object] | None = None,
    save_reading: str | os.PathLike[str] | None = None,
    strict: bool = False,
) -> "Market":
    """Read a market from a long or wide table, or from a JSON market.

    What the reader guesses or leaves out, it reports as a `UserWarning`.

    Args:
        path: CSV, TSV, xlsx, Parquet, JSON or JSON Lines, gzipped or not; "-" for standard input.
        columns: Other headers for known columns, as in `{"value": "bid"}`. "" says there is none.
        sheet: A workbook's sheet, by name or by number from 1.
        decimal: The decimal mark, "point" or "comma", where the numbers do not show it.
        encoding: The text's encoding, where it cannot be told.
        repeats: "highest" or "last": which counts, of repeated bids or differing reserves.
        missing: One or more markers for empty cells. Rows left without a bidder are skipped.
        items: The names of a wide table's items, or "rows" if each row is an item.
        ignore: The headers of columns, or the labels of rows, to leave out.
        keep: The labels of rows and columns that are bidders or items, whatever they look like.
        item_table: A file, or a sheet of this workbook, with the items' reserves and quantities.
        time_format: "day-first" or "month-first", where dates do not show it.
        header_rows: The header's row, as in 3, or its first and last, as in "1-2".
        reading: A saved reading to use, as a path or as its content. The other options edit it.
        save_reading: A path at which to save the reading, as JSON.
        strict: Refuse whatever would be guessed or left unused.

    Raises:
        InputError: For a file that is ambiguous or wrong. It names the row, column and cure.
    """
    from bidclear.files.layouts.markets import load_market

    options = ReadOptions.from_keywords(
        columns,
        sheet,
        decimal,
        encoding,
        repeats,
        missing,
        items=items,
        ignore=ignore,
        keep=keep,
        header_rows=header_rows,
        time_format=time_format,
        reading=reading,
        save_reading=save_reading,
        strict=strict,
    )
    if item_table is not None:
        options = replace(options, item_table=os.fspath(item_table))
    return load_market(path, options)
