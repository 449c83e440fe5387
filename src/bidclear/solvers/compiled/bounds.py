"""Lower bounds on the least prices, from which a search has little left to do."""

import numpy as np

from bidclear import core
from bidclear.core.records import Book, Indices
from bidclear.solvers.compiled.shortlists import bidders_of

_BLOCK = 32  # items, whose columns are gathered together


def has_caps(book: Book, top: int) -> bool:
    """Where any can be reached, the first bidder's usually can, which spares a pass."""
    return bool(book.caps[: book.k].min() <= top or book.caps.min() <= top)


def bumps_of(book: Book, bidders: Indices) -> Indices:
    """The core's `bump_of`, for an array of bidders."""
    return (book.n - book.ranks[bidders]) * (book.shift > 0)


def by_appeal(book: Book) -> Indices:
    """The items, from the best down, by a sample of the bidders."""
    sample = book.values.reshape(book.n, book.k)[:: max(book.n // 128, 1)]
    return np.argsort(book.reserves - sample.mean(axis=0), kind="stable")


def bounds_from_below(book: Book, sequence: Indices, stop: Indices) -> Indices:
    """Prices in units, from the worst item up. For ad slots they are nearly always the final ones.

    Of any m + 1 bidders, one gets none of the m best items. So the m-th costs at least what that
    bidder would pay to move up to it from the worse ones, even with those at their bounds. It is
    enough to ask the strongest bidders, who come first in the `sequence`.
    """
    asked, shift, items = np.sort(sequence[: 2 * book.k]), book.shift, by_appeal(book)
    values, caps, n = book.values.reshape(book.n, -1), book.caps.reshape(book.n, -1), asked.size
    if n < book.n:
        values, caps = values[asked], caps[asked]
    bumps = bumps_of(book, asked)
    prices, lower_down = book.reserves << shift, book.outside[asked] << shift
    for last in range(book.k, 0, -_BLOCK):
        block = items[max(last - _BLOCK, 0) : last][::-1]
        worths = np.left_shift(values[:, block].T, shift, order="C")
        limits = np.left_shift((caps[:, block] if book.pair_caps else caps).T, shift, order="C")
        limits = np.broadcast_to(limits + bumps, worths.shape)
        for m, j, worth, cap in zip(range(last, 0, -1), block, worths, limits, strict=False):
            if m < n:
                would_pay = np.minimum(worth - lower_down, cap)
                would_pay.partition(n - m - 1)
                prices[j] = max(prices[j], would_pay[n - m - 1])
            np.maximum(lower_down, (worth - prices[j]) * (prices[j] < cap), out=lower_down)
        if stop[0]:
            break
    return prices


def bounds_from_losers(listed: Book, top: int, stop: Indices) -> Indices:
    """Prices in units, for a sparse market with no caps and more bidders than items.

    Every best matching fits the least prices, so each item costs at least what that matching's
    losers would pay. The items find one quickly as the bidders, since they have room to choose.
    """
    n, k, bidders, items = listed.n, listed.k, bidders_of(listed), listed.columns
    would_pay = listed.values - listed.outside[bidders]
    by_item = np.argsort(items.astype(np.min_scalar_type(k)), kind="stable")  # a radix sort
    starts = np.concatenate([[0], np.bincount(items, minlength=k).cumsum()])
    surplus, order = np.maximum(would_pay - listed.reserves[items], 0), np.arange(k)
    turned = Book(
        n=k, k=n, values=surplus[by_item], starts=starts, columns=bidders[by_item], order=order,
        ranks=order, outside=np.zeros(k, int), caps=np.full(k, top + 1), reserves=np.zeros(n, int),
    )  # fmt: skip
    trial = core.Workspace(k, n, stop)
    trial.run(turned, order, start=True)
    prices = listed.reserves.copy()
    np.maximum.at(prices, items, would_pay * (trial.holder < 0)[bidders])
    return prices << listed.shift
