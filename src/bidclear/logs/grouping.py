"""Turn batches of rows into blocks of whole auctions, each auction's rows together."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from bidclear.files.tables.mixed_amounts import concat, in_plain_types
from bidclear.logs.spool import in_temporary_folder
from bidclear.model.amounts import Indices

BLOCK_ROWS = 500_000  # larger blocks spend less on calls, and hold more memory
_BUCKETS = 2**14
_SPILLED_ROWS = 1_000_000  # read back at a time


class ScatteredError(Exception):
    """An auction's rows lie in batches far apart, so the log cannot be taken as it comes."""


def auction_starts(block: pl.DataFrame) -> Indices:
    """The first row of each run of one auction, then the number of rows."""
    auctions = block["auction"]
    if auctions.dtype != pl.Int64 or auctions.has_nulls():
        lengths = auctions.rle().struct.field("len").to_numpy()
        return np.append(0, np.cumsum(lengths, dtype=np.int64))
    starts, done, last = [], 0, None  # for numbers this is four times as quick, and copies nothing
    for ids in (chunk.to_numpy() for chunk in auctions.get_chunks() if len(chunk)):
        starts.append(done + np.flatnonzero(np.append(ids[0] != last, ids[1:] != ids[:-1])))
        done, last = done + ids.size, ids[-1]
    return np.concatenate([*starts, [done]])


def as_they_come(batches: Iterable[pl.DataFrame], *, check: bool = True) -> Iterator[pl.DataFrame]:
    """Blocks from a log that is grouped by auction, in memory that does not grow with its rows.

    Raises:
        ScatteredError: If an auction comes up again after its block has been given out.
    """
    seen = np.zeros(0, dtype=np.uint64)
    unfinished: list[pl.DataFrame] = []
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        batch, unfinished = concat([*unfinished, batch]), []
        if following is not None and batch.height:
            is_last = batch["auction"].eq_missing(batch["auction"][-1:])
            count = int(is_last.sum())
            if is_last.tail(count).all():
                batch, unfinished = batch.head(batch.height - count), [batch.tail(count)]
            else:
                batch, unfinished = batch.filter(~is_last), [batch.filter(is_last)]
            # A mixed column that is carried over would make every later batch mixed.
            unfinished = in_plain_types(unfinished[0], "auction")
        batch, starts = gathered(batch)
        if check:  # a chance match of hashes costs only the slower route
            fresh = np.sort(batch["auction"][starts[:-1]].hash().to_numpy())
            places = np.searchsorted(seen, fresh)
            if seen.size and (seen[np.minimum(places, seen.size - 1)] == fresh).any():
                raise ScatteredError
            seen = np.insert(seen, places, fresh)
        yield from _blocks(batch, starts)


def regrouped(batches: Iterable[pl.DataFrame], scratch: Path) -> Iterator[pl.DataFrame]:
    """Blocks from a log in any order. Rows wait on disk, in buckets by their auction's hash."""
    spills: list[tuple[Path, Indices]] = []
    sizes = np.zeros(_BUCKETS + 1, dtype=np.int64)
    for number, batch in enumerate(batches):
        buckets = (batch["auction"].hash() % _BUCKETS).cast(pl.UInt16).to_numpy()
        offsets = np.append(0, np.cumsum(np.bincount(buckets, minlength=_BUCKETS)))
        path = scratch / f"spill{number}.parquet"
        in_order = batch[np.argsort(buckets, kind="stable")]
        with in_temporary_folder():
            in_order.write_parquet(path, compression="lz4", statistics=False, row_group_size=2**14)
        spills.append((path, offsets))
        sizes += offsets
    for first, last in pairwise(_cuts(sizes, _SPILLED_ROWS)):
        parts = (
            pl.scan_parquet(path, glob=False).slice(at[first], at[last] - at[first]).collect()
            for path, at in spills
        )
        yield from _blocks(*gathered(concat(parts)))


def gathered(frame: pl.DataFrame) -> tuple[pl.DataFrame, Indices]:
    starts = auction_starts(frame)
    if frame["auction"][starts[:-1]].n_unique() < starts.size - 1:
        frame = frame.sort("auction", maintain_order=True)
        starts = auction_starts(frame)
    return frame, starts


def _cuts(starts: Indices, rows: int) -> Indices:
    """Positions in `starts` that lie about `rows` apart, from the first to the last."""
    inner = np.searchsorted(starts, np.arange(rows, starts[-1] - rows // 4, rows))
    return np.unique([0, *inner, starts.size - 1])


def _blocks(frame: pl.DataFrame, starts: Indices) -> Iterator[pl.DataFrame]:
    if frame.is_empty():
        yield frame
    for first, last in pairwise(starts[_cuts(starts, BLOCK_ROWS)]):
        yield from in_plain_types(frame.slice(first, last - first), "auction")
