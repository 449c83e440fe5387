"""A wide table's cells with the bidders in rows, whichever way round the file has them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from bidclear.errors import Faults, InputError
from bidclear.files.formats.cells import PROBLEM, ROW, Source
from bidclear.files.formats.spelling import DATE_OR_TIME, is_number, true_numbers
from bidclear.files.options import ReadOptions, flag, quoted
from bidclear.files.reading import TableReading
from bidclear.files.tables.columns import ColumnReader, gather, refuse_problems, with_problems
from bidclear.files.tables.market_columns import VALUE
from bidclear.files.tables.numbers import Parsed
from bidclear.files.tables.schemas import Column
from bidclear.files.tables.summaries import STARTS_AS_TOTAL
from bidclear.headers import unit

# "5k" and #REF! are failed amounts, where "checked", 2027-03-01 and 555-010-0111 are remarks.
_LIKE_AN_AMOUNT = r"^\W{0,3}\d|^#"
_FAILED_AMOUNT = r"^\W{0,3}[\d.,]+ ?[km]$|^#\p{L}"  # 5k or #REF!, but not 7-Eleven or 21-111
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
    reading: TableReading
    is_turned: bool = False
    parsed: dict[object, list[Parsed]] = field(default_factory=dict)  # which both steps need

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

    def cleaned(self, at: int) -> pl.Series:
        return self.reader.clean(self.columns[at])

    def labels(self, at: int) -> pl.Series:
        """A column's cells, cleaned as names."""
        return self.reader.clean(self.columns[at], is_name=True)

    def names(self, at: int | None) -> pl.Series:
        """Each row's label: its name in that column, or `Total` from the first."""
        if at is None:
            return pl.repeat(None, len(self.row_numbers), dtype=pl.String, eager=True)
        labels = self.labels(at)
        if at and labels.has_nulls():
            first = self.labels(0)
            is_total = labels.is_null() & first.str.contains(STARTS_AS_TOTAL).fill_null(False)
            return first.zip_with(is_total, labels)
        return labels

    def without_rows(self, rows: Sequence[int]) -> "Sheet":
        if not rows:
            return self
        wanted = pl.repeat(True, len(self.row_numbers), eager=True).scatter(rows, False)
        columns = [column.filter(wanted) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers.filter(wanted))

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

    def row(self, index: int) -> "Sheet":
        columns = [column.slice(index, 1) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers.slice(index, 1))

    def row_start(self, index: int, names: int | None) -> pl.Series:
        """The first few cleaned cells of a row, without its name."""
        row = replace(self, columns=self.columns[:20]).row(index)
        return row.stacked([at for at in range(len(row.columns)) if at != names])

    def amounts(
        self, items: Sequence[int], side: Mapping[Column, int], labels: pl.Series
    ) -> list[pl.Series]:
        """The items' amounts end to end, and then each side column. Raises for bad cells."""
        lines = self.is_turned, *(self.column_numbers[at] for at in (*items, *side.values()))
        if (key := (lines, *side, self.row_numbers.to_numpy().tobytes())) not in self.parsed:
            beside = [(x, self.cleaned(at), unit(self.header[at])) for x, at in side.items()]
            self.parsed[key] = self.reader.parse([(VALUE, self.stacked(items), None), *beside])
        columns = [items, *([at] for at in side.values())]
        self.refuse_faults(zip(self.parsed[key], columns, strict=True), labels)
        return [each.values for each in self.parsed[key]]

    def refuse_faults(
        self, parsed: Iterable[tuple[Parsed, Sequence[int]]], labels: pl.Series | None = None
    ) -> None:
        """For the cells of some columns, each lot end to end."""
        height, found, count = len(self.row_numbers), [], 0
        for each, columns in parsed:
            if each.faults is not None:
                faulty = each.faults.is_not_null().arg_true().to_numpy()
                count += faulty.size
                for index in faulty[np.argsort(faulty % height, kind="stable")][
                    : Faults.MOST
                ].tolist():
                    found.append(
                        (index % height, columns[index // height], each.faults[index], columns)
                    )
        faults = [
            f"{self.cell_place(self.row_numbers[row], at)}: {fault}"
            + ("" if labels is None else self._cure_for_text(row, at, columns, labels[row]))
            for row, at, fault, columns in sorted(found)
        ]
        if faults:
            raise Faults(faults, count=count)

    def _cure_for_text(self, row: int, at: int, columns: Sequence[int], label: str | None) -> str:
        """A line that is mostly text, such as addresses, is better left out than mended."""
        across = self.row(row).stacked(columns)
        for line, name, word in (
            (self.cleaned(at), self.header[at], self.column_word),
            (across, label, self.row_word),
        ):
            if name and line.count() > 1 and holds_text(line):
                return f" To leave the whole {word} out, add {flag('ignore', name)}."
        return ""

    def turned(self, labels: int | None, positions: Sequence[int]) -> "Sheet":
        """The columns at `positions` as rows, under the names in the column of `labels`."""
        titles = (
            map(str, range(1, len(self.row_numbers) + 1))
            if labels is None
            else self.labels(labels).fill_null("")
        )
        cells, width, height = self.stacked(positions), len(positions), len(self.row_numbers)
        cells = cells.gather(np.arange(len(cells)).reshape(width, height).T.ravel())
        names = pl.Series("0", [self.header[at] for at in positions], pl.String)
        return replace(
            self,
            header_place=self.name,
            header=["", *titles],
            columns=[names, *(cells.slice(row * width, width) for row in range(height))],
            row_numbers=pl.Series(ROW, [self.column_numbers[at] for at in positions], pl.Int64),
            column_numbers=[self.header_row, *self.row_numbers],
            header_row=(labels or 0) + 1,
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
        reading=source.reading,
    )


def holds_text(cells: pl.Series) -> bool:
    """Whether the first cleaned cells are mostly no amounts."""
    if cells.dtype != pl.String:
        return False
    cells = cells.drop_nulls().head(1000)
    return bool(2 * (is_number(cells) | cells.str.contains(_FAILED_AMOUNT)).sum() < len(cells))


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
