"""Tables whose format names the columns: Parquet, data frames, JSON records and JSON Lines."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import ROW, Source, numbered, tidy_name
from bidclear.files.formats.json_text import check_depth
from bidclear.files.formats.spelling import TRUE_NUMBER, key
from bidclear.files.options import quoted

BATCH_ROWS = 1_000_000


def open_parquet(name: str, file: Path | bytes) -> Source:
    """Read only the wanted columns, a batch at a time."""
    damaged = InputError(f"{name}: the Parquet file is damaged or cut short. Export it again.")
    try:
        scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        header = scan.collect_schema().names()
        height = scan.select(pl.len()).collect().item()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise damaged from None
    done = 0

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        nonlocal done
        wanted = scan.select(pl.nth(at).alias(str(at)) for at in positions)
        for start in range(0, max(height, 1), BATCH_ROWS):
            try:
                frame = wanted.slice(start, BATCH_ROWS).collect()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
                raise damaged from None
            done += frame.height
            yield numbered(frame, start + 1)

    return _typed(name, header, batches, lambda: done / max(height, 1))


def open_frame(frame: Any) -> Source:
    """A Polars or pandas data frame. Its rows count from 0, as Python counts them."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
            raise InputError(
                f"A {type(frame).__name__} is not a table. Give a path, or a data frame."
            )
        if any(frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
    height, done = len(frame), 0

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        nonlocal done
        take = frame.to_series if isinstance(frame, pl.DataFrame) else _pandas_column(frame)
        wanted = pl.DataFrame({str(at): take(at) for at in positions})
        for start in range(0, max(height, 1), BATCH_ROWS):
            done = min(start + BATCH_ROWS, height)
            yield numbered(wanted.slice(start, BATCH_ROWS), start)

    return _typed("the data frame", frame.columns, batches, lambda: done / max(height, 1))


def _typed(
    name: str,
    columns: Sequence[object],
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]],
    fraction_read: Callable[[], float],
) -> Source:
    header = [tidy_name(str(column)) for column in columns]
    return Source(name, header, batches, is_typed=True, fraction_read=fraction_read)


def open_records(name: str, records: Sequence[object]) -> Source:
    """A JSON array of objects, one a row."""
    rows = [record for record in records if isinstance(record, dict)]
    if len(rows) < len(records) or not rows:
        raise InputError(
            f'{name}: a JSON table is a list of objects, as in [{{"bidder": "ann", "item": "top", '
            '"value": 5}]. A matrix goes into a market: {"values": [[5, 3], [4, 2]]}.'
        )
    keys = list(dict.fromkeys(chain.from_iterable(rows)))

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        columns = {str(at): [_text(row.get(keys[at])) for row in rows] for at in positions}
        yield numbered(pl.DataFrame(columns, dict.fromkeys(columns, pl.String)), 1)

    return Source(name, list(map(tidy_name, keys)), batches)


def open_json_lines(
    name: str,
    chunks: Iterator[bytes],
    known: Mapping[str, str],
    fraction_read: Callable[[], float | None],
) -> Source:
    """One object a line. The columns are the keys in the first chunk."""
    first = next(chunks)
    keys = _keys(name, first, 1)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        line = 1
        for chunk in chain([first], chunks):
            for late in () if chunk is first else _keys(name, chunk, line, keys):
                if late not in keys and (key(late) in known or len(positions) == len(keys)):
                    raise InputError(
                        f"{name}: the key {quoted(late)} first appears after line {line - 1:,}. "
                        "Give it in the first line too, as null."
                    )
            try:
                frame = pl.read_ndjson(chunk, schema={keys[at]: pl.String for at in positions})
            except pl.exceptions.PolarsError:
                raise _bad_line(name, chunk, line) from None
            frame.columns = [str(at) for at in positions]
            count = chunk.count(b"\n")
            if frame.height == count:
                yield numbered(frame, line)
            else:
                rows = [at for at, text in enumerate(chunk.split(b"\n"), line) if text.strip()]
                yield frame.with_columns(pl.Series(ROW, rows, pl.Int64))
            line += count

    return Source(name, list(map(tidy_name, keys)), batches, fraction_read=fraction_read)


def _keys(name: str, chunk: bytes, line: int, expected: Sequence[str] = ()) -> Sequence[str]:
    if b"[" in chunk or chunk.count(b"{") != chunk.count(b"\n{") + 1:  # not all flat
        check_depth(name, chunk)
    # Counting is several times quicker than parsing.
    spelled = (json.dumps(each, ensure_ascii=False).encode() + b":" for each in expected)
    if expected and b'" :' not in chunk and chunk.count(b'":') == sum(map(chunk.count, spelled)):
        return expected
    try:
        return pl.scan_ndjson(chunk, infer_schema_length=None).collect_schema().names()
    except pl.exceptions.PolarsError:
        # Also raised for a key whose values have no common type, which is no fault here.
        return list(dict.fromkeys(chain.from_iterable(_objects(name, chunk, line))))


def _objects(name: str, chunk: bytes, first_line: int) -> Iterator[dict[str, object]]:
    for line, text in enumerate(chunk.split(b"\n"), first_line):
        if text.strip():
            try:
                record = json.loads(text, parse_constant=int)  # int refuses NaN, as JSON does
            except ValueError:
                record = None
            if not isinstance(record, dict):
                raise InputError(
                    f"{name}, line {line}: {quoted(text.decode())} is not a JSON object. "
                    "Mend the line or remove it."
                )
            yield record


def _bad_line(name: str, chunk: bytes, first_line: int) -> InputError:
    last = first_line + sum(1 for _ in _objects(name, chunk, first_line)) - 1
    return InputError(
        f"{name}, lines {first_line} to {last}: a number is out of range, or text is malformed. "
        "Export the file again."
    )


def _text(cell: object) -> str | None:
    if isinstance(cell, Decimal):
        return f"{TRUE_NUMBER}{cell}"
    return None if cell is None else str(cell)


def _pandas_column(frame: Any) -> Callable[[int], pl.Series]:
    def take(position: int) -> pl.Series:
        column = frame.iloc[:, position]
        if column.dtype.kind in "iuf" and not hasattr(column.dtype, "na_value"):
            return pl.Series(column.to_numpy(), nan_to_null=True)
        cells = column.astype(object).where(column.notna(), None).tolist()
        if column.dtype.kind in "iuf" or all(isinstance(cell, float | None) for cell in cells):
            return pl.Series(cells)
        return pl.Series([_text(cell) for cell in cells], dtype=pl.String)

    return take
