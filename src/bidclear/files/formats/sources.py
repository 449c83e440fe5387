"""Open a path or standard input, and tell its format from its content."""

import gzip
import io
import json
import os
import re
import select
import stat
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats.cells import ROW, Source
from bidclear.files.formats.delimited import open_delimited
from bidclear.files.formats.encodings import as_utf8, whole_lines
from bidclear.files.formats.guards import claim_polars
from bidclear.files.formats.json_lines import open_json_lines
from bidclear.files.formats.json_text import JsonObject, load_json
from bidclear.files.formats.parquet import open_parquet
from bidclear.files.formats.records import open_frame, open_records
from bidclear.files.formats.served import Line, ServedLogError, is_served, read_lines
from bidclear.files.options import ReadOptions
from bidclear.files.reading import LEFT_OUT, TableReading
from bidclear.files.uploads import Upload
from bidclear.headers import key

BLOCK_BYTES = 16 * 2**20

_JSON_OPENINGS = (b'"', b"{", b"[", b"}")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"ARROW1\x00": "an Arrow or Feather file",
    b"%PDF": "a PDF file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
}


@dataclass(frozen=True)
class Document:
    """A JSON object that is more than a row of a table: a market, or an outcome."""

    name: str
    content: JsonObject
    reading: TableReading = field(default_factory=TableReading)


def open_source(given: object, known: Mapping[str, str], options: ReadOptions) -> Source | Document:
    """Open a path, `-` for standard input, an upload or a frame. `known` helps find the header."""
    reading = options.begin("")
    if isinstance(given, str | os.PathLike):
        reading.name = "standard input" if given == "-" else str(given)
        found = _open_file(None if given == "-" else Path(given), known, options, reading)
    elif isinstance(given, Upload):
        reading.name = given.name
        found = _open_file(given, known, options, reading)
    else:
        claim_polars()
        found = open_frame(given)
    reading.name = found.name
    return replace(found, reading=reading)


def _open_file(
    path: Path | Upload | None,
    known: Mapping[str, str],
    options: ReadOptions,
    reading: TableReading,
) -> Source | Document:
    name = reading.name
    file = _File(name, path)
    blocks = file.blocks()
    first = next(blocks, b"")
    whole = chain([first], blocks)
    for magic, what in _OTHER_FORMATS.items():
        if first.startswith(magic):
            raise InputError(f"{name}: this is {what}. Save it as CSV, xlsx, Parquet or JSON.")
    if first.startswith(b"PK\x03\x04"):
        from bidclear.files.formats.workbooks import open_workbook

        claim_polars()
        content = _gather(name, whole, limits.DOCUMENT_BYTES)
        return _sparing(open_workbook(name, content, known, options, reading), options)
    if options.sheet is not None and not any("sheet" in x.settings for x in options.saved):
        raise InputError(f"{name}: this is not a workbook, so it has no sheets. Drop --sheet.")
    if re.match(rb"(?s)PAR[1E](\x15|.{1,3}\0)", first):  # a page's header, or a sealed one's size
        claim_polars()
        is_large = file.size > len(first) and not file.is_gzipped
        stored = path if is_large and isinstance(path, Path) else None
        source = open_parquet(name, stored or _gather(name, whole, limits.table_bytes()))
        return _sparing(source, options)
    text = _open_text(
        name, as_utf8(name, whole, options.encoding, reading), known, options, reading
    )
    return text if isinstance(text, Document) else replace(text, fraction_read=file.fraction_read)


def open_served(
    path: str | Path, name: str
) -> tuple[Iterator[tuple[int, Line]], Callable[[], float | None]]:
    """The numbered lines of a log of `bidclear serve`, and what tells how much has been read."""
    file = _File(name, Path(path))
    chunks = whole_lines(name, file.blocks(), limits.DOCUMENT_BYTES)
    return read_lines(name, chunks), file.fraction_read


def _sparing(source: Source, options: ReadOptions) -> Source:
    """If the columns cannot all be read, try again with those under --ignore left empty."""
    saved = (x.label for table in options.saved for x in table.columns if x.role in LEFT_OUT)
    ignored = (*options.ignore, *saved)
    keys = {key(title) for entry in ignored for title in (entry, *entry.split(","))} - {""}

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        frames = source.batches(positions)
        try:
            first = next(frames)
        except InputError:
            spared = {at for at in positions if key(source.header[at]) in keys}
            if not 0 < len(spared) < len(positions):
                raise
            cells = [
                pl.lit(None, pl.String).alias(str(at)) if at in spared else str(at)
                for at in positions
            ]
            for frame in source.batches([at for at in positions if at not in spared]):
                yield frame.select(*cells, ROW)
        else:
            yield from chain([first], frames)

    return replace(source, batches=batches) if keys else source


