"""Sparse markets that stand in for a dense one: each bidder's best items, or some chosen pairs."""

from __future__ import annotations

import numpy as np

from bidclear import core
from bidclear.core.constants import ROOM
from bidclear.core.records import Book, Indices

SHORTLIST = 16  # items; in a random square market almost everyone ends on one of their best 16

_TRIES = 3
_LENGTH = 3 * SHORTLIST  # floors keep bidders from many of their best items
_MOST_LISTED = 1 / 4  # of the pairs; with more, dense rows are quicker


def shortlisted(book: Book, length: int) -> tuple[Book, Indices]:
    """Each bidder's `length` or so best items at the reserves, and the most that another offers."""
    starts, columns, values, bound = core.draw_shortlists(book, length)
    listed = book._replace(values=values, starts=starts, columns=columns)
    return listed._replace(caps=book.caps[pairs_of(listed)]) if book.pair_caps else listed, bound


def bidders_of(listed: Book) -> Indices:
    return np.repeat(np.arange(listed.n), np.diff(listed.starts))


def pairs_of(listed: Book) -> Indices:
    """A sparse market's pairs, by their numbers in the dense one."""
    return bidders_of(listed) * listed.k + listed.columns


def only(book: Book, pairs: Indices) -> Book:
    """The market of these pairs, which are in order."""
    return book._replace(
        values=book.values[pairs],
        caps=book.caps[pairs] if book.pair_caps else book.caps,
        reserves=book.reserves[pairs] if book.floors else book.reserves,
        starts=np.searchsorted(pairs, np.arange(book.n + 1) * book.k),
        columns=pairs % book.k,
    )


def with_whole_rows(book: Book, pairs: Indices, bidders: Indices) -> Indices:
    more = np.concatenate([pairs, (bidders[:, None] * book.k + np.arange(book.k)).ravel()])
    more.sort()
    return more[np.diff(more, prepend=-1) > 0]


def clear_floors_on_shortlists(book: Book, work: core.Workspace, sequence: Indices) -> bool:
    """Clear a dense market with floors, or return False if shortlists do not suffice.

    A large market takes hundreds of rounds, and utilities only fall from round to round. So a pair
    that offers less, even at its floor, than its bidder has at the end has had no part in any.
    """
    n, k = book.n, book.k
    values, floors = book.values.reshape(n, k), book.reserves.reshape(n, k)
    gains = values - floors
    meets = (values > 0) & (gains >= book.outside[:, None]) & (floors <= book.caps.reshape(n, -1))
    # One more than a gain, so that a bid at its floor is listed too.
    at_floors = book._replace(values=((gains + 1) * meets).ravel(), reserves=np.zeros(k, np.int64))
    listed, bound = shortlisted(at_floors._replace(pair_caps=False, floors=False), _LENGTH)
    # Each item starts at its lowest floor, so that pair is listed too.
    lowest = np.where(meets, floors, ROOM).argmin(axis=0) * k + np.arange(k)
    pairs, unsure = np.concatenate([pairs_of(listed), lowest]), np.zeros(0, np.int64)
    for _ in range(_TRIES):
        pairs, bound[unsure] = with_whole_rows(book, pairs, unsure), 0
        if pairs.size > _MOST_LISTED * n * k:
            break
        work.run(only(book, pairs), sequence, start=True, finish=True)
        unsure = np.flatnonzero(bound > work.utility)
        if work.stop[0] or not unsure.size:
            return True
    return False
