"""Parse the cells of many small files at once, since each call costs far more than its rows."""

from collections.abc import Callable, Hashable, Iterator

import numpy as np
import polars as pl

from bidclear.files.formats.cells import FILE, PROBLEM
from bidclear.files.tables.mixed_amounts import concat
from bidclear.files.tables.special_rows import MOST_TOTALS, may_say_total
from bidclear.files.tables.table import Table

SMALL_ROWS = 20_000
_MOST_ROWS = 300_000
_MOST_FILES = 1000

_File = tuple[Table, pl.DataFrame]  # with all its raw cells


class SmallFiles:
    """Files that wait to be typed. Each is read just as it would be alone."""

    def __init__(self, finish: Callable[[str, pl.DataFrame], pl.DataFrame]) -> None:
        """`finish` takes a file's name and typed rows, and gives them the log's columns."""
        self._finish = finish
        self._files: list[_File] = []
        self._rows = 0

    def __len__(self) -> int:
        return len(self._files)

    @property
    def is_full(self) -> bool:
        return self._rows >= _MOST_ROWS or len(self) >= _MOST_FILES

    def add(self, table: Table, raw: pl.DataFrame) -> None:
        self._files.append((table, raw))
        self._rows += raw.height

    def take(self) -> pl.DataFrame:
        """The rows of all files that wait, in order."""
        files, self._files, self._rows = self._files, [], 0
        places = {table.name: at for at, (table, _) in enumerate(files)}
        groups = [group for alike in _alike(files) for group in _by_decimal_mark(alike)]
        groups.sort(key=lambda group: places[group[0][0].name])  # the first sets the currency
        frames = [frame for group in groups for frame in self._typed(group)]
        if len(frames) == 1:
            return frames[0]
        place = pl.col(FILE).cast(pl.String).replace_strict(places, return_dtype=pl.Int64)
        return concat(frames).sort(place, maintain_order=True)

    def _typed(self, files: list[_File]) -> Iterator[pl.DataFrame]:
        if len(files) > 1:
            first = files[0][0]
            together = first.for_source(first.source)
            frame = together.parse_joined(_joined(files))
            # Files with a fault are read again alone: joining them may have caused it, as when
            # one has percentages and another plain numbers.
            faulty = frame.filter(pl.col(PROBLEM).is_not_null())[FILE].unique().to_list()
            together.report_skipped(but=faulty)
            yield self._finish(first.name, frame.filter(~pl.col(FILE).is_in(faulty)))
            files = [(table, raw) for table, raw in files if table.name in faulty]
        for table, raw in files:
            for frame in table.batches([raw]):
                yield self._finish(table.name, frame)


def _alike(files: list[_File]) -> list[list[_File]]:
    """Groups with one header, one kind of format and the same types of cells."""
    groups: dict[Hashable, list[_File]] = {}
    for table, raw in files:
        source = table.source
        kind = source.point_is_usual, source.is_typed, source.header_row is None
        groups.setdefault((*source.header, *kind, *raw.dtypes), []).append((table, raw))
    return list(groups.values())


def _by_decimal_mark(files: list[_File]) -> list[list[_File]]:
    """Group files by the signs of their decimal mark. One that may lose rows stays alone."""
    if len(files) == 1 or files[0][0].rows.are_named:
        return [[file] for file in files]
    table, raw = files[0][0], _joined(files)
    signs = raw.select(FILE, mark=table.mark_evidence(raw), total=False)
    if table.source.header_row is not None:
        signs = signs.with_columns(total=may_say_total(raw.drop(FILE)))
    by_file = signs.group_by(FILE).agg(
        pl.col("mark").bitwise_or(), pl.col("total").tail(2 * MOST_TOTALS).any()
    )
    keys = {name: name if total else mark for name, mark, total in by_file.rows()}
    groups: dict[Hashable, list[_File]] = {}
    for file in files:
        groups.setdefault(keys.get(file[0].name), []).append(file)
    return list(groups.values())


def _joined(files: list[_File]) -> pl.DataFrame:
    names = pl.Series(FILE, [table.name for table, _ in files], pl.Categorical)
    owners = np.repeat(np.arange(len(files)), [raw.height for _, raw in files])
    return pl.concat([raw for _, raw in files], rechunk=True).with_columns(names.gather(owners))
