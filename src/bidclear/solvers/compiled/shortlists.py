"""Sparse markets that stand in for a dense one: each bidder's best items, or some chosen pairs."""

from __future__ import annotations

import numpy as np

from bidclear.model.amounts import Indices
from bidclear.solvers.compiled.model import Book
from bidclear.solvers.compiled.start_kernels import draw_shortlists

SHORTLIST = 16  # items; in a random square market almost everyone ends on one of their best 16


def shortlisted(book: Book, length: int) -> tuple[Book, Indices]:
    """Each bidder's `length` or so best items at the reserves, and the most that another offers."""
    n, k = book.n, book.k
    starts, bound = np.empty(n + 1, np.int64), np.empty(n, np.int64)
    columns, values = np.empty((2, n * (min(4 * length, k) + 2)), np.int64)
    groups = length + length // 2
    lanes = np.empty(groups * (2 * max(max(192, k // 32) // groups, 1) + 1), np.int64)
    rows = book.values.reshape(n, k)
    draw_shortlists(rows, book.reserves, starts, columns, values, bound, lanes, groups, length)
    size = starts[n]
    listed = book._replace(values=values[:size], starts=starts, columns=columns[:size], sparse=True)
    return listed._replace(caps=book.caps[pairs_of(listed)]) if book.pair_caps else listed, bound


def bidders_of(listed: Book) -> Indices:
    return np.repeat(np.arange(listed.n), np.diff(listed.starts))


def pairs_of(listed: Book) -> Indices:
    """A sparse market's pairs, by their numbers in the dense one."""
    return bidders_of(listed) * listed.k + listed.columns


def only(book: Book, pairs: Indices, floors: bool = False) -> Book:
    """The market of these pairs, which are in order."""
    return book._replace(
        values=book.values[pairs],
        caps=book.caps[pairs] if book.pair_caps else book.caps,
        reserves=book.reserves[pairs] if floors else book.reserves,
        starts=np.searchsorted(pairs, np.arange(book.n + 1) * book.k),
        columns=pairs % book.k,
        sparse=True,
    )


def with_whole_rows(book: Book, pairs: Indices, bidders: Indices) -> Indices:
    more = np.concatenate([pairs, (bidders[:, None] * book.k + np.arange(book.k)).ravel()])
    more.sort()
    return more[np.diff(more, prepend=-1) > 0]
