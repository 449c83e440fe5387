"""CSV and TSV: find the delimiter and the header, then parse the rows chunk by chunk.

Polars parses large, well-formed chunks. The `csv` module takes small ones, and any with something
odd in them, because it allows stray quotes and can say which row is ragged.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import PROBLEM, ROW, SMALL_BYTES, Source, numbered, with_rows
from bidclear.files.formats.headers import (
    Header,
    accept_header,
    find_header,
    refuse_low_header,
    without_repeated_headers,
)
from bidclear.files.formats.spelling import looks_like_number
from bidclear.files.options import ReadOptions, flag, quoted
from bidclear.files.reading import TableReading
from bidclear.model.wording import counted

if TYPE_CHECKING:
    from _csv import Reader

_SAMPLE_BYTES = 2**20
_DECLARED = re.compile(r'(?i)"?sep=([ -~\t])"?\n')
_USUAL = "\t;,|"
_RARE = "^~\x01\x1f"  # of logs and data warehouses
_IN_PROSE = ": "
_AROUND_QUOTES = " \t\u00a0\u202f\u2009\u3000\u200b\ufeff"


class _OpenQuoteError(Exception):
    """A chunk ends inside a quoted cell."""


@dataclass(frozen=True)
class _Split:
    """The start of a file, as one delimiter cuts it."""

    sample: str
    delimiter: str
    first_rows: list[list[str]]
    header: Header | None

    @property
    def merit(self) -> tuple[int, int]:
        """How many known columns it shows, then how many rows have the header's length."""
        if self.header is None:
            return -1, -1
        width, rows = len(self.header.cells), self.first_rows[self.header.index :]
        return self.header.known, sum(len(row) == width > 1 for row in rows)


def open_delimited(
    name: str,
    chunks: Iterator[bytes],
    known: Mapping[str, str],
    options: ReadOptions,
    reading: TableReading,
) -> Source:
    """Find the delimiter and the header in the first of these chunks of whole UTF-8 lines."""
    first = next(chunks, b"")
    end = first.find(b"\n", _SAMPLE_BYTES) + 1 or len(first)
    sample = first[:end].decode()
    if sample.count("\x00") > 8 + sample.count("\n"):
        raise InputError(
            f"{name}: this is not a table. Save it as CSV, xlsx, Parquet or JSON; or if it is "
            f"text, name its encoding, as in {flag('encoding', 'utf-16-le')}."
        )
    split, *others = _likely_splits(sample, known, options)
    for each in (split, *others) if options.header_rows is None else ():
        refuse_low_header(name, split.header, _rows(each.sample, each.delimiter), known)
    header, delimiter = accept_header(name, split.header, reading), split.delimiter
    reading.settle("separator", delimiter)
    height = header.index + 1 + header.more

    reader = _row_reader(split.sample, delimiter, strict=False)
    for _ in range(height):
        next(reader)
    body = first.split(b"\n", reader.line_num)[-1]
    cells = header.cells
    # Some programs end every row but the header with a delimiter.
    below = [row for row in split.first_rows[height:] if any(row)]
    if len(below) > 1 and all(len(row) == len(cells) + 1 and not row[-1] for row in below):
        cells = [*cells, ""]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        unwanted = set(range(len(cells))) - set(positions)
        for frame in _frames(name, chain([body], chunks), delimiter, cells, height + 1):
            yield pl.DataFrame([each for at, each in enumerate(frame) if at not in unwanted])

    return Source(
        name,
        cells,
        batches,
        header_row=header.index + 1,
        point_is_usual=delimiter == ",",
        is_delimited=True,
        titles=header.titles,
    )


def _likely_splits(sample: str, known: Mapping[str, str], options: ReadOptions) -> list[_Split]:
    """Cut by the delimiter that the file declares, or else by each that it may use, best first."""

    def split(delimiter: str) -> _Split:
        rows = list(islice(_rows(sample, delimiter), limits.HEADER_ROWS))
        return _Split(sample, delimiter, rows, find_header(rows, known, options.header_rows))

    if declared := _DECLARED.match(sample):
        sample = sample[declared.end() - 1 :]
        return [split(declared[1])]
    if options.separator is not None and options.separator in sample:
        return [split(options.separator)]
    splits = [split(each) for each in _USUAL if each in sample] or [split(",")]
    if not any(each.header and each.header.known for each in splits):
        splits += [split(each) for each in _RARE if each in sample]
        if all(each.header and len(each.header.cells) == 1 for each in splits):
            splits += [each for each in map(split, _IN_PROSE) if each.merit[0] > 1]
    return sorted(splits, key=lambda each: each.merit, reverse=True)


