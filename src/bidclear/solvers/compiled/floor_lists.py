"""Run the rounds for floors on shortlists, since a large market takes hundreds of them.

Utilities only fall from round to round. So a pair that offers less, even at its floor, than its
bidder has at the end has had no part in any round.
"""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.model import INFINITE, Book
from bidclear.solvers.compiled.shortlists import (
    SHORTLIST,
    only,
    pairs_of,
    shortlisted,
    with_whole_rows,
)
from bidclear.solvers.compiled.stages import FINISH, START
from bidclear.solvers.compiled.workspace import Workspace

_TRIES = 3
_LENGTH = 3 * SHORTLIST  # floors keep bidders from many of their best items
_MOST_LISTED = 1 / 4  # of the pairs; with more, dense rows are quicker


def clear_on_shortlists(book: Book, work: Workspace, sequence: Indices) -> bool:
    """Clear a dense market with floors, or return False if shortlists do not suffice."""
    n, k = book.n, book.k
    values, floors = book.values.reshape(n, k), book.reserves.reshape(n, k)
    gains = values - floors
    meets = (values > 0) & (gains >= book.outside[:, None]) & (floors <= book.caps.reshape(n, -1))
    # One more than a gain, so that a bid at its floor is listed too.
    at_floors = book._replace(values=((gains + 1) * meets).ravel(), reserves=np.zeros(k, np.int64))
    listed, bound = shortlisted(at_floors._replace(pair_caps=False), _LENGTH)
    # Each item starts at its lowest floor, so that pair is listed too.
    lowest = np.where(meets, floors, INFINITE).argmin(axis=0) * k + np.arange(k)
    pairs, unsure = np.concatenate([pairs_of(listed), lowest]), np.zeros(0, np.int64)
    for _ in range(_TRIES):
        pairs, bound[unsure] = with_whole_rows(book, pairs, unsure), 0
        if pairs.size > _MOST_LISTED * n * k:
            break
        work.run(only(book, pairs, floors=True), START | FINISH, sequence, floors=True)
        unsure = np.flatnonzero(bound > work.state.utility)
        if work.stop[0] or not unsure.size:
            return True
    return False
