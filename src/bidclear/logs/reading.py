"""Open a log, which may be several files, and read it batch after batch."""

import glob
import os
import shutil
import sys
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, PROBLEM, ROW, Source
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.layouts.ad_columns import (
    ADS,
    RANK,
    check_ads,
    has_ad_columns,
    with_rate_columns,
)
from bidclear.files.layouts.market_columns import MARKET, PRIORITY
from bidclear.files.options import ReadOptions, listed
from bidclear.files.tables.schemas import Column, known_keys
from bidclear.files.tables.table import Table

AUCTION = Column(
    "auction",
    "name",
    ("auctions", "auction id", "auction name", "request", "request id", "impression id"),
    required=True,
    empty="refused",
)
MARKET_LOG = (AUCTION, *(RANK if column is PRIORITY else column for column in MARKET))
AD_LOG = (AUCTION, *ADS)


def expand(log: object) -> list[object]:
    """The files that a path, a glob or a list of them names, or else the data frame itself."""
    if isinstance(log, list | tuple) and all(isinstance(each, str | os.PathLike) for each in log):
        if not log:
            raise InputError("log: the list is empty. Name at least one file.")
        files = [file for each in log for file in expand(each)]
        return list({os.path.realpath(str(file)): file for file in files}.values())
    if isinstance(log, str | os.PathLike) and not Path(log).exists() and glob.has_magic(str(log)):
        matches = sorted(glob.glob(str(log), recursive=True))  # noqa: PTH207
        if not matches:
            raise InputError(f"{log}: no file matches. Check the pattern.")
        return list(matches)
    return [log]


class Log:
    """A log that can be read more than once.

    Its frames have the known columns under their own names, and ROW, FILE and PROBLEM.

    Attributes:
        is_ads: Whether it has an ad auction's columns rather than a market's.
        headers: The first file's header for each known column.
        share_read: How far the current pass has come, from 0 to 1.
    """

    def __init__(
        self,
        parts: Sequence[object],
        options: ReadOptions,
        slots: Sequence[Hashable] | None,
        rate_headers: Any = None,
        scratch: Path | None = None,
    ) -> None:
        own_rates, options = with_rate_columns(rate_headers, options)
        self._options, self._slots, self._ad_schema = options, slots, (*AD_LOG, *own_rates)
        self._parts = [
            _kept(part, scratch and scratch / f"pipe{at}") for at, part in enumerate(parts)
        ]
        source = self._open(0)
        self.is_ads = slots is not None or has_ad_columns(source.header, options)
        self._schema = self._ad_schema if self.is_ads else MARKET_LOG
        self._opened: Table | None = Table(source, self._schema, options)
        self.name, self.headers = source.name, self._opened.headers
        self.share_read = 0.0
        self._name_types: dict[str, pl.DataType] = {}

    def batches(self) -> Iterator[pl.DataFrame]:
        for at in range(len(self._parts)):
            table = self._opened or Table(self._open(at), self._schema, self._options)
            self._opened = None
            if set(table.headers) != set(self.headers):
                raise InputError(
                    f"{table.name} has the columns {listed(table.headers)}, but {self.name} has "
                    f"{listed(self.headers)}. Give all files of a log the same columns."
                )
            for frame in table.batches(strict=False):
                self.share_read = (at + (table.fraction_read() or 0)) / len(self._parts)
                if self.is_ads:
                    frame = check_ads(table.name, frame, self._slots or [0])
                frame = self._with_one_type(table.name, frame)
                file = pl.Series(FILE, [table.name], pl.Categorical).new_from_index(0, frame.height)
                yield pl.DataFrame([*frame[list(self.headers)], file, frame[ROW], frame[PROBLEM]])

    def _open(self, at: int) -> Source:
        part, name = self._parts[at]
        if isinstance(part, Source):
            return part
        source = open_source(
            part, known_keys((*self._ad_schema, *MARKET_LOG), self._options.columns), self._options
        )
        if isinstance(source, Document):
            raise InputError(
                f"{source.name}: this is one JSON object, and a log has a row for each bid. "
                "Give a list of objects or one object a line, or use `bidclear solve`."
            )
        return replace(source, name=name) if name else source

    def _with_one_type(self, name: str, frame: pl.DataFrame) -> pl.DataFrame:
        """Names as text or whole numbers, the same in every batch, and floats of one width."""
        for column in (each.name for each in self._schema if each.kind == "name"):
            if column in self.headers:
                kind = frame.schema[column]
                if kind not in (pl.UInt64, pl.Int128):
                    kind = pl.Int64() if kind.is_integer() else pl.String()
                if self._name_types.setdefault(column, kind) != kind:
                    raise InputError(
                        f"{name}: the column {column} holds {kind} here, and "
                        f"{self._name_types[column]} in {self.name}. Save all files with one type."
                    )
                if frame.schema[column] != kind:
                    frame = frame.with_columns(pl.col(column).cast(kind))
        if pl.Float32 in frame.dtypes:  # it means the decimal that it prints as
            frame = frame.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
        return frame


def _kept(part: object, copy: Path | None) -> tuple[object, str | None]:
    """A pipe is copied to a file, with its name: a log out of order is read twice."""
    if copy is None or not isinstance(part, str | os.PathLike):
        return part, None
    if part != "-" and not Path(part).is_fifo():
        return part, None
    with (
        copy.open("wb") as file,
        open(sys.stdin.fileno() if part == "-" else part, "rb", closefd=part != "-") as pipe,
    ):
        shutil.copyfileobj(pipe, file)
    return copy, "standard input" if part == "-" else str(part)
