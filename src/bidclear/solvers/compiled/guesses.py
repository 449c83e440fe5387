"""Head starts that guess, and then prove that they have found the least prices.

A guess that fails its proof is dropped, and costs only time. The proof is that of
`verification.least_prices`, whose chains may here also end at a price that is known to be a lower
bound.
"""

from __future__ import annotations

import numpy as np

from bidclear import core
from bidclear.core.constants import NOBODY
from bidclear.core.records import Book, Indices
from bidclear.solvers.compiled.bounds import bounds_from_losers, bumps_of, by_appeal, has_caps
from bidclear.solvers.compiled.shortlists import (
    SHORTLIST,
    bidders_of,
    only,
    pairs_of,
    shortlisted,
    with_whole_rows,
)

_TRIES = 4
_MOST_ENVIOUS = 1 / 8  # of the bidders; with more, the lists are no longer short
_SAMPLED = 3  # one bidder and one item in so many make the small copy


def _utilities(book: Book, work: core.Workspace) -> Indices:
    has = work.assignment
    return np.where(has < 0, book.outside << book.shift, (work.held_value - work.price)[has])


def _are_held_up(book: Book, work: core.Workspace, bounds: Indices) -> bool:
    """Whether a chain of rivals holds up each price that is above its bound."""
    price, shift, utility = work.price, book.shift, _utilities(book, work)
    if book.sparse:
        bidders, items = bidders_of(book), book.columns
        pairs = np.flatnonzero((book.values << shift) - price[items] >= utility[bidders])
        bidders, items = bidders[pairs], items[pairs]
    else:
        offers = (book.values.reshape(book.n, book.k) << shift) - price
        bidders, items = np.divmod(pairs := np.flatnonzero(offers >= utility[:, None]), book.k)
    caps = book.caps[pairs if book.pair_caps else bidders] << shift
    presses = price[items] <= caps + bumps_of(book, bidders)
    is_held = price <= bounds
    if (work.holder[~is_held] < 0).any():  # left so by a tie at caps, where chains prove nothing
        return False
    onward: dict[int, list[int]] = {}
    held = work.assignment[bidders[presses]]
    for own, wanted in zip(held.tolist(), items[presses].tolist(), strict=True):
        onward.setdefault(own, []).append(wanted)
    chain = [NOBODY, *np.flatnonzero(is_held).tolist()]
    reached = set(chain)
    for own in chain:
        for wanted in onward.get(own, ()):
            if wanted not in reached:
                reached.add(wanted)
                chain.append(wanted)
    return len(reached) > book.k


def guess_from_shortlists(book: Book, work: core.Workspace, top: int) -> Book | None:
    """With more bidders than items, and tastes that differ: clear the market of the shortlists.

    Whoever then prefers an item off their list gets their whole row, and it is cleared again.
    Returns the market to finish on.
    """
    listed, bound = shortlisted(book, SHORTLIST)
    if not listed.values.size:
        return None
    reserves = book.reserves << book.shift
    # An empty list borrows an entry from another, which spoils only the order.
    starts = np.minimum(listed.starts[:-1], listed.values.size - 1)
    limits = np.maximum.reduceat(listed.values, starts) - book.outside
    limits = np.minimum(
        limits, np.maximum.reduceat(listed.caps, starts) if book.pair_caps else book.caps
    )
    sequence, is_capped = np.argsort(-limits), has_caps(book, top)
    for _ in range(_TRIES):
        work.start_at(reserves if is_capped else bounds_from_losers(listed, top, work.stop))
        work.run(listed, sequence)
        if is_capped and ((work.holder < 0) & (work.price > reserves)).any():
            break  # a tie at caps, which no chain survives
        utility, least_rise = _utilities(book, work), (work.price - reserves).min()
        unsure = np.flatnonzero((bound << book.shift) - least_rise >= utility)
        offers = core.best_offers(book, work, unsure)
        envious = unsure[offers > utility[unsure]]
        if work.stop[0] or not envious.size:
            # Least prices have such chains, unless two caps can tie.
            if is_capped and not book.shift and not _are_held_up(listed, work, reserves):
                break
            may_tie = (offers == utility[unsure]).any()
            sells_out = (work.holder >= 0).all() or (work.price > reserves).all()
            return listed if sells_out and not may_tie else book
        if not book.pair_caps:  # a cap among the prices leaves only the cheaper items
            caps = book.caps << book.shift
            among = np.flatnonzero((caps > work.price.min()) & (caps < work.price.max()))
            if 2 * among.size < _MOST_ENVIOUS * book.n:
                envious = np.union1d(envious, among)
        if envious.size > _MOST_ENVIOUS * book.n:
            break
        listed = only(book, with_whole_rows(book, pairs_of(listed), envious))
    return None


def guess_from_sample(book: Book, work: core.Workspace, bounds: Indices, sequence: Indices) -> bool:
    """Where bidders rank items alike: start a little below the prices of a small copy.

    The copy has the weakest of every few bidders, and the worst of every few items.
    """
    items, shape = by_appeal(book), (book.n, book.k)
    rows, columns = sequence[_SAMPLED - 1 :: _SAMPLED], items[_SAMPLED - 1 :: _SAMPLED]
    cells, order = np.ix_(rows, columns), np.arange(rows.size)
    copy = book._replace(
        n=rows.size,
        k=columns.size,
        values=book.values.reshape(shape)[cells].ravel(),
        outside=book.outside[rows],
        caps=book.caps.reshape(shape)[cells].ravel() if book.pair_caps else book.caps[rows],
        reserves=book.reserves[columns],
        order=order,
        ranks=order,
    )
    trial = core.Workspace(copy.n, copy.k, work.stop)
    trial.start_at(np.maximum(bounds[columns] >> book.shift, copy.reserves) << book.shift)
    trial.run(copy, order)
    prices = np.zeros(book.k, np.int64)
    # The lowest price so far, so that one item's luck is not taken for its neighbours' worth.
    prices[items[: _SAMPLED * copy.k]] = np.minimum.accumulate(trial.price).repeat(_SAMPLED)
    for attempt in range(_TRIES):
        margin = prices // 8 + (int(np.median(prices)) >> 3 << attempt)
        work.start_at(guess := np.maximum(prices - margin, bounds))
        work.run(book, sequence)
        if work.stop[0] or _are_held_up(book, work, bounds):
            return True
        if not (too_high := (work.price == guess) & (guess > bounds)).any():
            break
        prices = np.where(too_high, work.price >> 1, work.price)
    return False
