"""Give raw cells the kind of their column, and say what is wrong with those that will not do."""

import math
from collections.abc import Iterable, Sequence

import polars as pl

from bidclear.errors import Faults, InputError
from bidclear.files import limits
from bidclear.files.formats.cells import (
    MISREAD,
    PROBLEM,
    ROW,
    TEXT_TYPES,
    Source,
    tidy_names,
    trimmed,
)
from bidclear.files.formats.spelling import TRUE_NUMBER, true_numbers
from bidclear.files.options import ReadOptions, notify
from bidclear.files.tables.currencies import Currency, to_print
from bidclear.files.tables.numbers import AmountText, NumberReader, Parsed
from bidclear.files.tables.schemas import Column, mapping
from bidclear.files.tables.times import holds_times, moments
from bidclear.model.arguments import NUMBER_MARK

NO_NAME = "--"
NO_AMOUNT = (NO_NAME, "-", "–", "—")
_INFINITY = "(?i:inf|infinity|∞)$"
_NO_CAP = rf"^\+?{_INFINITY}|^(?i:unlimited|uncapped|no (limit|cap))$"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_AS_A_RANK = r"(?i)^\s*(?:{})(?:\s+(?:choice|preference))?\s*$"


class ColumnReader:
    """Reads the columns of one file, batch after batch."""

    def __init__(
        self, source: Source, options: ReadOptions, currency: Currency | None = None
    ) -> None:
        self._source, self.reading = source, source.reading
        self._missing = [marker.strip() for marker in options.missing]
        self._currency = currency or Currency()
        self._numbers = NumberReader(options.decimal_mark, self._currency, source)
        self._time_format, self._has_ranks = options.time_format, options.holds_costs
        self.timed: set[str] = set()  # the columns whose numbers stand for times

    def clean(self, cells: pl.Series, *, is_name: bool = False, tidy: bool = True) -> pl.Series:
        """Null for whatever means empty. Typed names are left as they are unless `tidy`."""
        if cells.dtype.is_numeric() and not (is_name and (tidy or cells.dtype.is_float())):
            return self._without_markers(cells)
        if is_name and not tidy and cells.dtype in TEXT_TYPES:
            text = cells.cast(pl.String)
            blank = text.str.len_bytes() == 0
            return self._without_markers(text.set(blank, None) if blank.any() else cells)
        empty = [*self._missing, *((NO_NAME,) if is_name else NO_AMOUNT)]
        text = trimmed(self._as_text(cells), empty)
        return tidy_names(text) if is_name else _plain_ranks(text) if self._has_ranks else text

    def parse(self, columns: Sequence[tuple[Column, pl.Series, str | None]]) -> list[Parsed]:
        """Parse and check cleaned cells, each given with its column and its header's unit.

        Each fault is a sentence that quotes the cell.
        """
        columns = [(column, self._unless_words(column, x), unit) for column, x, unit in columns]
        timed = [
            at for at, (x, cells, _) in enumerate(columns) if x.takes_times and holds_times(cells)
        ]
        texts = {
            at: _amount_text(column, cells, unit)
            for at, (column, cells, unit) in enumerate(columns)
            if column.kind != "name" and (cells.dtype == pl.String or unit == "%")
            if at not in timed
        }
        amounts = dict(zip(texts, self._numbers.read(list(texts.values())), strict=True))
        for at in timed:
            self.timed.add(columns[at][0].name)
            amounts[at] = self.moments(columns[at][1])
        for at, (column, cells, unit) in enumerate(columns):
            if at not in amounts:
                amounts[at] = self._numbers.typed(cells, None if column.kind == "name" else unit)
        return [
            _checked(column, cells, amounts[at]) for at, (column, cells, _) in enumerate(columns)
        ]

    def moments(self, cells: pl.Series) -> Parsed:
        """Cleaned times as numbers in their order. Each fault is worded to follow its cell."""
        times = moments(cells, self.reading, self._time_format)
        faults = None if times.faults is None else times.faults.str.replace("^'.*?' ", "")
        return Parsed(times.values, faults)

    def _unless_words(self, column: Column, cells: pl.Series) -> pl.Series:
        """Empty a column that only shares a known name, such as a slope of "steep" or "flat"."""
        is_text = column.is_like_other_words and cells.dtype == pl.String and cells.count() > 0
        if not is_text or cells.str.contains(NUMBER_MARK).any():
            return cells
        notify(
            self._source.name, f"the column {column.name} has no numbers, so it changes nothing."
        )
        return cells.clear(len(cells))

    def currency(self) -> str | None:
        """The one to print with the amounts that were read, if the file shows any."""
        return to_print(self._source, self._currency.stated)

    def currency_faults(self, cells: pl.Series) -> pl.Series | None:
        """The cells of a column of currencies that are not the file's one currency."""
        return self._currency.faults(self.clean(cells, is_name=True))

    def _without_markers(self, cells: pl.Series) -> pl.Series:
        if not self._missing:
            return cells
        if cells.dtype.is_numeric():
            markers = pl.Series(self._missing).cast(cells.dtype, strict=False).drop_nulls()
            marked = cells.is_in(markers.implode())
        else:
            marked = cells.cast(pl.String).is_in(self._missing)
        return pl.select(pl.when(~marked).then(cells)).to_series() if marked.any() else cells

    def _as_text(self, cells: pl.Series) -> pl.Series:
        try:
            text = cells.cast(pl.String)
        except pl.exceptions.PolarsError:
            raise InputError(
                f"{self._source.name}, column {self._source.title(int(cells.name))}: the cells "
                f"are of the type {cells.dtype}. Give one name or number a cell."
            ) from None
        # pandas turns whole-number names into floats as soon as one is missing.
        return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def _plain_ranks(text: pl.Series) -> pl.Series:
    """Read `2nd choice` and `second` as 2."""
    if not text.str.contains(r"(?i)[a-z]{2}").any():
        return text
    for rank, word in enumerate(_ORDINALS, 1):
        text = text.str.replace(_AS_A_RANK.format(word), str(rank))
    return text.str.replace(_AS_A_RANK.format(r"(\d+)(?:st|nd|rd|th)"), "${1}")


