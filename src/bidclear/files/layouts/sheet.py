"""A wide table's cells with the bidders in rows, whichever way round the file has them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, ROW, Source
from bidclear.files.formats.spelling import is_number, key, true_numbers, unit
from bidclear.files.layouts.choices import Choices
from bidclear.files.options import ReadOptions, quoted
from bidclear.files.tables.columns import ColumnReader, gather, refuse_problems, with_problems
from bidclear.files.tables.currencies import SURE_KEYS

# "5k" and #REF! are failed amounts, where "checked", 2027-03-01 and 555-010-0111 are remarks.
_LIKE_AN_AMOUNT = r"^\W{0,3}\d|^#"
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.](?:[0-9]{1,2}|[0-9]{4})"
_DATE_IN_WORDS = r"[0-9]{1,2}\.?[- ]\p{L}{3,9}\.?[- ][0-9]{2,4}"
DATE_OR_TIME = rf"^(?:{_DATE}|{_DATE_IN_WORDS})(?:,?[ T][0-9]{{1,2}}:.*)?$|^[0-9]{{1,2}}:[0-9]{{2}}"
_PHONE = r"^\+?[0-9 ]*\(?[0-9]{2,5}[-)] ?[0-9]{2,4}[- ][0-9]{3,4}$"


@dataclass(frozen=True)
class Sheet:
    """Raw columns under a header. If it `is_turned`, they are the file's rows."""

    name: str
    header_place: str
    header: Sequence[str]
    columns: Sequence[pl.Series]
    row_numbers: pl.Series  # as the file counts them
    column_numbers: Sequence[int]
    header_row: int
    reader: ColumnReader
    choices: Choices
    is_turned: bool = False
    currency_keys: Collection[str] = SURE_KEYS  # of the headers that mean a column of currencies

    @property
    def row_word(self) -> str:
        return "column" if self.is_turned else "row"

    @property
    def column_word(self) -> str:
        return "row" if self.is_turned else "column"

    def column_place(self, at: int) -> str:
        by_number = self.is_turned or not self.header[at]
        title = self.column_numbers[at] if by_number else quoted(self.header[at])
        return f"{self.column_word} {title}"

    def row_place(self, index: int) -> str:
        return f"{self.row_word} {self.row_numbers[index]}"

    def cell_place(self, row: int, at: int) -> str:
        if not self.is_turned:
            return f"{self.name}, row {row}, {self.column_place(at)}"
        title = self.columns[0].filter(self.row_numbers == row)[0]
        return f"{self.name}, {self.column_place(at)}, column {quoted(title) if title else row}"

    def with_rows(self, wanted: pl.Series) -> "Sheet":
        if wanted.all():
            return self
        columns = [column.filter(wanted) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers.filter(wanted))

    def cleaned(self, at: int) -> pl.Series:
        return self.reader.clean(self.columns[at])

    def labels(self, at: int) -> pl.Series:
        """A column's cells, cleaned as names."""
        return self.reader.clean(self.columns[at], is_name=True)

    def stacked(self, positions: Sequence[int]) -> pl.Series:
        """The cleaned cells of some columns, end to end: there may be 100,000 of them."""
        columns = [self.columns[at] for at in positions]
        if len({column.dtype for column in columns}) > 1:
            columns = [self.reader.clean(column) for column in columns]
            if all(each.dtype.is_numeric() and each.dtype != pl.Float32 for each in columns):
                frames = [column.to_frame("cells") for column in columns]
                return pl.concat(frames, how="vertical_relaxed").to_series().rechunk()
            columns = [each if each.dtype == pl.String else true_numbers(each) for each in columns]
        stacked = pl.concat(columns, rechunk=True) if columns else pl.Series(dtype=pl.String)
        return self.reader.clean(stacked)

    def row_start(self, index: int, names: int | None) -> pl.Series:
        """The first few cleaned cells of a row, without its name."""
        row = replace(self, columns=[column.slice(index, 1) for column in self.columns[:20]])
        return row.stacked([at for at in range(len(row.columns)) if at != names])

    def refuse_other_currencies(self, amounts: Sequence[int]) -> None:
        """Currencies can stand in the headers of `amounts`, or in a column of their own."""
        units = pl.Series([unit(self.header[at]) for at in amounts], dtype=pl.String)
        if (faults := self.reader.currency_faults(units.replace("%", None))) is not None:
            raise InputError(f"{self.header_place}: {faults.drop_nulls()[0]}")
        keys = self.currency_keys
        at = next((at for at, title in enumerate(self.header) if key(title) in keys), None)
        if at is not None and not _like_amounts(self.cleaned(at)).any():
            self._refuse_second_currency(at)

    def without_currencies(self, at: int | None) -> "Sheet":
        """Check and empty the column that --column names as the currencies. None is no column."""
        header, columns = list(self.header), list(self.columns)
        if at is not None:
            self._refuse_second_currency(at)
            header[at], columns[at] = "", pl.Series(dtype=pl.String).clear(len(columns[at]))
        return replace(self, header=header, columns=columns, currency_keys=())

    def _refuse_second_currency(self, at: int) -> None:
        if (faults := self.reader.currency_faults(self.cleaned(at))) is not None:
            row = faults.is_not_null().arg_true()[0]
            raise InputError(f"{self.cell_place(self.row_numbers[row], at)}: {faults[row]}")

    def turned(self, labels: int, positions: Sequence[int]) -> "Sheet":
        """The columns at `positions` as rows, under the names in the column of `labels`."""
        cells, width, height = self.stacked(positions), len(positions), len(self.row_numbers)
        cells = cells.gather(np.arange(len(cells)).reshape(width, height).T.ravel())
        names = pl.Series("0", [self.header[at] for at in positions], pl.String)
        return replace(
            self,
            header_place=self.name,
            header=["", *self.labels(labels).fill_null("")],
            columns=[names, *(cells.slice(row * width, width) for row in range(height))],
            row_numbers=pl.Series(ROW, [self.column_numbers[at] for at in positions], pl.Int64),
            column_numbers=[self.header_row, *self.row_numbers],
            header_row=labels + 1,
            is_turned=True,
        )


