"""Apply a reading to a long table: its known columns, whole or batch after batch."""

import copy
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, MISREAD, PROBLEM, ROW, TEXT_TYPES, Source
from bidclear.files.options import ReadOptions, notify
from bidclear.files.reading import LEFT_OUT
from bidclear.files.tables.choices import read_choices
from bidclear.files.tables.columns import (
    ColumnReader,
    gather,
    refuse_problems,
    with_problem_columns,
    with_problems,
)
from bidclear.files.tables.currencies import Currency, only_currencies
from bidclear.files.tables.market_columns import STATUS
from bidclear.files.tables.mixed_amounts import as_mixed
from bidclear.files.tables.numbers import COUNT, Parsed, mark_evidence, not_a_number
from bidclear.files.tables.schemas import (
    CURRENCIES,
    CURRENCY,
    FLOOR_CURRENCY,
    FLOORS,
    Column,
    Schema,
    mapping,
    naming,
)
from bidclear.files.tables.special_rows import SpecialRows, withdrawn
from bidclear.headers import key, unit
from bidclear.model.wording import counted

_LABEL_COLUMNS = 30  # a row of totals has its label in one of the first so many, used or not


def _is_guessable(column: Column, header: str) -> bool:
    return not column.required and key(header) in map(key, column.guesses)


