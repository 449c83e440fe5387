"""The order in which bidders enter. Only speed depends on it.

With the strongest in first, prices are soon high, and most of the rest fail one pass over
their row.
"""

from __future__ import annotations

import numpy as np

from bidclear.amounts import Indices
from bidclear.compiling import at, routine
from bidclear.solvers.kernel_model import Book, row_of

_LOW_BITS = 2**31 - 1
FEW = 64
_SAMPLED = 16  # of a long row, only so many entries are read


@routine
def strongest_first(book: Book, keys: Indices, sequence: Indices) -> None:
    """Fill `sequence`. With `FEW` items or more, the caller is to sort by `keys` instead."""
    n = book.n
    for i in range(n):
        first, last = row_of(book, i)
        most = 0
        for pair in range(first, min(last, first + _SAMPLED)):
            cap = book.caps[at(pair if book.pair_caps else i)]
            most = max(most, min(book.values[at(pair)], cap))
        # The strength's leading bits, above the bidder's number: keys are distinct and positive.
        keys[i] = np.float64(most + 1).view(np.int64) & ~_LOW_BITS | (_LOW_BITS - i)
    if n <= FEW:  # counting is quadratic, but has no branch to mispredict
        for i in range(n):
            place = 0
            for other in range(n):
                place += keys[other] > keys[i]
            sequence[at(place)] = i
        return
    place = book.k + 1 if book.k < FEW else 0
    for leader in range(place):
        best = 0
        for i in range(n):
            best = max(best, keys[i])
        sequence[leader] = _LOW_BITS - (best & _LOW_BITS)
        keys[at(sequence[leader])] = 0
    for i in range(n):
        if keys[i]:
            sequence[at(place)] = i
            place += 1
