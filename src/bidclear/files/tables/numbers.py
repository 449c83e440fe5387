"""Amounts as people write them: `1.200,50 €`, `$1,200.50`, `7.1%`, `(5)`, `1.2e3`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from bidclear.files import limits
from bidclear.files.formats.cells import Source
from bidclear.files.formats.spelling import NUMBER_PARTS, SPACE, TRUE_NUMBER
from bidclear.files.options import MARK_NAMES, flag, role
from bidclear.files.tables.currencies import Currency

DECIMAL_DIGITS = 38
COUNT = re.compile(r"[0-9]+|[1-9][0-9]{0,2}([^0-9][0-9]{3})+")

_GLIMPSE = 1000
_PLAIN = r"^-?[0-9]{1,40}(?:\.[0-9]{1,40})?(?:[eE][-+]?[0-9]{1,2})?$"
_FULL_WIDTH = dict(zip("０１２３４５６７８９．，－％＄", "0123456789.,-%$", strict=True))


def not_a_number() -> str:
    declaring = flag("missing", "TEXT" if role() else None)
    return f"is not a number. Correct it, empty the cell, or declare it with {declaring}."


def _body_pattern(mark: str, group: str) -> str:
    lead = "[1-9][0-9]{0,2}"
    indian = f"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = f"[0-9]+|{lead}(?:[{group}][0-9]{{3}})+|{lead}(?:{SPACE}[0-9]{{3}})+|{indian}"
    return f"^(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)$"


_BODIES = {".": _body_pattern(".", ","), ",": _body_pattern(",", ".")}

# What a cell, taken apart by `_lex`, shows of the decimal mark.
_READABLE = pl.col(".") | pl.col(",")
_TYPED = ~pl.col("true_number")
_WITNESS = {".": _TYPED & pl.col(".") & ~pl.col(","), ",": _TYPED & pl.col(",") & ~pl.col(".")}
_DOUBTFUL = _TYPED & pl.col(".") & pl.col(",") & pl.col("body").str.contains("[.,]")  # as 1.250
_WITH_COMMA = _DOUBTFUL & pl.col("body").str.contains(",")
_IN_DOLLARS = _WITH_COMMA & pl.col("before").is_in(["$", "£"]).fill_null(False)  # as $1,250


@dataclass(frozen=True)
class AmountText:
    """A column of trimmed text to read as amounts, and the unit in its header."""

    group: str  # columns of one group are all in percent, or none is
    text: pl.Series
    unit: str | None = None


@dataclass(frozen=True)
class Parsed:
    """A column's values, and each cell's fault. `faults` is None if no cell has one."""

    values: pl.Series
    faults: pl.Series | None = None
    digits: pl.Series | None = None  # the values as text, where only floats could hold them
    misread: pl.Expr | pl.Series | bool = False  # which of the faults are to be marked MISREAD


class _Fault(NamedTuple):
    where: pl.Expr
    why: str
    is_misread: bool = False


class NumberReader:
    """Reads the amounts of one file, which has one decimal mark and one currency."""

    def __init__(self, mark: str | None, currency: Currency, source: Source) -> None:
        self._mark = mark
        self._reason = "--decimal says so"
        self._point_is_usual, self._reading = source.point_is_usual, source.reading
        self._currency = currency
        self._in_percent: dict[str, bool] = {}

    def read(self, columns: Sequence[AmountText]) -> list[Parsed]:
        """Read one batch. The decimal mark and the units that it shows hold for later ones too.

        Each fault is worded to follow the cell's text.
        """
        plain = [self._is_plain(cells) for cells in columns]
        is_doubtful = self._mark is None and any(map(_could_be_thousands, columns))
        if self._mark is None and (is_doubtful or not (all(plain) and self._point_is_usual)):
            lexed = [_lex(cells.text) for cells in columns]
            self._settle_mark(lexed, is_doubtful)
            return [self._read(*pair) for pair in zip(columns, lexed, strict=True)]
        if self._mark is None and any(_has_point(cells.text) for cells in columns):
            self._take(".", "earlier rows have it")
        return [
            self._read_plain(cells) if is_plain else self._read(cells, _lex(cells.text))
            for cells, is_plain in zip(columns, plain, strict=True)
        ]

    def typed(self, numbers: pl.Series, unit: str | None) -> Parsed:
        """Numbers that came as such. Only their header can state a currency."""
        if unit is None or self._currency.others(pl.Series([unit])) is None:
            return Parsed(numbers)
        fault = pl.when(numbers.is_not_null()).then(pl.lit(f"is in {self._currency.fault}"))
        return Parsed(numbers, pl.select(fault).to_series(), misread=numbers.is_not_null())

    def _is_plain(self, cells: AmountText) -> bool:
        """Whether the cells need no more than a cast, as those from programs do."""
        if cells.unit or self._in_percent.get(cells.group):
            return False
        plain = cells.text.str.contains(_PLAIN).all()
        return plain and not (self._mark == "," and _has_point(cells.text))

    def _read_plain(self, cells: AmountText) -> Parsed:
        if cells.group not in self._in_percent and cells.text.str.contains("[1-9]").any():
            self._in_percent[cells.group] = False
        numbers = to_amounts(cells.text)
        return Parsed(numbers, digits=cells.text if numbers.dtype.is_float() else None)

    def _take(self, mark: str, reason: str) -> None:
        self._mark, self._reason = mark, reason
        self._reading.settle("decimal", MARK_NAMES[mark])

    def _settle_mark(self, lexed: Sequence[pl.DataFrame], could_be_thousands: bool) -> None:
        if not lexed:
            return
        parts = pl.concat(lexed)
        witnesses = {mark: parts.filter(shows) for mark, shows in _WITNESS.items()}
        mark = max(witnesses, key=lambda each: witnesses[each].height)
        if witnesses[mark].height:
            self._take(mark, f"it has {witnesses[mark]['text'][0]!r}")
            return
        # All that is left reads both ways, as 1.250 and 1,250 do.
        is_usual = self._point_is_usual and parts.filter(_WITH_COMMA).is_empty()
        is_usual &= not could_be_thousands
        for text in parts.filter(_DOUBTFUL if is_usual else _IN_DOLLARS)["text"].head(1):
            self._take(".", f"it has {text!r}")

    def _read(self, cells: AmountText, parts: pl.DataFrame) -> Parsed:
        mark = self._mark or "."
        body, unit, true_number = pl.col("body"), pl.col("unit"), pl.col("true_number")
        digits = body.str.replace_all(f"[^0-9{mark}]", "").str.replace(",", ".", literal=True)
        percent = (unit == "%").fill_null(False) | pl.lit(cells.unit == "%")
        exponent = pl.col("exponent") - 2 * percent.cast(pl.Int64)
        parts = parts.with_columns(
            number=pl.col("sign")
            + pl.when(true_number).then(body).otherwise(digits)
            + pl.when(exponent == 0).then(pl.lit("")).otherwise("e" + exponent.cast(pl.String)),
            zero=~body.str.contains("[1-9]"),
            percent=percent,
        )
        size = pl.col("number").cast(pl.Float64, strict=False).abs()
        in_range = size.is_between(10.0**-limits.EXPONENT, 10.0**limits.EXPONENT) | pl.col("zero")
        limit = f"Keep amounts between 1e-{limits.EXPONENT} and 1e{limits.EXPONENT}."
        faults = [
            _Fault(~_READABLE, not_a_number()),
            self._mark_fault(),
            _Fault(~in_range.fill_null(False), f"is out of range. {limit}"),
            *self._unit_faults(cells, parts),
        ]
        fault = pl.coalesce(pl.when(each.where).then(pl.lit(each.why)) for each in faults)
        misread = pl.coalesce(pl.when(each.where).then(each.is_misread) for each in faults)
        number = pl.when(pl.col("zero")).then(pl.lit("0")).otherwise("number")
        good = pl.when(fault.is_null()).then(number)
        parts = parts.select("text", fault=fault, misread=misread, number=good)
        parts = parts.with_columns(amount=to_amounts(parts["number"]))
        read = cells.text.to_frame("text").join(parts, "text", "left", maintain_order="left")
        return Parsed(
            values=read["amount"],
            faults=read["fault"] if parts["fault"].count() else None,
            digits=read["number"] if read["amount"].dtype.is_float() else None,
            misread=read["misread"],
        )

    def _mark_fault(self) -> _Fault:
        if self._mark is None:
            why = (
                "is ambiguous: its mark could be a decimal mark or separate thousands. "
                f"Say which the decimal mark is, with {flag('decimal', 'point')} or "
                f"{flag('decimal', 'comma')}."
            )
            return _Fault(_TYPED & pl.col("body").str.contains("[.,]"), why, is_misread=True)
        why = f"does not fit the file's decimal {MARK_NAMES[self._mark]} ({self._reason})."
        cure = "Write every amount with the same decimal mark."
        if role():  # which takes the main file's, unless it is given its own
            other = "comma" if self._mark == "." else "point"
            cure += f" If they all have a {other}, add {flag('decimal', other)}."
        return _Fault(_TYPED & ~pl.col(self._mark), f"{why} {cure}")

    def _unit_faults(self, cells: AmountText, parts: pl.DataFrame) -> list[_Fault]:
        faults = []
        in_header = pl.lit(None if cells.unit == "%" else cells.unit, pl.String)
        currency = pl.when(pl.col("unit") != "%").then("unit").otherwise(in_header)
        others = self._currency.others(parts.select(pl.when(_READABLE).then(currency)).to_series())
        if others is not None:
            faults.append(_Fault(pl.lit(others), f"is in {self._currency.fault}", is_misread=True))
        percents = parts.filter(_READABLE & ~pl.col("zero"))["percent"]
        if len(percents):
            in_percent = self._in_percent.setdefault(cells.group, percents[0])
            why = "mixes percentages with plain numbers. Write all in one way."
            faults.append(_Fault(~pl.col("zero") & (pl.col("percent") != in_percent), why))
        return faults


def to_amounts(text: pl.Series) -> pl.Series:
    """Numbers in a program's notation: exact where 38 digits hold them all, else floats."""
    lengths = text.str.len_bytes()
    if _most(lengths) <= 18 and not text.str.contains("[eE]").any():
        after_point = lengths - text.str.find(".", literal=True) - 1
        scale = _most(after_point)
        return text.cast(pl.Decimal(DECIMAL_DIGITS, scale) if after_point.count() else pl.Int64)
    whole, decimals = map(_most, digits_needed(text))
    if whole + decimals > DECIMAL_DIGITS:
        return text.cast(pl.Float64)
    return text.cast(pl.Decimal(DECIMAL_DIGITS, decimals))


