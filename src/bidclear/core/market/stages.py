"""Clear one market, from its reserves to its final prices, in stages that can run apart."""

from typing import Any

import cython
from cython import bint, cast, cclass, cfunc, exceptval, final, nogil, void

from bidclear.core.records import Book, Indices

if not cython.compiled:
    from bidclear.core.c import Int, Ints, Stop, Unsigned, bits_of, cnp, memcpy
    from bidclear.core.constants import FEW_ITEMS, NOBODY
    from bidclear.core.market.floors import allot_round, begin_rounds, meets_floor, run_rounds
    from bidclear.core.market.model import (
        INFINITE,
        BookView,
        State,
        allot_state,
        cap_of,
        in_units,
        item_of,
        row_of,
        view_book,
    )
    from bidclear.core.market.search import place_bidders
    from bidclear.core.memory import Memory, check_range, fill, new_array, size_of, writable_ints

_POSITION_BITS = cython.declare(cython.const[Int], 0x7FFFFFFF)
# Entries that stand for a long row. Its two ends stand for a short one.
_SAMPLED = cython.declare(cython.const[Int], 8)


@cfunc
@nogil
@exceptval(check=False)
def _would_pay(book: BookView, bidder: Int, pair: Int) -> Int:
    return min(book.values[pair], book.caps[pair if book.pair_caps else bidder])


@cfunc
@nogil
@exceptval(check=False)
def _strength(book: BookView, bidder: Int) -> Int:
    first, last = row_of(book, bidder)
    most: Int = 0
    if last - first >= _SAMPLED:
        for at in range(_SAMPLED):
            most = max(most, book.values[first + at])
        most = min(most, book.caps[first if book.pair_caps else bidder])
    elif last > first:
        most = _would_pay(book, bidder, first) + _would_pay(book, bidder, last - 1) + 2
    return most


@cfunc
@nogil
@exceptval(check=False)
def _key(strength: Int, bidder: Int) -> Int:
    """The strength's leading bits as a float, above the position: one comparison covers both."""
    return bits_of(max(strength, 0)) & ~_POSITION_BITS | bidder


@cfunc
@nogil
@exceptval(check=False)
def strongest_first(book: BookView, keys: Ints, sequence: Ints) -> void:
    """Fill `sequence`. With `FEW_ITEMS` or more, the caller is to sort it by `keys`.

    Only speed depends on the order. With the strongest in first, prices are soon high, and most of
    the rest fail one pass over their row.
    """
    n, k, values, caps = book.n, book.k, book.values, book.caps
    if 0 < k < _SAMPLED and not book.sparse:
        step = k if book.pair_caps else 1
        for i in range(n):
            head = min(values[i * k], caps[i * step])
            tail = min(values[i * k + k - 1], caps[i * step + step - 1])
            keys[i], sequence[i] = _key(head + tail + 2, i), i  # no bid is -1
    else:
        for i in range(n):
            keys[i], sequence[i] = _key(_strength(book, i), i), i
    ceiling = INFINITE
    for place in range(min(book.k + 1, n) if book.k < FEW_ITEMS and n <= _POSITION_BITS else 0):
        gap: Unsigned = INFINITE  # keys above the ceiling wrap around to larger gaps
        for i in range(n):
            gap = min(gap, cast(Unsigned, ceiling) - cast(Unsigned, keys[i]))
        ceiling = cast(Int, cast(Unsigned, ceiling) - gap - 1)
        leader = found = (ceiling + 1) & _POSITION_BITS
        while sequence[found] != leader:
            found = sequence[found]
        sequence[place], sequence[found] = leader, sequence[place]


@cfunc
@nogil
@exceptval(check=False)
def start_at_reserves(book: BookView, state: State) -> void:
    for j in range(book.k):
        state.price[j], state.holder[j] = book.reserves[j] << book.shift, NOBODY
    fill(state.assignment, book.n, NOBODY)


@cfunc
@nogil
@exceptval(check=False)
def start_above_losers(book: BookView, state: State, count: Int) -> void:
    """Raise a dense market's prices to a lower bound, which saves a third of a search's steps.

    One of the sequence's first k + 1 bidders gets no item, and must not want any. So each item
    costs at least the least that any of them would pay for it.
    """
    k, least = book.k, state.level
    if book.sparse or book.floors or count <= k:
        return
    fill(least, k, INFINITE)
    for at in range(k + 1):
        i = state.sequence[at]
        outside = book.outside[i]
        for j in range(k):
            worth = in_units(book.values[i * k + j] - outside, book.shift)
            least[j] = min(least[j], worth, cap_of(book, i, i * k + j))
    for j in range(k):
        state.price[j] = max(state.price[j], least[j])


