"""A table as a file holds it, before any column has a meaning."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear.files.formats.spelling import TRUE_NUMBER
from bidclear.files.options import quoted
from bidclear.files.reading import TableReading

FILE = "file"
ROW = "row"
PROBLEM = "problem"  # what is wrong with a row, as a sentence; null if nothing is
# Beside a problem: whether the whole file may be read wrongly, as with a wrong column or currency.
MISREAD = "misread"
TOTALS_SHEET = "Totals"  # of an outcome's workbook; passing over it needs no notice
OUTCOME_SHEET, TREASURER_SHEET = "Outcome", "Treasurer"
OPTIONS_SHEET, ITEMS_SHEET = "Options", "Items"
BESIDE_AN_OUTCOME = (
    TREASURER_SHEET, OPTIONS_SHEET, ITEMS_SHEET, "Moves", "Price changes", "Regrets"
)  # fmt: skip
TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)

SMALL_BYTES = 2**13  # Python parses this much text before Polars has started on it

PADDING = f" \t\n\r\x00\u00a0\u202f\u2009\u3000\u200b\ufeff{TRUE_NUMBER}"


@dataclass(frozen=True)
class Source:
    """A header, and the cells below it.

    `batches(positions)` yields at least one frame, with the wanted columns under their positions
    ("0", "3"), ROW, and PROBLEM for a malformed row. Delimited text can be read only once, and
    JSON Lines only once beyond their first frame.
    """

    name: str
    header: Sequence[str]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]
    header_row: int | None = None  # None where the format, not a person, laid the table out
    point_is_usual: bool = True  # whether a lone 1.250 means one and a quarter
    is_delimited: bool = False
    is_typed: bool = False  # Parquet or a data frame, whose names need no tidying
    fraction_read: Callable[[], float | None] = lambda: None
    reading: TableReading = field(default_factory=TableReading)
    titles: Sequence[str] = ()  # the text above the header
    currencies: Callable[[int], Sequence[str]] = lambda _: ()  # that a column's formats show

    @property
    def header_place(self) -> str:
        return self.name if self.header_row is None else f"{self.name}, row {self.header_row}"

    def title(self, position: int) -> str:
        """A column for a message."""
        return quoted(self.header[position]) if self.header[position] else str(position + 1)


def numbered(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """The frame with each row's number in the file."""
    return with_rows(frame.get_columns(), np.arange(first_row, first_row + frame.height))


def with_rows(
    columns: Sequence[pl.Series], rows: Sequence[int] | pl.Series | NDArray[np.int64]
) -> pl.DataFrame:
    """A frame of the columns and ROW. For a small file, `with_columns` would be far slower."""
    return pl.DataFrame([*columns, pl.Series(ROW, rows, pl.Int64)])


def trimmed(text: pl.Series, empty: Sequence[str] = ()) -> pl.Series:
    """Cells without their padding, and null where they are empty or one of `empty`."""
    text = text.str.strip_chars(PADDING.removesuffix(TRUE_NUMBER))
    blank = text.is_in(["", *empty])
    return text.set(blank, None) if blank.any() else text


def tidy_names(text: pl.Series) -> pl.Series:
    """Make names that look alike equal, with one form of each accent and one kind of space."""
    if text.str.len_bytes().sum() == text.str.len_chars().sum():
        return text
    spaced = text.str.strip_prefix(TRUE_NUMBER).str.replace_all("\u00a0", " ", literal=True)
    return spaced.str.normalize("NFC")


def tidy_name(text: str | None) -> str:
    """`trimmed` and `tidy_names` for one cell."""
    return unicodedata.normalize("NFC", (text or "").strip(PADDING).replace("\u00a0", " "))
