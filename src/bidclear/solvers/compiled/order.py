"""The order in which bidders enter. Only speed depends on it.

With the strongest in first, prices are soon high, and most of the rest fail one pass over
their row.
"""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import INFINITE, Book, row_of

FEW = 64  # items; with fewer, picking the leaders one by one costs less than a pass over the bids

_LOW_BITS = 2**31 - 1
_SAMPLED = 8  # entries that stand for a long row; its two ends stand for a short one


@inlined
def _would_pay(book: Book, bidder: int, pair: int) -> int:
    return int(min(book.values[pair], book.caps[pair if book.pair_caps else bidder]))


@routine
def strongest_first(book: Book, keys: Indices, sequence: Indices) -> None:
    """Fill `sequence`. With `FEW` items or more, the caller is to sort it by `keys`."""
    n = book.n
    for i in range(n):
        first, last = row_of(book, i)
        most = 0
        if last - first >= _SAMPLED:
            for pair in range(first, first + _SAMPLED):
                most = max(most, book.values[pair])
            most = min(most, book.caps[first if book.pair_caps else i])
        elif last > first:
            most = _would_pay(book, i, first) + _would_pay(book, i, last - 1) + 2  # no bid is -1
        # The strength's leading bits as a float, above the position: one comparison covers both.
        keys[i], sequence[i] = np.float64(most).view(np.int64) & ~_LOW_BITS | i, i
    ceiling = INFINITE
    for place in range(min(book.k + 1, n) if book.k < FEW else 0):
        gap = np.uint64(INFINITE)  # keys above the ceiling wrap around to larger gaps
        for i in range(n):
            gap = min(gap, np.uint64(ceiling - keys[i]))
        ceiling -= int(np.int64(gap)) + 1
        leader = found = (ceiling + 1) & _LOW_BITS
        while sequence[found] != leader:
            found = sequence[found]
        sequence[place], sequence[found] = leader, sequence[place]
