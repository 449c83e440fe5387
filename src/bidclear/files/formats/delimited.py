"""CSV and TSV.

Polars parses well-formed chunks. The `csv` module takes over for a chunk with anything odd in
it, because it allows stray quotes and can say which row is ragged.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import PROBLEM, ROW, Source, numbered
from bidclear.files.formats.headers import Header, accept_header, find_header
from bidclear.model.wording import counted

if TYPE_CHECKING:
    from _csv import Reader

_DELIMITERS = "\t;,|"
_DECLARED_DELIMITER = re.compile(rb'(?i)"?sep=([ -~\t])"?\n')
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
    declared = _DECLARED_DELIMITER.match(first)
    end = first.find(b"\n", _SAMPLE_BYTES) + 1 or len(first)
    sample = first[:end].decode()
    if sample.count("\x00") > 8 + sample.count("\n"):
        raise InputError(f"{name}: this is not a table. Save it as CSV, xlsx, Parquet or JSON.")
    if declared:
        sample = "\n" + sample.partition("\n")[2]
    delimiters = declared[1].decode() if declared else _DELIMITERS
    delimiter, found = _sniff(sample, delimiters, known)
    header = accept_header(name, found)

    reader = _reader(sample, delimiter, strict=False)
    for _ in range(header.index + 1):
        next(reader)
    body = first.split(b"\n", reader.line_num)[-1]
    cells = header.cells
    # Some programs end every row but the header with a delimiter.
    below = [row for row in _first_rows(sample, delimiter)[header.index + 1 :] if any(row)]
    if len(below) > 1 and all(len(row) == len(cells) + 1 and not row[-1] for row in below):
        cells = [*cells, ""]

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        unwanted = [str(at) for at in set(range(len(cells))) - set(positions)]
        for frame in _frames(name, chain([body], chunks), delimiter, cells, header.index + 2):
            yield frame.drop(unwanted)

    return Source(
        name,
        cells,
        batches,
        header_row=header.index + 1,
        point_is_usual=delimiter == ",",
        is_delimited=True,
        fraction_read=fraction_read,
    )


def _reader(text: str, delimiter: str, *, strict: bool) -> "Reader":
    lines = io.StringIO(text, newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _first_rows(sample: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(_reader(sample, delimiter, strict=False), limits.HEADER_ROWS))
    except csv.Error:
        return rows  # a runaway cell: the wrong delimiter, or a fault that parsing will name
    return rows


def _sniff(sample: str, delimiters: str, known: Mapping[str, str]) -> tuple[str, Header | None]:
    """The delimiter that shows the most known columns, then the most rows of one length."""
    best: tuple[str, Header | None] = ",", None
    best_merit = (-1, -1)
    for delimiter in [each for each in delimiters if each in sample] or [","]:
        rows = _first_rows(sample, delimiter)
        header = find_header(rows, known)
        if header is not None:
            width = len(header.cells)
            merit = (header.known, sum(len(row) == width > 1 for row in rows[header.index :]))
            if merit > best_merit:
                best, best_merit = (delimiter, header), merit
    return best


def _frames(
    name: str, chunks: Iterator[bytes], delimiter: str, header: Sequence[str], row: int
) -> Iterator[pl.DataFrame]:
    schema = {str(at): pl.String() for at in range(len(header))}
    pending, unclosed = b"", None
    for chunk in chunks:
        pending += chunk
        lines = pending.rstrip(b"\n")
        frame = _parse_quickly(lines + b"\n", delimiter, schema)
        if frame is not None:
            yield numbered(frame, row)
            row += frame.height + len(pending) - len(lines) - 1
        else:
            try:
                frame, row = _parse_carefully(name, pending, delimiter, header, row)
            except _OpenQuoteError as error:
                unclosed = error
                continue
            yield frame
        pending, unclosed = b"", None
    if unclosed is not None:
        raise InputError(str(unclosed))


def _parse_quickly(
    text: bytes, delimiter: str, schema: dict[str, pl.String]
) -> pl.DataFrame | None:
    """None unless every row has just the header's number of cells."""
    mark = delimiter.encode()
    has_quotes = b'"' in text
    if has_quotes and (mark + b' "' in text or b'\n "' in text or text.startswith(b' "')):
        return None
    if text == b"\n" or text.count(b"\n") * len(schema) > 2 * len(text):
        return None  # mostly short rows, which would take far more memory once padded
    try:
        frame = pl.read_csv(text, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    # Polars refuses long rows but pads short ones, which leave too few delimiters.
    expected = frame.height * (frame.width - 1)
    if has_quotes:
        inside = pl.all().str.count_matches(delimiter, literal=True).sum()
        expected += sum(frame.select(inside).row(0))
    return frame if text.count(mark) == expected else None


def _parse_carefully(
    name: str, text: bytes, delimiter: str, header: Sequence[str], row: int
) -> tuple[pl.DataFrame, int]:
    """The rows that are not blank, from number `row` on, and the number of the next."""
    width = len(header)
    named = max((at + 1 for at, cell in enumerate(header) if cell), default=0)
    rows: list[list[object]] = []
    try:
        for cells in _reader(text.decode(), delimiter, strict=True):
            if len(cells) == width:
                rows.append([*cells, row, None])
            elif "".join(cells).strip():
                fits = named <= len(cells) < width
                problem = None if fits else _ragged(len(cells), width, delimiter)
                if problem and len(rows) * width > 4 * len(text) + 10_000:
                    raise InputError(f"{name}, row {row}: {problem}")
                rows.append([*(cells + [""] * width)[:width], row, problem])
            row += 1
    except csv.Error as error:
        place = f"{name}, row {row}"
        if "field limit" in str(error):
            raise InputError(
                f"{place}: a cell is longer than {csv.field_size_limit():,} characters. "
                "Shorten it, or close its quotation mark."
            ) from None
        message = (
            f"{place}: a quotation mark is not closed at the end of its cell. "
            "Close it, and double each quotation mark inside the cell."
        )
        raise (_OpenQuoteError if "end of data" in str(error) else InputError)(message) from None
    schema = {str(at): pl.String for at in range(width)} | {ROW: pl.Int64, PROBLEM: pl.String}
    return pl.DataFrame(rows, schema, orient="row"), row


def _ragged(cells: int, width: int, delimiter: str) -> str:
    cure = (
        f"Put quotation marks around a cell that holds {delimiter!r}."
        if cells > width
        else f"Add a {delimiter!r} for each empty cell, or remove the row."
    )
    return f"the row has {counted(cells, 'cell')} and the header has {width}. {cure}"
