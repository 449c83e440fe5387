"""Quotation marks in CSV: padded ones are forgiven, and lost ones must not swallow rows."""

import re
from collections.abc import Sequence

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW
from bidclear.files.formats.spelling import looks_like_number
from bidclear.files.options import quoted

_PADDING = " \t\u00a0\u202f\u2009\u3000\u200b\ufeff"


def are_regular(text: bytes, delimiter: str) -> bool:
    """Whether each cell of these lines is wholly in quotation marks, or has none."""
    mark = rf"\x{ord(delimiter):02x}"
    cells = rf'^(?:(?:"(?:[^"]|"")*"|[^"\n{mark}]*)[\n{mark}])*$'
    return pl.Series([text.decode()]).str.contains(cells).all()


def unpadded(text: str, delimiter: str) -> str:
    """The lines without the spaces around their quoted cells."""
    padding = _PADDING.replace(delimiter, "")
    if not any(f'"{space}' in text or f'{space}"' in text for space in padding):
        return text
    ends = f"\n{re.escape(delimiter)}"
    cell = rf'(?<![^{ends}])[{padding}]*+("(?:[^"]++|"")*+")[{padding}]*+(?![^{ends}])'
    return re.sub(cell, r"\1", text)


def refuse_swallowed_rows(name: str, frame: pl.DataFrame, width: int, delimiter: str) -> None:
    """Two lost quotation marks make valid CSV, in which one cell holds the rows between them."""
    cells = pl.nth(range(width))
    spans_rows = cells.str.contains("\n", literal=True) & cells.str.contains(
        delimiter, literal=True
    )
    for *record, row in frame.filter(pl.any_horizontal(spans_rows)).select(cells, ROW).iter_rows():
        lines = delimiter.join(cell or "" for cell in record).split("\n")
        if _are_rows([line.split(delimiter) for line in lines], width):
            cell = next(cell for cell in record if cell and "\n" in cell)
            raise InputError(
                f"{name}, row {row}: the cell {quoted(cell)} runs over lines that look like rows, "
                "so a quotation mark seems lost. Close each one in its own row; if this is one "
                "cell, remove its line breaks."
            )


def refuse_lone_quotes(name: str, frame: pl.DataFrame, width: int) -> None:
    """`top"` beside `top` has lost its first quotation mark, whereas `TV 55"` is in inches."""
    for cells in frame.get_columns()[:width]:
        bare = cells.str.strip_suffix('"')
        lone = cells.str.contains(r'^[^"]*\p{L}"$') & bare.is_in(cells.implode())
        if lone.any():
            raise InputError(
                f"{name}, row {frame[ROW].filter(lone)[0]}: {quoted(cells.filter(lone)[0])} ends "
                "with a quotation mark that was never opened. Open it, or remove it."
            )


def _are_rows(lines: Sequence[Sequence[str]], width: int) -> bool:
    """Whether two of the lines fill the table's width, with a number in the same column."""
    full = [line for line in lines if len(line) == width]
    columns = zip(*full, strict=True)
    return any(sum(looks_like_number(cell.strip()) for cell in each) > 1 for each in columns)
