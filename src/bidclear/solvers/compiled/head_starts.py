"""Head starts for large markets. Each is exact, and chosen by the market's structure.

A start leaves the workspace with prices that do not exceed the least envy-free ones, and with
some bidders holding first choices. The ordinary search then places the rest.
"""

from __future__ import annotations

import numpy as np

from bidclear import core
from bidclear.core.constants import ROOM, TALL
from bidclear.core.records import Book, Indices
from bidclear.solvers.compiled.bounds import bounds_from_below, by_appeal, has_caps
from bidclear.solvers.compiled.guesses import guess_from_sample, guess_from_shortlists
from bidclear.solvers.compiled.shortlists import SHORTLIST, shortlisted

FEWEST_BIDDERS = 48  # below this, a start costs more than the searches that it saves
FEWEST_ITEMS = 128

_FEWEST_FOR_GUESSES = 512  # items


def make_start(book: Book, top: int, work: core.Workspace, sequence: Indices) -> Book | None:
    """Take the head start that suits the market, if any. Returns the market to finish on."""
    n, k = book.n, book.k
    if n < FEWEST_BIDDERS or k < FEWEST_ITEMS:
        return None
    if book.sparse:
        core.raise_contested(book, work)  # so that the searches that follow stay short
        return book
    if n > TALL * k:
        return None
    if _ties_abound(book):
        core.take_first_choices(book, work, sequence)
        return book
    is_capped = has_caps(book, top)
    if not _bidders_agree(book):
        if n <= k:
            return start_from_shortlists(book, work, SHORTLIST)
        # A bidder with one cap wants whatever is cheap, so their list takes several tries.
        is_worth_it = book.pair_caps or not is_capped or k >= _FEWEST_FOR_GUESSES
        return guess_from_shortlists(book, work, top) if is_worth_it else None
    if n * n <= 4 * k:
        return start_from_shortlists(book, work, n + 1)  # n rivals cannot take all of these
    if k > 2 * n:
        return None
    if n <= 2 * k and 16 * top < ROOM and not is_capped:
        start_from_auction(book, top, work)
    elif is_capped and _agree_on_neighbours(book):
        work.start_at(bounds_from_below(book, sequence, work.stop))
    elif k >= _FEWEST_FOR_GUESSES and n <= 3 * k:
        bounds = bounds_from_below(book, sequence, work.stop)
        if not guess_from_sample(book, work, bounds, sequence):
            work.start_at(bounds)
    else:
        return None
    return book


def suits_shortlists(book: Book) -> bool:
    """Whether nearly every bidder should end on one of the items that they like best at first."""
    is_large = not book.sparse and book.n >= FEWEST_BIDDERS and book.k >= 2 * FEWEST_ITEMS
    return is_large and 8 * book.n <= 9 * book.k and not _bidders_agree(book)


def _ties_abound(book: Book) -> bool:
    """Whether bidders have more first choices than a shortlist holds, and enough to go round."""
    if book.k > 8 * book.n:
        return False
    offers = book.values.reshape(book.n, book.k)[:: book.n // 2] - book.reserves
    firsts = (offers == offers.max(axis=1, keepdims=True)).sum(axis=1)
    return bool(firsts.min() > max(4 * SHORTLIST, min(book.n, book.k) // 2))


def _bidders_agree(book: Book) -> bool:
    """Whether bidders rank the items alike, as for ad slots. Then every search is a long one."""
    values = book.values.reshape(book.n, book.k)
    sample = values[:: book.n // 32, :: max(book.k // 512, 1)][:32].astype(np.float64)
    sample -= book.reserves[: book.k : max(book.k // 512, 1)] * (book.reserves.size == book.k)
    first, second = (half - half.mean() for half in (sample[::2].sum(0), sample[1::2].sum(0)))
    return bool((first * second).sum() > 0.5 * np.sqrt((first**2).sum() * (second**2).sum()))


def _agree_on_neighbours(book: Book) -> bool:
    """Whether they rank even neighbouring items alike. Then the bounds from below are tight."""
    sample = book.values.reshape(book.n, book.k)[:: book.n // 16, by_appeal(book)]
    return bool((np.diff(sample) > 0).mean() < 0.1)


def start_from_shortlists(book: Book, work: core.Workspace, length: int) -> Book:
    """Clear the sparse market of each bidder's best items, and return it if that is enough.

    The most that a bidder's other items offer becomes their outside option. That flatters them,
    since those prices will rise, and better outside options only lower the least prices.
    """
    listed, bound = shortlisted(book, length)
    flattered = np.maximum(bound, book.outside)
    work.run(listed._replace(outside=flattered), np.argsort(-bound, kind="stable"), start=True)
    held = work.assignment
    if (held < 0).any() or book.reserves.any():  # an unsold item's price then hangs on every bid
        return book
    is_enough = (work.held_value[held] - work.price[held] > bound << book.shift).all()
    return listed if is_enough else book


def start_from_auction(book: Book, top: int, work: core.Workspace) -> None:
    """Without caps, any route to an optimal matching will do, then down to its least prices.

    The market becomes a square one of surpluses in which everyone is matched, a surplus of zero
    standing for no sale. An auction with shrinking steps guesses its prices. The guess need not
    be good for the result to be exact: the ordinary search finishes from it.
    """
    n, k, size = book.n, book.k, max(book.n, book.k)
    values, bonus = book.values.reshape(n, k), 3 * top + 1  # with the bonus nobody leaves
    square = np.zeros((size, size), np.int64)
    np.subtract(values, book.reserves, out=square[:n, :k])
    square[:n, :k] -= book.outside[:, None] - bonus
    np.maximum(square, bonus, out=square)

    guess, step = np.zeros(size, np.int64), top // 16
    while step > top >> 30:
        core.bid_for_items(square, guess, step, size // 128, work.stop)
        guess = np.minimum(guess - guess.min(), top)
        step //= 4

    everyone, nothing = np.arange(size), np.zeros(size, np.int64)
    no_caps = np.full(size, 8 * top + 1)
    matching = Book(
        size,
        size,
        square.ravel(),
        outside=nothing,
        caps=no_caps,
        reserves=guess,
        order=everyone,
        ranks=everyone,
    )
    trial = core.Workspace(size, size, work.stop)
    start_from_shortlists(matching, trial, SHORTLIST)
    trial.run(matching, np.flatnonzero(trial.assignment < 0))
    if work.stop[0]:
        return
    core.lower_prices(square, trial)

    holder = trial.holder[:k]
    sold: Indices = np.flatnonzero(square[holder, np.arange(k)] > bonus)
    winners = holder[sold]
    work.start_at((trial.price[:k] + book.reserves) << book.shift)
    work.assignment[winners], work.holder[sold] = sold, winners
    work.held_value[sold] = values[winners, sold] << book.shift
    work.held_cap[sold] = (top + 1) << book.shift