@cfunc
@nogil
@exceptval(check=False)
def finish_prices(book: BookView, state: State) -> void:
    """Lower each unsold item to the price at which nobody wants it, and turn units into ticks."""
    price, shift = state.price, book.shift
    overpriced: bint = False
    for j in range(book.k):
        overpriced |= (state.holder[j] < 0) & (price[j] > 0)
        price[j] = price[j] if state.holder[j] >= 0 else 0
    for i in range(book.n if overpriced else 0):
        first, last = row_of(book, i)
        for pair in range(first, last):
            j = item_of(book, pair, first)
            worth = in_units(book.values[pair], shift) - state.utility[i]
            if state.holder[j] >= 0 or worth <= price[j]:
                continue
            if not book.floors or (
                meets_floor(book, i, pair) and worth > book.reserves[pair] << shift
            ):
                price[j] = max(price[j], min(worth, cap_of(book, i, pair)))
    if shift:  # dropping the infinitesimals lowers prices, and raises utilities, to whole ticks
        for j in range(book.k):
            price[j] >>= shift
        for i in range(book.n):
            state.utility[i] = -(-state.utility[i] >> shift)


@final
@cclass
class Workspace:
    """Prices and a matching that last from one stage of a solve to the next.

    Its arrays are rows of `State`. A head start may write to them between the stages.
    """

    assignment: Any = cython.declare(object, visibility="readonly")
    utility: Any = cython.declare(object, visibility="readonly")
    holder: Any = cython.declare(object, visibility="readonly")
    price: Any = cython.declare(object, visibility="readonly")
    held_value: Any = cython.declare(object, visibility="readonly")
    held_cap: Any = cython.declare(object, visibility="readonly")
    stop: Any = cython.declare(object, visibility="readonly")
    n: Int
    k: Int
    memory: Memory
    state: State

    def __init__(self, n: Int, k: Int, stop: Indices) -> None:
        self.assignment, self.utility = new_array(n, cnp.NPY_INT64), new_array(n, cnp.NPY_INT64)
        self.holder, self.price = new_array(k, cnp.NPY_INT64), new_array(k, cnp.NPY_INT64)
        self.held_value, self.held_cap = new_array(k, cnp.NPY_INT64), new_array(k, cnp.NPY_INT64)
        self.n, self.k, self.stop, self.memory, self.state = n, k, stop, Memory(), State()
        state = self.state
        allot_state(state, n, k, self.memory)
        state.assignment = writable_ints(self.assignment, n)
        state.utility = writable_ints(self.utility, n)
        state.holder, state.price = writable_ints(self.holder, k), writable_ints(self.price, k)
        state.held_value = writable_ints(self.held_value, k)
        state.held_cap = writable_ints(self.held_cap, k)
        state.stop = cast(Stop, writable_ints(stop, 1))
        self.unmatch()

    @cfunc
    def unmatch(self) -> void:
        fill(self.state.assignment, self.n, NOBODY)
        fill(self.state.holder, self.k, NOBODY)

    @cfunc
    def view(self, book: Book) -> BookView:
        view = view_book(book, self.memory)
        if view.n != self.n or view.k != self.k:
            raise ValueError("the core got a market of another shape")
        check_range(self.state.assignment, self.n, NOBODY, self.k)
        check_range(self.state.holder, self.k, NOBODY, self.n)
        return view

    @cfunc
    def take_sequence(self, sequence: Indices) -> Int:
        count = min(size_of(sequence), self.n)
        memcpy(self.state.sequence, self.memory.read_ints(sequence, count), 8 * count)
        check_range(self.state.sequence, count, 0, self.n)
        return count

    def start_at(self, prices: Indices) -> None:
        """Prices in units, and nobody placed."""
        self.price[:] = prices
        self.unmatch()

    def strengths(self, book: Book) -> Any:
        """Keys by which to sort the bidders, the strongest last."""
        keys = new_array(self.n, cnp.NPY_INT64)
        strongest_first(self.view(book), writable_ints(keys, self.n), self.state.sequence)
        return keys

    def run(
        self, book: Book, sequence: Indices | None, *, start: bint = False, finish: bint = False
    ) -> None:
        """Place the bidders of the sequence, or with None all of them.

        Args:
            start: Begin at the reserves, with nobody placed.
            finish: Also choose the matching, price unsold items, and turn units into ticks.
        """
        view, state, memory = self.view(book), self.state, Memory()
        opened: BookView = view
        if view.floors:
            opened = BookView()
            allot_round(opened, view.n, view.k, size_of(book.values), memory)
        is_ordered: bint = sequence is not None
        count = self.n if sequence is None else self.take_sequence(sequence)
        with nogil:
            if view.floors:
                begin_rounds(view, opened)
            if not is_ordered:
                strongest_first(view, state.waiting, state.sequence)
            if start:
                start_at_reserves(opened, state)
                start_above_losers(view, state, count)
            if not finish:
                place_bidders(view, state, count)
            else:
                run_rounds(view, opened, state, count, 0)
                if not state.stop[0]:
                    finish_prices(view, state)
