"""Open a log, which may be several files, and read it batch after batch."""

import copy
import glob
import os
import shutil
import sys
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import polars as pl

from bidclear.errors import InputError
from bidclear.files.formats.cells import FILE, MISREAD, PROBLEM, ROW, Source
from bidclear.files.formats.served import FILE_PATTERN
from bidclear.files.formats.sources import Document, open_source
from bidclear.files.layouts.budgets import Budgeted
from bidclear.files.options import ReadOptions, listed, quoted
from bidclear.files.proposals.columns import Glance, Proposal
from bidclear.files.reading import LEFT_OUT, Reading
from bidclear.files.tables.ad_columns import (
    ADS,
    ADVERTISER,
    BID,
    QUALITY,
    RANK,
    check_ads,
    has_ad_columns,
    note_columns,
    with_rate_columns,
)
from bidclear.files.tables.columns import with_problems
from bidclear.files.tables.currencies import Currency
from bidclear.files.tables.market_columns import BIDDER, ITEM, MARKET, PRIORITY, VALUE
from bidclear.files.tables.repeats import ORDER
from bidclear.files.tables.schemas import CURRENCY, Column, known_keys, match_columns
from bidclear.files.tables.table import Table
from bidclear.files.tables.times import TimeReader
from bidclear.logs.request import OF_CAMPAIGN, TIME, Request, without_carried
from bidclear.logs.small_files import SMALL_ROWS, SmallFiles
from bidclear.logs.spool import in_temporary_folder

AUCTION = Column(
    "auction",
    "name",
    ("auctions", "auction id", "auction name", "request", "request id", "impression id"),
    required=True,
    empty="refused",
    guesses=("bid request id", "req id"),
)
_IN_LOGS = {
    PRIORITY: RANK,
    BIDDER: replace(BIDDER, guesses=ADVERTISER.guesses),
    VALUE: replace(VALUE, guesses=BID.guesses),
}
MARKET_LOG = (AUCTION, *(_IN_LOGS.get(column, column) for column in MARKET))
AD_LOG = (AUCTION, *ADS)

_TEXT = (pl.Categorical, pl.Enum, pl.Null)


def expand(log: object) -> list[object]:
    """The files that a path, a glob, a folder or a list of them names, or else the frame."""
    if isinstance(log, list | tuple) and all(isinstance(each, str | os.PathLike) for each in log):
        if not log:
            raise InputError("log: the list is empty. Name at least one file.")
        files = [file for each in log for file in expand(each)]
        return list({os.path.realpath(str(file)): file for file in files}.values())
    if not isinstance(log, str | os.PathLike):
        return [log]
    if not Path(log).exists() and glob.has_magic(str(log)):
        matches = sorted(glob.glob(str(log), recursive=True))  # noqa: PTH207
        if not matches:
            raise InputError(f"{log}: no file matches. Check the pattern.")
        return list(matches)
    if Path(log).is_dir():
        served = [file for file in sorted(Path(log).glob(FILE_PATTERN)) if file.stat().st_size]
        if not served:
            raise InputError(
                f"{log}: this folder holds no log of `bidclear serve`. Name the files, "
                f"as in {Path(log, '*.csv')}."
            )
        return list(served)
    return [log]


class Part(NamedTuple):
    source: object  # a path, a frame or a `Source`
    name: str | None = None  # where that is not the path


class MixedNamesError(Exception):
    """Names that were whole numbers in earlier files are not in this one. Read the log again."""


