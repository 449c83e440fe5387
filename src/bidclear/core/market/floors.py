"""The compiled twin of `reference.floors`: the rounds for floors per bidder.

`book` is the market as given, with a floor for each pair in `reserves`. `opened` is the market
of one round: its values hide the closed pairs, and its outside options include them.
"""

import cython
from cython import bint, cfunc, exceptval, nogil, void

if not cython.compiled:
    from bidclear.core.c import Int
    from bidclear.core.constants import NO_BID, NOBODY
    from bidclear.core.market.choice import choose_matching
    from bidclear.core.market.model import (
        INFINITE,
        BookView,
        State,
        cap_of,
        in_units,
        item_of,
        row_of,
    )
    from bidclear.core.market.search import place_bidders
    from bidclear.core.memory import Memory, fill, ints


@cfunc
@nogil
def allot_round(opened: BookView, n: Int, k: Int, pairs: Int, memory: Memory) -> bint:
    opened.values, opened.outside = ints(memory, pairs), ints(memory, n)
    opened.reserves = ints(memory, k)
    return True


@cfunc
@nogil
@exceptval(check=False)
def meets_floor(book: BookView, bidder: Int, pair: Int) -> bint:
    value, cap = book.values[pair], book.caps[pair if book.pair_caps else bidder]
    return (value > 0) & (book.reserves[pair] <= min(value - book.outside[bidder], cap))


@cfunc
@nogil
@exceptval(check=False)
def begin_rounds(book: BookView, opened: BookView) -> void:
    """Give `opened` the market's shape, and as each item's reserve the lowest floor that is met."""
    opened.n, opened.k, opened.shift = book.n, book.k, book.shift
    opened.pair_caps, opened.caps = book.pair_caps, book.caps
    opened.order, opened.ranks = book.order, book.ranks
    opened.sparse, opened.starts, opened.columns = book.sparse, book.starts, book.columns
    lowest = opened.reserves
    fill(lowest, book.k, INFINITE)
    for i in range(book.n):
        first, last = row_of(book, i)
        for pair in range(first, last):
            if meets_floor(book, i, pair):
                j = item_of(book, pair, first)
                lowest[j] = min(lowest[j], book.reserves[pair])
    for j in range(book.k):
        lowest[j] = 0 if lowest[j] == INFINITE else lowest[j]


@cfunc
@nogil
@exceptval(check=False)
def _open_pairs(book: BookView, opened: BookView, state: State) -> void:
    """Begin a round at the present prices. Whoever still holds a first choice keeps it."""
    price, shift = state.price, book.shift
    for i in range(book.n):
        first, last = row_of(book, i)
        fallback, held, own = book.outside[i], state.assignment[i], first
        best: Int = -1
        for pair in range(first, last):
            j, value, least = item_of(book, pair, first), book.values[pair], book.reserves[pair]
            meets: bint = meets_floor(book, i, pair)
            is_open: bint = least << shift <= price[j]
            opened.values[pair] = value if meets & is_open else NO_BID
            fallback = max(fallback, value - least if meets & (not is_open) else 0)
            can_pay: bint = meets & is_open & (price[j] < cap_of(book, i, pair))
            best = max(best, in_units(value, shift) - price[j] if can_pay else -1)
            own = max(own, pair if j == held else 0)
        opened.outside[i] = fallback
        if held >= 0:
            value, cap = book.values[own] << shift, cap_of(book, i, own)
            state.held_value[held], state.held_cap[held] = value, cap
            if value - price[held] < max(best, fallback << shift) or price[held] >= cap:
                state.holder[held], state.assignment[i] = NOBODY, NOBODY


@cfunc
@nogil
@exceptval(check=False)
def _raise_to_floors(book: BookView, opened: BookView, state: State) -> bint:
    """Set the next round's starting prices. Returns whether there is a next round."""
    price, lowest, shift = state.price, state.level, book.shift
    fill(lowest, book.k, INFINITE)
    unsettled: bint = False
    for i in range(book.n):
        first, last = row_of(book, i)
        takes: bint = state.assignment[i] < 0 and opened.outside[i] > book.outside[i]
        for pair in range(first, last):
            if opened.values[pair] < 0 and meets_floor(book, i, pair):
                j, least = item_of(book, pair, first), book.reserves[pair]
                if (book.values[pair] - least) << shift == state.utility[i]:
                    lowest[j] = min(lowest[j], least)
                    if takes:
                        price[j], takes = max(price[j], least << shift), False
                unsettled |= least << shift <= price[j]
    if unsettled:
        return True
    for j in range(book.k):
        if state.holder[j] < 0 and lowest[j] < INFINITE:
            opened.reserves[j], price[j], unsettled = lowest[j], lowest[j] << shift, True
    return unsettled


@cfunc
@nogil
@exceptval(check=False)
def _is_slight(gap: Int, error: Int) -> bint:
    return (gap != 0) & (gap >= -error) & (gap <= error)


@cfunc
@nogil
@exceptval(check=False)
def prices_nearly_tie(book: BookView, state: State, error: Int) -> bint:
    """Whether a bidder is all but indifferent to a slot, or a price all but at a cap or floor.

    The book must be an ad auction's: dense, with a cap and a floor for each pair.
    """
    k, shift = book.k, book.shift
    near: bint = False
    for i in range(book.n):
        utility = -(-state.utility[i] >> shift)
        near |= _is_slight(utility, error)
        for j in range(k):
            pair, price = i * k + j, state.price[j] >> shift
            value, cap, least = book.values[pair], book.caps[pair], book.reserves[pair]
            if value >= 0:
                near |= _is_slight(value - max(price, least) - utility, error)
                near |= _is_slight(cap - price, error) | _is_slight(least - price, error)
    return near


@cfunc
@nogil
@exceptval(check=False)
def run_rounds(book: BookView, opened: BookView, state: State, count: Int, error: Int) -> void:
    """Place the sequence's first `count` bidders and choose the matching, until no floor is met.

    A market with no floors takes one round, and is its own `opened`. Where prices can be
    `error` ticks off, it ends at a round that nearly ties, since the later ones hang on that.
    """
    while True:
        if book.floors:
            _open_pairs(book, opened, state)
        place_bidders(opened, state, count)
        if state.stop[0]:
            return
        choose_matching(opened, state, book.outside)
        if error and prices_nearly_tie(book, state, error):
            return
        if not (book.floors and _raise_to_floors(book, opened, state)):
            return
