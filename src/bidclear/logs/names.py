"""Number a column's names. Hashes do it several times faster than grouping the texts.

Here and in the other steps for each block, `series[rows]` is far quicker than `series.gather`.
"""

import itertools

import numpy as np
import polars as pl

from bidclear.model.amounts import Indices


def distinct_of(names: pl.Series) -> tuple[pl.Series, Indices]:
    """The distinct names, and each row's position among them."""
    from bidclear.ads.kernel.names import first_of_equals  # loads Numba

    count = len(names)
    for seed in itertools.count():
        firsts = first_of_equals(names.hash(seed).to_numpy(), np.array([0, count]), count).rows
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
