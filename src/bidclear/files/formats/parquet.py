"""Parquet: only the columns in use are read, a batch at a time.

Polars refuses a whole file for one column that it cannot describe, such as a time with the zone
+05:30 or a second column of one name. It is then given files of only the wanted columns.

arro3-io cannot do this instead: it decodes every column, so an unused one can fail the file, and it
does not tell Spark's INT96 times from others. pyarrow can, but would add 190 MB to each install.
"""

import io
import os
import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import BinaryIO

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats import records
from bidclear.files.formats.cells import Source, numbered, tidy_name
from bidclear.files.formats.guards import PanicError, catching_panics
from bidclear.files.formats.thrift import (
    BINARY,
    I32,
    I64,
    LIST,
    STRUCT,
    Struct,
    read_struct,
    struct_bytes,
)
from bidclear.files.options import quoted

_REFUSALS = (pl.exceptions.PolarsError, PanicError)
_DAMAGE = (LookupError, ValueError, TypeError, OverflowError, RecursionError)
_UNSUPPORTED = re.compile("(?i)not (yet )?(supported|implemented)|unsupported|duplicate")
_DECIMAL_DIGITS = 38
_MAGIC, _ENCRYPTED = b"PAR1", b"PARE"
_INT96 = 3  # the type of Spark's times, which are in UTC but do not say so
# The fields' numbers in parquet.thrift, by struct.
_VERSION, _SCHEMA, _FILE_ROWS, _ROW_GROUPS, _ENCRYPTION = 1, 2, 3, 4, 8  # FileMetaData
_TYPE, _NAME, _CHILDREN = 1, 4, 5  # SchemaElement
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3  # RowGroup
_CHUNK_START, _METADATA = 2, 3  # ColumnChunk
_PATH, _SIZE, _FIRST_PAGE, _DICTIONARY = 3, 7, 9, 11  # ColumnMetaData


def open_parquet(name: str, file: Path | bytes) -> Source:
    """Open a file by its path or its content."""
    reader = _Reader(name, file)
    header = list(map(tidy_name, reader.header))
    return Source(name, header, reader.batches, is_typed=True, fraction_read=reader.fraction_read)


class _Reader:
    def __init__(self, name: str, file: Path | bytes) -> None:
        self._name, self._file = name, file
        self._done, self._height = 0, 0
        self._cutter: _ColumnCutter | None = None
        try:
            with catching_panics():
                self._scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
                self.header = self._scan.collect_schema().names()
        except _REFUSALS:
            self._cutter = self._read_footer()
            self.header = self._cutter.names

    def fraction_read(self) -> float:
        return self._done / max(self._height, self._done, 1)

    def batches(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        try:
            in_utc, self._done = None, 0
            for frame in self._frames(positions):
                if in_utc is None:
                    in_utc = self._int96_among(frame)
                if in_utc:
                    frame = frame.with_columns(pl.col(in_utc).dt.replace_time_zone("UTC"))
                records.refuse_wild_dates(self._name, self.header, frame, self._done + 1)
                self._done += frame.height
                yield numbered(frame, self._done - frame.height + 1)
        except InputError:
            raise
        except (*_REFUSALS, *_DAMAGE):
            raise self._diagnosis(positions) from None

    def _int96_among(self, frame: pl.DataFrame) -> list[str]:
        times = [
            x.name for x in frame if isinstance(x.dtype, pl.Datetime) and not x.dtype.time_zone
        ]
        footer = (self._cutter or self._read_footer()) if times else None
        return [at for at in times if footer and footer.is_int96(int(at))]

    def _frames(self, positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        if self._cutter is not None:
            for part in self._cutter.files(positions):
                yield from _slices(pl.scan_parquet(part))
            return
        for frame in _slices(self._scan.select(pl.nth(at).alias(str(at)) for at in positions)):
            if frame.height == records.BATCH_ROWS and not self._height:  # else it is all there is
                with catching_panics():
                    self._height = self._scan.select(pl.len()).collect().item()
            yield frame

    def _read_footer(self) -> "_ColumnCutter":
        try:
            cutter = _ColumnCutter(self._file)
        except _EncryptedError:
            raise self._encrypted() from None
        except _DAMAGE:
            raise self._damaged() from None
        if cutter.height > limits.PARQUET_ROWS:
            raise InputError(
                f"{self._name}: the file has {cutter.height:,} rows, and one Parquet file may have "
                f"{limits.PARQUET_ROWS:,}. Split it, and replay each part."
            )
        self._height = cutter.height
        return cutter

    def _diagnosis(self, positions: Sequence[int]) -> InputError:
        """Why the columns could not be read. If no column explains it, the file is damaged."""
        if (cutter := self._read_footer()).has_encrypted_columns:
            return self._encrypted()
        for at in positions:
            place = f"{self._name}, column {quoted(self.header[at])}"
            try:
                scan = pl.scan_parquet(next(cutter.files([at])))
                with catching_panics():
                    (kind,) = scan.collect_schema().dtypes()
                    if isinstance(kind, pl.Decimal) and kind.precision > _DECIMAL_DIGITS:
                        return InputError(
                            f"{place}: this is a Decimal256 of {kind.precision} digits. Export it "
                            f"as a decimal of at most {_DECIMAL_DIGITS} digits, or as text."
                        )
                    scan.head(1).collect()
            except (*_REFUSALS, *_DAMAGE) as error:
                if _UNSUPPORTED.search(str(error)) or "precision must be" in str(error):
                    return InputError(
                        f"{place}: its type or compression cannot be read. "
                        "Export it as plain numbers or text."
                    )
        return self._damaged()

    def _encrypted(self) -> InputError:
        return InputError(
            f"{self._name}: this is an encrypted Parquet file. Export it without encryption."
        )

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._name}: the Parquet file is damaged or cut short. Export it again."
        )