class Log:
    """A log that can be read more than once. It has one currency, and each file a decimal mark.

    Its frames have the known columns under their own names, and ROW, FILE, PROBLEM and MISREAD.

    Attributes:
        is_ads: Whether it has an ad auction's columns rather than a market's.
        headers: The first file's header for each known column.
        unused: Its other headers.
        carried: The names of the columns that are carried through as they are.
        share_read: How far the current pass has come, from 0 to 1.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        options: ReadOptions,
        request: Request,
        slots: Sequence[Hashable],
        budgeted: Budgeted | None = None,
    ) -> None:
        self._stated = options
        options, self._named = without_carried(options)
        own_rates, options = with_rate_columns(request.click_rate_columns, options)
        ad_schema = (*AD_LOG, *own_rates)
        if own_rates:  # a `pctr` beside them would count the chance of a click twice
            ad_schema = tuple(replace(x, guesses=()) if x is QUALITY else x for x in ad_schema)
        self._options, self._slots, self.request = options, slots, request
        self._known = known_keys((*ad_schema, *MARKET_LOG), options.columns)
        self._parts = parts
        source = self._open(0)
        roles = {entry.roles[0] for table in options.saved for entry in table.columns}
        has_ads = BID.name in roles if roles else has_ad_columns(source.header, options)
        self.is_ads = request.has_rates or has_ads
        if not self.is_ads and request.for_ads:
            _refuse_items(source, request.for_ads)
            self.is_ads = True
        self._schema: Sequence[Column] = MARKET_LOG
        if self.is_ads:
            more, self._options = request.ad_columns(source.header, options)
            self._schema = (*ad_schema, *more)
        self.period = request.period(source.header)
        self._currency, self._budgeted = Currency("log"), budgeted
        self.first = self._matched(source)
        self._by_header = {tuple(source.header): self.first}
        carried = self._carried_in(source)
        self._times = TimeReader(
            source.reading,
            carried.get(TIME) or carried.get(ORDER, ""),
            request.zone,
            options.time_format,
            self._all_times,
            source.header,
        )
        self.carried = list(carried)
        self._is_begun = False
        self.name, self.headers, self.unused = source.name, self.first.headers, self.first.unused
        self.share_read = 0.0
        self._name_types: dict[str, pl.DataType] = {}
        if self.is_ads:
            note_columns(self.name, self.headers, self.unused)

    def only_entries(self) -> "Log":
        """The same log with just who bid when, which is far quicker to read."""
        log = copy.copy(self)
        log.narrow_to_entries()
        return log

    def narrow_to_entries(self) -> None:
        self._is_begun = True  # a file's rows can be read once, and those of `first` are not ours
        columns = {ADVERTISER.name: self.headers[ADVERTISER.name]}
        if not columns[ADVERTISER.name]:  # pandas' index, which no header can name
            return
        rows = [x.label for table in self._options.saved for x in table.rows if x.role in LEFT_OUT]
        self._options = replace(
            self._options,
            columns=columns | {CURRENCY: ""},
            ignore=(*self._options.ignore, *rows),
            repeats=None,
            saved=(),
            reading=Reading(),
        )
        self._schema, self.headers = (ADVERTISER,), columns
        self.carried = [name for name in self.carried if name in (TIME, OF_CAMPAIGN)]
        self.request, self.is_ads = self.request._replace(by=None, keep=None), False
        self._by_header, self._name_types = {}, {}

    def batches(self) -> Iterator[pl.DataFrame]:
        waiting, count = SmallFiles(self._finished), len(self._parts)
        for at in range(count):
            table = self._table(at)
            raws = table.raw_batches()
            begun = [next(raws)]
            is_short = count > 1 and begun[0].height < SMALL_ROWS
            if is_short:
                begun += islice(raws, 1)
            if is_small := is_short and len(begun) == 1:  # that batch was the whole file
                waiting.add(table, begun[0])
            if waiting and (waiting.is_full or not is_small or at == count - 1):
                self.share_read = (at + is_small) / count
                yield waiting.take()
            for frame in () if is_small else table.batches(_resumed(begun, raws)):
                self.share_read = (at + table.share_read) / count
                yield self._finished(table.name, frame)

    def _table(self, at: int) -> Table:
        if not self._is_begun:
            self._is_begun = True
            return self.first
        source = self._open(at)
        if (alike := self._by_header.get(tuple(source.header))) is not None:
            self._options.reading.add(source.reading)
            return alike.for_source(source)
        table = self._matched(source)
        if set(table.headers) != set(self.headers):
            raise InputError(
                f"{table.name} has the columns {listed(table.headers)}, but {self.name} has "
                f"{listed(self.headers)}. Give all files of a log the same columns, "
                "or leave one out of all with --column NAME=."
            )
        self._by_header[tuple(source.header)] = table
        return table

    def _matched(self, source: Source) -> Table:
        proposal = Proposal(Glance(source, self._options), self._schema, self._options)
        return proposal.table(self._currency, self._carried_in(source))

    def _carried_in(self, source: Source) -> dict[str, str]:
        return self.request.carried(source.name, source.header, self._named, self._options.repeats)

    def _finished(self, name: str, frame: pl.DataFrame) -> pl.DataFrame:
        """A table's batch with the log's columns, in the log's types."""
        if FILE not in frame.columns:
            file = pl.Series(FILE, [name], pl.Categorical).new_from_index(0, frame.height)
            frame = frame.hstack([file])
        if self._budgeted is not None:
            self._budgeted.check_currency(name, self._currency.stated)
        if self.is_ads:
            frame = check_ads(pl.col(FILE), frame, self._slots)
        if TIME in self.carried:
            times = self._times.read(frame[TIME])
            frame = frame.with_columns(times.values.alias(TIME))
            if times.faults is not None:
                frame = with_problems(pl.col(FILE), frame, times.faults, repr(TIME))
        if ORDER in self.carried:  # rows whose times cannot be read keep their order
            frame = frame.with_columns(
                self._times.read(frame[ORDER]).values.to_physical().alias(ORDER)
            )
        columns = [*self.headers, *self.carried, FILE, ROW, PROBLEM, MISREAD]
        return self._with_one_type(frame)[columns]

    def _all_times(self) -> Iterator[pl.Series]:
        for source in map(self._open, range(len(self._parts))):
            carried = self._carried_in(source)
            header = carried.get(TIME) or carried[ORDER]
            yield from (raw.to_series() for raw in source.batches([source.header.index(header)]))

    def _open(self, at: int) -> Source:
        part, name = self._parts[at]
        if isinstance(part, Source):
            return part
        source = open_source(part, self._known, self._stated)
        if isinstance(source, Document):
            raise InputError(
                f"{source.name}: this is one JSON object, and a log has a row for each bid. "
                "Give a list of objects or one object a line, or use `bidclear solve`."
            )
        source.reading.name = name or source.name
        return replace(source, name=source.reading.name)

    def _with_one_type(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Names as text or whole numbers, the same in every batch, and floats of one width."""
        names = [x.name for x in self._schema if x.kind == "name" and x.name in self.headers]
        for column in (*names, *self.carried):
            kind = frame.schema[column]
            if kind.is_integer() and kind not in (pl.UInt64, pl.Int128):
                kind = pl.Int64()
            elif not kind.is_integer() and (column in names or kind in _TEXT):
                kind = pl.String()
            if self._name_types.setdefault(column, kind) not in (kind, pl.String):
                self._name_types[column] = pl.String()
                raise MixedNamesError
            if frame.schema[column] != self._name_types[column]:
                frame = frame.with_columns(pl.col(column).cast(self._name_types[column]))
        if pl.Float32 in frame.dtypes:  # it means the decimal that it prints as
            frame = frame.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
        return frame


def _refuse_items(source: Source, asked: str) -> None:
    found = match_columns(source.header_place, source.header, [ITEM], {})
    if (at := found.get(ITEM.name)) is not None:
        raise InputError(
            f"{source.name}: {asked} are for ad auctions, and "
            f"{quoted(source.header[at])} makes this a log of markets. If it is one of ads, give "
            "the slots' click rates (--click-rates)."
        )


def _resumed(begun: list[pl.DataFrame], rest: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """As `chain`, but it keeps no batch in memory once that is given out."""
    while begun:
        yield begun.pop(0)
    yield from rest


def kept_part(part: object, kept: Path) -> Part:
    """Copy a pipe to the file `kept`, since a log that is out of order must be read twice."""
    if not isinstance(part, str | os.PathLike) or (part != "-" and not Path(part).is_fifo()):
        return Part(part)
    with (
        open(sys.stdin.fileno() if part == "-" else part, "rb", closefd=part != "-") as pipe,
        in_temporary_folder(),
        kept.open("wb") as file,
    ):
        shutil.copyfileobj(pipe, file)
    return Part(kept, "standard input" if part == "-" else str(part))
