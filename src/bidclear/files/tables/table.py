"""A file or data frame as a table of known columns, whole or batch after batch."""

from collections.abc import Iterator
from itertools import chain, pairwise

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import PROBLEM, ROW, Source, tidy_name
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.formats.spelling import unit
from bidclear.files.options import ReadOptions, listed, notify
from bidclear.files.tables.columns import (
    ColumnReader,
    gather,
    located,
    refuse_problems,
    with_problems,
)
from bidclear.files.tables.schemas import (
    Schema,
    currency_column,
    known_keys,
    match_columns,
    refuse_misspelling,
)
from bidclear.files.tables.totals import MOST_TOTALS, is_total, says_total, skipped_total
from bidclear.model.wording import counted


def open_table(given: object, schema: Schema, options: ReadOptions) -> "Table":
    """Open a path, `-` or a data frame, and match its header to the schema."""
    source = open_source(given, known_keys(schema, options.columns), options)
    if isinstance(source, Document):
        raise InputError(
            f"{source.name}: this is one JSON object, not a table. Give a list of objects, "
            f"or one object a line, with keys such as {listed(each.name for each in schema[:3])}."
        )
    return Table(source, schema, options)


class Table:
    """A source whose header is matched and checked. Its rows can be read once.

    Frames have the schema's columns that the file has, under their own names, and ROW. Names
    are strings. Numbers from text are Int64, Decimal or, past 38 digits, Float64, and that can
    differ between batches. Numbers that came typed keep their type.

    Attributes:
        name: The file, for messages.
        headers: The file's header for each known column that it has.
        fraction_read: Gives the share read so far, or None for a pipe.
    """

    def __init__(self, source: Source, schema: Schema, options: ReadOptions) -> None:
        found = match_columns(source.header_place, source.header, schema, options.columns)
        self._source = source
        self._options = options
        self._reader = ColumnReader(source, options)
        self._columns = {
            column: at for column in schema if (at := found.get(column.name)) is not None
        }
        self._currency_at = currency_column(source.header)
        self._skipped = 0
        self.name = source.name
        self.headers = {column.name: source.header[at] for column, at in self._columns.items()}
        self.fraction_read = source.fraction_read

        used = set(self._columns.values())
        unused = [text for at, text in enumerate(source.header) if text and at not in used]
        absent = [column for column in schema if column.name not in found]
        refuse_misspelling(f"{source.header_place}: the column", unused, absent)
        for column in schema:
            if column.required and column not in self._columns:
                raise InputError(
                    f"{source.header_place}: there is no {column.name} column among "
                    f"{listed(source.header)}. Add one, or name it: --column {column.name}=HEADER."
                )
        if unused:
            notify(self.name, f"{counted(len(unused), 'column')} not used: {listed(unused)}.")

    def read(self) -> pl.DataFrame:
        """All rows. Raises for the first bad cell."""
        raw = gather(self._source, self._raw_batches())
        frame = refuse_problems(self._parse(raw, is_last=True, is_whole=True))
        self._report_skipped()
        return frame

    def batches(self, *, strict: bool = True) -> Iterator[pl.DataFrame]:
        """At least one frame, of up to about a million rows each.

        Names in Parquet and data frames stay as they are: integers, categories or untrimmed
        strings. Unless `strict`, a bad cell raises nothing: every frame gains PROBLEM, with the
        message for each bad row and null for the others.
        """
        raws = self._raw_batches()
        if self._source.header_row is None:
            marked = ((raw, False) for raw in raws)
        else:  # totals come last, so look one batch ahead
            pairs = pairwise(chain(raws, [None]))
            marked = ((raw, following is None) for raw, following in pairs if raw is not None)
        for raw, is_last in marked:
            frame = self._parse(raw, is_last=is_last, is_whole=False)
            if strict:
                yield refuse_problems(frame)
            elif PROBLEM in frame.columns:
                yield frame
            else:
                none = pl.repeat(None, frame.height, dtype=pl.String, eager=True)
                yield frame.hstack([none.alias(PROBLEM)])  # with_columns would copy every column
        self._report_skipped()

    def _raw_batches(self) -> Iterator[pl.DataFrame]:
        # A totals row may have its label in the first column, used or not.
        label = {0} if self._source.header_row is not None else set()
        currency = {self._currency_at} if self._currency_at is not None else set()
        return self._source.batches(sorted({*self._columns.values(), *label, *currency}))

    def _parse(self, raw: pl.DataFrame, *, is_last: bool, is_whole: bool) -> pl.DataFrame:
        tidy = is_whole or not self._source.is_typed
        frame = pl.DataFrame(
            self._reader.clean(raw[str(at)], is_name=column.kind == "name", tidy=tidy).alias(
                column.name
            )
            for column, at in self._columns.items()
        ).with_columns(raw[ROW])
        if PROBLEM in raw.columns:
            frame = frame.with_columns(raw[PROBLEM])
            frame = frame.with_columns(located(self.name, None, pl.col(PROBLEM)).alias(PROBLEM))
        if (stated := self._currency_at) is not None:
            faults = self._reader.currency_faults(raw[str(stated)])
            if faults is not None:
                frame = with_problems(frame, located(self.name, self._source.title(stated), faults))
        has_totals = is_last and self._source.header_row is not None
        has_totals &= any(column.empty != "allowed" for column in self._columns)
        frame = self._drop_blank(frame)
        if has_totals:
            frame = self._drop_unfilled_totals(frame, raw)
        frame = self._skip_nameless(frame)

        parsed = self._reader.parse(
            [(each, frame[each.name], unit(self.headers[each.name])) for each in self._columns]
        )
        for (column, at), result in zip(self._columns.items(), parsed, strict=True):
            frame = frame.with_columns(result.values.alias(column.name))
            if result.faults is not None:
                problems = located(self.name, self._source.title(at), result.faults)
                frame = with_problems(frame, problems)
        return self._drop_filled_total(frame) if has_totals else frame

    def _drop_blank(self, frame: pl.DataFrame) -> pl.DataFrame:
        if not all(frame[name].has_nulls() for name in self.headers):
            return frame
        return frame.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null()))

    def _skip_nameless(self, frame: pl.DataFrame) -> pl.DataFrame:
        for column in self._columns if self._options.missing else ():
            if column.empty == "skips the row" and frame[column.name].has_nulls():
                keep = pl.col(column.name).is_not_null()
                if PROBLEM in frame.columns:
                    keep |= pl.col(PROBLEM).is_not_null()
                height, frame = frame.height, frame.filter(keep)
                self._skipped += height - frame.height
        return frame

    def _report_skipped(self) -> None:
        if self._skipped:
            what = " or ".join(each.name for each in self._columns if each.empty == "skips the row")
            notify(self.name, f"skipped {counted(self._skipped, 'row')} with no {what}.")

    def _drop_unfilled_totals(self, frame: pl.DataFrame, raw: pl.DataFrame) -> pl.DataFrame:
        """Drop last rows that say `Total:`, or say `Total` and lack a cell that real rows have."""
        names = [column.name for column in self._columns if column.kind == "name"]
        needed = [column.name for column in self._columns if column.empty != "allowed"]
        for row in frame.tail(MOST_TOTALS).reverse().iter_rows(named=True):
            first = tidy_name(raw.filter(pl.col(ROW) == row[ROW])["0"][0])
            labels = [first, *(row[name] or "" for name in names)]
            lacks = row.get(PROBLEM) or any(row[name] is None for name in needed)
            if not lacks:
                labels = [label for label in labels[:2] if ":" in label]
            if not any(map(says_total, labels)):
                break
            skipped_total(self.name, row[ROW])
            frame = frame.head(-1)
        return frame

    def _drop_filled_total(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Drop a last row that looks like any other, if it is the sum of the others."""
        names = [column.name for column in self._columns if column.kind == "name"]
        amounts = [frame[column.name] for column in self._columns if column.kind != "name"]
        if frame.is_empty() or not names or not amounts:
            return frame
        label, row = frame[names[0]][-1] or "", frame[ROW][-1]
        # With a second name filled in, such as an item, the row is a bid unless it adds up.
        doubt = all(frame[name][-1] is None for name in names[1:])
        if is_total(self.name, row, label, amounts[0], frame.height, refuse_doubt=doubt):
            return frame.head(-1)
        return frame