def _slices(scan: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    for start in count(0, records.BATCH_ROWS):
        with catching_panics():
            frame = scan.slice(start, records.BATCH_ROWS).collect()
        if frame.height or not start:
            yield frame
        if frame.height < records.BATCH_ROWS:
            return


class _EncryptedError(Exception):
    """Even the footer is."""


class _ColumnCutter:
    """A Parquet file's footer. Whatever reads a damaged one raises one of _DAMAGE."""

    def __init__(self, file: Path | bytes) -> None:
        self._file = file
        with self._open() as stream:
            end = stream.seek(0, os.SEEK_END) - 8
            tail = _stretch(stream, end, 8)
            if _ENCRYPTED in (tail[4:], _stretch(stream, 0, 4)):
                raise _EncryptedError
            if tail[4:] != _MAGIC:
                raise ValueError("there is no footer")
            size = int.from_bytes(tail[:4], "little")
            self._footer = read_struct(io.BytesIO(_stretch(stream, end - size, size)))
        self._root, *elements = _members(self._footer, _SCHEMA)
        self._columns = list(_columns(elements))
        self.names = [elements[0][_NAME][1].decode() for elements, _ in self._columns]
        self.height = int(self._footer[_FILE_ROWS][1])
        self.has_encrypted_columns = _ENCRYPTION in self._footer

    def is_int96(self, position: int) -> bool:
        return self._columns[position][0][0].get(_TYPE) == (I32, _INT96)

    def files(self, positions: Sequence[int]) -> Iterator[bytes]:
        """A Parquet file for each row group, at least one, with columns named by position."""
        schema = [self._root | {_CHILDREN: (I32, len(positions))}]
        for at in positions:
            top, *inner = self._columns[at][0]
            schema += [top | {_NAME: (BINARY, b"%d" % at)}, *inner]
        groups = _members(self._footer, _ROW_GROUPS)
        if not groups:
            yield self._finished(bytearray(_MAGIC), schema, [])
        with self._open() as stream:
            for group in groups:
                content = bytearray(_MAGIC)
                chunks = [
                    _copy_chunk(stream, chunk, b"%d" % at, content)
                    for at in positions
                    for chunk in _members(group, _CHUNKS)[self._columns[at][1]]
                ]
                kept = {field: group[field] for field in (_GROUP_BYTES, _GROUP_ROWS)}
                yield self._finished(content, schema, [kept | {_CHUNKS: (LIST, (STRUCT, chunks))}])

    def _open(self) -> BinaryIO:
        return io.BytesIO(self._file) if isinstance(self._file, bytes) else self._file.open("rb")

    def _finished(self, content: bytearray, schema: list[Struct], groups: list[Struct]) -> bytes:
        footer = struct_bytes(
            {
                _VERSION: self._footer[_VERSION],
                _SCHEMA: (LIST, (STRUCT, schema)),
                _FILE_ROWS: (I64, sum(group[_GROUP_ROWS][1] for group in groups)),
                _ROW_GROUPS: (LIST, (STRUCT, groups)),
            }
        )
        return b"".join([content, footer, len(footer).to_bytes(4, "little"), _MAGIC])


def _members(struct: Struct, field: int) -> list[Struct]:
    members: list[Struct] = struct[field][1][1]
    return members


def _columns(elements: Sequence[Struct]) -> Iterator[tuple[Sequence[Struct], slice]]:
    """Each column's part of the schema (a tree, listed depth first), and which chunks it has."""
    start = first_leaf = leaves = awaited = 0
    for at, element in enumerate(elements):
        children = element.get(_CHILDREN, (I32, 0))[1]
        awaited += children - (at > start)
        leaves += not children
        if not awaited:
            yield elements[start : at + 1], slice(first_leaf, leaves)
            start, first_leaf = at + 1, leaves


def _copy_chunk(stream: BinaryIO, chunk: Struct, name: bytes, content: bytearray) -> Struct:
    """Add a chunk's pages to `content`, and describe them there."""
    metadata = chunk[_METADATA][1]
    pages = {field: metadata.get(field, (I64, 0))[1] for field in (_FIRST_PAGE, _DICTIONARY)}
    start = min(filter(None, pages.values()), default=0)
    moved = {field: value for field, value in metadata.items() if field <= _SIZE}
    moved[_FIRST_PAGE] = I64, len(content)
    moved |= {field: (I64, at - start + len(content)) for field, at in pages.items() if at}
    moved[_PATH] = LIST, (BINARY, [name, *_members(metadata, _PATH)[1:]])
    content += _stretch(stream, start, metadata[_SIZE][1])
    return {_CHUNK_START: (I64, 0), _METADATA: (STRUCT, moved)}


def _stretch(stream: BinaryIO, start: int, size: int) -> bytes:
    if not 0 <= start <= start + size <= stream.seek(0, os.SEEK_END):
        raise ValueError("a part lies outside the file")
    stream.seek(start)
    return stream.read(size)
