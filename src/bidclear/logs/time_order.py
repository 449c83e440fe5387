"""Put blocks of whole auctions in order of time, and then of name."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from bidclear.files.tables.mixed_amounts import concat, in_plain_types
from bidclear.logs import grouping
from bidclear.logs.grouping import auction_starts
from bidclear.logs.names import ranks_of
from bidclear.logs.request import TIME
from bidclear.logs.spool import in_temporary_folder
from bidclear.model.amounts import Indices

NEVER = np.iinfo(np.int64).max  # the time of an auction that has none, and so is invalid
_PLACE = "place"


class DisorderError(Exception):
    """An auction comes after later ones were given out, so the log must be sorted on disk."""


def auction_times(block: pl.DataFrame, starts: Indices) -> Indices:
    """Each auction's earliest time, in microseconds."""
    times = block[TIME].to_physical()
    times = times.fill_null(NEVER) if times.has_nulls() else times
    return np.minimum.reduceat(times.to_numpy(), starts[:-1]) if block.height else starts[:0]


def as_they_come(blocks: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """For a log that is in order of time. Auctions with equal times may come in any order."""
    held: list[pl.DataFrame] = []  # the latest auctions, which the next block may have to precede
    given = -NEVER
    for block in blocks:
        block, starts, times = in_order(concat([*held, block]))
        timed = times[times < NEVER]
        if timed.size and timed[0] <= given:
            raise DisorderError
        first, last = np.searchsorted(times, [timed[-1] if timed.size else NEVER, NEVER])
        given = times[first - 1] if first else given
        held = [block[starts[first] : starts[last]]]
        yield from _in_plain_types(block[: starts[first]])
        if last < times.size:
            yield from _in_plain_types(block[starts[last] :])
    yield from _in_plain_types(held[0]) if held else ()


def sorted_on_disk(blocks: Iterable[pl.DataFrame], scratch: Path) -> Iterator[pl.DataFrame]:
    """For a log in any order. Each block waits on disk, sorted, and they are read back by time."""
    spills: list[tuple[Path, Indices, Indices]] = []
    for number, unsorted in enumerate(blocks):
        block, starts, times = in_order(unsorted)
        path = scratch / f"timed{number}.parquet"
        with in_temporary_folder():
            block.write_parquet(path, compression="lz4", statistics=False, row_group_size=2**13)
        spills.append((path, starts, times))
    every = np.sort(np.concatenate([times for _, _, times in spills]))
    rows = sum(int(starts[-1]) for _, starts, _ in spills)
    count = max(grouping.BLOCK_ROWS * every.size // max(rows, 1), 1)
    ends = np.unique([*every[count::count], NEVER])
    for after, until in pairwise([-NEVER, *ends]):
        parts: list[pl.DataFrame] = []
        for path, starts, times in spills:
            first, last = starts[np.searchsorted(times, [after, until], side="right")]
            if last > first or not parts:
                parts.append(pl.scan_parquet(path, glob=False).slice(first, last - first).collect())
        yield from _in_plain_types(in_order(concat(parts))[0])


def in_order(block: pl.DataFrame) -> tuple[pl.DataFrame, Indices, Indices]:
    """The block in order, and each auction's first row and time."""
    starts = auction_starts(block)
    times = auction_times(block, starts)
    if (np.diff(times) > 0).all():
        return block, starts, times
    names = block["auction"][starts[:-1]]
    are_numbers = names.dtype == pl.Int64 and not names.has_nulls()
    order = np.lexsort((names.to_numpy() if are_numbers else ranks_of(names), times))
    if (np.diff(order) > 0).all():
        return block, starts, times
    sizes = np.diff(starts)[order]
    moved = np.append(0, np.cumsum(sizes))
    rows = np.repeat(starts[order] - moved[:-1], sizes) + np.arange(block.height)
    return block[rows], moved, times[order]


def _in_plain_types(block: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """As `in_plain_types`, with the auctions still in order."""
    if len(parts := in_plain_types(block, "auction")) == 1:
        return iter(parts)
    parts = in_plain_types(block.with_row_index(_PLACE), "auction")
    run = pl.col(_PLACE) - pl.int_range(pl.len())
    runs = [each for part in parts for _, each in part.group_by(run.alias("run"))]
    return (each.drop(_PLACE) for each in sorted(runs, key=lambda each: each[_PLACE][0]))
