"""CSV and TSV.

Polars parses large, well-formed chunks. The `csv` module takes small ones, and any with something
odd in them, because it allows stray quotes and can say which row is ragged.
"""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats import quotes
from bidclear.files.formats.cells import PROBLEM, SMALL_BYTES, Source, numbered, with_rows
from bidclear.files.formats.headers import (
    accept_header,
    refuse_low_header,
    without_repeated_headers,
)
from bidclear.files.formats.separators import likely_splits, row_reader
from bidclear.model.wording import counted

_SAMPLE_BYTES = 2**20


class _OpenQuoteError(Exception):
    """A chunk ends inside a quoted cell."""


def open_delimited(
    name: str,
    chunks: Iterator[bytes],
    known: Mapping[str, str],
    fraction_read: Callable[[], float | None],
) -> Source:
    """Find the delimiter and the header in the first of these chunks of whole UTF-8 lines."""
    first = next(chunks, b"")
    end = first.find(b"\n", _SAMPLE_BYTES) + 1 or len(first)
    sample = first[:end].decode()
    if sample.count("\x00") > 8 + sample.count("\n"):
        raise InputError(f"{name}: this is not a table. Save it as CSV, xlsx, Parquet or JSON.")
    split, *others = likely_splits(sample, known)
    for each in (split, *others):
        refuse_low_header(name, split.header, each.rows(), known)
    header, delimiter = accept_header(name, split.header), split.delimiter

    reader = row_reader(split.sample, delimiter, strict=False)
    for _ in range(header.index + 1):
        next(reader)
    body = first.split(b"\n", reader.line_num)[-1]
    cells = header.cells
    # Some programs end every row but the header with a delimiter.
    below = [row for row in split.first_rows[header.index + 1 :] if any(row)]
    if len(below) > 1 and all(len(row) == len(cells) + 1 and not row[-1] for row in below):
        cells = [*cells, ""]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        unwanted = set(range(len(cells))) - set(positions)
        for frame in _frames(name, chain([body], chunks), delimiter, cells, header.index + 2):
            yield pl.DataFrame([each for at, each in enumerate(frame) if at not in unwanted])

    return Source(
        name,
        cells,
        batches,
        header_row=header.index + 1,
        point_is_usual=delimiter == ",",
        is_delimited=True,
        fraction_read=fraction_read,
    )


def _frames(
    name: str, chunks: Iterator[bytes], delimiter: str, header: Sequence[str], row: int
) -> Iterator[pl.DataFrame]:
    pending, unclosed = b"", None
    for chunk in chunks:
        pending += chunk
        lines = pending.rstrip(b"\n \t".replace(delimiter.encode(), b"")) + b"\n"
        try:
            frame, count = _parse(name, lines, delimiter, header, row)
        except _OpenQuoteError as error:
            unclosed = error
            continue
        if b'"' in lines and count < lines.count(b"\n"):
            quotes.refuse_swallowed_rows(name, frame, len(header), delimiter)
        if _may_repeat(header, lines):
            frame = without_repeated_headers(name, frame, header)
        yield frame
        row += count + pending.count(b"\n", len(lines) - 1) - 1
        pending, unclosed = b"", None
    if unclosed is not None:
        raise InputError(str(unclosed))


def _may_repeat(header: Sequence[str], lines: bytes) -> bool:
    """A search of the bytes spares most chunks a look at their cells."""
    lower = lines.lower()
    words = (cell for cell in header[:5] if cell.isascii() and cell.isidentifier())
    return all(word.lower().encode() in lower for word in words)


def _parse(
    name: str, text: bytes, delimiter: str, header: Sequence[str], row: int
) -> tuple[pl.DataFrame, int]:
    """The lines' cells, numbered from `row`, and how many rows they take, blank ones included."""
    frame = None if len(text) < SMALL_BYTES else _parse_quickly(text, delimiter, len(header))
    if frame is None:
        return _parse_carefully(name, text, delimiter, header, row)
    return numbered(frame, row), frame.height


def _parse_quickly(text: bytes, delimiter: str, width: int) -> pl.DataFrame | None:
    """None unless every row has just the header's number of cells."""
    has_quotes = b'"' in text
    if has_quotes and not quotes.are_regular(text, delimiter):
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
    width = len(header)
    named = max((at + 1 for at, cell in enumerate(header) if cell), default=0)
    rows: dict[int, list[str]] = {}
    problems: dict[int, str] = {}
    row = first_row
    try:
        for cells in row_reader(text.decode(), delimiter, strict=True):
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
    if b'"' in text and not quotes.are_regular(text, delimiter):
        quotes.refuse_lone_quotes(name, frame, width)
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