def _open_text(
    name: str,
    blocks: Iterator[bytes],
    known: Mapping[str, str],
    options: ReadOptions,
    reading: TableReading,
) -> Source | Document:
    first = next(blocks)
    blocks = chain([first], blocks)
    start = first.lstrip()[:200]
    if is_served(start):
        raise ServedLogError(
            f"{name}: this is a log of `bidclear serve`. Give it to `bidclear replay`, "
            "with no other kind of file."
        )
    ending = name.lower().removesuffix(".gz")
    is_lines = ending.endswith((".jsonl", ".ndjson"))
    looks_like_json = start[:1] in (b"{", b"[") and start[1:].lstrip()[:1] in _JSON_OPENINGS
    if start and (is_lines or ending.endswith(".json") or looks_like_json):
        chunks = whole_lines(name, blocks, max(limits.LINE_BYTES, limits.DOCUMENT_BYTES))
        return _open_json(name, chunks, known, is_lines=is_lines)
    claim_polars()
    chunks = whole_lines(name, blocks, limits.LINE_BYTES)
    return open_delimited(name, chunks, known, options, reading)


def _open_json(
    name: str, chunks: Iterator[bytes], known: Mapping[str, str], *, is_lines: bool
) -> Source | Document:
    first = next(chunks)
    chunks = chain([first], chunks)
    line, _, rest = first.lstrip().partition(b"\n")
    if rest.strip() and (is_lines or _is_object(line)):
        claim_polars()
        return open_json_lines(name, chunks, known)
    content = load_json(name, _gather(name, chunks, limits.DOCUMENT_BYTES))
    if isinstance(content, dict) and any(isinstance(x, list | dict) for x in content.values()):
        return Document(name, content)
    claim_polars()
    return open_records(name, content if isinstance(content, list) else [content])


def _is_object(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _gather(name: str, blocks: Iterator[bytes], most: int) -> bytes:
    content = io.BytesIO()
    for block in blocks:
        content.write(block)
        if content.tell() > most:
            raise InputError(
                f"{name}: a file of this kind may hold {most >> 20:,} MB. "
                "Save it as CSV or as a plain Parquet file, with one bid a row."
            )
    return content.getvalue()


def _read(stream: BinaryIO, size: int) -> bytes:
    """Poll a pipe or a terminal. Once Polars is loaded, Ctrl-C does not end a blocked read."""
    if os.name != "posix" or stream.seekable() or not isinstance(stream, io.BufferedReader):
        return stream.read(size)
    block = bytearray()
    while len(block) < size:
        if select.select([stream], [], [], 0.1)[0]:
            if not (part := stream.read1(min(size - len(block), 2**16))):
                break
            block += part
    return bytes(block)


class _File:
    """A file's bytes, unzipped. It may be a pipe, so nothing seeks."""

    def __init__(self, name: str, path: Path | Upload | None) -> None:
        self.name = name
        self.is_gzipped = False
        self._path = path
        self.size = 0  # known only for a regular file, once it is open
        self._done = 0
        self._has_ended = False  # a terminal reports the end only once

    def fraction_read(self) -> float | None:
        return min(self._done / self.size, 1.0) if self.size else None

    def blocks(self) -> Iterator[bytes]:
        try:
            if self._path is None:
                yield from self._unzipped(sys.stdin.buffer)
            elif isinstance(self._path, Upload):
                yield from self._unzipped(io.BytesIO(self._path.content))
            else:
                with self._path.open("rb") as stream:
                    status = os.fstat(stream.fileno())
                    self.size = status.st_size if stat.S_ISREG(status.st_mode) else 0
                    yield from self._unzipped(stream)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError(
                f"{self.name}: the gzip file is damaged or cut short. Copy or export it again."
            ) from None
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}. Check the path.") from None

    def _unzipped(self, stream: BinaryIO) -> Iterator[bytes]:
        self._stream, self._start = stream, _read(stream, 2)
        self.is_gzipped = self._start == b"\x1f\x8b"
        reader = gzip.GzipFile(fileobj=self, mode="rb") if self.is_gzipped else self  # type: ignore[call-overload]
        while block := reader.read(BLOCK_BYTES):
            yield block

    def read(self, size: int) -> bytes:
        """The raw bytes, those already looked at included."""
        if self._done < self.size:  # a small file needs no large buffer
            size = min(size, self.size - self._done + 1)
        start, self._start = self._start[:size], self._start[size:]
        block = start if self._has_ended else start + _read(self._stream, size - len(start))
        self._has_ended = len(block) < size
        self._done += len(block)
        return block