def _row_reader(text: str, delimiter: str, *, strict: bool) -> "Reader":
    """The `csv` module's reader of these lines."""
    lines = io.StringIO(_unpadded(text, delimiter) if '"' in text else text, newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(sample: str, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):  # a runaway cell: the wrong delimiter, or a fault that parsing names
        yield from _row_reader(sample, delimiter, strict=False)


def _frames(
    name: str, chunks: Iterator[bytes], delimiter: str, header: Sequence[str], row: int
) -> Iterator[pl.DataFrame]:
    pending, unclosed = b"", None
    for chunk in chunks:
        pending += chunk
        lines = pending.rstrip(b"\n \t".replace(delimiter.encode(), b"")) + b"\n"
        quick = None if len(lines) < SMALL_BYTES else _parse_quickly(lines, delimiter, len(header))
        try:
            if quick is None:
                frame, count = _parse_carefully(name, lines, delimiter, header, row)
            else:
                frame, count = numbered(quick, row), quick.height
        except _OpenQuoteError as error:
            unclosed = error
            continue
        if b'"' in lines and count < lines.count(b"\n"):
            _refuse_swallowed_rows(name, frame, len(header), delimiter)
        if _may_repeat(header, lines):
            frame = without_repeated_headers(name, frame, header)
        yield frame
        row += count + pending.count(b"\n", len(lines) - 1) - 1
        pending, unclosed = b"", None
    if unclosed is not None:
        raise InputError(str(unclosed))


def _may_repeat(header: Sequence[str], lines: bytes) -> bool:
    """Whether the lines could repeat the header. Searching bytes is quicker than cells."""
    lower = lines.lower()
    words = (cell for cell in header[:5] if cell.isascii() and cell.isidentifier())
    return all(word.lower().encode() in lower for word in words)


def _parse_quickly(text: bytes, delimiter: str, width: int) -> pl.DataFrame | None:
    """None unless every row has just the header's number of cells."""
    has_quotes = b'"' in text
    if has_quotes and not _has_regular_quotes(text, delimiter):
        return None
    if text.count(b"\n") * width > 2 * len(text):
        return None  # mostly short rows, which would take far more memory once padded
    schema = {str(at): pl.String() for at in range(width)}
    try:
        # With no line in front, Polars takes text that starts with `x^` for zlib data.
        frame = pl.read_csv(
            b"\n" + text, has_header=False, skip_lines=1, separator=delimiter, schema=schema
        )
    except pl.exceptions.PolarsError:
        return None
    # Polars refuses long rows but pads short ones, which leave too few delimiters.
    expected = frame.height * (frame.width - 1)
    if has_quotes:
        inside = pl.all().str.count_matches(delimiter, literal=True).sum()
        expected += sum(frame.select(inside).row(0))
    return frame if text.count(delimiter.encode()) == expected else None


def _parse_carefully(
    name: str, text: bytes, delimiter: str, header: Sequence[str], first_row: int
) -> tuple[pl.DataFrame, int]:
    """The lines' numbered cells, and how many rows they take, blank ones included."""
    width = len(header)
    named = max((at + 1 for at, cell in enumerate(header) if cell), default=0)
    rows: dict[int, list[str]] = {}
    problems: dict[int, str] = {}
    row = first_row
    try:
        for cells in _row_reader(text.decode(), delimiter, strict=True):
            if len(cells) == width:
                rows[row] = cells
            elif "".join(cells).strip():
                if not named <= len(cells) < width:
                    problems[row] = _ragged(len(cells), width, delimiter)
                    if len(rows) * width > 4 * len(text) + 10_000:
                        raise InputError(f"{name}, row {row}: {problems[row]}")
                rows[row] = (cells + [""] * width)[:width]
            row += 1
    except csv.Error as error:
        raise _bad_quote(f"{name}, row {row}", str(error)) from None
    columns = zip(*rows.values(), strict=True) if rows else [()] * width
    frame = with_rows(
        [pl.Series(str(at), cells, pl.String) for at, cells in enumerate(columns)], list(rows)
    )
    if b'"' in text and not _has_regular_quotes(text, delimiter):
        _refuse_lone_quotes(name, frame, width)
    if problems:
        frame = frame.hstack([pl.Series(PROBLEM, list(map(problems.get, rows)), pl.String)])
    return frame, row - first_row


def _bad_quote(place: str, complaint: str) -> Exception:
    if "field limit" in complaint:
        return InputError(
            f"{place}: a cell is longer than {csv.field_size_limit():,} characters. "
            "Shorten it, or close its quotation mark."
        )
    return (_OpenQuoteError if "end of data" in complaint else InputError)(
        f"{place}: a quotation mark is not closed at the end of its cell. "
        "Close it, and double each quotation mark inside the cell."
    )


def _ragged(cells: int, width: int, delimiter: str) -> str:
    cure = (
        f"Put quotation marks around a cell that holds {delimiter!r}."
        if cells > width
        else f"Add a {delimiter!r} for each empty cell, or remove the row."
    )
    return f"the row has {counted(cells, 'cell')} and the header has {width}. {cure}"


def _has_regular_quotes(text: bytes, delimiter: str) -> bool:
    """Whether each cell of these lines is wholly in quotation marks, or has none."""
    mark = rf"\x{ord(delimiter):02x}"
    cells = rf'^(?:(?:"(?:[^"]|"")*"|[^"\n{mark}]*)[\n{mark}])*$'
    return pl.Series([text.decode()]).str.contains(cells).all()


def _unpadded(text: str, delimiter: str) -> str:
    """The lines without the spaces around their quoted cells."""
    padding = _AROUND_QUOTES.replace(delimiter, "")
    if not any(f'"{space}' in text or f'{space}"' in text for space in padding):
        return text
    ends = f"\n{re.escape(delimiter)}"
    cell = rf'(?<![^{ends}])[{padding}]*+("(?:[^"]++|"")*+")[{padding}]*+(?![^{ends}])'
    return re.sub(cell, r"\1", text)


def _refuse_swallowed_rows(name: str, frame: pl.DataFrame, width: int, delimiter: str) -> None:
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


def _refuse_lone_quotes(name: str, frame: pl.DataFrame, width: int) -> None:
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