def gather(source: Source, batches: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """All raw batches as one, unless they would not leave memory to work with."""
    frames, size = [], 0.0
    for frame in batches:
        frames.append(frame)
        size += frame.estimated_size() + 16 * frame.height * frame.width
        if size > limits.table_bytes():
            raise InputError(
                f"{source.name}: the table takes more than {limits.table_bytes() >> 20:,} MB, too "
                "much for this machine's memory. Split it; a log of auctions can be replayed."
            )
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal")


def with_problem_columns(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with PROBLEM and MISREAD, which are empty if they are new."""
    if PROBLEM in frame.columns:
        return frame
    empty = pl.DataFrame(schema={PROBLEM: pl.String, MISREAD: pl.Boolean}).clear(frame.height)
    return frame.hstack(empty)  # with_columns would copy every column


def with_problems(
    name: str | pl.Expr,
    frame: pl.DataFrame,
    faults: pl.Expr | pl.Series,
    column: str | None = None,
    misread: pl.Expr | pl.Series | bool = False,
) -> pl.DataFrame:
    """Give the rows that have no problem yet their fault, behind its file, row and column."""
    place = ": " if column is None else f", column {column}: "
    file = pl.lit(name) if isinstance(name, str) else name
    located = pl.concat_str(file, pl.lit(", row "), pl.col(ROW), pl.lit(place), faults)
    return with_problem_columns(frame).with_columns(
        pl.coalesce(PROBLEM, located),
        pl.when(pl.col(PROBLEM).is_null()).then(misread).otherwise(MISREAD).alias(MISREAD),
    )


def refuse_problems(frame: pl.DataFrame) -> pl.DataFrame:
    """Raise the first rows' problems. If there is none, drop PROBLEM and MISREAD."""
    if PROBLEM not in frame.columns:
        return frame
    if len(problems := frame[PROBLEM].drop_nulls()):
        raise Faults(problems.head(Faults.MOST).to_list(), count=len(problems))
    return frame.drop(PROBLEM, MISREAD)


def _amount_text(column: Column, text: pl.Series, unit: str | None) -> AmountText:
    if text.dtype != pl.String:
        text = true_numbers(text)
    elif (absent := _absent(column)) is not None:
        none = text.str.contains(_NO_CAP if absent > 0 else f"^-{_INFINITY}").fill_null(False)
        text = text.set(none, None) if none.any() else text
    return AmountText(column.name if column.kind == "number" else "", text, unit)


def _absent(column: Column) -> float | None:
    """As in the library, inf is no cap and -inf is no bid."""
    if column.kind == "cap":
        return math.inf
    return -math.inf if (column.kind, column.sign) == ("amount", "any") else None


def _checked(column: Column, cells: pl.Series, amounts: Parsed) -> Parsed:
    values, faults, misread = amounts.values, amounts.faults, amounts.misread
    wrong = []
    if column.kind != "name":
        if values.dtype.is_float() and not math.isfinite(values.sum()):
            if (absent := _absent(column)) is not None:
                values = values.replace(absent, None)
            wrong.append((~values.is_finite(), "is not a finite number. Correct it, or empty it."))
        least = values.min() if column.sign == "not negative" else None
        if least is not None and not least >= 0:  # type: ignore[operator]
            wrong.append((values < 0, "is negative. Use a number of zero or more."))
        if column.sign == "positive":
            wrong.append((values <= 0, "is not above zero. Use a positive number."))
    reasons: list[pl.Expr] = [pl.when(at).then(pl.lit(why)) for at, why in wrong if at.any()]
    if reasons:  # these outrank the faults found so far
        misread = pl.coalesce(reasons).is_null() & misread
    reasons += [] if faults is None else [pl.lit(faults)]
    sentences = []
    if reasons:
        shown = cells.cast(pl.String).str.strip_prefix(TRUE_NUMBER).str.head(60)
        sentences.append(pl.concat_str(pl.lit("'"), shown, pl.lit("' "), pl.coalesce(reasons)))
        if column.is_like_other_words:
            sentences[0] += f" If the column means something else, add {mapping(column.name, '')}."
            misread = True
    if column.empty != "allowed" and cells.has_nulls():
        skip = ", or skip such rows with --missing ''" * (column.empty == "skips the row")
        why = f"there is no {column.name}. Fill the cell or remove the row{skip}."
        sentences.append(pl.when(cells.is_null()).then(pl.lit(why)))
    faults = pl.select(pl.coalesce(sentences)).to_series() if sentences else None
    return Parsed(values, faults, amounts.digits, misread)