class Table:
    """A source whose reading has a role for each column. Its rows can be read once.

    Frames have the schema's columns that the file has, under their own names, and ROW. Names
    are strings. Numbers from text are Int64 or Decimal, and that can differ between batches. Past
    38 digits they are Float64 in `read`, and `mixed_amounts` otherwise. Numbers that came typed
    keep their type.

    Attributes:
        name: The file, for messages.
        headers: The file's header for each known column that it has.
        unused: Its other headers.
        share_read: The share of the file that the batches given out so far hold.
    """

    def __init__(
        self,
        source: Source,
        schema: Schema,
        options: ReadOptions,
        currency: Currency | None = None,
        carried: Mapping[str, str] | None = None,
    ) -> None:
        """`carried` gives the headers of more columns, which keep their cells and types."""
        carried = carried or {}
        self._carried = {name: source.header.index(text) for name, text in carried.items()}
        roles, known = source.reading.columns, {column.name: column for column in schema}
        found = {known[x.roles[0]]: at for at, x in enumerate(roles) if x.roles[0] in known}
        # A column under a header that is only a guess for it may have gaps.
        self._columns = {
            replace(x, empty="allowed") if _is_guessable(x, source.header[found[x]]) else x: found[
                x
            ]
            for x in schema
            if x in found
        }
        self._currencies = {at: x.role for at, x in enumerate(roles) if x.role in CURRENCIES}
        self.unused = [
            x.label for x in roles if x.role in LEFT_OUT and x.label not in ("", *carried.values())
        ]
        self._amounts = {each: at for each, at in self._columns.items() if each.kind != "name"}
        self._in_use = {*self._columns.values(), *self._currencies, *self._carried.values()}
        self._unasked: set[str] = set()  # carried columns that may be left empty
        self._options, self.currency = options, currency or Currency()
        self.headers = {column.name: source.header[at] for column, at in self._columns.items()}
        self._counts: Sequence[str] = ()
        self._start(source)

    def _start(self, source: Source) -> None:
        self.source, self.name, self.share_read = source, source.name, 0.0
        self.reader = ColumnReader(source, self._options, self.currency)
        self._skipped: Counter[str] = Counter()
        self.rows = SpecialRows(source, list(self._columns), self._options)

    def carry_the_rest(self, header: Sequence[str]) -> dict[str, str]:
        """Read the unused columns too. The result has their headers, by their names in a frame."""
        used = self._in_use - {
            at for column, at in self._columns.items() if not column.is_by_header
        }
        rest = {text: at for at, text in enumerate(header) if text and at not in used}
        self._carried |= {f"column {at}": at for at in rest.values()}
        self._in_use |= {*rest.values()}
        self._unasked = {*map(str, rest.values())}
        return {f"column {at}": text for text, at in rest.items()}

    def read_as_counts(self, *names: str) -> None:
        """In columns of whole numbers, a mark before three digits can only separate thousands."""
        self._counts = names

    def for_source(self, source: Source) -> "Table":
        """The table of another file with this header, and a decimal mark of its own."""
        table = copy.copy(self)
        source.reading.columns, source.reading.saved = (
            self.source.reading.columns,
            self.source.reading.saved,
        )
        table._start(source)  # noqa: SLF001
        return table

    @property
    def text_positions(self) -> list[int]:
        """The columns that bear on the decimal mark and the currency, where they hold text."""
        return sorted({*self._amounts.values(), *self._currencies})

    def read(self) -> pl.DataFrame:
        """All rows. Raises for the first bad cells."""
        labels: list[pl.DataFrame] = []

        def in_use() -> Iterator[pl.DataFrame]:
            for raw in self.raw_batches():
                labels[:] = [raw] if raw.height or not labels else labels
                yield raw.drop(map(str, {*self.positions} - self._in_use - {0}), strict=False)

        raw = gather(self.source, in_use())
        frame = refuse_problems(self._parse(raw, labels[0], is_whole=True))
        self.report_skipped()
        named = read_choices(self._options, {*self.source.header, *self.rows.labels})
        named.check(self.source.header_place, self.source.header, sorted(self.rows.labels))
        return frame

    def raw_batches(self) -> Iterator[pl.DataFrame]:
        batches = self.source.batches(self.positions)
        if self.source.header_row is None or self.source.is_delimited:
            return batches
        try:
            return iter(list(batches))  # a sheet, which is in memory
        except InputError:  # perhaps for a formula in a column that could only have held a label
            return self.source.batches(sorted({0, *self._in_use}))

    def batches(self, raws: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """A frame for each of `raw_batches`: at least one, of up to about a million rows each.

        Names in Parquet and data frames stay as they are: integers, categories or untrimmed
        strings. A bad cell raises nothing: PROBLEM and MISREAD mark the bad rows.
        """
        shares = ((raw, self.source.fraction_read() or 1.0) for raw in raws)
        if self.source.header_row is None:
            marked = ((batch, False) for batch in shares)
        else:  # totals come last, so look one batch ahead
            pairs = pairwise(chain(shares, [None]))
            marked = ((batch, following is None) for batch, following in pairs if batch is not None)
        for (raw, self.share_read), is_last in marked:
            yield with_problem_columns(self._parse(raw, raw if is_last else None, is_whole=False))
        self.report_skipped()

    def parse_joined(self, raw: pl.DataFrame) -> pl.DataFrame:
        """Parse several files as one batch. None has totals, and FILE names each row's file."""
        return with_problem_columns(self._parse(raw, None, is_whole=False))

    def mark_evidence(self, raw: pl.DataFrame) -> pl.Series:
        """`numbers.mark_evidence` for each row's amounts."""
        evidence = pl.zeros(raw.height, pl.UInt8, eager=True)
        for at in self._amounts.values():
            if not raw.schema[str(at)].is_numeric():
                evidence |= mark_evidence(self.reader.clean(raw[str(at)]))
        return evidence

    def learn(self, sample: pl.DataFrame) -> None:
        """Settle the decimal mark and the currency from raw cells of `text_positions`."""
        # A floor's currency comes last, since it may stand beside floors of zero.
        for at, _ in sorted(self._currencies.items(), key=lambda x: x[1] == FLOOR_CURRENCY):
            self.reader.currency_faults(self._stated_currencies(sample, at))
        cells = {each: self.reader.clean(sample[str(at)]) for each, at in self._amounts.items()}
        self._parse_cells(cells)

    def report_skipped(self, but: Collection[str] = ()) -> None:
        what = " or ".join(each.name for each in self._columns if each.empty == "skips the row")
        for name, count in self._skipped.items():
            if name not in but:
                notify(name, f"skipped {counted(count, 'row')} with no {what}.")

    @property
    def positions(self) -> list[int]:
        """The columns that are read."""
        labels = min(len(self.source.header), _LABEL_COLUMNS) * (self.source.header_row is not None)
        return sorted({*self._in_use, *range(labels)})

    def _parse_cells(self, cells: Mapping[Column, pl.Series]) -> list[Parsed]:
        return self.reader.parse([(x, cells[x], unit(self.headers[x.name])) for x in cells])

    def _parse(
        self, raw: pl.DataFrame, last: pl.DataFrame | None, *, is_whole: bool
    ) -> pl.DataFrame:
        """`last` holds the file's last raw rows, if they are among these and could be totals."""
        file = pl.col(FILE) if FILE in raw.columns else self.name
        frame = self._cleaned(raw, file, tidy=is_whole or not self.source.is_typed)
        if self.source.header_row is None or all(each.empty == "allowed" for each in self._columns):
            last = None
        if FILE not in raw.columns:
            first = raw.get_column("0", default=None)
            if first is not None and frame.height < raw.height:
                first = first.filter(raw[ROW].is_in(frame[ROW].implode()))
            frame = self.rows.without_named(frame, first)
        if is_whole and last is not None:
            frame = self.rows.without_comments(frame, raw)
        if last is not None:
            frame = self.rows.without_unfilled_totals(frame, last)
        if STATUS in self._columns:
            frame = frame.filter(~withdrawn(self.headers[STATUS.name], frame[STATUS.name]))
        frame = self._skip_nameless(frame)
        counts = [name for name in self._counts if frame.schema.get(name) == pl.String]
        if counts and all(frame[x].str.contains(f"^({COUNT.pattern})$").all() for x in counts):
            frame = frame.with_columns(pl.col(counts).str.replace_all("[.,]", ""))

        parsed, found = self._parse_cells({each: frame[each.name] for each in self._columns}), []
        for (column, at), result in zip(self._columns.items(), parsed, strict=True):
            frame = frame.with_columns(result.values.alias(column.name))
            if result.faults is not None:
                faults = self._with_cure(column, result.values, result.faults)
                misread = pl.lit(faults != result.faults) | result.misread
                found.append((faults, self.source.title(at)))
                frame = with_problems(file, frame, faults, self.source.title(at), misread)
        if is_whole and len(found) > 1:  # a row has room for one problem, and may have several
            cells = (with_problems(file, frame.select(ROW), *each) for each in found)
            every = pl.concat([frame.select(ROW, PROBLEM, MISREAD), *cells])
            refuse_problems(
                every.unique(PROBLEM, maintain_order=True).sort(ROW, maintain_order=True)
            )
        kept = frame if last is None else self.rows.without_filled_totals(frame, last)
        for column, result in zip(self._columns, parsed, strict=True):
            if result.digits is not None and not is_whole:
                digits = result.digits.filter(frame[ROW].is_in(kept[ROW].implode()))
                kept = kept.with_columns(as_mixed(digits.alias(column.name)))
        return kept

    def _cleaned(self, raw: pl.DataFrame, file: str | pl.Expr, *, tidy: bool) -> pl.DataFrame:
        """The known columns of the rows that are not blank, with what is wrong with each row."""
        frame = pl.DataFrame(
            self.reader.clean(raw[str(at)], is_name=column.kind == "name", tidy=tidy).alias(
                column.name
            )
            for column, at in self._columns.items()
        ).with_columns(raw[name] for name in (FILE, ROW) if name in raw.columns)
        frame = frame.with_columns(
            self._as_carried(raw[str(at)]).alias(name) for name, at in self._carried.items()
        )
        if PROBLEM in raw.columns:
            frame = with_problems(file, frame, raw[PROBLEM])
        for at in self._currencies:
            if (faults := self._currency_faults(raw, at)) is not None:
                frame = with_problems(file, frame, faults, self.source.title(at), misread=True)
        if not all(frame[x.name].has_nulls() for x in self._columns if x.is_by_header):
            return frame
        asides = (column.name for column in self._columns if not column.is_by_header)
        is_filled = pl.exclude(FILE, ROW, MISREAD, *self._carried, *asides).is_not_null()
        return frame.filter(pl.any_horizontal(is_filled))

    def _as_carried(self, cells: pl.Series) -> pl.Series:
        if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object):
            if cells.name in self._unasked:
                return pl.repeat(None, len(cells), dtype=pl.String, eager=True)
            raise InputError(
                f"{self.name}, column {self.source.title(int(cells.name))}: the cells are of the "
                f"type {cells.dtype}. Choose a column of names, numbers or times."
            )
        if cells.dtype not in TEXT_TYPES:
            return cells
        return self.reader.clean(cells, is_name=True, tidy=not self.source.is_typed)

    def _currency_faults(self, raw: pl.DataFrame, at: int) -> pl.Series | None:
        cells, floors = self._stated_currencies(raw, at), map(self.source.reading.position, FLOORS)
        floor_at = next((each for each in floors if each is not None), None)
        if floor_at is not None and self._currencies[at] == FLOOR_CURRENCY:
            # A floor of zero is the same in every currency.
            is_set = raw[str(floor_at)].cast(pl.String).str.contains("[1-9]")
            cells = cells.set(~is_set.fill_null(False), None)
        return self.reader.currency_faults(cells)

    def _stated_currencies(self, raw: pl.DataFrame, at: int) -> pl.Series:
        return raw[str(at)] if self._currencies[at] == CURRENCY else only_currencies(raw[str(at)])

    def _with_cure(self, column: Column, values: pl.Series, faults: pl.Series) -> pl.Series:
        """Where no cell is a number, the column is the wrong one, and --missing would empty it."""
        if values.count() or not self.unused:
            return faults
        cure = (
            "is not a number, and the column holds none. "
            f"If the {column.name} is in another column, {naming(column.name, self.unused)}."
        )
        if not column.required:
            cure += f" If there is none, add {mapping(column.name, '')}."
        return faults.str.replace(not_a_number(), cure, literal=True)

    def _skip_nameless(self, frame: pl.DataFrame) -> pl.DataFrame:
        for column in self._columns if self._options.missing else ():
            if column.empty == "skips the row" and frame[column.name].has_nulls():
                keep = pl.col(column.name).is_not_null()
                if PROBLEM in frame.columns:
                    keep |= pl.col(PROBLEM).is_not_null()
                gone, frame = frame.filter(~keep), frame.filter(keep)
                self._skipped.update(gone[FILE] if FILE in gone else [self.name] * gone.height)
        return frame
