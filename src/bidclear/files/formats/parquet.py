"""Parquet: only the columns in use are read, a batch at a time."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import polars as pl

from bidclear.errors import InputError
from bidclear.files import limits
from bidclear.files.formats import records
from bidclear.files.formats.cells import Source, numbered
from bidclear.files.formats.guards import PanicError, catching_panics
from bidclear.files.formats.parquet_columns import DAMAGE, ColumnCutter
from bidclear.files.options import quoted

_REFUSALS = (pl.exceptions.PolarsError, PanicError)
_UNSUPPORTED = re.compile("(?i)not (yet )?(supported|implemented)|unsupported|duplicate")
_DECIMAL_DIGITS = 38


def open_parquet(name: str, file: Path | bytes) -> Source:
    """Open a file by its path or its content."""
    reader = _Reader(name, file)
    return records.typed_source(name, reader.header, reader.batches, reader.fraction_read)


class _Reader:
    def __init__(self, name: str, file: Path | bytes) -> None:
        self._name, self._file = name, file
        self._done, self._height = 0, 0
        self._cutter: ColumnCutter | None = None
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
            for frame in self._frames(positions):
                records.refuse_wild_dates(self._name, self.header, frame, self._done + 1)
                self._done += frame.height
                yield numbered(frame, self._done - frame.height + 1)
        except InputError:
            raise
        except (*_REFUSALS, *DAMAGE):
            raise self._diagnosis(positions) from None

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

    def _read_footer(self) -> ColumnCutter:
        try:
            cutter = ColumnCutter(self._file)
        except DAMAGE:
            raise self._damaged() from None
        if cutter.height > limits.PARQUET_ROWS:
            raise InputError(
                f"{self._name}: the file has {cutter.height:,} rows, and one Parquet file may have "
                f"{limits.PARQUET_ROWS:,}. Split it, and replay each part."
            )
        self._height = cutter.height
        return cutter

    def _diagnosis(self, positions: Sequence[int]) -> InputError:
        """Why the columns could not be read. Damage is what is left when nothing else explains."""
        cutter = self._read_footer()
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
            except (*_REFUSALS, *DAMAGE) as error:
                if _UNSUPPORTED.search(str(error)) or "precision must be" in str(error):
                    return InputError(
                        f"{place}: its type or compression cannot be read. "
                        "Export it as plain numbers or text."
                    )
        return self._damaged()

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
