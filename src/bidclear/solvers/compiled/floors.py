"""The compiled twin of `reference.floors`: the steps between two rounds.

`book` is the market as given, with a floor for each pair in `reserves`. `opened` is the market
of one round: its values hide the closed pairs, and its outside options include them.
"""

from __future__ import annotations

from bidclear.model.amounts import Indices
from bidclear.model.rounding import NO_BID
from bidclear.solvers.compiled.compiling import inlined, routine
from bidclear.solvers.compiled.model import (
    INFINITE,
    NOBODY,
    Book,
    State,
    bump_of,
    cap_of,
    item_of,
    row_of,
)


@inlined
def meets_floor(book: Book, bidder: int, pair: int) -> bool:
    value, cap = book.values[pair], book.caps[pair if book.pair_caps else bidder]
    return bool((value > 0) & (book.reserves[pair] <= min(value - book.outside[bidder], cap)))


@routine
def find_lowest_floors(book: Book, lowest: Indices) -> None:
    for j in range(book.k):
        lowest[j] = INFINITE
    for i in range(book.n):
        first, last = row_of(book, i)
        for pair in range(first, last):
            if meets_floor(book, i, pair):
                j = item_of(book, pair, first)
                lowest[j] = min(lowest[j], book.reserves[pair])
    for j in range(book.k):
        lowest[j] = 0 if lowest[j] == INFINITE else lowest[j]


@routine
def open_pairs(book: Book, opened: Book, state: State) -> None:
    """Begin a round at the present prices. Whoever still holds a first choice keeps it."""
    price, shift = state.price, book.shift & 63
    for i in range(book.n):
        first, last = row_of(book, i)
        fallback, best, own, bump = book.outside[i], -1, first, bump_of(book, i)
        for pair in range(first, last):
            j, value, floor = item_of(book, pair, first), book.values[pair], book.reserves[pair]
            meets, is_open = meets_floor(book, i, pair), floor << shift <= price[j]
            opened.values[pair] = value if meets & is_open else NO_BID
            fallback = max(fallback, value - floor if meets & (not is_open) else 0)
            cap = (book.caps[pair if book.pair_caps else i] << shift) + bump
            offer = (value << shift) - price[j] if meets & is_open & (price[j] < cap) else -1
            best, own = max(best, offer), max(own, pair if j == state.assignment[i] else 0)
        opened.outside[i], held = fallback, state.assignment[i]
        if held >= 0:
            value, cap = book.values[own] << shift, cap_of(book, i, own)
            state.held_value[held], state.held_cap[held] = value, cap
            if value - price[held] < max(best, fallback << shift) or price[held] >= cap:
                state.holder[held], state.assignment[i] = NOBODY, NOBODY


@routine
def raise_to_floors(book: Book, opened: Book, state: State) -> bool:
    """Set the next round's starting prices. Returns whether there is a next round."""
    price, lowest, shift = state.price, state.level, book.shift
    for j in range(book.k):
        lowest[j] = INFINITE
    unsettled = False
    for i in range(book.n):
        first, last = row_of(book, i)
        takes = state.assignment[i] < 0 and opened.outside[i] > book.outside[i]
        for pair in range(first, last):
            if opened.values[pair] < 0 and meets_floor(book, i, pair):
                j, floor = item_of(book, pair, first), book.reserves[pair]
                if (book.values[pair] - floor) << shift == state.utility[i]:
                    lowest[j] = min(lowest[j], floor)
                    if takes:
                        price[j], takes = max(price[j], floor << shift), False
                unsettled |= floor << shift <= price[j]
    if unsettled:
        return True
    for j in range(book.k):
        if state.holder[j] < 0 and lowest[j] < INFINITE:
            opened.reserves[j], price[j], unsettled = lowest[j], lowest[j] << shift, True
    return unsettled
