"""Split a block's auctions into groups, and into the halves that choose and judge a reserve."""

import zlib
from typing import NamedTuple

import numpy as np
import polars as pl

from bidclear.ads.lineup import Flags
from bidclear.logs.extras import GROUP, Extras
from bidclear.logs.names import distinct_of
from bidclear.logs.spending import in_zone
from bidclear.logs.time_order import auction_times
from bidclear.model.amounts import Indices

_MIXER = 0x9E3779B1  # a checksum's own bits follow the digits of numbered auctions


class Breakdown(NamedTuple):
    """Each field is for the auctions of one block."""

    groups: tuple[pl.Series, Indices]  # the distinct groups, and each auction's
    held_out: Flags  # empty unless there is a sweep


def break_down(
    rows: pl.DataFrame, starts: Indices, extras: Extras, period: str | None, *, halved: bool
) -> Breakdown:
    count = starts.size - 1
    if period is not None:
        times = in_zone(pl.Series(auction_times(rows, starts)), extras.zone)
        groups = distinct_of(times.dt.date() if period == "day" else times.dt.hour().cast(pl.Int64))
    elif GROUP in rows.columns:
        groups = distinct_of(rows[GROUP].gather(starts[:-1]))
    else:
        groups = pl.Series([0]), np.zeros(count, np.int64)
    # By the name alone, so that an auction is in the same half in every run and release.
    names = rows["auction"].gather(starts[:-1]).cast(pl.String).cast(pl.Binary) if halved else ()
    sums = np.fromiter(map(zlib.crc32, names), np.uint32)
    return Breakdown(groups, sums * np.uint32(_MIXER) >= 2**31)