def read_sheet(source: Source, options: ReadOptions) -> Sheet:
    """All of a source's cells, as the file lays them out."""
    width = len(source.header)
    raw = gather(source, source.batches(range(width)))
    if PROBLEM in raw.columns:
        refuse_problems(with_problems(source.name, raw.select(ROW), raw[PROBLEM]))
    if raw.is_empty():
        raise no_bids(source.name)
    return Sheet(
        name=source.name,
        header_place=source.header_place,
        header=source.header,
        columns=raw.get_columns()[:width],
        row_numbers=raw[ROW],
        column_numbers=range(1, width + 1),
        header_row=source.header_row or 0,
        reader=ColumnReader(source, options),
        choices=Choices(),
    )


def no_bids(name: str) -> InputError:
    return InputError(f"{name}: there are no bids below the header. Add a row for each.")


def _like_amounts(cells: pl.Series) -> pl.Series:
    """Which cleaned cells were meant as amounts, whether or not they can be read."""
    if cells.dtype != pl.String:
        return cells.is_not_null()
    like = cells.str.contains(_LIKE_AN_AMOUNT)
    if not like.all():
        like |= is_number(cells)
    return (like & ~cells.str.contains(f"{DATE_OR_TIME}|{_PHONE}")).fill_null(False)


def contents(cells: pl.Series, width: int) -> list[tuple[bool, bool]]:
    """For each stacked column, whether it has any cell filled, and any with an amount."""
    shape = (width, len(cells) // max(width, 1))
    filled, has_amounts = (
        np.ravel(flags.to_numpy().reshape(shape).any(axis=1)).tolist()
        for flags in (cells.is_not_null(), _like_amounts(cells))
    )
    return list(zip(filled, has_amounts, strict=True))