def digits_needed(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """For numbers in a program's notation, their digits before the point and after it."""
    whole = text.str.extract(r"^[-+]?0*([0-9]*)").str.len_bytes().cast(pl.Int64)
    decimals = text.str.extract(r"\.([0-9]*[1-9])").str.len_bytes().fill_null(0).cast(pl.Int64)
    exponent = text.str.extract(r"[eE](.*)").cast(pl.Int64).fill_null(0)
    return whole + exponent, decimals - exponent


def mark_evidence(text: pl.Series) -> pl.Series:
    """What each trimmed cell shows of the decimal mark, as bits.

    Files whose cells set the same bits settle on the same mark, unless each holds both marks.
    """
    signs = (*_WITNESS.values(), _DOUBTFUL, _WITH_COMMA, _IN_DOLLARS)
    bits = pl.sum_horizontal(sign.cast(pl.UInt8) * 2**at for at, sign in enumerate(signs))
    shapes = text.str.replace_all("[2-9]", "1")  # there are far fewer of these to take apart
    found = _lex(shapes).select("text", bits=bits)
    return shapes.replace_strict(found["text"], found["bits"], default=0, return_dtype=pl.UInt8)


def _most(counts: pl.Series) -> int:
    most = counts.max()
    return max(most, 0) if isinstance(most, int) else 0


def _could_be_thousands(cells: AmountText) -> bool:
    """As 2.500 is beside 1800 and 1500: with a decimal point it would be far below all the rest."""
    text = cells.text.head(_GLIMPSE).drop_nulls()
    marked = text.str.contains(".", literal=True)
    if cells.group or not 0 < 2 * marked.sum() <= len(text):
        return False
    is_like_thousands = text.str.contains(r"^\D*[1-9]\d{0,2}\.\d{3}\D*$")
    return is_like_thousands.zip_with(marked, text.str.contains(r"^\D*[1-9]\d{2,}\D*$")).all()


def _has_point(text: pl.Series) -> bool:
    return text.str.contains(".", literal=True).any()


def _lex(text: pl.Series) -> pl.DataFrame:
    """Take each distinct cell apart. The columns `.` and `,` say under which marks it reads."""
    cells = text.drop_nulls().unique(maintain_order=True).to_frame("text")
    bare = pl.col("text").str.strip_prefix(TRUE_NUMBER).str.replace_many(_FULL_WIDTH)
    signs = pl.concat_str("open", "sign", "inner", ignore_nulls=True)
    sound = (
        (pl.col("open").is_null() == pl.col("close").is_null())
        & (pl.col("before").is_null() | pl.col("after").is_null())
        & (signs.str.len_chars() <= 1)
    )
    return (
        cells.with_columns(parts=bare.str.extract_groups(NUMBER_PARTS))
        .unnest("parts")
        .select(
            "text",
            "body",
            "before",
            *(
                (sound & pl.col("body").str.contains(pattern)).fill_null(False).alias(mark)
                for mark, pattern in _BODIES.items()
            ),
            true_number=pl.col("text").str.starts_with(TRUE_NUMBER),
            sign=pl.when(signs.is_in(["", "+"])).then(pl.lit("")).otherwise(pl.lit("-")),
            exponent=pl.col("exponent").fill_null("e0").str.slice(1).cast(pl.Int64, strict=False),
            unit=pl.coalesce("before", "after").str.to_uppercase(),
        )
    )
