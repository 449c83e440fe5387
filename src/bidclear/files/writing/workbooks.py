"""Workbooks that people can pass on: number formats, fitted columns, and no digit of an id lost."""

import io
import traceback
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.clocks import zoned_as_text
from bidclear.files.formats.cells import TREASURER_SHEET
from bidclear.files.targets import scratch_beside
from bidclear.model.figures import affixes

SHEET_DIGITS = 15  # that a spreadsheet's number holds
CELL_LENGTH = 32_767

_ROWS = 2**20
_NAMES = ("auction", "bidder", "item", "advertiser", "ad", "slot")  # even if they are numbers
_MONEY = (
    "price", "highest_price", "wanted_price", "value", "utility", "gain", "before", "after",
    "reserve", "revenue", "welfare", "total", "amount due",
)  # fmt: skip
_MOST_DECIMALS = 6  # shown, unless the amounts are smaller still
_NARROWEST, _WIDEST, _MARGIN = 10, 60, 3  # characters
_HEADER = {"bold": True, "bg_color": "#E7ECF2", "bottom": 1}
_TOTAL = {"bold": True, "top": 1}


def write_workbook(
    sheets: Mapping[str, Iterable[pl.DataFrame]], draft: Path, currency: str | None = None
) -> None:
    # A zip file that meets a full disk complains again when it is freed, so it is made in memory.
    with scratch_beside(draft) as scratch:
        content = workbook_bytes(sheets, currency, scratch)
    draft.write_bytes(content)


def workbook_bytes(
    sheets: Mapping[str, Iterable[pl.DataFrame]], currency: str | None, scratch: str | None = None
) -> bytes:
    """Each stream of frames on a sheet of its title. Money stays numbers, in `currency`.

    A `scratch` folder saves memory. Without one, nothing touches the disk.
    """
    import xlsxwriter

    tables = {title: _as_cells(_gathered(frames)) for title, frames in sheets.items()}
    options = {"constant_memory": True, "tmpdir": scratch} if scratch else {"in_memory": True}
    workbook = xlsxwriter.Workbook(content := io.BytesIO(), options | {"nan_inf_to_errors": True})
    try:
        for title, table in tables.items():
            sheet = workbook.add_worksheet(title)
            styles = _lay_out(workbook, sheet, table, currency)
            sums = [workbook.add_format(x | _TOTAL) for x in styles if title == TREASURER_SHEET]
            _fill(sheet, table, sums)
        workbook.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        # Free the library's zip file while it can still close, or it complains at exit.
        traceback.clear_frames(error.args[0].__traceback__)
        raise error.args[0] from None
    finally:
        for sheet in workbook.worksheets() if scratch else ():
            with suppress(OSError):
                sheet.row_data_fh.close()
    return content.getvalue()


def _gathered(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    parts, rows = [], 1
    for frame in frames:
        parts.append(frame)
        rows += frame.height
        if rows > _ROWS:
            raise InputError(f"A sheet holds {_ROWS:,} rows. Write .csv or .parquet instead.")
    return pl.concat(parts, how="vertical_relaxed")


def _as_cells(table: pl.DataFrame) -> pl.DataFrame:
    """Turn long ids and times into text. A sheet would round the ids, and has no time zones."""
    times = pl.selectors.temporal().dt.to_string("iso")
    table = zoned_as_text(table, "%F %T%.{digits}f%:z")
    return table.with_columns(times).with_columns(
        cells.cast(pl.String)
        for cells in table
        if (cells.dtype.is_numeric() if cells.name in _NAMES else cells.dtype.is_integer())
        and f"{cells.name}_exact" not in table.columns
        and (cells.cast(pl.Float64).abs() >= 10.0**SHEET_DIGITS).any()
    )


def _lay_out(
    workbook: Any, sheet: Any, table: pl.DataFrame, currency: str | None
) -> list[dict[str, object]]:
    """Set up the header and the columns, and return each column's style."""
    styles = []
    for at, cells in enumerate(table):
        style, longest = _appearance(cells, currency if cells.name.lower() in _MONEY else None)
        styles.append(style)
        width = min(max(_NARROWEST, longest + _MARGIN, len(cells.name) + _MARGIN), _WIDEST)
        # Exact forms are for the rare amount that a number cannot hold.
        is_idle = cells.name.endswith("_exact") and not cells.count()
        sheet.set_column(at, at, width, workbook.add_format(style), {"hidden": is_idle})
        sheet.write_string(0, at, cells.name, workbook.add_format(style | _HEADER))
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)
    return styles


def _appearance(cells: pl.Series, currency: str | None) -> tuple[dict[str, object], int]:
    """A column's style, and about how many characters its longest cell then takes."""
    if cells.name in _NAMES or not cells.dtype.is_numeric():
        text = cells.cast(pl.String)
        lengths = (text.str.len_chars() + text.str.len_bytes()) // 2  # East Asian letters are wide
        style = {"align": "left", "indent": 1, "num_format": "0" if cells.dtype.is_integer() else 0}
        return style, max(lengths.drop_nulls().unique(), default=0)
    sizes = cells.cast(pl.Float64).abs()
    sizes = sizes.filter(sizes.is_finite() & (sizes > 0))
    largest, decimals = max(sizes.top_k(1), default=0), _decimals(sizes)
    before, after = (x and f'"{x}"' for x in affixes(currency))
    if largest >= 10**SHEET_DIGITS or decimals > SHEET_DIGITS:
        return {"align": "right", "num_format": f"{before}0.00000E+00{after}"}, 12 + len(
            before + after
        )
    code = f"#,##0.{'0' * decimals}".removesuffix(".")
    longest = len(f"-{before}{largest:,.{decimals}f}{after}")
    return {"align": "right", "num_format": before + code + after}, longest


def _decimals(sizes: pl.Series) -> int:
    """The fewest decimals that show these amounts, within reason. Never one: 2.50, not 2.5."""
    for decimals in (0, *range(2, SHEET_DIGITS + 1)):
        if ((sizes - sizes.round(decimals)).abs() <= sizes * 10.0**-SHEET_DIGITS).all():
            return decimals
        if decimals >= _MOST_DECIMALS and (sizes >= 10.0 ** (1 - decimals)).all():
            return decimals
    return SHEET_DIGITS + 1


def _fill(sheet: Any, table: pl.DataFrame, sums: list[Any]) -> None:
    """`sums` are the formats of the last row, if that is a total."""
    for row, cells in enumerate(table.iter_rows(), 1):
        for column, cell in enumerate(cells):
            style = sums[column] if sums and row == table.height else None
            if not isinstance(cell, str):
                sheet.write(row, column, cell, style)
            elif sheet.write_string(row, column, cell, style):
                raise InputError(
                    f"A cell of a sheet holds {CELL_LENGTH:,} characters, and row "
                    f"{row + 1} has more. Write .csv or .parquet instead."
                )
