"""Cut columns out of a Parquet file.

Polars refuses a whole file for one column that it cannot describe, such as a time with the zone
+05:30 or a second column of one name. It is given files of only the wanted columns instead.
"""

import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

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

_MAGIC = b"PAR1"
# The fields' numbers in parquet.thrift, by struct.
_VERSION, _SCHEMA, _FILE_ROWS, _ROW_GROUPS = 1, 2, 3, 4  # FileMetaData
_NAME, _CHILDREN = 4, 5  # SchemaElement
_CHUNKS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3  # RowGroup
_CHUNK_START, _METADATA = 2, 3  # ColumnChunk
_PATH, _SIZE, _FIRST_PAGE, _DICTIONARY = 3, 7, 9, 11  # ColumnMetaData

DAMAGE = (LookupError, ValueError, TypeError, OverflowError, RecursionError)


class ColumnCutter:
    """A Parquet file's footer. Whatever reads a damaged one raises one of DAMAGE."""

    def __init__(self, file: Path | bytes) -> None:
        self._file = file
        with self._open() as stream:
            end = stream.seek(0, os.SEEK_END) - 8
            tail = _stretch(stream, end, 8)
            if tail[4:] != _MAGIC:
                raise ValueError("there is no footer")
            size = int.from_bytes(tail[:4], "little")
            self._footer = read_struct(io.BytesIO(_stretch(stream, end - size, size)))
        self._root, *elements = _members(self._footer, _SCHEMA)
        self._columns = list(_columns(elements))
        self.names = [elements[0][_NAME][1].decode() for elements, _ in self._columns]
        self.height = int(self._footer[_FILE_ROWS][1])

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
    """Each column's elements of the schema, which lists a tree depth first, and its chunks."""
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
