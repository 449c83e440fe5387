"""Number a column's names. Hashes do it several times faster than grouping the texts.

Here and in the other steps for each block, `series[rows]` is far quicker than `series.gather`.
"""

import itertools
import zlib

import numpy as np
import polars as pl
from numpy.typing import NDArray

from bidclear import core
from bidclear.model.amounts import Indices


def first_of_equals(numbers: pl.Series | Indices, starts: Indices) -> tuple[Indices, int]:
    """Each one's first equal in its group, counted from the group's start; and how many differ."""
    codes = np.asarray(numbers).view(np.int64)
    if core.is_built():
        return core.first_of_equals(codes, starts)
    groups = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    _, firsts, kinds = np.unique([groups, codes], return_index=True, return_inverse=True, axis=1)
    return firsts[kinds.ravel()] - starts[groups], firsts.size


def distinct_of(names: pl.Series) -> tuple[pl.Series, Indices]:
    """The distinct names, and each row's position among them."""
    count = len(names)
    for seed in itertools.count():
        firsts = first_of_equals(names.hash(seed), np.array([0, count]))[0]
        rows = np.flatnonzero(firsts == np.arange(count))
        positions = np.empty(count, np.int64)
        positions[rows] = np.arange(rows.size)
        distinct, positions = names[rows], positions[firsts]
        if distinct[positions].equals(names):  # else two names share a hash
            break
    return distinct, positions


def in_order(names: pl.Series) -> tuple[pl.Series, Indices]:
    """As `distinct_of`, sorted: whole numbers by size, however stored, then text."""
    distinct, positions = distinct_of(names)
    if names.dtype == pl.String and (sizes := distinct.cast(pl.Int128, strict=False)).count():
        both = pl.DataFrame({"size": sizes, "name": distinct}).with_row_index()
        order = both.sort("size", "name", nulls_last=True)["index"]
    else:
        order = distinct.arg_sort()
    ranks = np.empty(len(order), np.int64)
    ranks[order.to_numpy()] = np.arange(len(order))
    return distinct[order], ranks[positions]


def ranks_of(names: pl.Series) -> Indices:
    return in_order(names)[1]


def checksums(names: pl.Series, mixer: int) -> NDArray[np.uint32]:
    """A number for each name that is the same in every run and release.

    The `mixer` scrambles it, since a checksum's bits follow the digits of numbered names.
    """
    texts = names.cast(pl.String).fill_null("").cast(pl.Binary)
    return np.fromiter(map(zlib.crc32, texts), np.uint32) * np.uint32(mixer)
